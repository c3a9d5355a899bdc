"""The shapes of a printed holder's grooves and ridges, in its deck's frame."""

from __future__ import annotations

import itertools
from typing import Any, Dict, Iterator

import numpy as np

from wellplate_placing.model.schema import MM

FINE_DETAIL = 1  # the group of geoms that are far smaller than a pixel, which cameras skip
_WIDTH = 2 * MM
CORNER_GAP, _END_GAP = 8 * MM, 20 * MM
_RIDGE_RADIUS = 1 * MM
_WALL_RIDGES, _FLOOR_RIDGES = 6, 4
_SHARP = 0.01 * MM

Geom = Dict[str, Any]  # the attributes of a MuJoCo geom


def groove_geoms(
    pocket: np.ndarray, height: float, rounding: float, ridge: float, random: np.random.Generator
) -> Iterator[Geom]:
    """The pocket has its size between the ridges' crests, so ridges take no clearance."""
    length, width = pocket
    ahead, left, _ = np.eye(3)
    end_length = width / 2 - CORNER_GAP - _END_GAP / 2
    for sign in (-1, 1):
        side = sign * left * (width / 2 + ridge)
        yield from _bar(side, ahead * (length / 2 - CORNER_GAP), sign * left, height, rounding)
        for half in (-1, 1):
            end = sign * ahead * length / 2 + half * left * (_END_GAP + end_length) / 2
            yield from _bar(end, left * end_length / 2, sign * ahead, height, rounding)
    if ridge:
        yield from _ridges(pocket, height - rounding, ridge, random)


def _bar(
    foot: np.ndarray, along: np.ndarray, outwards: np.ndarray, height: float, rounding: float
) -> Iterator[Geom]:
    """One groove, from the middle of its inner foot and half of its length."""

    def box(set_back: float, top: float) -> Geom:
        size = np.abs(along) + np.abs(outwards) * (_WIDTH - set_back) / 2 + (0, 0, top)
        return {"type": "box", "pos": foot + outwards * (_WIDTH + set_back) / 2, "size": size}

    if rounding < _SHARP:
        yield box(0.0, height)
        return
    yield box(rounding, height)
    if height - rounding > _SHARP:
        yield box(0.0, height - rounding)
    axis = foot + outwards * rounding + (0, 0, height - rounding)
    yield _bead(axis, along, rounding)


def _bead(middle: np.ndarray, half: np.ndarray, radius: float) -> Geom:
    ends = (middle - half, middle + half)
    return {"type": "capsule", "fromto": ends, "size": radius, "group": FINE_DETAIL}


def _ridges(
    pocket: np.ndarray, wall: float, ridge: float, random: np.random.Generator
) -> Iterator[Geom]:
    """Upright beads on the long grooves' walls, and slanting ones across the floor."""
    length, width = pocket
    reach = length / 2 - CORNER_GAP - 2 * _RIDGE_RADIUS
    for sign, index in itertools.product((-1, 1), range(_WALL_RIDGES)):
        x = reach * (2 * (index + random.uniform()) / _WALL_RIDGES - 1)
        y = sign * (width / 2 + _RIDGE_RADIUS)
        size = (_RIDGE_RADIUS, max(wall, _SHARP))
        yield {"type": "cylinder", "pos": (x, y, 0), "size": size, "group": FINE_DETAIL}
    for index in range(_FLOOR_RIDGES):
        x = reach * (2 * (index + random.uniform()) / _FLOOR_RIDGES - 1)
        middle = np.array([x, 0, ridge - _RIDGE_RADIUS])
        half = np.array([8 * MM, width / 2, 0])
        yield _bead(middle, half, _RIDGE_RADIUS)
