"""The regrasp graph: grasps are its nodes, and any way to change grasp joins them."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Iterator, Sequence

import numpy as np

from wellplate_placing.model.pose import norm, unit
from wellplate_placing.model.schema import MM
from wellplate_placing.parts import tool
from wellplate_placing.parts.fixture import Fixture
from wellplate_placing.parts.part import Grasps, Rests
from wellplate_placing.parts.shape import Poses, Shape

SPARE = 1.5 * MM  # between the gripper and what the part stands on
_MOST_LANDINGS, _SURE_FALL_DEG = 8, 9
_MANIPULABILITY = (1.0, 0.8, 0.4)  # the paper's, by the number of regrasps


@dataclass(frozen=True, eq=False)
class Change:
    """Edges from every grasp in `leave` to every one in `take`.

    Setting the part down in one rest is a change. A hand-over at one meeting pose would be another.
    """

    leave: np.ndarray
    take: np.ndarray
    cost: float = 1.0


@dataclass(frozen=True, eq=False)
class SetDown(Change):
    rest: int = 0  # in which it ends
    tilted: np.ndarray | None = None  # the up with which it is let go, if it is to topple there


def set_downs(rests: Rests, clear: np.ndarray) -> list[SetDown]:
    """One for each rest."""
    return [SetDown(each & rests.steady[rest], each, rest=rest) for rest, each in enumerate(clear)]


def topples(
    shape: Shape, rests: Rests, grasps: Grasps, clear: np.ndarray, start: int
) -> Iterator[SetDown]:
    """For a rest that is too far from all others: the part is let go on an edge, and falls on."""
    rows = np.flatnonzero(clear[start])
    poses, widths = grasps.poses.take(rows), grasps.widths[rows]
    for rest in np.flatnonzero(rests.steady)[:_MOST_LANDINGS].tolist():
        up = None if rest == start else _steepest_tilt(shape, rests.ups[rest], rests.ups[start])
        if up is not None:
            leave = np.zeros(len(grasps), bool)
            leave[rows] = clear_of(shape, poses, widths, up, (shape.vertices @ up).min())
            yield SetDown(leave, clear[rest], rest=rest, tilted=up)


def _steepest_tilt(shape: Shape, up: np.ndarray, towards: np.ndarray) -> np.ndarray | None:
    """From which it still falls back to `up`: until then, tilting raises its centre."""
    copies = shape.symmetries @ towards
    aside = copies[(copies @ up).argmax()]
    aside = aside - (aside @ up) * up
    if norm(aside) < 0.05:
        return None
    angles = np.radians(np.arange(90))[:, None]
    ups = np.cos(angles) * up + np.sin(angles) * unit(aside)
    heights = -(ups @ shape.vertices.T).min(axis=1)
    top = int(np.append(np.diff(heights[1:]) <= 0, True).argmax()) + 1
    return ups[top - _SURE_FALL_DEG] if top > 2 * _SURE_FALL_DEG else None


class Graph:
    """Toppling is less sure than setting down, so it serves only rests that have no other way."""

    def __init__(self, shape: Shape, rests: Rests, grasps: Grasps, clear: np.ndarray) -> None:
        self._topples = functools.partial(topples, shape, rests, grasps, clear)
        self._plain = set_downs(rests, clear)
        self._stuck: set[int] = set()
        self.changes = list(self._plain)

    def costs(self, seating: np.ndarray) -> np.ndarray:
        """The regrasps that each grasp needs."""
        stuck = set(np.flatnonzero(np.isinf(self.from_rests(distances(seating, self.changes)))))
        for rest in sorted(stuck - self._stuck)[:_MOST_LANDINGS]:
            self.changes += self._topples(rest)
        self._stuck |= stuck
        return distances(seating, self.changes)

    def from_rests(self, costs: np.ndarray) -> np.ndarray:
        return np.array([onward(each, costs) - each.cost for each in self._plain])


def distances(seating: np.ndarray, changes: Sequence[Change]) -> np.ndarray:
    """For each grasp, the cost of the shortest path to one that is `seating`."""
    costs = np.where(seating, 0.0, np.inf)
    for _ in changes:
        before = costs
        for change in changes:
            costs = np.where(change.leave, np.minimum(costs, onward(change, costs)), costs)
        if (costs == before).all():
            break
    return costs


def onward(change: Change, costs: np.ndarray) -> float:
    """The cost of the shortest path that begins with this change."""
    return change.cost + float(costs[change.take].min(initial=np.inf))


def manipulability(costs: np.ndarray) -> np.ndarray:
    """The paper gives up after two regrasps. With one arm, more are only ever less wanted."""
    listed = np.interp(costs, range(len(_MANIPULABILITY)), _MANIPULABILITY)
    return listed * 0.5 ** np.maximum(costs - len(_MANIPULABILITY) + 1, 0)


def clear_of(
    shape: Shape, grasps: Poses, widths: np.ndarray, up: np.ndarray, floor: float
) -> np.ndarray:
    """The grasps that leave room, with the part or a symmetric copy of it standing so."""
    ups = np.unique((up @ shape.symmetries).round(4) + 0.0, axis=0)
    clear = np.zeros(len(grasps), bool)
    for each in ups:
        rest = np.flatnonzero(~clear)
        clear[rest] = tool.clearances(grasps.take(rest), widths[rest], each, floor) > SPARE
    return clear


def rim(fixture: Fixture) -> tuple[np.ndarray, float]:
    """The plane of its top, in the seated part."""
    return fixture.seat.rotation[2], fixture.depth - float(fixture.seat.position[2])
