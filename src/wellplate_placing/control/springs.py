"""The fingers as a force sensor: the push at the plate's corner, from how far it has given."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Sequence

import numpy as np

from wellplate_placing.control.feel import Sample
from wellplate_placing.model.labware import Labware
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Stiffness

_BELOW_TOP = 3.5 * MM  # the middle of the patch by which a gel holds the plate


@dataclass(frozen=True, eq=False)
class Reading:
    """In the base frame."""

    stamp: float
    plate: Pose
    free: Pose  # where the plate would be if nothing touched it
    push: np.ndarray  # on the holder, if the leading corner alone touches it
    lift: tuple[float, float]  # of the plate's left and right side

    @property
    def twist(self) -> float:
        """How far the plate has been turned to the left."""
        return math.asin(self.free.rotation[:, 1] @ self.plate.rotation[:, 0])


class Springs:
    def __init__(self, stiffness: Stiffness, labware: Labware, hanging: Sequence[Sample]) -> None:
        self._labware = labware
        self._slide = stiffness.slide_n_per_mm / MM
        self._yaw, self._pitch = stiffness.yaw_nm_per_rad, stiffness.pitch_nm_per_rad
        reach = labware.leading_corner[0]
        # Of the leading corner: forwards, sideways and vertically, in metres a newton.
        self.compliance = 1 / np.array([self._slide, self._yaw / reach**2, self._pitch / reach**2])
        poses = [sample.grip.inverse() @ sample.plate for sample in hanging]
        self._hanging = Pose.from_rpy(
            np.mean([pose.position for pose in poses], axis=0),
            *np.mean([(pose.roll, pose.pitch, pose.yaw) for pose in poses], axis=0),
        )
        # Nose down, the plate's weight stretches the springs forwards, in proportion to the slope.
        sag = (self._hanging @ labware.plate_T_top).position[0]
        self._slope = float(hanging[-1].grip.rotation[2, 0])
        self._sag_per_slope = sag / min(self._slope, -0.03)

    def relaxed(self, grip: Pose) -> Pose:
        """The untouched plate's pose in the grip."""
        sag = self._sag_per_slope * (grip.rotation[2, 0] - self._slope)
        return self._hanging.shifted((sag, 0.0, 0.0))

    def read(self, sample: Sample) -> Reading:
        free = sample.grip @ self.relaxed(sample.grip)
        given = free.inverse() @ sample.plate
        x, y, _ = self._labware.leading_corner
        height = self._labware.size[2] - _BELOW_TOP
        shift = given.apply((0, 0, height)) - (0, 0, height)
        forward = -self._slide * shift[0]
        left = (y * forward - self._yaw * given.yaw) / x
        down = (height * forward - self._pitch * given.pitch) / x
        tip = given.roll * self._labware.grip_width / 2
        push = sample.plate.rotation @ (forward, left, -down)
        return Reading(sample.stamp, sample.plate, free, push, (shift[2] + tip, shift[2] - tip))
