"""The Leptrino FFS055YA501U6: late, biased, drifting, shaken, noisy and coarse."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from wellplate_placing.model.signals import Wrench
from wellplate_placing.sim.mjcf import STEP_S
from wellplate_placing.sim.scenario import Scenario

# For the three forces, then the three torques.
_STEP = np.repeat([0.25, 0.002], 3)
_NOISE = np.repeat([0.1, 0.001], 3)
_BIAS = np.repeat([3.0, 0.05], 3)
_PER_NEWTON = np.repeat([1.0, 0.035], 3)

_DRIFT_TIME_S = 30.0
_VIBRATION_HZ = (15, 45)
_FULL_SPEED_RAD_S = 1.0


class ForceSensor:
    def __init__(self, scenario: Scenario) -> None:
        sim = scenario.configuration.sim
        self._random = random = scenario.random("force")
        self._bias = random.uniform(-1, 1, 6) * _BIAS
        self._drift_size = sim.force_drift_n * _PER_NEWTON
        self._drift = random.normal(size=6) * self._drift_size
        self._vibration = sim.force_vibration_n * _PER_NEWTON
        self._pulsation = math.tau * random.uniform(*_VIBRATION_HZ, 6)
        self._delay = round(sim.latency_ms * 1e-3 / STEP_S)
        mixing = scenario.random("crosstalk").uniform(-1, 1, (6, 6))
        mixing *= scenario.imperfections.force_crosstalk * np.outer(_PER_NEWTON, 1 / _PER_NEWTON)
        self._response = np.eye(6) + mixing
        self._history: deque[np.ndarray] = deque()

    def read(self, now: float, support: np.ndarray, joint_speed: float = 0.0) -> Wrench:
        """`support` is the wrench with which the arm carries the tool, at each new step."""
        self._history.extend(support)
        late = [self._history.popleft() for _ in range(len(self._history) - self._delay)]
        true = -np.add.reduce(late) / len(late) if late else -self._history[0]
        noise, wander = self._random.normal(size=(2, 6))
        aged = len(support) * STEP_S / _DRIFT_TIME_S
        self._drift += math.sqrt(2 * aged) * self._drift_size * wander - aged * self._drift
        share = min(0.1 + 0.9 * joint_speed / _FULL_SPEED_RAD_S, 1.0)
        shaking = share * self._vibration * np.sin(self._pulsation * now)
        errors = self._bias + self._drift + shaking + noise * _NOISE
        reading = np.rint((self._response @ true + errors) / _STEP) * _STEP
        return Wrench(now, reading[:3], reading[3:])
