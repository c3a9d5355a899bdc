"""How a frame's exposure differs from its background's."""

from __future__ import annotations

import numpy as np

CLIPPED_GREY = 250

_GAIN_RANGE = (0.55, 1.8)
_DARKEST_BARE_GEL = 0.8  # as a share of the typical sample: anything darker is a dot
_FEWEST_SAMPLES = 50
_NOISE_GREY = 1.0
_MOST_REVISION = 0.7
_LEAST_SPREAD_GREY = 3.0  # an evenly lit channel cannot tell a gain from an offset


def fit_exposure(seen: np.ndarray, resting: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Gain and offset in `seen = gain * resting + offset`, from 3 x N samples of the two images.

    Most of the gel is flat, so a robust fit ignores the contact. Without the offset, a change of
    black level or gamma would turn the dim border into a fold. None if the frame is unreadable.
    """
    ratios = seen / resting
    overall = ratios.sum(axis=0)
    bare = overall >= _DARKEST_BARE_GEL * _median(overall)
    start = _median(ratios.compress(bare, axis=1))
    usable = bare & (seen > 0) & (seen < CLIPPED_GREY)
    if start.min() < _GAIN_RANGE[0] or start.max() > _GAIN_RANGE[1]:
        return None
    if usable.sum(axis=1).min() < _FEWEST_SAMPLES:
        return None

    products = usable * np.array([usable, resting, seen, resting * resting, resting * seen])
    gain, offset = start, np.zeros_like(start)
    for _ in range(2):
        misfit = np.square(seen - gain[:, None] * resting - offset[:, None]).sum(axis=0)
        sums = products @ (misfit + (2 * _median(misfit) + _NOISE_GREY**2)) ** -2
        mean_resting, mean_seen, mean_square, mean_product = sums[1:] / sums[0]
        covariance = mean_product - mean_resting * mean_seen + _LEAST_SPREAD_GREY**2 * start
        gain = covariance / (mean_square - mean_resting**2 + _LEAST_SPREAD_GREY**2)
        offset = mean_seen - gain * mean_resting
    # Something that covers much of the gel can pull the fit anywhere, but hardly the median.
    if (np.abs(gain - start) > _MOST_REVISION * start).any():
        return start, np.zeros_like(start)
    return gain, offset


def _median(values: np.ndarray) -> np.ndarray:
    """Along the last axis; several times as fast as `np.median` on so few values."""
    middle = values.shape[-1] // 2
    return np.partition(values, middle)[..., middle]
