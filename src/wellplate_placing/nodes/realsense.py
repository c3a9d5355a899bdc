"""Gives realsense2_camera its serial number, streams and exposure, and becomes it."""

from __future__ import annotations

import argparse
import json
import os
import sys

import roslib.packages
import rospkg
import rospy

from wellplate_placing.model.devices import Exposure
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.loading import from_dict, load
from wellplate_placing.model.settings import Settings
from wellplate_placing.nodes.startup import SETTINGS_PARAMETER

_NODE = "realsense2_camera"
_NODELET = "realsense2_camera/RealSenseNodeFactory"
_EXPOSURE_UNIT_MS = 0.1  # of the colour sensor; the depth sensor counts microseconds
_DEPTH = {
    "enable_depth": True,
    "align_depth": True,
    "depth_width": 848,
    "depth_height": 480,
    "depth_fps": 15,
}


def _settings() -> Settings:
    # The settings lie above the camera's namespace.
    found = rospy.search_param(SETTINGS_PARAMETER)
    stored = rospy.get_param(found, "") if found else ""
    return (from_dict(json.loads(stored)) if stored else load()).robot


def _serial_number(camera: str, settings: Settings) -> str:
    serial = getattr(settings.devices.realsense, camera)
    if serial is None:
        # Without one the driver would take either camera.
        raise InputError(
            f"devices.realsense.{camera}: not set; `rs-enumerate-devices -s` lists the cameras"
        )
    return serial


def _fix_exposure(exposure: Exposure) -> None:
    """A stamp marks the readout, so an automatic exposure would move it with the light."""
    rospy.set_param("rgb_camera/enable_auto_exposure", False)
    rospy.set_param("rgb_camera/exposure", round(exposure.time_ms / _EXPOSURE_UNIT_MS))
    rospy.set_param("rgb_camera/gain", exposure.gain)


def _nodelet_program() -> str:
    try:
        rospkg.RosPack().get_path(_NODE)
        return roslib.packages.find_node("nodelet", "nodelet")[0]
    except (rospkg.ResourceNotFound, IndexError) as error:
        raise InputError(
            "realsense2_camera is not installed (on Noetic: apt install "
            "ros-noetic-realsense2-camera); cameras:=false starts the cell without cameras"
        ) from error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("camera", choices=("fixed", "wrist"))
    arguments, ros_arguments = parser.parse_known_args()
    try:
        settings = _settings()
        rospy.set_param(f"{_NODE}/serial_no", _serial_number(arguments.camera, settings))
        if arguments.camera == "fixed" and settings.uses_depth:
            for name, value in _DEPTH.items():
                rospy.set_param(f"{_NODE}/{name}", value)
        if arguments.camera == "wrist":
            _fix_exposure(settings.devices.wrist_exposure)
        program = _nodelet_program()
    except InputError as error:
        print(f"wellplate: {error}", file=sys.stderr)
        sys.exit(2)
    os.execv(program, [program, "standalone", _NODELET, *ros_arguments])
