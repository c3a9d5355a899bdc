"""Collects hand-eye samples: the gripper turns about the marker, which so stays in view."""

from __future__ import annotations

import abc
import math
from typing import Callable

import numpy as np

from wellplate_placing.calibration.fitting import as_matrices, mean_pose
from wellplate_placing.calibration.gathering import Gathering, turned_about
from wellplate_placing.calibration.handeye import HandEyeSample
from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Bus, Latest, Topic
from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.dictionaries import check_marker_id
from wellplate_placing.model.errors import Cause, InputError, TransferError
from wellplate_placing.model.pose import UP, Pose, rotation_from_vector, unit
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import Image
from wellplate_placing.task.interfaces import Box, Steps, wait_until
from wellplate_placing.vision.marker_pose import estimate_pose
from wellplate_placing.vision.markers import MarkerTracker

_POSES = 16
_TURN = math.radians(20)
_FRAMES = 4
_FRAME_TIMEOUT_S = 3.0


class _HandEyeGathering(Gathering[HandEyeSample]):
    _IMAGES: Topic[Image]
    _LENS: Topic[Intrinsics]
    _ADVICE: str

    def __init__(
        self, bus: Bus, settings: Settings, say: Callable[[str], None], marker_id: int, size: float
    ) -> None:
        check_marker_id(settings.camera.dictionary, marker_id)
        fingers = (settings.fingers.left, settings.fingers.right)
        taken = [
            each for finger in fingers for each in (finger.base_marker_id, finger.tip_marker_id)
        ]
        if marker_id in taken + [holder.marker_id for holder in settings.holders.values()]:
            raise InputError(f"marker {marker_id} is a finger's or a holder's; print another")
        super().__init__(bus, settings, say)
        self._marker_id, self._size = marker_id, size
        self._image, self._lens = Latest(bus, self._IMAGES), Latest(bus, self._LENS)
        self._tool = urdf.tool_poses(0.0)

    @abc.abstractmethod
    def _usual_view(self) -> Pose:
        """Where the grip goes if the marker is not in view from where it is."""

    @abc.abstractmethod
    def _circle(self, grip: Pose, camera_T_marker: Pose) -> Steps[None]: ...

    def _gather(self) -> Steps[None]:
        first = yield from self._measure()
        moved = first is None
        if moved:
            yield from self._go(self._usual_view())
            first = yield from self._measure()
        if first is None:
            raise TransferError(
                Cause.HOLDER_NOT_FOUND,
                f"{self._IMAGES.name} does not show marker {self._marker_id} of "
                f"{self._settings.camera.dictionary} just once, and at a slant; {self._ADVICE}",
            )
        yield from self._circle((yield from self._arm.pose()), first.camera_T_marker)
        if moved:
            yield from self._go(self._settings.cell.park.pose)

    def _measure(self) -> Steps[HandEyeSample | None]:
        grip = yield from self._arm.pose()
        tracker = MarkerTracker(self._settings.camera.dictionary, [self._marker_id])
        poses = []
        for _ in range(_FRAMES):
            image, lens = yield from self._next_frame()
            found = [each for each in tracker.detect(image.rgb) if each.id == self._marker_id]
            fit = estimate_pose(found[0], self._size, lens) if len(found) == 1 else None
            if fit and not fit.ambiguous:
                poses.append(fit.camera_T_marker)
        if len(poses) <= _FRAMES / 2:
            return None
        return HandEyeSample(grip @ self._tool["gripper"], mean_pose(as_matrices(poses)))

    def _next_frame(self) -> Steps[tuple[Image, Intrinsics]]:
        asked = self._bus.now()
        yield from wait_until(
            lambda: (
                self._lens.message and self._image.message and self._image.message.stamp > asked
            ),
            self._bus.now,
            _FRAME_TIMEOUT_S,
            Cause.SENSOR_SILENT,
            f"nothing recent on {self._IMAGES.name} or {self._LENS.name}; run `wellplate doctor`",
        )
        assert self._image.message and self._lens.message
        return self._image.message, self._lens.message


