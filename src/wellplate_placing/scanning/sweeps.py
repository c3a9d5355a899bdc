"""Where the scanner goes. Its laser shines along z, its line runs along x, it sweeps along y."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Sequence

import numpy as np

from wellplate_placing.model.pose import UP, Pose, Vector, cross, unit, wrap_angle

_SURVEY_LEAN = math.radians(20)  # away from our arm, which is parked over the table's near edge
_SURVEY_OVERLAP = 0.1


@dataclass(frozen=True)
class Sweep:
    start: Pose
    end: Pose
    spacing: float  # between profiles, at most

    def turned(self) -> Sweep:
        """The same, with the scanner turned about its laser, so that other places lie in shadow."""
        half_turn = Pose.from_rpy(yaw=math.pi)
        return Sweep(self.start @ half_turn, self.end @ half_turn, self.spacing)

    def nearer_end_first(self, here: Pose) -> Sweep:
        if here.distance_to(self.start) <= here.distance_to(self.end):
            return self
        return Sweep(self.end, self.start, self.spacing)


def sweep_over(
    target: Vector, seen_from: Vector, line: Vector, stand_off: float, length: float, spacing: float
) -> Sweep:
    """`seen_from` and `line` are directions. The laser's line lies as near to `line` as it can."""
    z = -unit(np.array(seen_from, dtype=float))
    y = unit(cross(z, line))
    middle = Pose(target - z * stand_off, np.column_stack([cross(y, z), y, z]))
    return Sweep(middle.shifted(-y * length / 2), middle.shifted(y * length / 2), spacing)


def survey(area: np.ndarray, stand_off: float, line: float, spacing: float) -> list[Sweep]:
    """Strips along y over a level rectangle, given by two corners. The furthest comes first."""
    low, high = area
    count = math.ceil((high[0] - low[0]) / (line * (1 - _SURVEY_OVERLAP)))
    seen_from = (math.sin(_SURVEY_LEAN), 0, math.cos(_SURVEY_LEAN))
    middles = np.linspace(high[0], low[0], 2 * count + 1)[1::2]
    _, y, z = (low + high) / 2
    return [
        sweep_over((x, y, z), seen_from, (1, 0, 0), stand_off, high[1] - low[1], spacing)
        for x in middles
    ]


def lit_from(lanes: Sequence[Sweep], point: np.ndarray) -> np.ndarray:
    """Where the laser was as it passed the point, in the lane that has it nearest its middle."""
    start = min((each.start for each in lanes), key=lambda at: abs(at.inverse().apply(point)[0]))
    return start.apply(start.inverse().apply(point) * (0, 1, 0))


def around(start: Pose, end: Pose, axis: np.ndarray, fraction: float) -> Pose:
    """A pose on the way round the vertical through `axis`, on the side away from our arm's base.

    It comes no nearer to that vertical than the nearer of its ends.
    """
    outwards = math.atan2(axis[1], axis[0])

    def polar(pose: Pose) -> np.ndarray:
        x, y, z = pose.position - axis
        return np.array([wrap_angle(math.atan2(y, x) - outwards), math.hypot(x, y), z])

    def spoke(bearing: float, radius: float, height: float) -> Pose:
        yaw = outwards + bearing
        return Pose.from_rpy(
            axis + radius * np.array([math.cos(yaw), math.sin(yaw), 0]) + UP * height, yaw=yaw
        )

    first, last = polar(start), polar(end)
    attitude = (spoke(*first).inverse() @ start).interpolate(spoke(*last).inverse() @ end, fraction)
    return spoke(*(first + fraction * (last - first))) @ attitude
