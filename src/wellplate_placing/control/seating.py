"""Lays a plate flat whose corner sits in the pocket's corner.

Nothing here trusts the arm's idea of level or of straight, which is off by more than the clearance
allows. Each angle is found by touching with both ends of a side.
"""

from __future__ import annotations

import math

import numpy as np

from wellplate_placing.control.placing import Commands, not_seated
from wellplate_placing.control.probe import HOVER, LIFTED, SPARE, Probe
from wellplate_placing.control.wrench import GRAVITY
from wellplate_placing.model.labware import Labware
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Feeling

_BEYOND_LEVEL = math.radians(5)  # as far as a floor is looked for
_TOO_STEEP = math.radians(1.7)  # a lift this far above the floor's angle is a bump, not a touch
_NOSE_GAP = 0.4 * MM
_GROOVE_ENDS = 6 * MM  # from the plate's ends
_TWISTED = math.radians(0.16)
_RINGING_S = 0.08  # the plate still wags from the move before
_LIGHT_KG, _LOW = 0.1, 16 * MM  # the plates for which the speeds and margins are set
_WIDEST_SWING = math.radians(3)
_AHEAD = 0.7 * MM
_FRONT_LOSS = 0.3 * MM  # by which a yawed plate stops short of the end groove
_ABOVE_GROOVE = math.radians(2.0)
# The tail leans on the groove by this much. Any yaw the other way would bring the front edge down
# on top of the end groove.
_SQUARE = math.radians(0.12)
_GROOVE_TOP = 1.2 * MM  # about where a rolled plate's side meets the groove
_PRESSED, _SINKING = 0.25 * MM, 1.4 * MM  # into the springs; and on, in a second
_LEVERING = 0.25  # of the plate's weight, at a finger
_SNUG_N, _EASING = 0.3, 2 * MM  # a second, for each newton beyond


