"""Tells the fingers from all else by hue and saturation, which a change of light leaves alone."""

from __future__ import annotations

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter

_BINS = (60, 64)
_FEWEST_PIXELS = 200


class FingerColours:
    """Bayes' rule with even odds, on a smoothed histogram of each class."""

    def __init__(self) -> None:
        self._counts = np.zeros((2, *_BINS))
        self._table = np.zeros(_BINS, bool)

    @property
    def learned(self) -> bool:
        return bool(self._counts.sum(axis=(1, 2)).min() >= _FEWEST_PIXELS)

    def learn(self, fingers: np.ndarray, others: np.ndarray) -> None:
        """From rows of RGB, which add to those learned before."""
        for counts, colours in zip(self._counts, (fingers, others)):
            if len(colours):
                np.add.at(counts, _bins(colours), 1)
        finger, other = (
            gaussian_filter(each / max(each.sum(), 1), 0.8, mode=("wrap", "nearest"))
            for each in self._counts
        )
        self._table = finger > other

    def is_finger(self, colours: np.ndarray) -> np.ndarray:
        return self._table[_bins(colours)] if len(colours) else np.zeros(0, bool)


def _bins(colours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    hsv = cv2.cvtColor(np.ascontiguousarray(colours)[:, None], cv2.COLOR_RGB2HSV)[:, 0].astype(int)
    return hsv[:, 0] * _BINS[0] // 180 % _BINS[0], hsv[:, 1] * _BINS[1] // 256
