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
_AHEAD_S = 0.041  # how far a gel's edge is extrapolated, rather than waited for
_LONGEST_GAP_S = 0.25  # between two of a gel's frames, across which its edge is interpolated


class PlateLocator:
    """Publishes the plate's pose for each image of the fingers, once both gels have caught up.

    It says nothing unless every sensor that it needs gives a reliable answer for that moment.
    """

    def __init__(self, bus: Bus, settings: Settings) -> None:
        self._settings = settings
        self._tracks = {side: _EdgeTrack() for side in urdf.SIDES}
        self._waiting: deque[FingerDisplacement] = deque(maxlen=15)
        self._on_tare(Tare(0.0, loaded=False))
        self._gripper = Latest(bus, topics.GRIPPER_STATE)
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
        for each, line in lines.items():
            self._tracks[each].add(edge.stamp, line)
        if not self._settings.fingers.tracked and "right" in lines:
            self._waiting.append(FingerDisplacement(edge.stamp, np.zeros(3), np.zeros(3)))
        self._catch_up()

    def _on_fingers(self, fingers: FingerDisplacement) -> None:
        if self._waiting and fingers.stamp < self._waiting[-1].stamp - _LONGEST_GAP_S:
            self._waiting.clear()  # the clock has jumped back
        self._waiting.append(fingers)
        self._catch_up()

    def _catch_up(self) -> None:
        """The pose takes the fingers' stamp: they move further than the edges in the gels."""
        gripper = self._gripper.message
        reached = min(track.newest for track in self._tracks.values()) + _AHEAD_S
        while self._waiting and self._waiting[0].stamp <= reached:
            fingers = self._waiting.popleft()
            left, right = (self._tracks[side].at(fingers.stamp) for side in urdf.SIDES)
            if left and right and gripper and gripper.width > 0:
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


class _EdgeTrack:
    """The latest edges in one gel, from which it gives the edge at any moment between them."""

    def __init__(self) -> None:
        self._edges: deque[tuple[float, EdgeOnGel]] = deque(maxlen=15)

    @property
    def newest(self) -> float:
        return self._edges[-1][0] if self._edges else -math.inf

    def add(self, stamp: float, edge: EdgeOnGel) -> None:
        if stamp < self.newest - _LONGEST_GAP_S:
            self._edges.clear()  # the clock has jumped back
        if stamp > self.newest:
            self._edges.append((stamp, edge))

    def at(self, stamp: float) -> EdgeOnGel | None:
        """None if no frame was taken near that moment."""
        edges = self._edges
        index = next((n for n, (taken, _) in enumerate(edges) if taken >= stamp), len(edges) - 1)
        (earlier, old), (later, new) = edges[max(index - 1, 0)], edges[index]
        if not 0 < later - earlier < _LONGEST_GAP_S:
            return new if abs(stamp - later) <= SAME_MOMENT_S else None
        ahead = min((stamp - later) / (later - earlier), 1.0)
        return EdgeOnGel(new.height, new.slope + ahead * (new.slope - old.slope))
