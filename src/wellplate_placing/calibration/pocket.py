"""Where a holder's marker lies from its pocket, from sightings with a plate seated in it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Sequence

import numpy as np

from wellplate_placing.calibration.fitting import (
    PoorDataError,
    Residuals,
    as_matrices,
    deviations,
    mean_pose,
    need_samples,
    set_outliers_aside,
)
from wellplate_placing.model.pose import Pose, wrap_angle
from wellplate_placing.model.schema import MM

FEWEST_SAMPLES = 4

_HARMLESS = (1.5 * MM, math.radians(1.5))
_WORST_DISTANCE, _WORST_ANGLE = 2 * MM, math.radians(1.5)
_STEEPEST_PLATE, _STEEPEST_MARKER = math.radians(3), math.radians(15)
_NEAREST, _FARTHEST = 20 * MM, 1.0


@dataclass(frozen=True, eq=False)
class PocketSample:
    base_T_plate: Pose  # seated, so this is the pocket too; the arm that holds it tells
    base_T_marker: Pose  # the fixed camera tells
    name: str = ""


@dataclass(frozen=True, eq=False)
class Pocket:
    holder_T_marker: Pose
    residuals: Residuals  # metres, radians
    problems: list[str]  # the result is fit for use only without any


def solve_pocket(samples: Sequence[PocketSample], expected: Pose) -> Pocket:
    """A pocket is the same from both ends; the end is taken that has the marker as `expected`."""
    need_samples(len(samples), FEWEST_SAMPLES)
    _need_level("plate", [each.base_T_plate for each in samples], _STEEPEST_PLATE)
    _need_level("marker", [each.base_T_marker for each in samples], _STEEPEST_MARKER)
    # Holders stand level, and a small marker's tilt is mostly noise.
    poses = [
        each.base_T_plate.levelled().inverse() @ each.base_T_marker.levelled() for each in samples
    ]
    # Doubling the angles makes the two ends alike, so that they can be averaged.
    heading = np.angle(np.sum(np.exp([2j * pose.yaw for pose in poses]))) / 2
    matrices = as_matrices([_from_end(pose, heading) for pose in poses])
    residuals = set_outliers_aside(
        lambda chosen: deviations(matrices, mean_pose(matrices[chosen])), len(poses), 1, _HARMLESS
    )
    marker = mean_pose(matrices[residuals.used])
    if marker.position[:2] @ expected.position[:2] < 0:
        marker = Pose.from_rpy(yaw=math.pi) @ marker

    problems = residuals.problems()
    distance, angle = residuals.rms
    if distance > _WORST_DISTANCE or angle > _WORST_ANGLE:
        problems.append(
            f"the marker scatters by {distance / MM:.1f} mm and {math.degrees(angle):.1f} degrees "
            f"RMS, where {_WORST_DISTANCE / MM:.0f} mm and {math.degrees(_WORST_ANGLE):.1f} "
            "degrees are allowed; calibrate the fixed camera first, and seat the plate fully"
        )
    reach = marker.distance_to(Pose())
    if not _NEAREST <= reach <= _FARTHEST:
        problems.append(
            f"the marker comes out {reach / MM:.0f} mm from the pocket's centre; "
            "check that both poses are in the robot's base frame"
        )
    return Pocket(marker, residuals, problems)


def _from_end(pose: Pose, heading: float) -> Pose:
    opposite = abs(wrap_angle(pose.yaw - heading)) > math.pi / 2
    return Pose.from_rpy(yaw=math.pi) @ pose if opposite else pose


def _need_level(what: str, poses: Sequence[Pose], steepest: float) -> None:
    tilt = float(np.median(np.arccos(np.clip([pose.rotation[2, 2] for pose in poses], -1, 1))))
    if tilt > steepest:
        raise PoorDataError(
            f"the {what} is tilted by {math.degrees(tilt):.0f} degrees, but must lie level with "
            "its z axis up; check that its pose is in the robot's base frame"
        )
