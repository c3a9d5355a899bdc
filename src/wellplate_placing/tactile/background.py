"""Takes a sensor's background from the first frames in which its picture has settled."""

from __future__ import annotations

from collections import deque

import cv2
import numpy as np

from wellplate_placing.tactile.contrast import is_dark, shrink

_FRAMES = 5
_PATCHES = (20, 15)  # each about 1 mm wide, which averages the noise away
_MOST_DRIFT_GREY = 1.5  # of a channel over the whole image: exposure still settling
_MOST_PATCH_CHANGE_GREY = 8.0  # something touches the gel, or is just letting go


class BackgroundCollector:
    """Feed it the stream of an untouched gel until it answers."""

    def __init__(self) -> None:
        self._frames: deque[np.ndarray] = deque(maxlen=_FRAMES)
        self._patches: deque[np.ndarray] = deque(maxlen=_FRAMES)

    def add(self, image: np.ndarray) -> np.ndarray | None:
        """The mean of the last five frames, if they are lit and agree with each other."""
        small = shrink(image)
        dark = is_dark(small)
        if dark or (self._frames and self._frames[-1].shape != image.shape):
            self._frames.clear()
            self._patches.clear()
        if dark:
            return None
        self._frames.append(image.copy())
        self._patches.append(cv2.resize(small.astype("f4"), _PATCHES, interpolation=cv2.INTER_AREA))
        if len(self._frames) < _FRAMES or not self._steady():
            return None
        total = sum(frame.astype(np.uint16) for frame in self._frames)
        return np.asarray((total + _FRAMES // 2) // _FRAMES, np.uint8)

    def _steady(self) -> bool:
        patches = np.array(self._patches)
        drift = np.ptp(patches.mean(axis=(1, 2)), axis=0).max()
        local_change = np.ptp(patches, axis=0).max()
        return bool(drift < _MOST_DRIFT_GREY and local_change < _MOST_PATCH_CHANGE_GREY)
