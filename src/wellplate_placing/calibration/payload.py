"""The tool's mass and centre of mass, and the F/T sensor's bias, from wrenches at rest.

With g the gravity in the sensor's frame, two linear fits:
force = m g + force bias, and torque = (m c) x g + torque bias.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Sequence

import numpy as np

from wellplate_placing.calibration.fitting import (
    PoorDataError,
    Residuals,
    need_samples,
    set_outliers_aside,
)
from wellplate_placing.control.wrench import GRAVITY
from wellplate_placing.model.pose import rotation_from_rpy

FEWEST_SAMPLES = 6

_LEAST_SPREAD = math.radians(10)
_HARMLESS = (0.3, 0.01)  # N, N m
# An error near the 0.35 N with which a plate is slid would be felt as contact.
_WORST_FORCE, _WORST_TORQUE = 0.3, 0.03
_LEAST_MASS = 0.01


@dataclass(frozen=True, eq=False)
class PayloadSample:
    """A reading as the driver gives it, with bias and weight."""

    force: np.ndarray
    torque: np.ndarray
    base_R_sensor: np.ndarray
    gravity: float = GRAVITY
    name: str = ""


@dataclass(frozen=True, eq=False)
class Payload:
    mass: float
    centre: np.ndarray
    force_bias: np.ndarray
    torque_bias: np.ndarray
    residuals: Residuals  # N, N m
    problems: list[str]  # the result is fit for use only without any


def solve_payload(samples: Sequence[PayloadSample]) -> Payload:
    need_samples(len(samples), FEWEST_SAMPLES)
    gravities = np.array([-each.gravity * each.base_R_sensor[2] for each in samples])
    forces = np.array([each.force for each in samples])
    torques = np.array([each.torque for each in samples])
    _need_tilts(gravities)

    def residuals_of_fit(chosen: np.ndarray) -> np.ndarray:
        mass, moment, force_bias, torque_bias = _fit(
            gravities[chosen], forces[chosen], torques[chosen]
        )
        errors = (
            forces - mass * gravities - force_bias,
            torques - np.cross(moment, gravities) - torque_bias,
        )
        return np.linalg.norm(errors, axis=2).T

    residuals = set_outliers_aside(residuals_of_fit, len(samples), 3, _HARMLESS)
    used = residuals.used
    _need_tilts(gravities[used])
    mass, moment, force_bias, torque_bias = _fit(gravities[used], forces[used], torques[used])
    force_rms, torque_rms = residuals.rms
    if force_rms > _WORST_FORCE or mass < _LEAST_MASS:
        _need_right_axes(gravities, forces)
    if mass < _LEAST_MASS:
        raise PoorDataError(
            f"the readings show no weight ({mass:.3f} kg); record the driver's raw wrench in "
            "newtons, and check that r11..r33 is the sensor's rotation in the base, row by row"
        )
    problems = residuals.problems()
    if force_rms > _WORST_FORCE or torque_rms > _WORST_TORQUE:
        problems.append(
            f"the readings miss the fit by {force_rms:.2f} N and {torque_rms:.3f} N m RMS, where "
            f"{_WORST_FORCE} N and {_WORST_TORQUE} N m are allowed; average each over a second "
            "at rest, with the cables slack"
        )
    return Payload(mass, moment / mass, force_bias, torque_bias, residuals, problems)


def _fit(
    gravities: np.ndarray, forces: np.ndarray, torques: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    mean = gravities.mean(axis=0)
    change = gravities - mean
    mass = np.sum(change * forces) / max(np.sum(change**2), 1e-12)
    inertia = np.sum(change**2) * np.eye(3) - change.T @ change
    moment = np.linalg.lstsq(inertia, np.cross(change, torques).sum(axis=0), rcond=1e-9)[0]
    force_bias = forces.mean(axis=0) - mass * mean
    return float(mass), moment, force_bias, torques.mean(axis=0) - np.cross(moment, mean)


def _need_tilts(gravities: np.ndarray) -> None:
    downs = gravities / np.linalg.norm(gravities, axis=1, keepdims=True)
    # The centre needs gravity to vary in two directions, so the second largest spread decides.
    spread = math.sqrt(max(np.linalg.eigvalsh(np.cov(downs.T, bias=True))[1], 0))
    if spread < _LEAST_SPREAD:
        raise PoorDataError(
            "the poses are too alike to tell weight from bias; "
            "tilt the tool by 30 degrees or more, both ways about two horizontal axes"
        )


def _need_right_axes(gravities: np.ndarray, forces: np.ndarray) -> None:
    """Names the settings that would make the readings fit, if there are any."""
    down, felt = gravities - gravities.mean(axis=0), forces - forces.mean(axis=0)

    def fit(sign: int) -> tuple[float, float, float, int]:
        products = sign * felt.T @ down
        turn = math.atan2(products[0, 1] - products[1, 0], products[0, 0] + products[1, 1])
        turned = sign * felt @ rotation_from_rpy(0, 0, turn).T
        mass = max(np.sum(turned * down) / np.sum(down**2), 0)
        return math.sqrt(np.sum((turned - mass * down) ** 2) / len(down)), mass, turn, sign

    rms, mass, turn, sign = min(fit(1), fit(-1))
    remedies = ["reverse devices.force_sensor.sign"] if sign < 0 else []
    if abs(turn) > math.radians(1):
        remedies.append(f"add {math.degrees(turn):.1f} to devices.force_sensor.turn_deg")
    if mass >= _LEAST_MASS and rms <= _WORST_FORCE and remedies:
        raise PoorDataError(
            f"the weight does not point down; {' and '.join(remedies)}, then record again"
        )
