"""The regrasp graph: grasps are its nodes, and any way to change grasp joins them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Sequence

import numpy as np

from wellplate_placing.model.schema import MM
from wellplate_placing.parts import tool
from wellplate_placing.parts.fixture import Fixture
from wellplate_placing.parts.part import Rests
from wellplate_placing.parts.shape import Poses, Shape

SPARE = 1.5 * MM  # between the gripper and what the part stands on
_MANIPULABILITY = (1.0, 0.8, 0.4)  # the paper's, by the number of regrasps


@dataclass(frozen=True, eq=False)
class Change:
    """Edges from every grasp in `leave` to every one in `take`.

    Setting the part down in one rest is a change. A hand-over at one meeting pose would be another.
    """

    leave: np.ndarray
    take: np.ndarray
    cost: float = 1.0


def set_downs(rests: Rests, clear: np.ndarray) -> list[Change]:
    """One for each rest."""
    return [Change(grasps & steady, grasps) for grasps, steady in zip(clear, rests.steady)]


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
