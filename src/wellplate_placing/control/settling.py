"""Lowers a held part until it stands, and gives way to the chamfer that guides it there."""

from __future__ import annotations

import math

import numpy as np

from wellplate_placing.model.pose import UP, Pose, limit_length
from wellplate_placing.model.schema import MM
from wellplate_placing.model.signals import ForceCommand

# Across the gels, and at the springs' stops, the hand is rigid. So the gains are a tenth of those
# that slide a plate.
_DOWN_GAIN, _SIDE_GAIN, _TURN_GAIN = 3.5 * MM, 3.5 * MM, 1.5  # a second, for 1 N or 1 N m
_FREE_SPEED, _FELT_N = 12 * MM, 0.3
_NOISE_N, _NOISE_NM = 0.1, 0.02
_TORQUE_S = 0.25
_STILL, _STILL_S = 0.25 * MM, 0.4
_STIR_N, _STIR_S = 0.8, 2.0


class Settling:
    """`press_n` is the weight that it puts on the part. Forces are those on the tool."""

    def __init__(self, press_n: float) -> None:
        self.press_n = press_n
        self._lowest: tuple[float, float] | None = None  # when, and the part's height
        self._now, self._stirred_from = 0.0, math.inf
        self._touching, self._torque = False, 0.0

    @property
    def stands(self) -> bool:
        """It bears weight, and has stopped sinking."""
        return self._lowest is not None and self._now - self._lowest[0] > _STILL_S

    def stir(self) -> None:
        """Pushes it round in a circle, which frees it if it has caught."""
        self._stirred_from = self._now

    @property
    def stirring(self) -> bool:
        return 0 <= self._now - self._stirred_from < _STIR_S

    def step(
        self, now: float, grip: Pose, part: np.ndarray, force: np.ndarray, torque: float
    ) -> ForceCommand:
        """`part` is where it is."""
        self._torque += min((now - self._now) / _TORQUE_S, 0.1) * (torque - self._torque)
        self._now, torque = now, self._torque
        self._touching = self._touching or force[2] > _FELT_N
        sinking = self._lowest is None or part[2] < self._lowest[1] - _STILL
        if force[2] < 0.6 * self.press_n and not self.stirring:
            self._lowest = None
        elif sinking:
            self._lowest = now, part[2]
        aside = force * (1, 1, 0)
        aside -= limit_length(aside, _NOISE_N)
        if self.stirring:
            angle = math.tau * (now - self._stirred_from) / _STIR_S
            aside += _STIR_N * np.array([math.cos(angle), math.sin(angle), 0])
        down = _DOWN_GAIN * (self.press_n - force[2]) if self._touching else _FREE_SPEED
        turn = _TURN_GAIN * (torque - min(max(torque, -_NOISE_NM), _NOISE_NM))
        return ForceCommand(now, linear=_SIDE_GAIN * aside - UP * down, angular=UP * turn)
