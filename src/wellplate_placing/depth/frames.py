"""Depth images: their mean, and their points in the optical frame."""

from __future__ import annotations

import functools
from typing import Sequence

import numpy as np

from wellplate_placing.model.camera import Intrinsics

_WIDEST_PX = 900  # aligned to a larger colour image, a D435's depth only repeats its pixels
_SAME_SURFACE = 0.015  # of the depth


def stride_for(width: int) -> int:
    return 1 + width // _WIDEST_PX


def to_points(depth: np.ndarray, lens: Intrinsics, stride: int = 1) -> np.ndarray:
    """Of the pixels that have a depth. With a stride, `depth` is `image[::stride, ::stride]`."""
    with np.errstate(invalid="ignore"):
        valid = np.flatnonzero((depth > 0) & (depth < np.inf))
    lens_key = tuple(lens.matrix.ravel()), tuple(lens.distortion.ravel())
    return _rays(*lens_key, depth.shape, stride)[valid] * depth.ravel()[valid, None]


@functools.lru_cache(maxsize=2)
def _rays(
    matrix: tuple[float, ...], distortion: tuple[float, ...], shape: tuple[int, int], stride: int
) -> np.ndarray:
    rows, columns = np.indices(shape).reshape(2, -1) * stride
    lens = Intrinsics(np.reshape(matrix, (3, 3)), np.array(distortion), 0, 0)
    return lens.rays(np.column_stack([columns, rows]))


def mean_depth(frames: Sequence[np.ndarray]) -> np.ndarray:
    """A pixel needs a depth in half of the frames, and may not flicker between two surfaces."""
    stack = np.stack(frames)
    counts = np.count_nonzero(stack, axis=0)
    mean = stack.sum(axis=0) / np.maximum(counts, 1)
    steady = stack.max(axis=0) - mean < _SAME_SURFACE * mean
    return np.where(steady & (2 * counts >= len(frames)), mean, 0)
