"""Depth images: their mean, and their points in the optical frame."""

from __future__ import annotations

import functools
from typing import Sequence

import numpy as np

from wellplate_placing.model.camera import Intrinsics

_WIDEST_PX = 900  # aligned to a larger colour image, a D435's depth only repeats its pixels
_SAME_SURFACE = 0.015  # of the depth


def to_points(depth: np.ndarray, lens: Intrinsics) -> np.ndarray:
    """Of the pixels that have a depth."""
    with np.errstate(invalid="ignore"):
        valid = np.flatnonzero((depth > 0) & (depth < np.inf))
    rays = _rays(tuple(lens.matrix.ravel()), tuple(lens.distortion.ravel()), depth.shape)
    return rays.take(valid, axis=0) * depth.ravel()[valid, None]


@functools.lru_cache(maxsize=2)
def _rays(
    matrix: tuple[float, ...], distortion: tuple[float, ...], shape: tuple[int, int]
) -> np.ndarray:
    lens = Intrinsics(np.reshape(matrix, (3, 3)), np.array(distortion), 0, 0)
    return lens.rays(np.indices(shape).reshape(2, -1)[::-1].T)


def mean_points(frames: Sequence[np.ndarray], lens: Intrinsics) -> np.ndarray:
    """Of a scene at rest."""
    frames, lens = at_own_size(frames, lens)
    return to_points(mean_depth(frames, _SAME_SURFACE), lens)


def at_own_size(
    frames: Sequence[np.ndarray], lens: Intrinsics
) -> tuple[Sequence[np.ndarray], Intrinsics]:
    """A large image is halved, by taking each 2 x 2 pixels as four frames."""
    height, width = frames[0].shape
    if width <= _WIDEST_PX:
        return frames, Intrinsics(lens.matrix, lens.distortion, width, height)
    even = [each[: height // 2 * 2, : width // 2 * 2] for each in frames]
    frames = [each[row::2, column::2] for each in even for row in (0, 1) for column in (0, 1)]
    halving = np.array([[0.5, 0, -0.25], [0, 0.5, -0.25], [0, 0, 1]])
    return frames, Intrinsics(halving @ lens.matrix, lens.distortion, width // 2, height // 2)


def mean_depth(frames: Sequence[np.ndarray], spread: float = 1.0) -> np.ndarray:
    """0 where a pixel has mostly no depth, or one further than the mean by the share `spread`."""
    total, furthest, counts = np.zeros((3, *frames[0].shape), "f4")
    for frame in map(np.ascontiguousarray, frames):
        total += frame
        counts += frame > 0
        np.maximum(furthest, frame, out=furthest)
    mean = total / np.maximum(counts, 1)
    # At an edge, a pixel flickers between two surfaces, and their mean lies on neither.
    steady = (furthest - mean < spread * mean) & (2 * counts >= len(frames))
    return mean * steady
