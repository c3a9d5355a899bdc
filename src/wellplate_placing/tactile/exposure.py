"""How a frame's exposure differs from its background's."""

from __future__ import annotations

import numpy as np

CLIPPED_GREY = 250

_GAIN_RANGE = (0.55, 1.8)
_DARKEST_BARE_GEL = 0.8  # as a share of the typical sample: anything darker is a dot
_FEWEST_SAMPLES = 50
_NOISE_GREY = 1.0
_LEAST_SPREAD_GREY = 3.0  # an evenly lit channel cannot tell a gain from an offset


def fit_exposure(seen: np.ndarray, resting: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Gain and offset in `seen = gain * resting + offset`, from 3 x N samples of the two images.

    Most of the gel is flat, so a robust fit ignores the contact. Without the offset, a change of
    black level or gamma would turn the dim border into a fold. None if the frame is unreadable.
    """
    ratios = seen / resting
    overall = ratios.sum(axis=0)
    bare = overall >= _DARKEST_BARE_GEL * _median(overall)
    seen, resting = seen[:, bare], resting[:, bare]
    gain = start = _median(ratios[:, bare])
    unclipped = (seen > 0) & (seen < CLIPPED_GREY)
    if gain.min() < _GAIN_RANGE[0] or gain.max() > _GAIN_RANGE[1]:
        return None
    if unclipped.sum(axis=1).min() < _FEWEST_SAMPLES:
        return None

    offset = np.zeros_like(gain)
    for _ in range(3):
        misfit = np.square(seen - gain * resting - offset).sum(axis=0)
        weights = unclipped / np.square(1 + misfit / (2 * _median(misfit) + _NOISE_GREY**2))
        weights /= weights.sum(axis=1, keepdims=True)
        mean_seen, mean_resting = _total(weights * seen), _total(weights * resting)
        spread = resting - mean_resting
        covariance = _total(weights * spread * seen) + _LEAST_SPREAD_GREY**2 * start
        gain = covariance / (_total(weights * spread * spread) + _LEAST_SPREAD_GREY**2)
        gain = np.clip(gain, *_GAIN_RANGE)
        offset = mean_seen - gain * mean_resting
    return gain[:, 0], offset[:, 0]


def _median(values: np.ndarray) -> np.ndarray:
    """Along the last axis; several times as fast as `np.median` on so few values."""
    middle = values.shape[-1] // 2
    return np.partition(values, middle)[..., middle : middle + 1]


def _total(values: np.ndarray) -> np.ndarray:
    return values.sum(axis=1, keepdims=True)