class FixedCameraGathering(_HandEyeGathering):
    """The marker is stuck on the gripper's body."""

    _IMAGES, _LENS = topics.CAMERA_IMAGE, topics.CAMERA_INFO
    _ADVICE = (
        "stick it on the gripper's front, and set camera.position_mm and .rpy_deg roughly, "
        "or start with the arm where the camera sees the marker"
    )
    _BODY_HEIGHT = 330 * MM  # over the table
    # Head-on, a marker's tilt is mostly noise; from steeply above, the wrist hides it.
    _SLANT, _MOST_LEAN = math.radians(33), math.radians(35)
    _GRIPPER_P_BODY = (0.0, 0.0, -25 * MM)
    _SHIFT = np.array([60, 100, 30]) * MM

    def _usual_view(self) -> Pose:
        """The gripper's body lies on the optical axis, and its front faces the camera."""
        camera = self._settings.camera.pose
        axis = camera.rotation[:, 2]
        drop = camera.position[2] - self._settings.cell.table_height_mm * MM - self._BODY_HEIGHT
        if axis[2] > -0.2 or drop < 200 * MM:
            raise TransferError(
                Cause.NO_PATH,
                f"marker {self._marker_id} is not in view, and the camera's pose in the settings "
                "leaves no room below it; start with the arm where the camera sees the marker",
            )
        body = camera.position + axis * drop / -axis[2]
        lean = min(max(math.asin(-axis[2]) - self._SLANT, 0.0), self._MOST_LEAN)
        turned = Pose.from_rpy(body, pitch=-lean, yaw=math.atan2(-axis[1], -axis[0]))
        return turned @ Pose(-self._tool["gripper"].apply(self._GRIPPER_P_BODY))

    def _circle(self, grip: Pose, camera_T_marker: Pose) -> Steps[None]:
        body = (grip @ self._tool["gripper"]).apply(self._GRIPPER_P_BODY)
        poses = [
            turned_about(grip, body, rotation).shifted(
                grip.levelled().rotation @ (shift * self._SHIFT)
            )
            for rotation, shift in _variations()
        ]
        yield from self._tour(poses, self._measure)


class WristCameraGathering(_HandEyeGathering):
    """The marker stands still. The fingers fill much of the image, so it keeps its place there."""

    _IMAGES, _LENS = topics.WRIST_IMAGE, topics.WRIST_INFO
    _ADVICE = "stand it beside the fingers in that image, about 400 mm from the camera"
    _RANGE_CHANGE = 50 * MM
    _STAND = 160 * MM  # the side of the column that is kept clear around the marker

    def _usual_view(self) -> Pose:
        return self._settings.cell.park.pose

    def _circle(self, grip: Pose, camera_T_marker: Pose) -> Steps[None]:
        camera = grip @ self._tool[urdf.WRIST_CAMERA]
        marker = camera.apply(camera_T_marker.position)
        away = unit(camera.position - marker) * self._RANGE_CHANGE
        poses = [
            turned_about(grip.shifted(away * shift[0]), marker, rotation)
            for rotation, shift in _variations()
        ]
        table = self._settings.cell.table_height_mm * MM
        height = max(marker[2] - table, 0.0) + self._STAND / 2
        stand = Box(
            "the marker's stand",
            Pose(marker + UP * (self._STAND - height) / 2),
            np.array([self._STAND, self._STAND, height]),
        )
        yield from self._tour(poses, self._measure, [stand])


def _variations() -> list[tuple[np.ndarray, np.ndarray]]:
    """Rotations, and shifts within +-1, along a closed curve so that each move is short."""
    return [
        (
            rotation_from_vector(_TURN * np.array([math.cos(2 * a), math.sin(2 * a), math.sin(a)])),
            np.array([math.sin(3 * a), math.cos(a), math.cos(3 * a)]),
        )
        for a in np.linspace(0, math.tau, _POSES, endpoint=False)
    ]
