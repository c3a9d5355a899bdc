"""The held plate as a probe: its leading corner is steered, and its contact is estimated."""

from __future__ import annotations

import math
from collections import deque
from typing import Optional, Sequence, Tuple

import numpy as np

from wellplate_placing.control.contact import Contact, ContactEstimator
from wellplate_placing.control.feel import Feel, Sample
from wellplate_placing.control.springs import Springs
from wellplate_placing.model.labware import Labware
from wellplate_placing.model.pose import (
    UP,
    Pose,
    Vector,
    limit_length,
    norm,
    rotation_from_rpy,
    small_turn,
    wrap_angle,
)
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import ForceCommand

# Forwards, to the left and upwards. None leaves an axis to its speed.
Axes = Tuple[Optional[float], Optional[float], Optional[float]]

LIFTED = 0.2 * MM  # of a fingertip: surely not noise

_GAIN = 14.0  # 1/s
_LAG_S = 0.02  # from a command to the encoders
# Well under the force controller's limits, so that the arm can stop where it is told to.
_BRISK = (0.25, math.radians(110))  # m/s^2 and rad/s^2
# The arm sways as it speeds up, and between two grooves that is a push of newtons.
_GENTLE = (0.08, math.radians(40))
_HARD_N = 0.5  # a larger error comes of a hard contact, which a short way ends
_END_GROOVE = 14 * MM  # from the corner, where the front edge meets it
_SOFTEST = 3 * MM  # a newton: beyond it the springs' damping makes the force loop oscillate
_STUCK_COMPLIANCE = 0.5 * MM  # a newton: what the force loop assumes of guides that do not move
_STEADY = 0.2 * MM
_CHATTER_S = 0.025
_SURE_N, _SURE_SIGMAS = 0.06, 3.0


