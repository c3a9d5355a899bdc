"""Reads `urdf/cell.urdf` into plain objects, for kinematics, collision checks and physics."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Mapping
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from wellplate_placing.model.pose import Pose
from wellplate_placing.model.resources import resource

BASE = "panda_link0"
GRIP = "grip"
FORCE_SENSOR = "leptrino"
CAMERA = "camera_color_optical_frame"
WRIST_CAMERA = "wrist_camera_color_optical_frame"
SIDES = ("left", "right")


@dataclass(frozen=True, eq=False)
class Shape:
    kind: str  # box, or cylinder along z
    pose: Pose
    size: np.ndarray  # full extents along x, y and z
    rgba: np.ndarray


@dataclass(frozen=True, eq=False)
class Link:
    """A link together with the joint that carries it."""

    name: str
    parent: str | None
    joint: str
    joint_type: str
    origin: Pose
    axis: np.ndarray
    limits: Mapping[str, float]  # lower, upper, velocity, effort
    mass: float
    centre_of_mass: np.ndarray
    inertia: np.ndarray  # the diagonal
    shapes: tuple[Shape, ...]

    def moved(self, position: float) -> Pose:
        """The link's pose in its parent, with its joint at this position."""
        if self.joint_type == "revolute":
            return self.origin @ Pose.from_rotation_vector((0, 0, 0), self.axis * position)
        return self.origin @ Pose(self.axis * position)


def read_tree() -> Element:
    return ElementTree.parse(resource("urdf/cell.urdf")).getroot()


@functools.lru_cache(maxsize=None)
def links() -> Mapping[str, Link]:
    """Every link by name; a parent comes before its children."""
    robot = read_tree()
    colours = {each.get("name"): _numbers(each, "color", "rgba") for each in robot.iter("material")}
    joints = {_attribute(each, "child", "link"): each for each in robot.iter("joint")}
    found = {}
    for link in robot.iter("link"):
        name = link.attrib["name"]
        joint = joints.get(name, Element("joint", name="", type="fixed"))
        limit = joint.find("limit")
        found[name] = Link(
            name=name,
            parent=_attribute(joint, "parent", "link"),
            joint=joint.attrib["name"],
            joint_type=joint.attrib["type"],
            origin=_origin(joint),
            axis=_numbers(joint, "axis", "xyz"),
            limits={} if limit is None else {key: float(text) for key, text in limit.items()},
            mass=float(_attribute(link, "inertial/mass", "value") or 0),
            centre_of_mass=_numbers(link, "inertial/origin", "xyz"),
            inertia=np.array(
                [float(_attribute(link, "inertial/inertia", f"i{a}{a}") or 0) for a in "xyz"]
            ),
            shapes=tuple(
                _shape(each, colours[each.get("name")]) for each in link.iter("collision")
            ),
        )
    return found


def link_poses(positions: Mapping[str, float]) -> dict[str, Pose]:
    """Every link's pose in the base frame. Joints that are not named stand at zero."""
    poses: dict[str, Pose] = {}
    for name, link in links().items():
        local = link.moved(positions[link.joint]) if link.joint in positions else link.origin
        poses[name] = poses[link.parent] @ local if link.parent else local
    return poses


def tool_poses(width: float) -> dict[str, Pose]:
    """The poses of the tool's links in the grip frame, with the fingers this far apart."""
    poses = link_poses({f"{side}_finger_joint": width / 2 for side in SIDES})
    grip_T_base = poses[GRIP].inverse()
    names = list(poses)
    return {name: grip_T_base @ poses[name] for name in names[names.index(FORCE_SENSOR) :]}


def _attribute(element: Element, path: str, name: str) -> str | None:
    child = element.find(path)
    return None if child is None else child.get(name)


def _numbers(element: Element, path: str, name: str) -> np.ndarray:
    return np.array((_attribute(element, path, name) or "0 0 0").split(), dtype=float)


def _origin(element: Element) -> Pose:
    return Pose.from_rpy(_numbers(element, "origin", "xyz"), *_numbers(element, "origin", "rpy"))


def _shape(collision: Element, rgba: np.ndarray) -> Shape:
    cylinder = collision.find("geometry/cylinder")
    if cylinder is None:
        return Shape("box", _origin(collision), _numbers(collision, "geometry/box", "size"), rgba)
    diameter, length = 2 * float(cylinder.attrib["radius"]), float(cylinder.attrib["length"])
    return Shape("cylinder", _origin(collision), np.array([diameter, diameter, length]), rgba)
