"""How much each sense's readings scatter and drift while the arm rests, in SI units."""

from __future__ import annotations

import math
from typing import Sequence, Tuple

import numpy as np

from wellplate_placing.calibration.sense_recording import Unmeasured
from wellplate_placing.calibration.sense_samples import Stream

_FEWEST = 5
_SETTLING_S = 0.1
_BLOCK_S = 0.25
_DRIFTS_PER_NOISE = np.linspace(0.002, 4, 2000)

Spans = Sequence[Tuple[float, float]]


def scatter(stream: Stream, rests: Spans, columns: Sequence[int]) -> float:
    """The standard deviation of one reading about its rest's mean, over all these columns."""
    parts = [part.values[:, columns] for part in _settled(stream, rests)]
    squares = sum(((part - part.mean(axis=0)) ** 2).sum() for part in parts)
    return math.sqrt(squares / sum(part.size - len(columns) for part in parts))


def drift(stream: Stream, rests: Spans, columns: Sequence[int]) -> float:
    """The standard deviation of the bias's change in a second. The rests must share one pose.

    The bias walks at random under the noise. So few seconds say little of it, and the likeliest
    figure is often 0; this is the mean of all figures, weighted by their likelihood.
    """
    blocks = [
        block
        for part in _settled(stream, rests)
        for block in np.array_split(
            np.column_stack([part.stamps, part.values[:, columns]]),
            int(np.clip(np.ptp(part.stamps) / _BLOCK_S, 1, len(part))),
        )
    ]
    noise = scatter(stream, rests, columns)
    if len(blocks) < 2 or not noise:
        raise Unmeasured("the F/T sensor gave too few readings at rest, or is frozen")
    steps = np.diff([block.mean(axis=0) for block in blocks], axis=0)
    seconds = steps[:, 0]
    squares = (steps[:, 1:] ** 2).mean(axis=1)
    counts = np.array([len(block) for block in blocks])
    drifts = _DRIFTS_PER_NOISE * noise
    # Averaging over a block takes a third of its length off the walk.
    variances = np.outer(drifts**2, np.maximum(seconds - _BLOCK_S / 3, 0))
    variances += noise**2 * (1 / counts[1:] + 1 / counts[:-1])
    logs = -len(columns) / 2 * (np.log(variances) + squares / variances).sum(axis=1)
    return float(np.average(drifts, weights=np.exp(logs - logs.max())))


def _settled(stream: Stream, rests: Spans) -> list[Stream]:
    parts = [stream.during((began + _SETTLING_S, ended)) for began, ended in rests]
    parts = [part for part in parts if len(part) >= _FEWEST]
    if not parts:
        raise Unmeasured("too few readings came while the arm was at rest")
    return parts
