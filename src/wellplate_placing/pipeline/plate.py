"""The stage that joins both gels' edges and the fingers' displacement into the plate's pose."""

from __future__ import annotations

import functools
import math
from collections import deque

import numpy as np

from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import FingerDisplacement, GelEdge, PlatePose, Tare
from wellplate_placing.pipeline.stand_in import StandIn
from wellplate_placing.tactile.plate_pose import EdgeOnGel, edge_on_gel, top_face

SAME_MOMENT_S = 0.1  # the three cameras are not synchronised


class PlateLocator:
    """Says nothing unless every sensor that it needs gives a reliable, recent answer."""

    def __init__(self, bus: Bus, settings: Settings) -> None:
        self._settings = settings
        self._edges: dict[str, tuple[float, EdgeOnGel]] = {}
        self._on_tare(Tare(0.0, loaded=False))
        self._gripper = Latest(bus, topics.GRIPPER_STATE)
        self._pairs: deque[tuple[float, tuple[EdgeOnGel, EdgeOnGel]]] = deque(maxlen=2)
        self._stand_in = StandIn(bus) if settings.depth.in_hand else None
        self._poses = bus.publisher(topics.PLATE_POSE)
        bus.subscribe(topics.TARE, self._on_tare)
        for side in urdf.SIDES:
            bus.subscribe(topics.GEL_EDGE[side], functools.partial(self._on_edge, side))
        if settings.fingers.tracked:
            bus.subscribe(topics.FINGERS, self._on_fingers)

    def _on_tare(self, tare: Tare) -> None:
        self._tare = tare
        self._hanging: list[tuple[float, float]] = []  # pitch and yaw, with the plate free

    def _on_edge(self, side: str, edge: GelEdge) -> None:
        finger = getattr(self._settings.fingers, side)
        line = edge_on_gel(edge, finger, side) if edge.reliable else None
        if line is None:
            return
        lines = self._stand_in.edges(side, edge.stamp, line) if self._stand_in else {side: line}
        self._edges.update({each: (edge.stamp, line) for each, line in lines.items()})
        if len(self._edges) < len(urdf.SIDES):
            return
        (left_stamp, left), (right_stamp, right) = (self._edges[each] for each in urdf.SIDES)
        if abs(left_stamp - right_stamp) > SAME_MOMENT_S:
            return
        self._edges.clear()
        stamp = (left_stamp + right_stamp) / 2
        self._pairs.append((stamp, (left, right)))
        if not self._settings.fingers.tracked:
            self._on_fingers(FingerDisplacement(stamp, np.zeros(3), np.zeros(3)))

    def _on_fingers(self, fingers: FingerDisplacement) -> None:
        """The pose takes their stamp: the fingertips move further than the edges in the gels."""
        gripper = self._gripper.message
        if not self._pairs or gripper is None or not gripper.width > 0:
            return
        (earlier, before), (stamp, edges) = self._pairs[0], self._pairs[-1]
        if abs(fingers.stamp - stamp) > SAME_MOMENT_S:
            return
        period = stamp - earlier
        ahead = min((fingers.stamp - stamp) / period, 1.0) if 0 < period < SAME_MOMENT_S else 0.0
        left, right = (
            EdgeOnGel(new.height, new.slope + max(ahead, -1.0) * (new.slope - old.slope))
            for old, new in zip(before, edges)
        )
        pose = top_face((left, right), (fingers.left, fingers.right), gripper.width)
        self._publish(fingers.stamp, pose, gripper.width)

    def _publish(self, stamp: float, pose: Pose, width: float) -> None:
        if self._tare.loaded and 0 <= stamp - self._tare.stamp <= self._settings.force.tare_s:
            self._hanging.append((pose.pitch, pose.yaw))
        pitch, yaw = np.mean(self._hanging or [(pose.pitch, pose.yaw)], axis=0)
        touching = abs(pose.pitch - pitch) > math.radians(self._settings.fingers.touch_deg)
        squared = Pose.from_rpy(
            pose.position, pose.roll, pose.pitch, pose.yaw - yaw * self._unwinding(width)
        )
        self._poses.publish(PlatePose(stamp, squared, bool(touching)))

    def _unwinding(self, width: float) -> float:
        """The share of a hanging plate's apparent yaw that is not real.

        A plate taken askew shifts the fingertips apart as the flat gels square it up. Their springs
        then pull it back a little, and their squeeze, now out of line, turns it further.
        """
        stiffness = self._settings.fingers.stiffness
        springs = stiffness.slide_n_per_mm / MM * (width / 2) ** 2
        turning = self._settings.gripper.force_n * width - springs
        return stiffness.yaw_nm_per_rad / max(stiffness.yaw_nm_per_rad + turning, 0.1)
