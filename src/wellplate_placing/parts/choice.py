"""Which grasp to take, and where to go with it."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Callable, Iterator, Sequence

import numpy as np

from wellplate_placing.model.pose import UP, Pose, wrap_angle
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import Guess
from wellplate_placing.parts import regrasp, tool
from wellplate_placing.parts.part import Part
from wellplate_placing.parts.shape import Poses, turning

_CANDIDATES, _GUESSES, _APART = 16, 4, 5 * MM
_SAME_GRASP, _MOVED, _AT_ONCE = 4 * MM, 20 * MM, 8
_SQUEEZE = 3 * MM
_BLIND = 0.5  # what a grasp keeps of its worth if touch tells nothing, since depth still does
_SET_DOWN_YAWS = np.radians(np.arange(0, 360, 30))


@dataclass(frozen=True, eq=False)
class Choice:
    tips: Pose
    width: float
    quality: float
    regrasps: float
    grasp: int


def within_stroke(part: Part, settings: Settings) -> np.ndarray:
    """The grasps that the gripper can open around, and close on."""
    gripper, widths = settings.devices.gripper, part.grasps.widths
    least, most = gripper.closed_width_mm * MM + _SQUEEZE, gripper.open_width_mm * MM - tool.GAP
    return (widths > least) & (widths < most)


class Chooser:
    """For one transfer, since it remembers what the arm could not reach."""

    def __init__(self, part: Part, settings: Settings, can_reach: Callable[[Pose], bool]) -> None:
        self._part, self._can_reach = part, can_reach
        self._task_aware = settings.placing.parts.grasps == "task"
        grasps = part.grasps
        turns = np.column_stack([grasps.axes, grasps.places[:, 2]])
        self._directions = np.unique(turns, axis=0, return_inverse=True)[1].ravel()
        self._usable = within_stroke(part, settings)
        self._graph = regrasp.Graph(part.shape, part.rests, grasps, part.clear & self._usable)
        self._worth = np.ones(len(grasps))
        self._judged_at: Pose | None = None

    def aim_at(self, fixture: Pose) -> Iterator[None]:
        """Yields now and then, since it asks the arm about many poses."""
        self._seats = self._part.shape.copies(fixture @ self._part.fixture.seat)
        last = self._judged_at
        if last is None or last.distance_to(fixture) + 0.1 * last.angle_to(fixture) > _MOVED:
            yield from self._judge_seating()
            self._judged_at = fixture
            self._plan()

    def _judge_seating(self) -> Iterator[None]:
        """For each grasp, the cosine of its tilt in the fixture; 0 if it cannot get there."""
        grasps, ease = self._part.grasps, np.zeros(len(self._part.grasps))
        (up, floor), asked = regrasp.rim(self._part.fixture), itertools.count(1)
        for seat, turn in zip(self._seats, self._part.shape.symmetries):
            room = tool.clearances(grasps.poses, grasps.widths, up @ turn, floor)
            rows = np.flatnonzero((room > regrasp.SPARE) & (ease == 0) & self._usable)
            for direction in np.unique(self._directions[rows]):
                alike = rows[self._directions[rows] == direction]
                if self._can_reach(seat @ grasps.poses[alike[len(alike) // 2]]):
                    ease[alike] = up @ turn @ grasps.rotations[alike[0], :, 2]
                if next(asked) % _AT_ONCE == 0:
                    yield
        self._seating = ease

    def _plan(self) -> None:
        part = self._part
        self._costs = self._graph.costs(self._seating > 0)
        self._quality = part.grasps.graspability * self._worth
        if self._task_aware:
            observability = _BLIND + (1 - _BLIND) * part.observability
            ease = np.where(self._seating > 0, self._seating, 1) ** 0.5
            self._quality *= observability * regrasp.manipulability(self._costs) * ease

    def picked(self) -> None:
        """As in the paper, only the first grasp may be task-agnostic; regrasps follow the graph."""
        if not self._task_aware:
            self._task_aware = True
            self._plan()

    def cannot_seat(self, grasp: int) -> None:
        """The arm found no way there, so all grasps from that direction need a regrasp."""
        self._seating[self._directions == self._directions[grasp]] = 0
        self._plan()

    def failed(self, grasp: int) -> None:
        """It and its neighbours are taken again only for want of others."""
        part = self._part
        self._worth[part.shape.gaps(part.held[grasp], part.held) < 2 * _APART] *= 0.3
        self._plan()

    def ranked(
        self, guesses: Sequence[Guess], tray: Pose, barred: Sequence[Choice] = ()
    ) -> list[Choice]:
        """Grasps of the likeliest pose, by their expected quality over all poses.

        None comes from the direction of one that is `barred`.
        """
        grasps, directions = self._part.grasps, self._directions
        free = ~np.isin(directions, [directions[each.grasp] for each in barred])
        choices = self._candidates(guesses[0].pose, tray, free & np.isfinite(self._costs))
        ranked = []
        for grasp, tips, quality in choices:
            expected = guesses[0].weight * quality
            for rival in guesses[1:_GUESSES]:
                expected += rival.weight * self._if_it_were(rival.pose, grasp, tips, quality)
            ranked.append(Choice(tips, grasps.widths[grasp], expected, self._costs[grasp], grasp))
        return sorted(ranked, key=lambda each: -each.quality)

    def _candidates(
        self, lying: Pose, tray: Pose, allowed: np.ndarray
    ) -> list[tuple[int, Pose, float]]:
        """On a shortest path, within reach, and no two alike."""
        part, grasps, options = self._part, self._part.grasps, []
        for copy in part.shape.copies(lying):
            over = tray.inverse() @ copy
            room = tool.clearances(grasps.poses, grasps.widths, over.rotation[2], -over.position[2])
            rows = np.flatnonzero((room > regrasp.SPARE - 0.3 * MM) & allowed)
            ups = over.rotation[2] @ grasps.rotations[rows]
            scores = self._quality[rows] * ups[:, 2] ** 0.5 * (1 - np.abs(ups[:, 1])) ** 2
            options += [(score, row, copy) for score, row in zip(scores.tolist(), rows.tolist())]
        # A path's later steps are no shorter for a firmer first one.
        options.sort(key=lambda each: (self._costs[each[1]] * self._task_aware, -each[0]))
        found: list[tuple[int, Pose, float]] = []
        reaches: dict[tuple[int, int], bool] = {}
        for score, row, copy in options:
            longer = found and self._task_aware and self._costs[row] > self._costs[found[0][0]]
            if len(found) == _CANDIDATES or longer:
                break
            key = (id(copy), int(self._directions[row]))
            if not reaches.get(key, True):
                continue
            tips = copy @ grasps.poses[row]
            if all(_differ(tips, other) for _, other, _ in found):
                if key not in reaches:
                    reaches[key] = self._can_reach(tips)
                if reaches[key]:
                    found.append((row, tips, score))
        return found

    def _if_it_were(self, rival: Pose, grasp: int, tips: Pose, quality: float) -> float:
        """The quality of the same move of the arm, if the part lay otherwise than we think."""
        part = self._part
        gaps = part.shape.gaps(tips.inverse() @ rival, part.held)
        other = int(gaps.argmin())
        if gaps[other] > _SAME_GRASP:
            return 0.0
        return min(self._quality[other] / self._quality[grasp], 1.0) * quality

    def seatings(self, held: Pose, width: float, hand: Pose) -> list[Pose]:
        """The fingertips' poses that seat a part which is `held` so; the most upright first."""
        up, floor = regrasp.rim(self._part.fixture)
        grasp, found = Poses.of([held.inverse()]), []
        for seat, turn in zip(self._seats, self._part.shape.symmetries):
            if tool.clearances(grasp, np.array([width]), up @ turn, floor)[0] > -0.5 * MM:
                found.append(seat @ grasp[0])
        return list(self._easiest(found, hand))[:4]

    def set_downs(self, held: Pose, width: float, tray: Pose, hand: Pose) -> Iterator[Pose]:
        """Those that set it down in the middle of the tray; on the shortest path first."""
        part, grasp, rests = self._part, Poses.of([held.inverse()]), self._part.rests

        def order(change: regrasp.SetDown) -> tuple[bool, float, bool, float]:
            onward, topples = regrasp.onward(change, self._costs), change.tilted is not None
            quality = self._quality[self._best_next(change.take)]
            return not rests.steady[change.rest], onward, topples, -quality

        for change in sorted(self._graph.changes, key=order):
            up = rests.ups[change.rest] if change.tilted is None else change.tilted
            floor, ups = (part.shape.vertices @ up).min(), up @ part.shape.symmetries
            level = [
                (abs(each @ grasp.rotations[0, :, 1]), copy)
                for copy, each in enumerate(ups)
                if tool.clearances(grasp, np.array([width]), each, floor)[0] > -MM
            ]
            if not level:
                continue
            let_go = Pose(-floor * UP, turning(up) @ part.shape.symmetries[min(level)[1]])
            fallen = turning(turning(up) @ rests.ups[change.rest]) @ turning(up)
            places = [tray @ Pose.from_rpy(yaw=yaw) for yaw in _SET_DOWN_YAWS]
            goals = {id(tips): (tips, at) for at in places for tips in [at @ let_go @ grasp[0]]}
            lying, later = Pose(rests.heights[change.rest] * UP, fallen), []
            for tips in self._easiest([each for each, _ in goals.values()], hand):
                if self._can_take(goals[id(tips)][1] @ lying, self._best_next(change.take)):
                    yield tips
                else:
                    later.append(tips)
            yield from later

    def _best_next(self, takes: np.ndarray) -> int:
        shortest = takes & (self._costs == self._costs[takes].min(initial=np.inf))
        return int((self._quality * shortest).argmax())

    def _can_take(self, lying: Pose, grasp: int) -> bool:
        tips = [each @ self._part.grasps.poses[grasp] for each in self._part.shape.copies(lying)]
        return self._can_reach(max(tips, key=lambda each: each.rotation[2, 2]))

    def _easiest(self, goals: list[Pose], hand: Pose) -> Iterator[Pose]:
        def effort(goal: Pose) -> float:
            outwards = math.atan2(goal.position[1], goal.position[0])
            twist = abs(wrap_angle(goal.yaw - outwards)) + 0.3 * abs(
                wrap_angle(goal.yaw - hand.yaw)
            )
            return twist - 10 * goal.rotation[2, 2]

        return (each for each in sorted(goals, key=effort) if self._can_reach(each))


def _differ(one: Pose, other: Pose) -> bool:
    return one.distance_to(other) > _APART or np.trace(one.rotation.T @ other.rotation) < 2.95
