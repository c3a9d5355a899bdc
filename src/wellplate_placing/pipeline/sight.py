"""The stages that look: at the holders' markers, and at those on the fingers."""

from __future__ import annotations

import functools
import logging

import numpy as np

from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Bus, Latest, Topic
from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.pose import UP, Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import (
    FingerDisplacement,
    Image,
    MarkerSighting,
    MarkerSightings,
)
from wellplate_placing.vision.fingers import displacement
from wellplate_placing.vision.marker_pose import estimate_pose
from wellplate_placing.vision.markers import MarkerTracker, duplicate_ids

_log = logging.getLogger("rosout")


class _Lens:
    """A camera's last intrinsics, however long ago they came."""

    def __init__(self, bus: Bus, topic: Topic[Intrinsics]) -> None:
        self._name = topic.name
        self._latest = Latest(bus, topic)
        self._complaint = ""

    def fitting(self, image: Image) -> Intrinsics | None:
        lens = self._latest.message
        if lens is None:
            return None
        height, width = image.rgb.shape[:2]
        if not np.isfinite(lens.matrix).all() or min(lens.matrix[0, 0], lens.matrix[1, 1]) <= 0:
            complaint = "has no focal length; calibrate the camera"
        elif lens.width and (lens.width, lens.height) != (width, height):
            complaint = f"is for {lens.width} x {lens.height}, but images are {width} x {height}"
        else:
            return lens
        if complaint != self._complaint:
            self._complaint = complaint
            _log.error(f"{self._name} {complaint}")
        return None


class MarkerFinder:
    def __init__(self, bus: Bus, settings: Settings) -> None:
        self._sizes = {
            holder.marker_id: holder.marker_size_mm * MM for holder in settings.holders.values()
        }
        self._tracker = MarkerTracker(settings.camera.dictionary, self._sizes)
        self._up = UP @ settings.camera.pose.rotation
        self._lens = _Lens(bus, topics.CAMERA_INFO)
        self._sightings = bus.publisher(topics.MARKERS)
        bus.subscribe(topics.CAMERA_IMAGE, self._on_image)

    def _on_image(self, image: Image) -> None:
        lens = self._lens.fitting(image)
        if lens is None:
            return
        markers = [each for each in self._tracker.detect(image.rgb) if each.id in self._sizes]
        twice = duplicate_ids(markers)
        sightings = []
        for marker in markers:
            fit = estimate_pose(marker, self._sizes[marker.id], lens, self._up)
            if fit and marker.id not in twice:
                sightings.append(MarkerSighting(marker.id, fit.camera_T_marker, fit.ambiguous))
        self._sightings.publish(MarkerSightings(image.stamp, sightings, twice))


class FingerTracker:
    def __init__(self, bus: Bus, settings: Settings) -> None:
        fingers = (settings.fingers.left, settings.fingers.right)
        self._ids = [(finger.base_marker_id, finger.tip_marker_id) for finger in fingers]
        self._all_ids = {marker_id for pair in self._ids for marker_id in pair}
        self._tracker = MarkerTracker(settings.camera.dictionary, self._all_ids)
        self._grip_T_camera = _tool_poses(0.0)[urdf.WRIST_CAMERA]
        self._lens = _Lens(bus, topics.WRIST_INFO)
        self._gripper = Latest(bus, topics.GRIPPER_STATE)
        self._displacements = bus.publisher(topics.FINGERS)
        bus.subscribe(topics.WRIST_IMAGE, self._on_image)

    def _on_image(self, image: Image) -> None:
        lens, gripper = self._lens.fitting(image), self._gripper.message
        if lens is None or gripper is None:
            return
        found = [each for each in self._tracker.detect(image.rgb) if each.id in self._all_ids]
        markers = {marker.id: marker for marker in found}
        if not len(found) == len(markers) == len(self._all_ids):
            return
        poses = _tool_poses(round(gripper.width, 4))
        left, right = (
            displacement(
                markers[base],
                markers[tip],
                lens,
                self._grip_T_camera,
                (poses[f"{side}_base_marker"].position, poses[f"{side}_tip_marker"].position),
            )
            for side, (base, tip) in zip(urdf.SIDES, self._ids)
        )
        self._displacements.publish(FingerDisplacement(image.stamp, left, right))


@functools.lru_cache(maxsize=8)
def _tool_poses(width: float) -> dict[str, Pose]:
    return urdf.tool_poses(width)
