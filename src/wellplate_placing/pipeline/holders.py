"""The stage that turns sightings of markers into the holders' poses, and adds the others'."""

from __future__ import annotations

import functools
import math
from typing import Sequence

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus
from wellplate_placing.model.pose import norm
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import (
    HolderPose,
    HolderPoses,
    MarkerSighting,
    MarkerSightings,
    Request,
)
from wellplate_placing.vision.pose_filter import PoseEstimate, PoseFilter

_CLOCK_JUMP_S = 1.0
_ROUNDING_S = 1e-3  # stamps pass through nanoseconds and back


class HolderFilter:
    """Measures at the start and on request. A finished estimate is kept until the next time."""

    def __init__(self, bus: Bus, settings: Settings) -> None:
        self._settings = settings
        self._poses = bus.publisher(topics.HOLDERS)
        self._restart(Request(0.0))
        bus.subscribe(topics.MEASURE, self._restart)
        if self._filters:
            bus.subscribe(topics.MARKERS, self._on_sightings)
        for source, topic in topics.LOCATED.items():
            if settings.located_by(source):
                bus.subscribe(topic, functools.partial(self._on_located, source))

    def _restart(self, request: Request) -> None:
        camera = self._settings.camera
        self._since = self._last_stamp = request.stamp
        self._filters = {
            name: PoseFilter(
                camera.min_frames,
                camera.max_frames,
                camera.settled_mm * MM,
                math.radians(camera.settled_deg),
            )
            for name in self._settings.located_by("marker")
        }
        self._located: dict[str, HolderPoses] = {}

    def _on_located(self, source: str, poses: HolderPoses) -> None:
        if abs(poses.since - self._since) < _ROUNDING_S:
            self._located[source] = poses
            if not self._filters:  # or else the next sighting takes them along
                self._publish(poses.stamp, [], [])

    def _on_sightings(self, sightings: MarkerSightings) -> None:
        if sightings.stamp < self._last_stamp - _CLOCK_JUMP_S:  # a bag has begun again
            self._restart(Request(sightings.stamp))
        if sightings.stamp < self._since:
            return
        self._last_stamp = sightings.stamp
        base_T_camera = self._settings.camera.pose
        seen: dict[int | None, MarkerSighting] = {
            sighting.id: sighting for sighting in sightings.markers
        }
        poses, problems = [], []
        for name, average in self._filters.items():
            holder = self._settings.holders[name]
            sighting = seen.get(holder.marker_id)
            marker = f"{name}: marker {holder.marker_id}"
            if holder.marker_id in sightings.duplicates:
                problems.append(f"{marker} is in view twice")
            elif sighting is None:
                problems.append(f"{marker} is not in view")
            elif sighting.ambiguous:
                problems.append(f"{marker} has two poses that fit; check the camera's pose")
            elif not (average.estimate and average.estimate.finished):
                average.add(base_T_camera @ sighting.pose)
            if average.estimate:
                poses.append(self._holder_pose(name, average.estimate))
                if average.estimate.moved and not average.estimate.settled:
                    problems.append(f"{marker} moved while it was measured")
        self._publish(sightings.stamp, poses, problems)

    def _publish(self, stamp: float, poses: Sequence[HolderPose], problems: Sequence[str]) -> None:
        for other in self._located.values():
            poses, problems = [*poses, *other.holders], [*problems, *other.problems]
        self._poses.publish(HolderPoses(stamp, poses, self._since, problems))

    def _holder_pose(self, name: str, marker: PoseEstimate) -> HolderPose:
        holder_T_marker = self._settings.holders[name].holder_T_marker
        swing = marker.angle_sigma * norm(holder_T_marker.position)
        return HolderPose(
            name,
            marker.pose @ holder_T_marker.inverse(),
            math.hypot(marker.position_sigma, swing),
            marker.angle_sigma,
            marker.frames,
            marker.settled,
            marker.finished,
            marker.moved,
        )
