"""The Leptrino FFS055YA501U6: late, biased, noisy and coarse."""

from __future__ import annotations

from collections import deque

import numpy as np

from wellplate_placing.model.signals import Wrench
from wellplate_placing.sim.mjcf import STEP_S
from wellplate_placing.sim.scenario import Scenario

# For the three forces, then the three torques.
_STEP = np.repeat([0.25, 0.002], 3)
_NOISE = np.repeat([0.1, 0.001], 3)
_BIAS = np.repeat([3.0, 0.05], 3)


class ForceSensor:
    def __init__(self, scenario: Scenario) -> None:
        self._random = scenario.random("force")
        self._bias = self._random.uniform(-1, 1, 6) * _BIAS
        self._delay = round(scenario.configuration.sim.latency_ms * 1e-3 / STEP_S)
        self._history: deque[np.ndarray] = deque()

    def read(self, now: float, support: np.ndarray) -> Wrench:
        """`support` is the wrench with which the arm carries the tool, at each new step."""
        self._history.extend(support)
        late = [self._history.popleft() for _ in range(len(self._history) - self._delay)]
        true = -np.add.reduce(late) / len(late) if late else -self._history[0]
        reading = (
            np.round((true + self._bias + self._random.normal(size=6) * _NOISE) / _STEP) * _STEP
        )
        return Wrench(now, reading[:3], reading[3:])
