"""The stage that joins both gels' edges and the fingers' displacement into the plate's pose."""

from __future__ import annotations

import functools
import math

import numpy as np

from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import GelEdge, PlatePose, Tare
from wellplate_placing.tactile.plate_pose import EdgeOnGel, edge_on_gel, top_face

_SAME_MOMENT_S = 0.1  # the three cameras are not synchronised


class PlateLocator:
    """Says nothing unless every sensor that it needs gives a reliable, recent answer."""

    def __init__(self, bus: Bus, settings: Settings) -> None:
        self._settings = settings
        self._edges: dict[str, tuple[float, EdgeOnGel]] = {}
        self._on_tare(Tare(0.0, loaded=False))
        self._gripper = Latest(bus, topics.GRIPPER_STATE)
        self._fingers = Latest(bus, topics.FINGERS)
        self._poses = bus.publisher(topics.PLATE_POSE)
        bus.subscribe(topics.TARE, self._on_tare)
        for side in urdf.SIDES:
            bus.subscribe(topics.GEL_EDGE[side], functools.partial(self._on_edge, side))

    def _on_tare(self, tare: Tare) -> None:
        self._tare = tare
        self._hanging: list[tuple[float, float]] = []  # pitch and yaw, with the plate free

    def _on_edge(self, side: str, edge: GelEdge) -> None:
        finger = getattr(self._settings.fingers, side)
        line = edge_on_gel(edge, finger, side) if edge.reliable else None
        if line is None:
            return
        self._edges[side] = edge.stamp, line
        if len(self._edges) < len(urdf.SIDES):
            return
        (left_stamp, left), (right_stamp, right) = (self._edges[each] for each in urdf.SIDES)
        if abs(left_stamp - right_stamp) > _SAME_MOMENT_S:
            return
        self._edges.clear()
        stamp = (left_stamp + right_stamp) / 2
        slid, gripper = self._slid(stamp), self._gripper.message
        if slid and gripper and gripper.width > 0:
            self._publish(stamp, top_face((left, right), slid, gripper.width))

    def _slid(self, stamp: float) -> tuple[np.ndarray, np.ndarray] | None:
        if not self._settings.fingers.tracked:
            return np.zeros(3), np.zeros(3)
        fingers = self._fingers.message
        if fingers is None or abs(fingers.stamp - stamp) > _SAME_MOMENT_S:
            return None
        return fingers.left, fingers.right

    def _publish(self, stamp: float, pose: Pose) -> None:
        if self._tare.loaded and 0 <= stamp - self._tare.stamp <= self._settings.force.tare_s:
            self._hanging.append((pose.pitch, pose.yaw))
        # A free plate lies square between the flat gels, so any yaw read then is the markers'.
        pitch, yaw = np.mean(self._hanging or [(pose.pitch, pose.yaw)], axis=0)
        touching = abs(pose.pitch - pitch) > math.radians(self._settings.fingers.touch_deg)
        squared = Pose.from_rpy(pose.position, pose.roll, pose.pitch, pose.yaw - yaw)
        self._poses.publish(PlatePose(stamp, squared, bool(touching)))
