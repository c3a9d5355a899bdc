"""Finds the one straight edge that is pressed into a gel."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from wellplate_placing.tactile.alignment import align
from wellplate_placing.tactile.contrast import HEIGHT, WIDTH
from wellplate_placing.tactile.depth import SurfaceReader
from wellplate_placing.tactile.fold_fit import Fold, fit_fold
from wellplate_placing.tactile.lines import find_line
from wellplate_placing.tactile.network import SlopeNetwork

_SHORTEST_PX = 50
_FAINTEST_BEND = 0.1
_UNTOUCHED_BEND = 0.03  # what the network makes of a gel that nothing touches
_MOST_SCATTER_PX = 1.7
_MOST_BOW = 0.3
_TIGHTEST_RADIUS_PX = 300  # 38 mm: the outline of a fingertip has about half of that
_MOST_ROUNDNESS = 0.11


@dataclass(frozen=True)
class Edge:
    """In the given image's pixels, with x1 <= x2; (0, 0) is the centre of the top left pixel."""

    x1: float
    y1: float
    x2: float
    y2: float
    strength: float  # the change of the gel's slope across the edge, less where it is dimly lit
    reliable: bool  # false for a faint, short or curved line: show it, but do not act on it


class EdgeDetector:
    """One sensor's detector. It keeps no state between frames."""

    def __init__(self, network: SlopeNetwork, background: np.ndarray) -> None:
        self.reader = SurfaceReader(network, background)
        self._sensitivity = self.reader.sensitivity()

    def detect(self, image: np.ndarray) -> Edge | None:
        surface = self.reader.read(image)
        if surface is None:
            return None
        line = find_line(surface.coarse_depth())
        fold = None if line is None else fit_fold(surface, line)
        if fold is None:
            return None
        fold = align(surface, fold)
        scale = np.array([image.shape[1] / WIDTH, image.shape[0] / HEIGHT])
        ends = (np.array([fold.line.point(fold.start), fold.line.point(fold.end)]) + 0.5) * scale
        (x1, y1), (x2, y2) = sorted((ends - 0.5).tolist())
        strength = fold.bend * self._sensitivity_along(fold)
        if strength < _UNTOUCHED_BEND:
            return None
        return Edge(x1, y1, x2, y2, strength, _is_reliable(fold, strength))

    def _sensitivity_along(self, fold: Fold) -> float:
        along = np.arange(fold.start, fold.end)
        return float(fold.line.strip(self._sensitivity, along, np.zeros(1)).mean())


def _is_reliable(fold: Fold, strength: float) -> bool:
    return (
        fold.length >= _SHORTEST_PX
        and strength >= _FAINTEST_BEND
        and fold.scatter <= _MOST_SCATTER_PX
        and fold.bow <= min(_MOST_BOW, fold.length / _TIGHTEST_RADIUS_PX)
        and fold.roundness <= _MOST_ROUNDNESS
    )


def draw_edge(image: np.ndarray, edge: Edge | None) -> np.ndarray:
    """A copy of the image with a reliable edge in white, or a doubtful one in red."""
    picture = image.copy()
    if edge is not None:
        start, end = (round(edge.x1), round(edge.y1)), (round(edge.x2), round(edge.y2))
        colour = (255, 255, 255) if edge.reliable else (255, 40, 40)
        cv2.line(picture, start, end, colour, math.ceil(image.shape[1] / 320), cv2.LINE_AA)
    return picture
