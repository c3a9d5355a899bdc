"""The pixel noise and the blur that make the wrist camera see a fingertip as badly as is set."""

from __future__ import annotations

import math

import numpy as np

from wellplate_placing.model.schema import MM
from wellplate_placing.sim.imperfections import Imperfections
from wellplate_placing.sim.painter import NOISE_GREY

_GREY_PER_M = 120 / MM
_MOST_GREY = 6.0
# What pixel noise costs a tracked fingertip, as measured on rendered frames in the usual light.
_ERROR_PER_GREY = 0.0011 * MM


class FingerNoise:
    """Pixel noise gives a small part of the error, as much more of it would hide the markers.

    The rest comes from blur: a marker shakes during the exposure, so its blur lies off centre.
    """

    def __init__(self, flaws: Imperfections, random: np.random.Generator) -> None:
        self._random = random
        self._shake: dict[str, float] = {}
        self.grey = NOISE_GREY
        if "finger_noise_mm" not in flaws.present:
            return
        least = min(finger.noise for finger in flaws.fingers.values())
        self.grey = min(max(least * _GREY_PER_M, NOISE_GREY), _MOST_GREY)
        from_pixels = self.grey * _ERROR_PER_GREY / flaws.light
        for side, finger in flaws.fingers.items():
            # A tip is measured against its base, so each of the two markers has half the variance.
            self._shake[side] = math.sqrt(max(finger.noise**2 - from_pixels**2, 0) / 2)

    def smear(self, side: str) -> tuple[float, float] | None:
        """Draws the middle of one marker's blur in one frame. None if the image is sharp."""
        if side not in self._shake:
            return None
        right, down = self._random.normal(0, self._shake[side], 2).tolist()
        return right, down
