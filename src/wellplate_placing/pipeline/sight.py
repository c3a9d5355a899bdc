"""The stages that look: at the holders' markers, and at those on the fingers."""

from __future__ import annotations

import functools
import logging
from typing import Callable

import numpy as np

from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Bus, Latest, Topic
from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.pose import UP, Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.senses import Senses
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import (
    FingerDisplacement,
    Image,
    MarkerSighting,
    MarkerSightings,
)
from wellplate_placing.pipeline.exposure import subscribe_to_images
from wellplate_placing.vision.fingers import displacement
from wellplate_placing.vision.marker_pose import estimate_pose
from wellplate_placing.vision.markers import MarkerTracker, duplicate_ids

_log = logging.getLogger("rosout")


class _Camera:
    """Pairs each image with the last intrinsics, however late or seldom those come."""

    def __init__(
        self,
        bus: Bus,
        senses: Senses,
        camera: str,
        infos: Topic[Intrinsics],
        callback: Callable[[Image, Intrinsics], None],
    ) -> None:
        self._name, self._callback = infos.name, callback
        self._lens: Intrinsics | None = None
        self._waiting: Image | None = None
        self._complaint = ""
        bus.subscribe(infos, self._on_info)
        subscribe_to_images(bus, senses, camera, self._on_image)

    def _on_info(self, lens: Intrinsics) -> None:
        self._lens, waiting, self._waiting = lens, self._waiting, None
        if waiting:
            self._on_image(waiting)

    def _on_image(self, image: Image) -> None:
        if self._lens is None:
            self._waiting = image
            return
        complaint = misfit(self._lens, image.rgb)
        if not complaint:
            self._callback(image, self._lens)
        elif complaint != self._complaint:
            _log.error(f"{self._name} {complaint}")
        self._complaint = complaint


def misfit(lens: Intrinsics, pixels: np.ndarray) -> str:
    height, width = pixels.shape[:2]
    if not np.isfinite(lens.matrix).all() or min(lens.matrix[0, 0], lens.matrix[1, 1]) <= 0:
        return "has no focal length; calibrate the camera"
    if lens.width and (lens.width, lens.height) != (width, height):
        return f"is for {lens.width} x {lens.height}, but the images are {width} x {height}"
    return ""


class MarkerFinder:
    def __init__(self, bus: Bus, settings: Settings) -> None:
        self._sizes = {
            holder.marker_id: holder.marker_size_mm * MM
            for holder in settings.holders.values()
            if holder.marker_id is not None
        }
        self._tracker = MarkerTracker(settings.camera.dictionary, self._sizes)
        self._up = UP @ settings.camera.pose.rotation
        self._sightings = bus.publisher(topics.MARKERS)
        _Camera(bus, settings.senses, "camera", topics.CAMERA_INFO, self._on_image)

    def _on_image(self, image: Image, lens: Intrinsics) -> None:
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
        if not settings.fingers.tracked:
            return
        fingers = (settings.fingers.left, settings.fingers.right)
        self._ids = [(finger.base_marker_id, finger.tip_marker_id) for finger in fingers]
        self._all_ids = {marker_id for pair in self._ids for marker_id in pair}
        self._tracker = MarkerTracker(settings.camera.dictionary, self._all_ids)
        tool, calibrated = _tool_poses(0.0), settings.wrist_camera
        self._grip_T_camera = (
            tool["gripper"] @ calibrated.pose if calibrated else tool[urdf.WRIST_CAMERA]
        )
        self._zeros = {side: settings.senses.finger(side).zero for side in urdf.SIDES}
        self._gripper = Latest(bus, topics.GRIPPER_STATE)
        self._displacements = bus.publisher(topics.FINGERS)
        _Camera(bus, settings.senses, "wrist_camera", topics.WRIST_INFO, self._on_image)

    def _on_image(self, image: Image, lens: Intrinsics) -> None:
        gripper = self._gripper.message
        if gripper is None:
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
            - self._zeros[side]
            for side, (base, tip) in zip(urdf.SIDES, self._ids)
        )
        self._displacements.publish(FingerDisplacement(image.stamp, left, right))


@functools.lru_cache(maxsize=8)
def _tool_poses(width: float) -> dict[str, Pose]:
    return urdf.tool_poses(width)
