"""What the edge detector is compared with, written from the published descriptions."""

from __future__ import annotations

import math
from itertools import product
from typing import Iterator

import cv2
import numpy as np
import torch

from wellplate_placing.tactile.contrast import position_grid
from wellplate_placing.tactile.depth import integrate
from wellplate_placing.tactile.network import SlopeNetwork

SIZE = (320, 240)

_HIDDEN = (64, 64, 64)
_BLURS_PX = (1, 2, 4, 8)
_CANNY_THRESHOLDS = (5, 10, 20, 40, 80)


class VendorShapedDepth:
    """The work of the vendor's depth step, for timing only: the weights are random.

    A 5-64-64-64-2 perceptron on every pixel, dots filled from the nearest pixel, and a cosine
    transform solve. The vendor gives `Linear` layers the whole frame at once. The same sums are
    quicker in `bands` that fit the processor's cache, and on some builds as convolutions.
    """

    def __init__(self, bands: int = 1, convolutions: bool = False) -> None:
        self._bands = bands
        self._network = SlopeNetwork(_HIDDEN) if convolutions else _perceptron()
        self._positions = position_grid(*SIZE)

    def depth(self, image: np.ndarray) -> np.ndarray:
        pixels = torch.from_numpy(cv2.merge([image / np.float32(255), self._positions]))
        with torch.no_grad():
            slopes = torch.cat([self._network(band) for band in pixels.chunk(self._bands)]).numpy()
        dots = (cv2.cvtColor(image, cv2.COLOR_RGB2GRAY) <= 70).astype(np.uint8)
        _, nearest = cv2.distanceTransformWithLabels(
            dots, cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
        )
        bare = slopes.reshape(-1, 2).compress(dots.ravel() == 0, axis=0)
        return integrate(bare.take(nearest - 1, axis=0))


def _perceptron() -> torch.nn.Module:
    widths = (5, *_HIDDEN)
    layers: list[torch.nn.Module] = []
    for inputs, outputs in zip(widths, widths[1:]):
        layers += [torch.nn.Linear(inputs, outputs), torch.nn.ReLU(inplace=True)]
    return torch.nn.Sequential(*layers, torch.nn.Linear(widths[-1], 2))


def published_lines(picture: np.ndarray) -> Iterator[list[float] | None]:
    """Canny, then the longest Hough segment, at each of 20 settings."""
    stretched = cv2.normalize(picture.astype("f4"), np.empty(0), 0, 255, cv2.NORM_MINMAX)
    for blur, threshold in product(_BLURS_PX, _CANNY_THRESHOLDS):
        smooth = cv2.GaussianBlur(stretched, (0, 0), blur).astype(np.uint8)
        marks = cv2.Canny(smooth, threshold / 2, threshold)
        found = cv2.HoughLinesP(marks, 1, math.pi / 180, 40, minLineLength=50, maxLineGap=20)
        segments = [] if found is None else found.reshape(-1, 4).tolist()
        yield max(segments, key=lambda ends: math.dist(ends[:2], ends[2:]), default=None)
