"""A distribution over a part's poses, as a few guesses. Symmetric copies are one guess."""

from __future__ import annotations

from typing import Sequence

import numpy as np

from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.signals import Guess
from wellplate_placing.parts.shape import Shape

_SAME = 3 * MM
_NEGLIGIBLE = 1e-4


def weighed(shape: Shape, poses: Sequence[Pose], misfits: Sequence[float]) -> list[Guess]:
    """The likeliest first. `misfits` are negative log-likelihoods."""
    kept: list[int] = []
    for index in np.argsort(misfits).tolist():
        if all(shape.gap(poses[index], poses[each]) > _SAME for each in kept):
            kept.append(index)
    weights = np.exp(min(misfits, default=0) - np.array(misfits)[kept])
    shares = (weights / weights.sum()).tolist()
    return [Guess(poses[each], share) for each, share in zip(kept, shares) if share > _NEGLIGIBLE]


def moved(guesses: Sequence[Guess], frame: Pose) -> list[Guess]:
    return [Guess(frame @ each.pose, each.weight) for each in guesses]
