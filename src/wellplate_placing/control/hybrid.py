"""Force on some axes of a held tool and pose on the others, by position commands alone.

This is Algorithm 2 of Suh et al.: a force that is missing is a way that the grip has yet to go.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Sequence

import numpy as np

from wellplate_placing.control.bushing import moved
from wellplate_placing.control.elastic_hand import ElasticHand
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.pose import (
    Pose,
    Vector,
    cross,
    limit_length,
    norm,
    rotation_from_vector,
    rotation_vector,
)
from wellplate_placing.model.schema import MM

_FRAME_S = 0.04
_STEP = 0.8  # of the way that the map asks for, as the map is not exact
_TIP_SHARE = 0.15  # of its error, in each frame: more would make a tip stick and slip
# Of the tip's give. All of it would let a tip that sticks wind the springs up without end.
_MADE_UP_FOR = np.repeat([0.8, 0.0], 3)
_LEARNING, _MOST_LEAD = 0.12, np.repeat([0.4 * MM, 0.005], 3)[:, None]
_APPROACH, _FASTEST, _FASTEST_TURN = 3 * MM, 10 * MM, math.radians(10)  # a second
_FURTHEST, _WIDEST = 30 * MM, math.radians(15)
_TOUCHING, _REACHED, _FAR_OFF = 0.25, 0.1, 0.5  # shares of the force that is asked for
_STEADY_S, _PATIENCE_S = 0.3, 4.0
_LEVELLING = math.radians(0.3)


@dataclass(frozen=True, eq=False)
class Stroke:
    """As in action/Press.action."""

    path: Sequence[Pose] = ()
    tip: Pose = field(default_factory=Pose)
    forced: Sequence[bool] = (False,) * 6
    wrench: Vector = (0.0,) * 6
    speed: float = 20 * MM
    hold_s: float = 0.0
    tare: bool = False


class Course:
    """The tip's way through the path at an even speed, with the forced axes left as they are."""

    def __init__(self, stroke: Stroke, start: Pose) -> None:
        self._poses, self._times, self._speed = [start], [0.0], stroke.speed
        for pose in stroke.path:
            last = self._poses[-1]
            pose = Pose(np.where(stroke.forced[:3], start.position, pose.position), pose.rotation)
            seconds = max(
                last.distance_to(pose) / stroke.speed, last.angle_to(pose) / _FASTEST_TURN
            )
            self._poses.append(pose)
            self._times.append(self._times[-1] + max(seconds, 1e-6))
        self.duration = self._times[-1]

    def at(self, seconds: float) -> Pose:
        place = float(np.interp(seconds, self._times, range(len(self._times))))
        leg = int(place)
        if leg == len(self._poses) - 1:
            return self._poses[-1]
        return self._poses[leg].interpolate(self._poses[leg + 1], place - leg)

    def heading(self, seconds: float) -> np.ndarray:
        """The shift and the turn of one frame, as shares of those at full speed."""
        start, end = self.at(seconds), self.at(seconds + _FRAME_S)
        shift = (end.position - start.position) / self._speed
        turn = rotation_vector(end.rotation @ start.rotation.T) / _FASTEST_TURN
        return np.append(shift, turn) / _FRAME_S


