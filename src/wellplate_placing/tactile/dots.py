"""Follows the dots of a gel from frame to frame. Pixels are those of a 320 x 240 frame."""

from __future__ import annotations

import cv2
import numpy as np

SIZE = (320, 240)

_WIDER_THAN_A_DOT = np.ones((27, 27), np.uint8)
# Darkness is a share of the bare gel's brightness. Between these it weighs a dot's rim, so that
# neither a shadow around the dot nor a glint on it moves its centre.
_RIM = (0.2, 0.42)
_LEAST_AREA_PX = 25
_FEWEST_DOTS = 12
_SURE = 0.25  # of the dots' pitch: a dot this near to where it is expected is no other
_STRAY = 0.2  # of the pitch: no dot moves by so much more than its neighbours
_ROUNDS = 6


def at_size(image: np.ndarray) -> np.ndarray:
    fits = image.shape[1::-1] == SIZE
    return image if fits else cv2.resize(image, SIZE, interpolation=cv2.INTER_AREA)


def find_dots(image: np.ndarray) -> np.ndarray:
    """The centres of all that lie wholly in view, as N x 2."""
    red, green, blue = cv2.split(at_size(image))
    bright = cv2.blur(cv2.max(cv2.max(red, green), blue), (3, 3))
    bare = cv2.morphologyEx(bright, cv2.MORPH_CLOSE, _WIDER_THAN_A_DOT)
    left = cv2.divide(bright, bare, scale=255)
    inked = left < 255 * (1 - _RIM[0])
    count, labels = cv2.connectedComponents(inked.view(np.uint8), ltype=cv2.CV_16U)
    pixels = np.flatnonzero(inked)
    owners = labels.ravel()[pixels]
    weights = np.minimum(1 - left.ravel()[pixels] / 255, _RIM[1]) - _RIM[0]
    rows, columns = np.divmod(pixels, SIZE[0])
    total, x, y = (np.bincount(owners, weights * each, count) for each in (1, columns, rows))
    areas = total / (_RIM[1] - _RIM[0])
    whole = areas > _LEAST_AREA_PX
    whole[np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])] = False
    if whole.any():
        whole &= np.abs(np.log(np.maximum(areas, 1) / np.median(areas[whole]))) < 0.8
    return np.column_stack([x[whole], y[whole]]) / total[whole, None]


class DotTracker:
    """Each dot keeps its row in `resting` and `places`. One that is not `seen` moves with others.

    Dots that have hardly moved are matched first. Their flow then tells where their neighbours
    should be, so that a jump of over half the pitch is followed from its rim inwards.
    """

    def __init__(self, background: np.ndarray) -> None:
        self.resting = find_dots(background)
        self.places, self.seen = self.resting.copy(), np.ones(len(self.resting), bool)
        if not self.dotted:
            return
        apart = _squared_distances(self.resting, self.resting)
        np.fill_diagonal(apart, np.inf)
        self.pitch = float(np.sqrt(np.median(apart.min(axis=1))))
        self._nearness = (self.pitch**2 / np.maximum(apart, 1)) ** 3

    @property
    def dotted(self) -> bool:
        return len(self.resting) >= _FEWEST_DOTS

    @property
    def flow(self) -> np.ndarray:
        return self.places - self.resting

    def follow(self, image: np.ndarray) -> None:
        found = find_dots(image)
        self.seen = seen = np.zeros(len(self.resting), bool)
        if not self.dotted or not len(found):
            return
        # A gel that is let go springs back within one frame.
        at_rest = self._match(self.resting, found, 0.1 * self.pitch)[1].mean() > 0.9
        start = expected = self.resting if at_rest else self.places
        for _ in range(_ROUNDS):
            nearest, matched = self._match(expected, found, _SURE * self.pitch)
            if not matched.any():
                return
            steps = (found[nearest] - start) * matched[:, None]
            around = self._around(steps, matched)
            matched &= seen | (np.linalg.norm(steps - around, axis=1) < _STRAY * self.pitch)
            expected = start + np.where(matched[:, None], steps, self._around(steps, matched))
            settled, seen = (matched == seen).all() or matched.all(), matched
            if settled:
                break
        self.places, self.seen = expected, seen

    def _match(
        self, expected: np.ndarray, found: np.ndarray, reach: float
    ) -> tuple[np.ndarray, np.ndarray]:
        apart = _squared_distances(expected, found)
        nearest, dots = apart.argmin(axis=1), np.arange(len(expected))
        mutual = apart.argmin(axis=0)[nearest] == dots
        return nearest, mutual & (apart[dots, nearest] < reach**2)

    def _around(self, steps: np.ndarray, known: np.ndarray) -> np.ndarray:
        """For each dot, the mean step of the known ones near it."""
        weights = self._nearness * known
        return weights @ steps / np.maximum(weights.sum(axis=1, keepdims=True), 1e-12)


def _squared_distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (a[:, :1] - b[:, 0]) ** 2 + (a[:, 1:] - b[:, 1]) ** 2