class Probe:
    """It speaks in `frame`: level, with x along the groove as far as that is known.

    The senses are late, so no loop is closed on them directly. Each estimate sets a place for the
    corner, from where the corner was at that moment, and the arm's own encoders take it there.
    """

    def __init__(
        self,
        feel: Feel,
        settings: Settings,
        labware: Labware,
        hanging: Sequence[Sample],
        frame: Pose,
    ) -> None:
        self._feel = feel
        self._corner = labware.leading_corner
        self._springs = Springs(settings.fingers.stiffness, settings.senses, labware, hanging)
        self._estimator = ContactEstimator(
            settings.senses.wrench, self._corner, filtered=not settings.by_touch
        )
        self.reach = float(self._corner[0])  # from the corner to the left side's middle
        self.compliance = self._springs.compliance
        self.breakaway = self._springs.breakaway
        self.frame = frame
        self.reading = self._springs.read(hanging[-1])
        self._estimator.add_image(self.reading, hanging[-1].grip, self._springs)
        self._side_pushes: deque[tuple[float, float]] = deque(maxlen=200)
        self.fresh = False
        self.gentle = False
        self.follows_slip = True
        self._command = ForceCommand(feel.time)
        self._stamp = -math.inf
        self._grip = feel.grip
        self.update()

    def update(self) -> None:
        feel, estimator = self._feel, self._estimator
        for wrench in feel.wrenches:
            estimator.add_wrench(wrench)
            self._side_pushes.append((wrench.stamp, self.push[1]))
        self.fresh = feel.fresh is not None
        if feel.fresh:
            self.reading = self._springs.read(feel.fresh)
            then = estimator.add_image(self.reading, feel.fresh.grip, self._springs)
            if self.follows_slip:
                self._springs.follow_slip(self.reading, then)
        self._relaxed = self._springs.relaxed(feel.grip)
        self._pivot = self._relaxed.apply(self._corner)
        self._free = feel.grip @ self._relaxed
        self._point = feel.grip.apply(self._pivot)
        # What the arm will still do on commands already sent.
        self.period = min(max(feel.time - self._stamp, 0.004), 0.05)
        share = _LAG_S / self.period
        self._coast = share * (self._point - self._grip.apply(self._pivot))
        self._coast_turn = share * small_turn(feel.grip.rotation @ self._grip.rotation.T)
        self._stamp = feel.time
        self._grip = feel.grip

    @property
    def seen_steady(self) -> bool:
        """Whether `reading` tells heights truly, even if its stamp is as wrong as it may be."""
        stamp = self.reading.stamp
        earliest, latest = self.free_at(stamp - self._springs.timing_doubt), self.free_at(stamp)
        corners = self._corner * np.array([(1, 1, 1), (-1, 1, 1), (1, -1, 1)])
        return bool(np.abs(latest.apply(corners) - earliest.apply(corners))[:, 2].max() < _STEADY)

    @property
    def seen_on_groove(self) -> bool:
        """Whether the plate pushed sideways both before and after `reading` was taken."""
        doubt = self._springs.timing_doubt
        latest = min(self.reading.stamp, self.felt_at)  # a fast camera overtakes the wrench
        for moment in (latest - doubt, latest):
            near = (push for at, push in self._side_pushes if abs(at - moment) < _CHATTER_S)
            if max(near, default=0.0) < self.sure_n:
                return False
        return True

    def expect(self, contact: Contact) -> None:
        self._estimator.expect(contact)

    def head(self, yaw: float) -> None:
        self.frame = Pose.from_rpy(self.frame.position, yaw=yaw)

    @property
    def time(self) -> float:
        return self._feel.time

    @property
    def felt_at(self) -> float:
        """The moment for which `push` stands."""
        return self._estimator.stamp

    @property
    def push(self) -> np.ndarray:
        """The plate's force on the holder."""
        return -self._estimator.wrench[:3] @ self.frame.rotation

    @property
    def push_behind(self) -> float:
        """The push to the left, if all that is not at the corner acted at the side's middle."""
        return float(_END_GROOVE * self.push[0] + self._estimator.wrench[5]) / self.reach

    @property
    def tail_load(self) -> float:
        """The part of the push downwards that acts at the plate's other end."""
        return float(self._estimator.wrench[3:] @ self.frame.rotation[:, 1]) / (2 * self.reach)

    @property
    def right_load(self) -> float:
        """The part of the push downwards that acts at the plate's right side."""
        moment = -float(self._estimator.wrench[3:] @ self.frame.rotation[:, 0])
        return float(moment / (2 * self._corner[1]))

    @property
    def sure_n(self) -> float:
        """The least sideways push that noise and drift cannot explain."""
        return max(_SURE_N, _SURE_SIGMAS * float(self._estimator.sigma[:2].max()))

    @property
    def sure_down_n(self) -> float:
        return max(_SURE_N, _SURE_SIGMAS * float(self._estimator.sigma[2]))

    def in_frame(self, point: np.ndarray) -> np.ndarray:
        return (point - self.frame.position) @ self.frame.rotation

    def corner_of(self, plate: Pose) -> np.ndarray:
        return self.in_frame(plate.apply(self._corner))

    def attitude_of(self, plate: Pose) -> np.ndarray:
        return np.array([plate.roll, plate.pitch, wrap_angle(plate.yaw - self.frame.yaw)])

    @property
    def corner(self) -> np.ndarray:
        """Where it would be now if nothing touched it; so too `attitude`."""
        return self.in_frame(self._point)

    @property
    def attitude(self) -> np.ndarray:
        return self.attitude_of(self._free)

    def free_at(self, stamp: float) -> Pose:
        """Where the plate would have been at that moment if nothing had touched it."""
        return self._feel.state_at(stamp).grip @ self._relaxed

    @property
    def contact_point(self) -> np.ndarray:
        """Where the corner was held at `felt_at`: known before any image shows it."""
        given = [self.give(axis, push) for axis, push in enumerate(self.push.tolist())]
        return self.corner_of(self.free_at(self.felt_at)) - given

    def give(self, axis: int, push: float) -> float:
        """How far the corner would spring back if that push ended."""
        elastic = max(abs(push) - 2 * self.breakaway[axis], 0.0)
        return math.copysign(elastic * self.compliance[axis], push)

    def pressing(self, push: Axes) -> Axes:
        """The place for the corner at which it would push the holder so."""
        then = self.corner_of(self.free_at(self.felt_at))
        x, y, z = (
            None if wanted is None else then[axis] + self.travel(axis, wanted - felt)
            for axis, (wanted, felt) in enumerate(zip(push, self.push.tolist()))
        )
        return x, y, z

    def travel(self, axis: int, change: float) -> float:
        """How far the arm should move to change its push by so much.

        Guides that stick are stiff, and a loop tuned for the springs would hammer on them.
        """
        size = min(abs(change), _HARD_N)
        stuck = min(size, self.breakaway[axis])
        soft = min(self.compliance[axis], _SOFTEST) / (1 + self.breakaway[axis] / 0.1)
        distance = stuck * _STUCK_COMPLIANCE + (size - stuck) * max(soft, _STUCK_COMPLIANCE)
        return math.copysign(distance, change)

    def steer(
        self,
        place: Axes | np.ndarray,
        attitude: Vector,
        speed: Vector = (0.0, 0.0, 0.0),
        middle: bool = False,
    ) -> ForceCommand:
        """The command that takes the corner to `place` and the plate to `attitude`.

        With `middle`, the place's y is that of the left side's middle, which is then the pivot.
        """
        braking, turn_braking = _GENTLE if self.gentle else _BRISK
        soon = (self.corner + self._coast @ self.frame.rotation).tolist()
        if middle:
            soon[1] -= self.reach * (self.attitude[2] + self._coast_turn[2])
        velocity = [
            free_speed if wanted is None else _approach(wanted - present, braking)
            for wanted, present, free_speed in zip(place, soon, speed)
        ]
        wanted_rotation = self.frame.rotation @ rotation_from_rpy(*attitude)
        turn = small_turn(wanted_rotation @ self._free.rotation.T) - self._coast_turn
        angle = max(norm(turn), 1e-9)
        linear = self.frame.rotation @ velocity
        angular = turn * (_approach(angle, turn_braking) / angle)
        if self.gentle:
            last, period = self._command, 1.2 * self.period
            linear = last.linear + limit_length(linear - last.linear, braking * period)
            angular = last.angular + limit_length(angular - last.angular, turn_braking * period)
        self._command = ForceCommand(self.time, False, np.zeros(3), linear, angular, self._pivot)
        if not middle:
            return self._command
        pivot = self._relaxed.apply(self._corner * (0, 1, 1))
        # The corner keeps its height as the plate pitches about that pivot.
        rise = UP * self.reach * (angular @ self.frame.rotation[:, 1])
        return ForceCommand(self.time, False, np.zeros(3), linear + rise, angular, pivot)

    @staticmethod
    def lead(speed: float) -> float:
        """How far ahead a goal has to stay for the arm to follow it at a low speed."""
        return speed * (1 / _GAIN + _LAG_S)

    def is_at(self, place: Vector, attitude: Vector, within: float) -> bool:
        """Whether no part of the plate is much further than `within` from that pose."""
        swing = np.abs(self.attitude - attitude).max() * 2 * self._corner[0]
        return bool(max(np.abs(self.corner - place).max(), swing) < within)


def _approach(distance: float, braking: float) -> float:
    """The speed towards a goal: in proportion near by, and braking evenly further off."""
    knee = braking / _GAIN
    speed = _GAIN * abs(distance)
    if speed > knee:
        speed = math.sqrt(2 * braking * abs(distance) - knee**2)
    return math.copysign(speed, distance)
