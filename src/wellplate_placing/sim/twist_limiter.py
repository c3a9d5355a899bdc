"""The twist controller's limiter, as it runs in the robot's 1 kHz loop.

The twin of src/twist_controller/twist_limiter.h, which explains the method: change both together.
It works on plain floats, which for three numbers are several times as fast as numpy.
"""

from __future__ import annotations

import math
from typing import NamedTuple, Tuple

import numpy as np


class RateLimits(NamedTuple):
    """Bounds on the length of a velocity and of its two derivatives."""

    speed: float
    acceleration: float
    jerk: float


LINEAR = RateLimits(0.1, 0.5, 100.0)
ANGULAR = RateLimits(1.0, 3.0, 600.0)
TIMEOUT_S = 0.1

_Vector = Tuple[float, float, float]
_ZERO = (0.0, 0.0, 0.0)
_REST_SPEED = 1e-9


class TwistLimiter:
    """Follows the last command within the limits, and comes to rest when commands are late."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Jumps to rest: only for an arm that has already stopped."""
        self._linear, self._angular = _VelocityLimiter(LINEAR), _VelocityLimiter(ANGULAR)
        self._age_s = 0.0

    def command(self, twist: np.ndarray) -> None:
        """Sets the target, in m/s and rad/s. A twist that is not finite means stop."""
        values = twist.tolist()
        vx, vy, vz, wx, wy, wz = values if all(map(math.isfinite, values)) else _ZERO * 2
        self._age_s = 0.0
        self._linear.aim((vx, vy, vz))
        self._angular.aim((wx, wy, wz))

    def step(self, dt: float) -> np.ndarray:
        """The twist `dt` seconds on. A period that is not positive and finite changes nothing."""
        if 0.0 < dt < math.inf:
            self._age_s += dt
            if self._age_s > TIMEOUT_S:
                self._linear.aim(_ZERO)
                self._angular.aim(_ZERO)
            self._linear.step(dt)
            self._angular.step(dt)
        return np.array(self._linear.velocity + self._angular.velocity)


class _VelocityLimiter:
    def __init__(self, limits: RateLimits) -> None:
        self._limits = limits
        self._lag_s = 2 * limits.acceleration / limits.jerk
        self._target = self._ramp = self.velocity = _ZERO

    def aim(self, target: _Vector) -> None:
        self._target = _shortened(target, self._limits.speed)

    def step(self, dt: float) -> None:
        (tx, ty, tz), (rx, ry, rz), (vx, vy, vz) = self._target, self._ramp, self.velocity
        dx, dy, dz = _shortened((tx - rx, ty - ry, tz - rz), self._limits.acceleration * dt)
        self._ramp = rx, ry, rz = rx + dx, ry + dy, rz + dz
        share = dt / (dt + self._lag_s)
        self.velocity = vx + share * (rx - vx), vy + share * (ry - vy), vz + share * (rz - vz)
        # The lag alone would never reach zero.
        if self._ramp == _ZERO and _length(self.velocity) < _REST_SPEED:
            self.velocity = _ZERO


def _length(vector: _Vector) -> float:
    x, y, z = vector
    return math.sqrt(x * x + y * y + z * z)


def _shortened(vector: _Vector, longest: float) -> _Vector:
    length = _length(vector)
    if length <= longest:
        return vector
    scale = longest / length
    return vector[0] * scale, vector[1] * scale, vector[2] * scale
