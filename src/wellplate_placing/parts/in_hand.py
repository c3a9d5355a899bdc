"""Where a part lies between the fingertips, from depth, both gels and the width together.

The encoder gives each grasp of the library its likelihood. The likeliest are then refined off the
grid, by comparing the dents themselves.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Sequence

import numpy as np

from wellplate_placing.model.schema import MM
from wellplate_placing.model.signals import Guess
from wellplate_placing.parts import belief
from wellplate_placing.parts.encoders import Encoder, misfits, touch_input
from wellplate_placing.parts.part import Part
from wellplate_placing.parts.relief import PRESS
from wellplate_placing.tactile.dent_map import DENT

_WIDTH_SIGMA = 0.5 * MM
_SEEN_SIGMA = np.array([1.3 * MM, 1.0 * MM, math.radians(1.5)])  # of a place, by depth
_GRID_SIGMA = 3 * MM
_SQUARED_UP = math.radians(14)  # the most by which the closing fingers turn a part
_DENT_SIGMA, _PIXELS_ALIKE, _GAINS = 0.1, 40, (0.5, 1.6)
_STARTS, _OUTRANKED, _IMPOSSIBLE = 4, 12.0, 30.0
_STEP = np.array([MM, MM, math.radians(3)])
_SHARES_OF_STEP = (1.2, 1.0, 0.5, 0.3)


@dataclass(frozen=True, eq=False)
class Evidence:
    """A sense that is left out is None, or empty."""

    width: float  # between the gels' faces, as the gripper reports it
    dents: np.ndarray | None  # in metres
    seen: Sequence[Guess]  # where depth had the part, in the fingertips' frame


@dataclass(frozen=True, eq=False)
class _Start:
    axis: int
    place: np.ndarray
    seen_at: np.ndarray | None = None  # the place that depth gave
    misfit: float = 0.0


def locate(part: Part, encoder: Encoder, evidence: Evidence) -> list[Guess]:
    """No guess if nothing explains the evidence."""
    seen = [start for each in evidence.seen if (start := _squared_up(part, each))]
    if evidence.seen and not seen:
        return []
    starts = [*seen, *_from_library(part, encoder, evidence, seen)]
    poses, costs = [], [math.inf]
    for start in sorted(starts, key=lambda each: _misfit(part, evidence, each, each.place)):
        place, cost = _refined(part, evidence, start, min(costs) + _OUTRANKED)
        relief = part.reliefs[start.axis]
        poses.append(relief.grasp(place, relief.pinch(place).middle).inverse())
        costs.append(cost)
    return belief.weighed(part.shape, poses, costs[1:]) if min(costs) < _IMPOSSIBLE else []


def grid_misfits(part: Part, encoder: Encoder, evidence: Evidence) -> np.ndarray:
    """The paper's product of distributions, as a negative logarithm for each grasp."""
    costs = _width_misfit(part.grasps.widths, evidence.width)
    if evidence.dents is not None:
        codes = encoder.codes(touch_input(evidence.dents / PRESS))
        costs = costs + misfits(codes, part.touch.codes).sum(axis=1)
    by_depth = [
        (part.shape.gaps(each.pose, part.held) / _GRID_SIGMA) ** 2 / 2 - math.log(each.weight)
        for each in evidence.seen[:_STARTS]
    ]
    return costs + np.min(by_depth, axis=0) if by_depth else costs


def _from_library(
    part: Part, encoder: Encoder, evidence: Evidence, seen: Sequence[_Start]
) -> list[_Start]:
    costs, starts = grid_misfits(part, encoder, evidence), []
    for _ in range(_STARTS - 1 if seen else 2 * _STARTS):
        best = int(costs.argmin())
        if not math.isfinite(costs[best]):
            break
        start = _Start(int(part.grasps.axes[best]), part.grasps.places[best])
        tied = [
            _Start(start.axis, start.place, each.place, each.misfit)
            for each in seen
            if each.axis == start.axis
        ]
        if tied or not seen:
            starts.append(min(tied, key=lambda each: _prior(each, each.place), default=start))
        alike = part.shape.gaps(part.held[best], part.held) < 2 * _GRID_SIGMA
        costs = np.where(alike, np.inf, costs)
    return starts


def _squared_up(part: Part, guess: Guess) -> _Start | None:
    closing = guess.pose.rotation[1] @ part.shape.symmetries
    likeness = closing @ part.grasps.frames[:, :, 1].T
    copy, axis = np.unravel_index(likeness.argmax(), likeness.shape)
    turn = math.acos(min(likeness[copy, axis], 1.0))
    if turn > _SQUARED_UP:
        return None
    place = part.reliefs[axis].place(part.shape.copies(guess.pose)[copy].inverse())
    return _Start(int(axis), place, place, 2 * (turn / _SQUARED_UP) ** 2 - math.log(guess.weight))


def _refined(
    part: Part, evidence: Evidence, start: _Start, hopeless: float
) -> tuple[np.ndarray, float]:
    """A pattern search: the dents change in steps, and so have no useful gradient."""
    place, cost = start.place, _misfit(part, evidence, start, start.place)
    for share in _SHARES_OF_STEP:
        for step in np.diag(share * _STEP):
            for way in (step, -step):
                before = cost
                while (tried := _misfit(part, evidence, start, place + way)) < cost - 0.02:
                    place, cost = place + way, tried
                if cost < before:
                    break
        if cost > hopeless:
            break
    return place, cost


def _misfit(part: Part, evidence: Evidence, start: _Start, place: np.ndarray) -> float:
    pinch = part.reliefs[start.axis].pinch(place)
    cost = _prior(start, place) + float(_width_misfit(np.array(pinch.width), evidence.width))
    if evidence.dents is not None:
        felt, model = (each.reshape(2, -1) for each in (evidence.dents / PRESS, pinch.dents))
        felt, model = (each - each.mean(axis=1, keepdims=True) for each in (felt, model))
        gains = (felt * model).sum(axis=1) / ((model * model).sum(axis=1) + 1e-6)
        errors = ((felt - gains.clip(*_GAINS)[:, None] * model) / _DENT_SIGMA) ** 2
        cost += 2 * float(np.log1p(errors / 4).sum()) / _PIXELS_ALIKE
    return cost


def _prior(start: _Start, place: np.ndarray) -> float:
    """Heavy-tailed, since a finger may have pushed the part."""
    if start.seen_at is None:
        return 0.0
    off = place - start.seen_at
    turn = (off[2] + math.pi) % math.tau - math.pi
    return start.misfit + 4 * math.log1p(((np.append(off[:2], turn) / _SEEN_SIGMA) ** 2).sum() / 8)


def _width_misfit(widths: np.ndarray, measured: float) -> np.ndarray:
    off = np.abs(widths - 2 * PRESS - measured) / _WIDTH_SIGMA
    return np.where(off < 2, off**2 / 2, 2 * off - 2)


def dents_from(values: Sequence[Sequence[float]]) -> np.ndarray:
    return np.reshape(np.array(values, "f4"), (2, *DENT))