class Seating:
    """Its steps run in the order in which they stand here."""

    def __init__(
        self, probe: Probe, labware: Labware, settings: Feeling, attitude: np.ndarray, floor: Pose
    ) -> None:
        """`floor` is a guess, good to a degree."""
        self._probe, self._labware, self._settings = probe, labware, settings
        self._roll, _, self._yaw = attitude
        self._floor_roll, self._floor_pitch = floor.roll, floor.pitch
        self._entry_roll = self._roll
        # A heavy plate rings for longer, and drags harder on the floor.
        self._heft = math.sqrt(max(labware.mass_kg / _LIGHT_KG, 1.0))
        self.flush = 0.0  # the corner's y with the whole left side on the groove

    def lower_tail(self, floor: float) -> Commands:
        """Until the left edge lies on the floor: briskly to the guess, then slowly."""
        probe, settings, guess = self._probe, self._settings, self._floor_pitch
        self._nose, pitch = probe.reading.plate, probe.attitude[1]
        x = probe.corner_of(self._nose)[0] + _AHEAD
        z = floor - 2 * settings.down_force_n * probe.compliance[2]
        creep = Probe.lead(math.radians(settings.lay_deg_s))
        while probe.reading.lift[0] < LIFTED or probe.reading.plate.pitch > guess + _TOO_STEEP:
            # As the tail starts down the nose rises, which must not meet a push against the end.
            if probe.corner[0] < x + 1 * MM:
                pitch = min(pitch, guess + creep, probe.attitude[1] - creep)
            if pitch < -_BEYOND_LEVEL:
                raise not_seated("its tail met no floor")
            if probe.push[1] > settings.side_force_n / 2 and probe.reading.lift[0] < LIFTED:
                self._nose = probe.reading.plate
            _, y, _ = probe.pressing((None, settings.side_force_n, None))
            yield probe.steer((x, y, z), (self._roll, pitch, self._yaw))

    def lift_edge(self) -> Commands:
        """Until the fingers carry the plate again, so that no friction blurs the next touch.

        The tail stays low, as it may be lying on the rear groove.
        """
        probe = self._probe
        probe.forget_rest()
        while True:
            rest = probe.rest
            self._pitch, self._corner = rest.pitch, probe.corner_of(rest)
            self._corner[2] += self._rocking(self._roll) - self._rocking(rest.roll)
            self._hover = self._corner + np.array([-0.1 * MM, -_NOSE_GAP, HOVER])
            self._tail_low = self._pitch - 0.8 * HOVER / self._labware.size[0]
            attitude = self._roll, self._tail_low, self._yaw
            if probe.is_at(self._hover, attitude, 0.25 * MM / self._heft):
                return
            yield probe.steer(self._hover, attitude)

    def swing_tail(self) -> Commands:
        """Until it touches the groove too. The two touches give the groove's true line."""
        probe, since = self._probe, self._probe.time
        speed, self._rolled_at = math.radians(self._settings.swing_deg_s) / self._heft, since
        quiet = since + _RINGING_S * self._heft**2
        forces = []
        while probe.reading.stamp < quiet or probe.reading.twist < _TWISTED:
            forces.append(probe.side_force)
            yaw = self._yaw - speed * (probe.time - since)
            if yaw < -_WIDEST_SWING:
                raise not_seated("its tail met no groove")
            roll = self._roll_on(self._floor_roll - _ABOVE_GROOVE)
            yield probe.steer(self._hover + self._about_middle(yaw), (roll, self._tail_low, yaw))
        probe.side_zero = float(np.median(forces))
        along, aside = self._labware.size[0] / 2 - _GROOVE_ENDS, self._labware.leading_corner[1]
        front = self._nose.apply((along, aside, _GROOVE_TOP))
        back = probe.reading.plate.apply((-along, aside, _GROOVE_TOP))
        corner = probe.frame.apply(self._corner)
        probe.head(math.atan2(front[1] - back[1], front[0] - back[0]))
        self._corner, self.flush = probe.in_frame(corner), probe.in_frame(front)[1]

    def lower_right_side(self) -> Commands:
        """With the left side along the groove, until the plate lies in both fingers' springs."""
        probe, (x, _, z) = self._probe, self._corner
        x += _AHEAD + _FRONT_LOSS
        while probe.attitude[2] < -3 * _SQUARE or probe.corner[1] < self.flush - 0.4 * MM:
            place = np.array([x, self.flush - 2 * SPARE, z + HOVER])
            place += self._about_middle(probe.attitude[2])
            roll = self._roll_on(self._floor_roll - _ABOVE_GROOVE)
            yield probe.steer(place, (roll, self._tail_low, -_SQUARE))

        probe.gentle = True
        y = self.flush + 1.5 * SPARE + self._about_middle(-_SQUARE)[1]
        z -= self._rocking(self._entry_roll) + _PRESSED
        # A tall plate is a lever: lifting its left side swings its foot against the groove, and
        # the groove's push then lifts the right side just as the floor would.
        lever = max(self._labware.size[2] - _LOW, 0.0) / self._labware.grip_width
        levering = _LEVERING * self._labware.mass_kg * GRAVITY
        while min(probe.reading.lift) < LIFTED or -probe.side_force * lever > levering:
            left, right = probe.reading.lift
            aside = lever * max(left - right, 0.0)
            y += _EASING * lever * min(probe.side_force + _SNUG_N, 0.0) * self._since_roll
            roll = self._roll_on(math.inf if right < LIFTED else self._roll)
            if left < LIFTED:
                z = min(z, probe.corner[2] - Probe.lead(_SINKING))
            if roll > _BEYOND_LEVEL or z < self._corner[2] - 3 * MM:
                raise not_seated("its right side met no floor")
            yield probe.steer((x, y - aside + roll * _GROOVE_TOP, z), (roll, self._pitch, -_SQUARE))

    @property
    def _since_roll(self) -> float:
        return self._probe.time - self._rolled_at

    def _roll_on(self, limit: float) -> float:
        """At one even speed: the arm sways by more than the clearance when it changes speed."""
        step = math.radians(self._settings.roll_deg_s) * self._since_roll
        self._roll = max(self._roll, min(self._roll + step, limit))
        self._rolled_at = self._probe.time
        return self._roll

    def _about_middle(self, yaw: float) -> np.ndarray:
        """Past parallel the nose gives way, or the plate's whole side would hit the groove hard."""
        return np.array([0, self._labware.leading_corner[0] * min(yaw, 0), 0])

    def _rocking(self, roll: float) -> float:
        """The height of the corner's centre when the plate stands on its left edge."""
        return -roll * self._labware.corner_radius_mm * MM