class Hybrid:
    """It sets off along the path once the force is reached."""

    def __init__(self, stroke: Stroke, grip: Pose, now: float) -> None:
        self._stroke, self._course = stroke, Course(stroke, grip @ stroke.tip)
        self._forced = np.array(stroke.forced, bool)
        self._wanted = self._forced * stroke.wrench
        self._aside = np.zeros(6)  # from the course: a shift in the base, a turn about the tip
        self._slopes, self._first = np.zeros((6, 6)), True  # the lead that each heading needs
        self._touched_at = self._missed_at = self._began = math.inf
        if not self._wanted[:3].any():
            self._began = now
        self._turned = 0.0
        self.exerted = np.zeros(6)

    def done(self, now: float) -> bool:
        return now > self._began + self._course.duration + max(self._stroke.hold_s, _STEADY_S)

    def progress(self, now: float) -> float:
        return min(max(now - self._began, 0.0) / max(self._course.duration, 1e-6), 1.0)

    def goal(self, now: float) -> Pose:
        """For the grip."""
        tip, (shift, turn) = self._course.at(now - self._began), self._aside.reshape(2, 3)
        placed = Pose(tip.position + shift, tip.rotation @ rotation_from_vector(turn))
        return placed @ self._stroke.tip.inverse()

    def feel(
        self,
        stamp: float,
        grip: Pose,
        hand: ElasticHand,
        centre: np.ndarray,
        contact: np.ndarray,
        given: np.ndarray,
    ) -> None:
        """`contact` is a wrench and `given` a pose, both about `centre` and since the tare."""
        tip, lever = self._stroke.tip, self._stroke.tip.position - centre
        to_goal_axes = np.kron(np.diag([1, 0]), grip.rotation)
        to_goal_axes[3:, 3:] = tip.rotation.T
        self.exerted = -to_goal_axes @ moved(contact, lever)
        if not self._forced.any():
            return

        def at_tip(motion: np.ndarray) -> np.ndarray:
            return to_goal_axes @ (motion + np.append(cross(motion[3:], lever), (0, 0, 0)))

        for_pose = -_MADE_UP_FOR * at_tip(given)
        if self._first:  # an earlier stroke may have made up for the give already
            self._first, self._aside = False, for_pose * ~self._forced
            self._course = Course(self._stroke, self._course.at(0).shifted(-self._aside[:3]))
        missing = self._forced * (self._wanted - self.exerted)
        give = at_tip(hand.give(moved(-to_goal_axes.T @ missing, -lever)))
        # Images are late, so each step counts from where the arm was when they were taken.
        then, planned = grip @ tip, self._course.at(stamp - self._began)
        turned = rotation_vector(planned.rotation.T @ then.rotation)
        lead = self._lead(stamp - self._began, give)
        for_force = np.append(then.position - planned.position, turned) - _STEP * give + lead
        step = (np.where(self._forced, for_force, for_pose) - self._aside) * np.where(
            self._forced, 1.0, _TIP_SHARE
        )
        if self._began == math.inf and not self._arrive(stamp):
            step[:3] = _APPROACH * _FRAME_S * self._wanted[:3] / norm(self._wanted[:3])
        self._aside[:3] += limit_length(step[:3], _FASTEST * _FRAME_S)
        self._aside[3:] += limit_length(step[3:], _FASTEST_TURN * _FRAME_S)
        if norm(self._aside[:3]) > _FURTHEST or norm(self._aside[3:]) > _WIDEST:
            raise TransferError(
                Cause.TRAVEL_LIMIT,
                f"the tool went {_FURTHEST / MM:.0f} mm or {math.degrees(_WIDEST):.0f} degrees "
                "off its path, and met nothing to push on; begin nearer to the surface",
            )

    def _lead(self, seconds: float, give: np.ndarray) -> np.ndarray:
        """On a slope the surface keeps getting away, and after a corner it comes closer."""
        if seconds <= 0:
            return np.zeros(6)
        lesson = _LEARNING * np.outer(give, self._course.heading(seconds - _FRAME_S))
        self._slopes = np.clip(self._slopes - lesson, -_MOST_LEAD, _MOST_LEAD)
        return self._slopes @ self._course.heading(seconds + _FRAME_S)

    def _arrive(self, stamp: float) -> bool:
        """Whether the tool has touched."""
        wanted = self._wanted[:3]
        share = self.exerted[:3] @ wanted / (wanted @ wanted)
        if share > _TOUCHING:
            self._touched_at = min(self._touched_at, stamp)
        turned = norm(self._aside[3:])
        if self._touched_at < math.inf and turned > self._turned + _LEVELLING:
            self._touched_at, self._turned = stamp, turned  # a blade still levels itself
        if abs(share - 1) > _REACHED or self._missed_at == math.inf:
            self._missed_at = stamp
        waited = stamp > self._touched_at + _PATIENCE_S
        if waited and abs(share - 1) > _FAR_OFF:
            raise TransferError(
                Cause.FLOOR_NOT_FOUND,
                f"the tool touched, but then met {share:.0%} of its force; is the surface firm?",
            )
        if waited or stamp > self._missed_at + _STEADY_S:
            self._began = stamp + 2 * _FRAME_S
        return self._touched_at < math.inf
