"""One estimate of the contact on the held plate, from the wrench, the springs and the gels.

The wrench is early but drifts. The springs and gels are late and the springs stick, but neither
drifts. So a Kalman filter follows the wrench's bias: it compares each image with the wrench of the
same moment, and both with what the expected kind of contact can exert.
"""

from __future__ import annotations

import math
from collections import deque
from enum import Enum

import numpy as np

from wellplate_placing.control.springs import Reading, Springs
from wellplate_placing.model import urdf
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.senses import WrenchFigures
from wellplate_placing.model.signals import Wrench

_ANY_N, _ANY_NM = 10.0, 1.0
_SMOOTHED = 0.35  # the share of one reading's noise that the wrench's filter leaves
_SHAKING = np.repeat([0.02, 0.0007], 3)  # what it leaves of a moving arm's vibration and inertia
_CHANGE = np.repeat([5.0, 0.3], 3)  # in a second, as a contact begins
_LEAST_DRIFT = np.repeat([0.02, 0.0005], 3)  # half a minute of calibration tells it only roughly
_PLAUSIBLE = 16.0  # chi-squared
# The springs err alike in image after image, which must not add up to a certainty about the bias.
_PERSISTENCE = 5.0
_TARED_S = 0.3  # a fresh tare is as good as this much drift


class Contact(Enum):
    """A kind of contact, as the force and the moment at the leading corner that it can exert."""

    NONE = (0.003, 0.003, 0.003, 0.0002, 0.0002, 0.0002)
    LANDING = (0.02, 0.02, _ANY_N, 0.001, 0.001, 0.001)
    CORNER = (_ANY_N, _ANY_N, _ANY_N, 0.001, 0.001, 0.002)
    GROOVES = (_ANY_N, _ANY_N, _ANY_N, 0.002, 0.003, _ANY_NM)  # only the corner is on the floor
    HOVERING = (_ANY_N, _ANY_N, 0.03, 0.003, 0.004, _ANY_NM)
    ANY = (_ANY_N, _ANY_N, _ANY_N, _ANY_NM, _ANY_NM, _ANY_NM)


class ContactEstimator:
    """Estimates the wrench that the holder exerts on the plate at its leading corner.

    `wrench` is a force and a moment in the base's axes, as they were at `stamp`.
    """

    def __init__(self, figures: WrenchFigures, corner: np.ndarray, filtered: bool) -> None:
        noise = np.repeat([figures.force_noise_n, figures.torque_noise_nm], 3)
        drift = np.repeat([figures.force_drift_n, figures.torque_drift_nm], 3)
        drift = np.maximum(drift, _LEAST_DRIFT)
        self._noise = np.diag((noise * (_SMOOTHED if filtered else 1)) ** 2 + _SHAKING**2)
        self._drift = np.diag(drift**2)
        self._corner = corner
        self._grip_p_sensor = urdf.tool_poses(0.0)[urdf.FORCE_SENSOR].position
        self._bias = np.zeros(6)
        self._covariance = self._drift * _TARED_S
        self._measured: deque[tuple[float, np.ndarray]] = deque(maxlen=200)
        self._seen = np.zeros(6)  # the estimate for the moment of the last image
        self._seen_covariance = np.diag(Contact.ANY.value) ** 2
        self._seen_at: float | None = None
        self._lever = np.eye(6)
        self._gain = np.zeros((6, 6))
        self._contact = Contact.NONE
        self.stamp = -math.inf
        self.wrench = np.zeros(6)
        self.sigma = np.zeros(6)  # the standard error of `wrench`

    def expect(self, contact: Contact) -> None:
        if contact is not self._contact:
            self._contact = contact
            self._seen_covariance = self._seen_covariance + np.diag(contact.value) ** 2
            self._weigh_senses()

    def add_wrench(self, measured: Wrench) -> None:
        """Takes the wrench about the sensor, in the base's axes."""
        values = np.concatenate((measured.force, measured.torque))
        self._measured.append((measured.stamp, values))
        surprise = values - self._bias - self._lever @ self._seen
        self.stamp = measured.stamp
        self.wrench = self._seen + self._gain @ surprise

    def add_image(self, reading: Reading, grip: Pose, springs: Springs) -> np.ndarray:
        """Corrects the bias, and returns the wrench at the moment of the image."""
        corner = reading.plate.apply(self._corner)
        self._lever = _moved(corner - grip.apply(self._grip_p_sensor))
        if self._measured:
            self._correct(reading, springs)
        self._weigh_senses()
        return self._seen

    def _correct(self, reading: Reading, springs: Springs) -> None:
        """The state is the wrench, which each image finds anew, and the bias, which persists."""
        _, measured = min(self._measured, key=lambda each: abs(each[0] - reading.stamp))
        elapsed = 0.0 if self._seen_at is None else max(reading.stamp - self._seen_at, 0.0)
        self._seen_at = reading.stamp
        prior = np.zeros((12, 12))
        prior[:6, :6] = np.diag(self._contact.value) ** 2
        prior[6:, 6:] = self._covariance + self._drift * elapsed
        to_loads = springs.loads_from_wrench(reading.plate)
        model = np.block([[self._lever, np.eye(6)], [to_loads, np.zeros((3, 6))]])
        surprise = np.concatenate((measured - self._bias, reading.loads))
        change = to_loads @ self._rate(reading.stamp, springs.timing_doubt)

        def update(persistence: float) -> tuple[np.ndarray, np.ndarray, float]:
            noise = np.zeros((9, 9))
            noise[:6, :6] = self._noise
            noise[6:, 6:] = np.diag(springs.variance(reading.loads, persistence) + change**2)
            weights = np.linalg.inv(model @ prior @ model.T + noise)
            gain = prior @ model.T @ weights
            return gain @ surprise, prior - gain @ model @ prior, surprise @ weights @ surprise

        step, posterior, _ = update(1.0)
        self._seen = step[:6]
        self._seen_covariance = posterior[:6, :6]
        step, posterior, misfit = update(_PERSISTENCE)
        self._covariance = prior[6:, 6:]
        # A contact of another kind than expected must not be taken for bias.
        if misfit < _PLAUSIBLE:
            self._bias = self._bias + step[6:]
            self._covariance = posterior[6:, 6:]

    def _rate(self, stamp: float, within: float) -> np.ndarray:
        """How much the wrench changed within the time by which a stamp may be wrong."""
        near = [values for at, values in self._measured if -within <= at - stamp <= within / 3]
        if not near:
            return np.zeros(6)
        change = max((values - near[-1] for values in near), key=lambda each: each[3:] @ each[3:])
        noise = 3 * np.sqrt(np.diag(self._noise))
        return np.linalg.solve(self._lever, change) * (np.abs(change) > noise).any()

    def _weigh_senses(self) -> None:
        """The older the last image, the less it says beside the newest wrench."""
        age = 1.0 if self._seen_at is None else max(self.stamp - self._seen_at, 0.0) + 0.02
        change = np.minimum(_CHANGE * age, self._contact.value)
        prior = self._seen_covariance + np.diag(change**2)
        lever = self._lever
        spread = lever @ prior @ lever.T + self._noise + self._covariance
        self._gain = np.linalg.solve(spread, lever @ prior).T
        self.sigma = np.sqrt(np.abs(np.diag(prior - self._gain @ lever @ prior)))


def _moved(offset: np.ndarray) -> np.ndarray:
    """Maps a wrench to the same one about a point from which it acts at `offset`."""
    x, y, z = offset.tolist()
    matrix = np.eye(6)
    matrix[3:, :3] = (0, -z, y), (z, 0, -x), (-y, x, 0)
    return matrix
