"""Markers in the robot's base frame."""

from __future__ import annotations

from geometry_msgs.msg import Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from wellplate_placing.model import urdf
from wellplate_placing.model.pose import Pose, Vector
from wellplate_placing.nodes.conversions import pose_message


def marker(group: str, kind: int, pose: Pose, scale: Vector, rgba: Vector) -> Marker:
    made = Marker(ns=group, type=kind, pose=pose_message(pose))
    made.header.frame_id, made.scale, made.color = (
        urdf.BASE,
        Vector3(*scale),
        ColorRGBA(*rgba),
    )
    return made


def text(group: str, words: str, position: Vector, height: float) -> Marker:
    made = marker(
        group, Marker.TEXT_VIEW_FACING, Pose.from_rpy(position), (0, 0, height), (1, 1, 1, 1)
    )
    made.text = words
    return made
