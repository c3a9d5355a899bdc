"""The fingers as a force sensor: the loads on the plate, from how far it has given in them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Sequence

import numpy as np

from wellplate_placing.control.feel import Sample
from wellplate_placing.model.labware import Labware
from wellplate_placing.model.pose import Pose, cross
from wellplate_placing.model.schema import MM
from wellplate_placing.model.senses import Senses
from wellplate_placing.model.settings import Stiffness

_BELOW_TOP = 3.5 * MM  # the middle of the patch by which a gel holds the plate
_STIFFNESS_ERROR = {True: 0.15, False: 0.5}  # as a share, by whether it was measured
_FOLLOWING = 0.4  # the share of a slip that one image is believed to show


@dataclass(frozen=True, eq=False)
class Reading:
    """What one image says of the plate. Poses are in the base frame."""

    stamp: float
    plate: Pose
    loads: np.ndarray  # on the plate at the gels: the force forwards, the pitch and the yaw moment
    lift: tuple[float, float]  # of the plate's left and right side


class Springs:
    """A model of the fingers' springs and gels, which also follows where friction leaves them."""

    def __init__(
        self, stiffness: Stiffness, senses: Senses, labware: Labware, hanging: Sequence[Sample]
    ) -> None:
        self._width = labware.grip_width
        self._patch = np.array([0, 0, labware.size[2] - _BELOW_TOP])
        self._lever = labware.leading_corner - self._patch
        self._stiffness = np.array(
            [stiffness.slide_n_per_mm / MM, stiffness.pitch_nm_per_rad, stiffness.yaw_nm_per_rad]
        )
        slide, pitch, yaw = self._stiffness
        reach = labware.leading_corner[0]
        # Of the leading corner: forwards, sideways and vertically, in metres a newton.
        self.compliance = np.array([1 / slide, reach**2 / yaw, reach**2 / pitch])
        self._describe_errors(senses)
        # The push at the corner, along the same axes, below which the guides do not move.
        self.breakaway = np.array([self._friction[0], self._friction[2] / reach, 0.0])
        poses = [sample.grip.inverse() @ sample.plate for sample in hanging]
        self._hanging = Pose.from_rpy(
            np.mean([pose.position for pose in poses], axis=0),
            *np.mean([(pose.roll, pose.pitch, pose.yaw) for pose in poses], axis=0),
        )
        # Nose down, the plate's weight stretches the springs forwards, in proportion to the slope.
        sag = (self._hanging @ labware.plate_T_top).position[0]
        self._slope = float(hanging[-1].grip.rotation[2, 0])
        sticks = self._friction[0] > slide * abs(sag) / 4
        self._sag_per_slope = 0.0 if sticks else sag / min(self._slope, -0.03)
        self._slipped = np.zeros(3)  # like `loads`, but in metres and radians
        self._rest = self._hanging

    def _describe_errors(self, senses: Senses) -> None:
        left, right = senses.left_finger, senses.right_finger
        friction = left.friction_n + right.friction_n
        self._friction = np.array([friction, 0.0, friction * self._width / 2])
        tips = math.hypot(left.noise_mm, right.noise_mm) * MM
        edges = math.radians(math.hypot(left.gel_noise_deg, right.gel_noise_deg))
        noise = self._stiffness * (tips / 2, edges / 2, tips / self._width)
        self._variance = (1.5 * noise) ** 2
        self._share = _STIFFNESS_ERROR[senses.calibrated]
        cameras = senses.wrist_camera, senses.left_gel, senses.right_gel
        # An image may have been taken this long before its stamp.
        self.timing_doubt = 0.005 + 3 * max(each.jitter_ms for each in cameras) / 1000

    def variance(self, loads: np.ndarray, persistence: float) -> np.ndarray:
        """Of these loads. `persistence` scales the errors that are the same in every image."""
        return self._variance + persistence**2 * (self._friction**2 + (self._share * loads) ** 2)

    def loads_from_wrench(self, plate: Pose) -> np.ndarray:
        """The matrix that turns a wrench at the corner, in the base's axes, into `loads`."""
        ahead, left, up = plate.rotation.T
        lever = plate.rotation @ self._lever
        return np.array([(*ahead, 0, 0, 0), (*cross(left, lever), *left), (*cross(up, lever), *up)])

    def relaxed(self, grip: Pose) -> Pose:
        """The untouched plate's pose in the grip."""
        return self._rest.shifted((self._sag(grip), 0.0, 0.0))

    def read(self, sample: Sample) -> Reading:
        hanging = sample.grip @ self._hanging.shifted((self._sag(sample.grip), 0.0, 0.0))
        given = hanging.inverse() @ sample.plate
        shift = given.apply(self._patch) - self._patch
        loads = self._stiffness * (shift[0], given.pitch, given.yaw)
        tip = given.roll * self._width / 2
        return Reading(sample.stamp, sample.plate, loads, (shift[2] + tip, shift[2] - tip))

    def follow_slip(self, reading: Reading, wrench: np.ndarray) -> None:
        """Takes the true wrench at that image. What it cannot explain will not spring back."""
        loads = self.loads_from_wrench(reading.plate) @ wrench
        reach = 2 * self._friction
        elastic = loads - np.clip(loads, -reach, reach)
        slipped = np.clip(reading.loads - elastic, -reach, reach) / self._stiffness
        self._slipped += _FOLLOWING * (slipped - self._slipped)
        self._rest = self._hanging @ Pose.from_rpy((self._slipped[0], 0, 0), yaw=self._slipped[2])

    def _sag(self, grip: Pose) -> float:
        return float(self._sag_per_slope * (grip.rotation[2, 0] - self._slope))
