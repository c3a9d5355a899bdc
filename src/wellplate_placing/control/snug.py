"""Keeps a plate against the end groove, and with both ends against the side groove."""

from __future__ import annotations

import math

import numpy as np

from wellplate_placing.control.probe import Probe
from wellplate_placing.model.schema import MM

# Each has one value for forwards and one for sideways.
_SHARES = np.array([0.6, 1.8])  # of the side force
_CLOSING = np.array([0.7, 0.8]) * MM  # a second, towards a groove that is not felt
_YIELDING = np.array([2.5, 1.0]) * MM  # a second, for each newton too much
_FIRM_N = np.array([0.12, 0.6])  # up to which it stays where it is
_HARD_N = 1.2
_MOST_GIVE = np.array([1.5, 0.6]) * MM  # beyond it, the holder is sliding
# Towards the tail. A yaw the other way would bring the front edge down on the end groove.
_LEAN = math.radians(0.05)
_TURNING = 0.6 * MM  # a second, of the end that does not push


class Snug:
    """A slow force loop: with both ends on the groove, nothing in the fingers gives sideways."""

    def __init__(self, probe: Probe, force: float, x: float, y: float) -> None:
        """Starts with the corner at `x`, pushing with `force`, and the side's middle at `y`."""
        self._probe = probe
        self._forces = _SHARES * force
        self._place = np.array([x, y])
        self._furthest = self._place + _MOST_GIVE
        # The push at the corner has turned the plate in the springs, and would turn it back.
        self._yaw = -probe.give(1, force) / probe.reach - _LEAN

    def step(self, closing: bool = True) -> tuple[float, float, float]:
        """The corner's x, the middle's y, and the yaw. Without `closing`, it only gives way."""
        probe = self._probe
        push = probe.push[:2]
        excess = np.clip(push - np.clip(push, -_FIRM_N, _FIRM_N), -_HARD_N, _HARD_N)
        speeds = -_YIELDING * excess
        if closing:
            speeds += _CLOSING * np.clip(1 - push / self._forces, 0.0, 1.0)
        if closing and push[1] < _FIRM_N[1]:
            uneven = (probe.push_behind - push[1]) / max(push[1], self._forces[1])
            self._yaw += _TURNING * min(max(uneven, -1.0), 1.0) * probe.period / probe.reach
        self._place = np.minimum(self._place + speeds * probe.period, self._furthest)
        x, y = self._place.tolist()
        return x, y, self._yaw
