"""How near the liquid in a well comes to its rim. docs/liquid.md explains the model.

Pairs are along and across the plate; lengths are metres.
"""

from __future__ import annotations

import math

import numpy as np

from wellplate_placing.control.wrench import GRAVITY
from wellplate_placing.model.labware import Well
from wellplate_placing.model.pose import Vector
from wellplate_placing.model.schema import MM

_MICROLITRE = 1e-9
_FASTEST_SWAY, _SWAY_WAVE = math.tau * 5, 6.5 * MM


class Liquid:
    def __init__(self, well: Well, fill_ul: float) -> None:
        self._round = well.shape == "circular"
        self._half = np.array(well.size_mm) * MM / 2
        mouth = self._half.prod() * (math.pi if self._round else 4)
        # The nominal volume counts as brim-full. No well is wider than its mouth, so the true
        # headroom is at least this.
        self.headroom = float((well.volume_ul - fill_ul) * _MICROLITRE / mouth)
        # Of the slowest wave in deep liquid; shallow liquid is slower, and rises less at a bump.
        self.pulsation = np.sqrt(GRAVITY * (1.841 if self._round else math.pi / 2) / self._half)

    def margin(self, slope: Vector) -> float:
        """What is left of the headroom when the surface has this slope in the plate."""
        rise = np.abs(slope) * self._half
        return self.headroom - float(math.hypot(*rise) if self._round else rise.sum())

    def margin_at_bump(self, tilt: Vector, speed: Vector) -> float:
        """A plate that is stopped dead leaves its speed in a wave."""
        return self.margin(np.tan(tilt) + np.array(speed) * self.pulsation / GRAVITY)

    def margin_in_sway(self, tilt: Vector) -> float:
        """A plate wags as it slides along a groove, which pumps up any wave that is as slow."""
        resonates = self.pulsation[1] < _FASTEST_SWAY
        return self.margin(np.tan(tilt)) - (_SWAY_WAVE if resonates else 0.0)

    def margin_in_transit(self, tilt: Vector, acceleration: float) -> float:
        """Speeding up may overshoot by as much again, and may go the worst way."""
        reach = self._half.max() if self._round else math.hypot(*self._half)
        return self.margin(np.tan(tilt)) - 2 * reach * acceleration / GRAVITY
