"""A camera's pose from sightings of one marker at several poses of the arm.

Both cameras give one equation, A X B = Y, in which B is camera_T_marker:

    wrist:  A = base_T_gripper,  X = gripper_T_camera,  Y = base_T_marker
    fixed:  A = gripper_T_base,  X = base_T_camera,     Y = gripper_T_marker

A closed form finds the outliers and a start; unlike Tsai's it has no trouble with the half turn
of a camera that looks down. Least squares then bring the marker's poses A X B closest together.
"""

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
    nearest_rotation,
    need_samples,
    set_outliers_aside,
)
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM

CAMERAS = ("fixed", "wrist")
FEWEST_SAMPLES = 8

_LEAST_SPREAD = math.radians(4)
_HARMLESS = (3 * MM, math.radians(1.5))
_WORST_DISTANCE, _WORST_ANGLE = 6 * MM, math.radians(1.5)
_WORST_SIGMA = 5 * MM
_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class HandEyeSample:
    base_T_gripper: Pose
    camera_T_marker: Pose
    name: str = ""


@dataclass(frozen=True, eq=False)
class HandEye:
    camera: Pose  # a fixed camera's in the base, a wrist camera's in the gripper
    marker: Pose  # in the other of these frames
    position_sigma: float  # the camera's standard error, in the direction that is known least
    residuals: Residuals  # metres, radians
    problems: list[str]  # the result is fit for use only without any


def solve_handeye(samples: Sequence[HandEyeSample], camera: str) -> HandEye:
    need_samples(len(samples), FEWEST_SAMPLES)
    arm, seen = _equations(samples, camera)
    _need_turns(arm)
    used = _robust_residuals(arm, seen).used
    _need_turns(arm[used])
    camera_pose = _refine(arm[used], seen[used], _closed_form(arm[used], seen[used]))
    markers = _markers(arm, camera_pose, seen)
    marker_pose = mean_pose(markers[used])
    residuals = Residuals(deviations(markers, marker_pose), used)

    distance, angle = residuals.rms
    sigma = distance / math.sqrt(3 * used.sum() - 6) / _spread(arm[used])
    problems = residuals.problems()
    if not _fits(residuals):
        other = CAMERAS[1 - CAMERAS.index(camera)]
        remedy = "check the marker's size and the camera's intrinsics, and sample only at rest"
        if _fits(_robust_residuals(*_equations(samples, other))):
            remedy = f"the samples fit a {other} camera, not a {camera} one"
        problems.append(
            f"the marker scatters by {distance / MM:.1f} mm and {math.degrees(angle):.1f} degrees "
            f"RMS, where {_WORST_DISTANCE / MM:.0f} mm and {math.degrees(_WORST_ANGLE):.1f} "
            f"degrees are allowed; {remedy}"
        )
    elif sigma > _WORST_SIGMA:
        problems.append(
            f"the camera's position is uncertain by {sigma / MM:.1f} mm, where "
            f"{_WORST_SIGMA / MM:.0f} mm are allowed; add samples with larger turns"
        )
    return HandEye(camera_pose, marker_pose, sigma, residuals, problems)


def scatter(samples: Sequence[HandEyeSample], camera: str) -> float:
    """The marker's median distance from a plain fit: a quick way to compare two pairings."""
    arm, seen = _equations(samples, camera)
    return float(np.median(_residuals(arm, seen, np.arange(len(arm)))[:, 0]))


def _equations(samples: Sequence[HandEyeSample], camera: str) -> tuple[np.ndarray, np.ndarray]:
    arm = as_matrices([each.base_T_gripper for each in samples])
    seen = as_matrices([each.camera_T_marker for each in samples])
    return {"wrist": arm, "fixed": np.linalg.inv(arm)}[camera], seen


def _markers(arm: np.ndarray, camera: Pose, seen: np.ndarray) -> np.ndarray:
    return arm @ as_matrices([camera]) @ seen


def _closed_form(arm: np.ndarray, seen: np.ndarray) -> Pose:
    """The rotation that makes the sum of A X B largest, then the position by a linear fit."""
    turns = arm[:, :3, :3]
    products = np.einsum("nij,nlk->ikjl", turns, seen[:, :3, :3]).reshape(9, 9)
    rotation = np.linalg.svd(products)[2][0].reshape(3, 3)
    rotation = nearest_rotation(rotation if np.linalg.det(rotation) > 0 else -rotation)
    reached = np.einsum("nij,nj->ni", turns, seen[:, :3, 3] @ rotation.T) + arm[:, :3, 3]
    position = np.linalg.lstsq(
        (turns - turns.mean(axis=0)).reshape(-1, 3),
        (reached.mean(axis=0) - reached).ravel(),
        rcond=1e-9,
    )[0]
    return Pose(position, rotation)


def _refine(arm: np.ndarray, seen: np.ndarray, camera: Pose) -> Pose:
    """Gauss-Newton, with distances and angles each weighed by their own scatter."""

    def moved(step: np.ndarray) -> Pose:
        return camera @ Pose.from_rotation_vector(step[:3], step[3:])

    def errors(step: np.ndarray, scales: np.ndarray) -> np.ndarray:
        markers = _markers(arm, moved(step), seen)
        change = markers - markers.mean(axis=0)
        # Two rotation matrices differ by the square root of 2 times their small angle.
        turns = change[:, :3, :3] / math.sqrt(2)
        return np.concatenate([change[:, :3, 3].ravel() / scales[0], turns.ravel() / scales[1]])

    for _ in range(5):
        markers = _markers(arm, camera, seen)
        scales = deviations(markers, mean_pose(markers)).mean(axis=0) + 1e-9
        here = errors(np.zeros(6), scales)
        slopes = np.array([errors(step, scales) - here for step in _STEP * np.eye(6)]) / _STEP
        camera = moved(np.linalg.lstsq(slopes.T, -here, rcond=None)[0])
    return camera


def _residuals(arm: np.ndarray, seen: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    markers = _markers(arm, _closed_form(arm[chosen], seen[chosen]), seen)
    return deviations(markers, mean_pose(markers[chosen]))


def _robust_residuals(arm: np.ndarray, seen: np.ndarray) -> Residuals:
    return set_outliers_aside(lambda chosen: _residuals(arm, seen, chosen), len(arm), 4, _HARMLESS)


def _fits(residuals: Residuals) -> bool:
    return bool(np.all(residuals.rms <= (_WORST_DISTANCE, _WORST_ANGLE)))


def _spread(arm: np.ndarray) -> float:
    """The RMS swing, in radians, of the direction that the arm's turns move least."""
    changes = (arm[:, :3, :3] - arm[:, :3, :3].mean(axis=0)).reshape(-1, 3)
    return float(np.linalg.svd(changes, compute_uv=False)[-1]) / math.sqrt(len(arm))


def _need_turns(arm: np.ndarray) -> None:
    if _spread(arm) < _LEAST_SPREAD:
        raise PoorDataError(
            "the gripper turns about one axis at most, which leaves the camera's position open; "
            "turn it by 20 degrees or more about each of two axes"
        )
