"""The servo seen as a pair of fingers: widths for counts, and forces for currents.

The home lives in the servo's Homing Offset, so that it outlasts this program and a power cut:
the open stop reads a whole number of turns. The offset's sign records which way was taken for
open, and 0 means that there is no home.
"""

from __future__ import annotations

import math

from wellplate_placing.drivers.device import Clock
from wellplate_placing.drivers.dynamixel_bus import (
    AMPERES_PER_COUNT,
    COUNTS_PER_TURN,
    CURRENT_BASED_POSITION,
    RAD_S_PER_COUNT,
    Bus,
    Register,
)
from wellplate_placing.model.devices import MAX_GRIP_N, GripperDevice
from wellplate_placing.model.schema import MM

STOP_TOLERANCE = 3 * MM

_SPEED = 60 * MM  # of the width
_ARRIVED = 0.5 * MM
_CREEP = 0.2 * MM
_STALL_S = 0.2
_PRESSING_FRACTION = 0.6


class Fingers:
    """`sense` brings `width`, `moving` and `pressing` up to date."""

    def __init__(self, bus: Bus, settings: GripperDevice, clock: Clock) -> None:
        self._bus, self._settings, self._clock = bus, settings, clock
        self._width_per_count = settings.width_per_radian * math.tau / COUNTS_PER_TURN
        self.open_width = settings.open_width_mm * MM
        self.closed_width = settings.closed_width_mm * MM
        self.width = self.open_width
        self.homed = self.moving = self.pressing = False
        self._open_count = self._goal_count = self._goal_current = self._current_limit = 0
        self._rest_width, self._rest_since = self.width, -math.inf

    def take_over(self) -> None:
        """Learns what a servo with its torque on is doing, and lets it carry on."""
        # What an expired watchdog does to the grip is not documented.
        self._bus.ensure(Register.WATCHDOG, 0)
        offset, self._current_limit = self._bus.read(Register.HOMING_OFFSET, Register.CURRENT_LIMIT)
        self._goal_current, self._goal_count, velocity, count = self._bus.read(
            Register.GOAL_CURRENT, Register.GOAL_POSITION, Register.VELOCITY, Register.POSITION
        )
        # Power-up forgets whole turns; take the turn that puts the fingers within their stroke.
        half_stroke = (self.open_width - self.closed_width) / 2
        turns = round((count + half_stroke / self._width_per_count) / COUNTS_PER_TURN)
        self._open_count = turns * COUNTS_PER_TURN
        self._rest_width = self._width_at(count)
        self._rest_since = self._clock() if abs(velocity) > 1 else -math.inf
        from_middle = abs(self._rest_width - self.closed_width - half_stroke)
        self.homed = offset * self._settings.sign < 0 and from_middle < half_stroke + STOP_TOLERANCE
        self.sense()

    def switch_on(self, force: float) -> None:
        """From torque off, without moving. A change of mode resets the rest, so it is first."""
        bus = self._bus
        bus.ensure(Register.DRIVE_MODE, 0)
        bus.ensure(Register.OPERATING_MODE, CURRENT_BASED_POSITION)
        bus.ensure(Register.CURRENT_LIMIT, self._current_counts(MAX_GRIP_N))
        bus.ensure(Register.WATCHDOG, 0)
        bus.write(Register.GOAL_CURRENT, self._current_counts(force))
        speed = _SPEED / abs(self._settings.width_per_radian) / RAD_S_PER_COUNT
        bus.write(Register.PROFILE_VELOCITY, max(1, round(speed)))  # 0 would mean no limit
        bus.write(Register.GOAL_POSITION, *bus.read(Register.POSITION))
        bus.write(Register.TORQUE, 1)
        self.take_over()

    def store_home(self, force: float, at_open_stop: bool) -> None:
        """Stores this place as the open stop, or that there is no home. Torque is off meanwhile."""
        offset, count = self._bus.read(Register.HOMING_OFFSET, Register.POSITION)
        sign = self._settings.sign
        distance = sign * (count - offset) % COUNTS_PER_TURN or COUNTS_PER_TURN
        self._bus.write(Register.TORQUE, 0)
        self._bus.ensure(Register.HOMING_OFFSET, -sign * distance if at_open_stop else 0)
        self.switch_on(force)

    def drive(self, width: float, force: float) -> None:
        """Nothing bounds the width: in this mode the servo ignores its position limits."""
        count = self._open_count + round((width - self.open_width) / self._width_per_count)
        current = min(self._current_counts(force), self._current_limit)
        if (count, current) != (self._goal_count, self._goal_current):
            self._bus.write(Register.GOAL_CURRENT, current)
            self._bus.write(Register.GOAL_POSITION, count)
            self._goal_count, self._goal_current = count, current
            self._rest_since = self._clock()

    def sense(self) -> None:
        now = self._clock()
        current, velocity, count = self._bus.read(
            Register.CURRENT, Register.VELOCITY, Register.POSITION
        )
        self.width = self._width_at(count)
        if abs(self.width - self._rest_width) > _CREEP:
            self._rest_width, self._rest_since = self.width, now
        short_by = self.width - self._width_at(self._goal_count)
        arrived = abs(short_by) <= _ARRIVED and abs(velocity) <= 1
        self.moving = not arrived and now - self._rest_since < _STALL_S
        closing_current = -self._settings.sign * current
        # Starting to move takes the full current too, so pressing begins only at rest.
        self.pressing = (
            short_by > _ARRIVED
            and closing_current >= _PRESSING_FRACTION * abs(self._goal_current)
            and (self.pressing or not self.moving)
        )

    def within_stroke(self, width: float) -> float:
        """The nearest width at which the servo does not strain against a stop."""
        return min(max(width, self.closed_width + _ARRIVED), self.open_width - _ARRIVED)

    def _width_at(self, count: int) -> float:
        return self.open_width + (count - self._open_count) * self._width_per_count

    def _current_counts(self, force: float) -> int:
        return round(self._settings.current_for(force) / AMPERES_PER_COUNT)
