"""The room that the gripper needs, as the URDF describes it."""

from __future__ import annotations

import functools
import itertools
import math
from typing import Mapping

import numpy as np
from scipy.spatial import ConvexHull

from wellplate_placing.model import urdf
from wellplate_placing.model.kinematics import JOINTS
from wellplate_placing.model.schema import MM
from wellplate_placing.parts.shape import Poses, area_normals

GAP = 8 * MM  # between each open finger and the part
_MOST_TILT = math.radians(62)
_MOST_ROLL = math.radians(40)  # of the line between the fingers, from level
_CORNERS = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))
_SAG = 5 * MM  # of the tips on their springs, by which all else is nearer to the table


def clearances(grasps: Poses, widths: np.ndarray, up: np.ndarray, floor: float) -> np.ndarray:
    """How far the open gripper stays above a plane; -1 where it leans too far.

    `grasps` are the fingertips' poses in the part, and the plane lies at `floor` along `up`.
    """
    ups = up @ grasps.rotations
    rows = np.flatnonzero(upright_enough(ups))
    corners, spread, spare = _corners()
    ups, opening = ups[rows], widths[rows] / 2 + GAP
    heights = ups @ corners.T + np.outer(ups[:, 1] * opening, spread) - spare
    result = np.full(len(grasps), -1.0)
    result[rows] = heights.min(axis=1) + grasps.positions[rows] @ up - floor
    return result


def upright_enough(ups: np.ndarray) -> np.ndarray:
    """`ups` are in the grip's axes."""
    return (ups[..., 2] > math.cos(_MOST_TILT)) & (np.abs(ups[..., 1]) < math.sin(_MOST_ROLL))


def lowest(up: np.ndarray, width: float) -> float:
    """The height of the open gripper's lowest corner over the grip; `up` is in the grip's axes."""
    corners, spread, _ = _corners()
    return float((corners @ up + up[1] * (width / 2 + GAP) * spread).min())


def triangles(
    joints: np.ndarray, width: float, slid: Mapping[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The tool's, with each tip moved on its springs, and the forearm's; in the grip frame."""
    positions = dict(zip(JOINTS, joints))
    for side, (along, _, up) in slid.items():
        positions[f"{side}_finger_joint"] = width / 2
        positions.update({f"{side}_slide_joint": along, f"{side}_lift_joint": up})
    poses = urdf.link_poses(positions)
    grip_T_base, names = poses[urdf.GRIP].inverse(), list(poses)
    elbow, flange = names.index("panda_link4"), names.index("panda_link8")
    tool, arm = (
        np.concatenate(
            [
                (grip_T_base @ poses[name] @ shape.pose).apply(_unit(shape.kind) * shape.size)
                for name in links
                for shape in urdf.links()[name].shapes
            ]
        )
        for links in (names[flange:], names[elbow:flange])
    )
    return tool, arm


@functools.lru_cache(maxsize=None)
def _corners() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With the fingers closed; the way that each goes as they open; and the room that it needs."""
    rows = []
    for name, pose in urdf.tool_poses(0.0).items():
        side, _, rest = name.partition("_")
        spread = {"left": 1, "right": -1}.get(side, 0)
        spare = 0.0 if rest.startswith(("tip", "gel")) else _SAG
        for shape in urdf.links()[name].shapes:
            rows += [
                (*at, spread, spare) for at in (pose @ shape.pose).apply(_CORNERS * shape.size)
            ]
    table = np.array(rows)
    return table[:, :3], table[:, 3], table[:, 4]


@functools.lru_cache(maxsize=None)
def _unit(kind: str) -> np.ndarray:
    angles = np.linspace(0, math.tau, 24, endpoint=False)
    rims = [(math.cos(at) / 2, math.sin(at) / 2, z) for at in angles for z in (-0.5, 0.5)]
    points = _CORNERS if kind == "box" else np.array(rims)
    faces = points[ConvexHull(points).simplices]
    inward = np.einsum("ni,ni->n", area_normals(faces), faces[:, 0]) < 0
    faces[inward] = faces[inward, ::-1]
    return faces
