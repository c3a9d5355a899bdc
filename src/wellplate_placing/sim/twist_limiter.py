"""The twist controller's limiter, as it runs in the robot's 1 kHz loop."""

from __future__ import annotations

import numpy as np

from wellplate_placing.model.pose import limit_length

TIMEOUT_S = 0.1
# Linear, then angular.
_MAX_SPEED = (0.1, 1.0)
_MAX_ACCELERATION = (0.5, 3.0)
_MAX_JERK = (50.0, 300.0)
_RESPONSE_S = 0.012


class TwistLimiter:
    """Follows the last command within the limits, and comes to rest when commands are late."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._target, self._velocity, self._acceleration = np.zeros((3, 2, 3))
        self._age = 0.0

    def command(self, twist: np.ndarray) -> None:
        self._age = 0.0
        for part, wanted in enumerate(twist.reshape(2, 3)):
            finite = np.isfinite(twist).all()
            self._target[part] = limit_length(wanted, _MAX_SPEED[part]) if finite else 0.0

    def step(self, dt: float) -> np.ndarray:
        self._age += dt
        if self._age > TIMEOUT_S:
            self._target[:] = 0.0
        wanted = (self._target - self._velocity) / _RESPONSE_S
        for part, acceleration in enumerate(self._acceleration):
            change = limit_length(wanted[part], _MAX_ACCELERATION[part]) - acceleration
            acceleration += limit_length(change, _MAX_JERK[part] * dt)
        self._velocity += self._acceleration * dt
        return self._velocity.flatten()
