"""Prints `robot_description`: the URDF with visuals, and the cameras as calibrated."""

from __future__ import annotations

import argparse
import copy
import sys
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import rospkg

from wellplate_placing.model import urdf
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.loading import load
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.settings import Settings

_PIP_MESHES = "cmeel.prefix/share/example-robot-data/robots/panda_description/meshes/visual"


def describe(settings: Settings, meshes: str | None) -> str:
    robot = urdf.read_tree()
    for link in robot.findall("link"):
        stem = link.attrib["name"].replace("panda_", "")
        if meshes and stem in (f"link{number}" for number in range(8)):
            geometry = SubElement(SubElement(link, "visual"), "geometry")
            SubElement(geometry, "mesh", filename=f"{meshes}/{stem}.dae")
            continue
        for collision in link.findall("collision"):
            visual = SubElement(link, "visual")
            visual.extend(copy.deepcopy(list(collision)))
            SubElement(visual, "material", name=collision.attrib["name"])
    SubElement(robot, "link", name=urdf.CAMERA)
    joint = SubElement(robot, "joint", name="camera_joint", type="fixed")
    SubElement(joint, "parent", link=urdf.BASE)
    SubElement(joint, "child", link=urdf.CAMERA)
    _place(SubElement(joint, "origin"), settings.camera.pose)
    if settings.wrist_camera:
        (origin,) = robot.findall("joint[@name='wrist_camera_joint']/origin")
        _place(
            origin, settings.wrist_camera.pose @ urdf.links()[urdf.WRIST_CAMERA].origin.inverse()
        )
    return tostring(robot, encoding="unicode")


def _place(origin: Element, pose: Pose) -> None:
    origin.set("xyz", " ".join(map(str, pose.position)))
    origin.set("rpy", f"{pose.roll} {pose.pitch} {pose.yaw}")


def installed_meshes() -> str | None:
    """The address of the Panda's visual meshes, if a package with them is installed."""
    try:
        if (Path(rospkg.RosPack().get_path("franka_description")) / "meshes/visual").is_dir():
            return "package://franka_description/meshes/visual"
    except rospkg.ResourceNotFound:
        pass
    folders = (Path(entry).resolve() / _PIP_MESHES for entry in sys.path)
    return next((folder.as_uri() for folder in folders if folder.is_dir()), None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="*")
    parser.add_argument("--set", action="append", default=[])
    arguments = parser.parse_args()
    try:
        print(describe(load(arguments.files, arguments.set).robot, installed_meshes()))
    except InputError as error:
        sys.exit(f"wellplate: {error}")
