"""Clears the F/T sensor's readings of bias and weight."""

from __future__ import annotations

import numpy as np

from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Tool
from wellplate_placing.model.signals import Tare, Wrench

GRAVITY = 9.81
_USUAL_PLATE_N = 0.6  # if one is held when the node starts, so that the bias is not known


class WrenchCleaner:
    """Bias turns with the sensor and weight does not, so they are measured apart.

    A tare with an empty hand finds the bias. A tare with the plate hanging free then takes what
    is left in the vertical as the plate's weight, which therefore need not be known.
    """

    def __init__(self, tool: Tool, sensor_p_grip: np.ndarray, tare_s: float) -> None:
        self._tool_wrench = tool.mass_kg * GRAVITY * _weight_wrench(np.array(tool.centre_mm) * MM)
        self._load_wrench = _weight_wrench(sensor_p_grip)
        self._tare_s = tare_s
        self._bias = np.zeros(6)
        self._load_weight = 0.0
        self._tare: Tare | None = None
        self._readings: list[np.ndarray] = []
        self.tared_at = 0.0

    @property
    def load_kg(self) -> float:
        """The mass of what the fingers held at the last tare."""
        return max(float(self._load_weight), 0.0) / GRAVITY

    def start_tare(self, tare: Tare) -> None:
        self._tare, self._readings = tare, []

    def clean(self, reading: Wrench, base_R_sensor: np.ndarray) -> Wrench:
        """The contact wrench in the sensor's frame."""
        down = -base_R_sensor[2]
        load = self._load_wrench.dot(down)
        rest = np.concatenate((reading.force, reading.torque)) - self._tool_wrench.dot(down)
        if self._tare and reading.stamp >= self._tare.stamp:
            self._readings.append(rest)
            if reading.stamp >= self._tare.stamp + self._tare_s:
                mean = np.mean(self._readings, axis=0)
                weighed = (mean - self._bias)[:3] @ down if self.tared_at else _USUAL_PLATE_N
                self._load_weight = weighed if self._tare.loaded else 0.0
                self._bias = mean - self._load_weight * load
                self.tared_at, self._tare = reading.stamp, None
        contact = rest - self._bias - self._load_weight * load
        return Wrench(reading.stamp, contact[:3], contact[3:])


def _weight_wrench(centre: np.ndarray) -> np.ndarray:
    """Maps the direction of gravity to the wrench of one newton of weight."""
    return np.vstack([np.eye(3), np.cross(centre, np.eye(3)).T])
