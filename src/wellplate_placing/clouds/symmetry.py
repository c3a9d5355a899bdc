"""In how many poses a model looks the same."""

from __future__ import annotations

import math
from typing import Iterable

import numpy as np

from wellplate_placing.clouds.points import sample
from wellplate_placing.clouds.surface import Surface
from wellplate_placing.model.pose import Vector, rotation_from_vector

ROUND = 0
_SAME = 0.97


def symmetry(model: Surface, tolerance: float, axes: Iterable[Vector] | None = None) -> int:
    """The most equal turns about one axis, by default a principal one: 1 for none, or ROUND."""
    arms = sample(model.points, 400) - model.middle
    centred = model.points - model.middle

    def same(axis: Vector, angle: float) -> bool:
        turned = arms @ rotation_from_vector(angle * np.asarray(axis)) + model.middle
        return model.share_near(turned, tolerance) >= _SAME

    orders = [1]
    for axis in np.linalg.eigh(centred.T @ centred)[1].T if axes is None else axes:
        if all(same(axis, angle) for angle in (0.4, 0.9, 2.3)):
            return ROUND
        orders += [order for order in range(2, 9) if same(axis, math.tau / order)]
    return max(orders)
