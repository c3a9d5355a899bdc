"""The held plate as a probe: its leading corner is steered, and the springs tell what it meets."""

from __future__ import annotations

import math
from typing import Optional, Sequence, Tuple

import numpy as np

from wellplate_placing.control.feel import Feel, Sample
from wellplate_placing.control.springs import Springs
from wellplate_placing.model.labware import Labware
from wellplate_placing.model.pose import (
    Pose,
    Vector,
    limit_length,
    norm,
    rotation_from_rpy,
    wrap_angle,
)
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Stiffness
from wellplate_placing.model.signals import ForceCommand

# Forwards, to the left and upwards. None leaves an axis to its speed.
Axes = Tuple[Optional[float], Optional[float], Optional[float]]

HOVER = 0.3 * MM  # clear of the floor and its friction, but well below the groove's top
LIFTED = 0.15 * MM  # of a fingertip: surely not noise
SPARE = 0.04 * MM

_GAIN = 14.0  # 1/s
_LAG_S = 0.02  # from a command to the encoders
# Well under the force controller's limits, so that the arm can stop where it is told to.
_BRISK = (0.25, math.radians(110))  # m/s^2 and rad/s^2
# The arm sways as it speeds up, and between two grooves that is a push of newtons.
_GENTLE = (0.08, math.radians(40))
_FIRM_N, _YIELDING = 0.3, 2.5 * MM  # a second, for each newton beyond


class Probe:
    """It speaks in `frame`: level, with x along the groove as far as that is known.

    The springs are seen late and at 25 Hz, too slowly to close a loop on. So each reading sets a
    place for the corner, and the arm's own encoders take it there.
    """

    def __init__(
        self,
        feel: Feel,
        stiffness: Stiffness,
        labware: Labware,
        hanging: Sequence[Sample],
        frame: Pose,
    ) -> None:
        self._feel, self._corner = feel, labware.leading_corner
        self._stiffness, self._labware = stiffness, labware
        self.weigh(hanging)
        self.compliance = self._springs.compliance
        self.frame = frame
        self.reading = self._before = self._deepest = self._springs.read(hanging[-1])
        self.fresh = self.gentle = False
        self.side_zero = 0.0
        self._command = ForceCommand(feel.time)
        self._stamp, self._free = -math.inf, feel.plate
        self.update()

    def weigh(self, hanging: Sequence[Sample]) -> None:
        self._springs = Springs(self._stiffness, self._labware, hanging)

    def update(self) -> None:
        feel = self._feel
        self.fresh = feel.fresh is not None
        if feel.fresh:
            self._before, self.reading = self.reading, self._springs.read(feel.fresh)
            if sum(self.reading.lift) > sum(self._deepest.lift):
                self._deepest = self.reading
        relaxed = self._springs.relaxed(feel.grip)
        self._pivot = relaxed.apply(self._corner)
        before, self._free = self._free, feel.grip @ relaxed
        share = _LAG_S / max(feel.time - self._stamp, 0.004)
        self._stamp, self._point = feel.time, self._free.apply(self._corner)
        # What the arm will still do on commands already sent.
        self._coast = share * (self._point - before.apply(self._corner))
        self._coast_turn = share * _small_turn(self._free.rotation @ before.rotation.T)

    def head(self, yaw: float) -> None:
        self.frame = Pose.from_rpy(self.frame.position, yaw=yaw)

    def forget_rest(self) -> None:
        self._deepest = self.reading

    @property
    def rest(self) -> Pose:
        """The plate when it lay deepest in the springs, which then stood still to be read."""
        return self._deepest.plate

    @property
    def time(self) -> float:
        return self._feel.time

    @property
    def side_force(self) -> float:
        """On the plate and towards the left, by the F/T sensor, less `side_zero`."""
        return float(self._feel.force @ self.frame.rotation[:, 1]) - self.side_zero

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

    @property
    def push(self) -> np.ndarray:
        return self.reading.push @ self.frame.rotation

    @property
    def keeping_up(self) -> float | None:
        """The plate's forward speed over the arm's, if the arm goes forwards."""
        went = self.corner_of(self.reading.free) - self.corner_of(self._before.free)
        came = self.corner_of(self.reading.plate) - self.corner_of(self._before.plate)
        return float(came[0] / went[0]) if went[0] > 0.12 * MM else None

    def pressing(self, push: Axes) -> Axes:
        """The place for the corner at which it would push the holder so."""
        felt, given = self.push, self.compliance
        then = self.corner_of(self.reading.free)
        x, y, z = (
            None if wanted is None else then[axis] + (wanted - felt[axis]) * given[axis]
            for axis, wanted in enumerate(push)
        )
        if z is not None and push[2] is not None:
            # Friction holds back the foot of a tall plate, which is then stiffer than its springs.
            # Giving way by all that it feels would make it hop, even over a groove.
            z = min(z, self.corner_of(self.reading.plate)[2] + push[2] * given[2] / 2)
        return x, y, z

    def steer(
        self, place: Axes | np.ndarray, attitude: Vector, speed: Vector = (0.0, 0.0, 0.0)
    ) -> ForceCommand:
        braking, turn_braking = _GENTLE if self.gentle else _BRISK
        soon = (self.corner + self._coast @ self.frame.rotation).tolist()
        velocity = [
            free_speed if wanted is None else _approach(wanted - present, braking)
            for wanted, present, free_speed in zip(place, soon, speed)
        ]
        if self.gentle and place[1] is not None:
            # Sideways the fingers are stiff, so the arm has to be the spring.
            excess = self.side_force - min(max(self.side_force, -_FIRM_N), _FIRM_N)
            velocity[1] += _YIELDING * excess
        wanted_rotation = self.frame.rotation @ rotation_from_rpy(*attitude)
        turn = _small_turn(wanted_rotation @ self._free.rotation.T) - self._coast_turn
        angle = max(norm(turn), 1e-9)
        linear = self.frame.rotation @ velocity
        angular = turn * (_approach(angle, turn_braking) / angle)
        if self.gentle:
            last, period = self._command, 1.2 * (self._feel.time - self._command.stamp)
            linear = last.linear + limit_length(linear - last.linear, braking * period)
            angular = last.angular + limit_length(angular - last.angular, turn_braking * period)
        self._command = ForceCommand(
            self._feel.time, False, np.zeros(3), linear, angular, self._pivot
        )
        return self._command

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


def _small_turn(rotation: np.ndarray) -> np.ndarray:
    """The axis times the sine of the angle."""
    (_, xy, xz), (yx, _, yz), (zx, zy, _) = rotation.tolist()
    return np.array([zy - yz, xz - zx, yx - xy]) / 2
