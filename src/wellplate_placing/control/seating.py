"""Lays a plate flat whose corner sits in the pocket's corner.

Nothing here trusts the arm's idea of level or of straight, which is off by more than the clearance
allows. The plate is pressed into that corner all the while, and each angle is found by touch.
"""

from __future__ import annotations

import math
import statistics
from collections import deque
from typing import Generator

import numpy as np

from wellplate_placing.control.contact import Contact
from wellplate_placing.control.debounce import Debounce
from wellplate_placing.control.placing import Commands, not_seated
from wellplate_placing.control.probe import LIFTED, Probe
from wellplate_placing.control.snug import Snug
from wellplate_placing.model.labware import Labware
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Feeling
from wellplate_placing.model.signals import ForceCommand

_BEYOND_LEVEL = math.radians(5)  # as far as a floor is looked for
_WIDEST_SWING = math.radians(4)  # beyond parallel
_LANDED_N = 0.25  # more than before: the second end of an edge has come down
_RUBBING_N = 0.3  # a harder push on the side groove could pass for that, by friction and by slope
_TAIL_HOVER = math.radians(0.2)
_TAIL_PRESS = math.radians(0.35)
_TAIL_GAP = math.radians(0.2)  # from the side groove, whose edge may be rounded
_SETTING_OFF_S = 0.08  # until then, the last touch may still be felt
_SPARE = 0.1 * MM
_LEANING = 0.04 * MM  # by which the plate's side leaves the groove's top as it rolls upright
_NEAR, _CREEP = 0.5, 0.45  # of the yaw at the start, and of the swing's speed from there on
_AGAIN = 0.4  # the pace of the second touches
_BUMP_S = 0.02  # from the first sign of the groove until the plate lies against it
_ROLLED_CLEAR = math.radians(1.6)  # from the entry's roll, with the right side above the grooves
_LAST_CLEAR = math.radians(0.9)  # further, while it waits to lie against the side groove
_SETTLING_S, _PATIENCE_S = 0.1, 0.5
_PRESSED, _PRESSING_S = 0.25 * MM, 0.2  # into the springs, and the time that the arm takes for it
_SINKING, _ROLLING = 2.5 * MM, math.radians(2.5)  # a second, if that was not enough
_CLIMBED = 0.65 * MM  # of the corner: less than any groove, and more than its place is in doubt


class Seating:
    """`run` leaves the plate lying in both fingers' springs, and `floor` at the corner's height."""

    def __init__(
        self, probe: Probe, labware: Labware, gains: Feeling, attitude: np.ndarray, floor: float
    ) -> None:
        """`floor` is the corner's height as it slid along the floor, tilted as in `attitude`."""
        self._probe = probe
        self._gains = gains
        self._radius = labware.corner_radius_mm * MM
        self._roll, self._pitch, self._yaw = attitude
        self._floor_roll = self._roll - gains.attitude[0]  # a guess
        self._depth = 1.4 * gains.down_force_n * probe.compliance[2]
        self._heights: deque[float] = deque(maxlen=5)  # of the corner, with its rim taken off
        self._least_y = -math.inf  # of the corner: a hard bump must not throw it off the groove
        self._highest_roll = self._roll
        self.floor = floor - self._radius * math.hypot(*gains.attitude[:2])

    def run(self) -> Commands:
        """Askew, a plate may be too long for the pocket, and its tail lie on the rear groove.

        So the tail comes down and swings twice: first roughly, and then from nearly straight.
        """
        probe = self._probe
        yield from self._lower_tail(1.0)
        touched = yield from self._swing_tail(1.0)
        self._refuse_climbed_corner()
        probe.head(touched.yaw)
        self._least_y = probe.corner_of(touched)[1] - _SPARE
        self._highest_roll += _ROLLED_CLEAR
        self._yaw = _TAIL_GAP
        yield from self._lower_tail(_AGAIN)
        touched = yield from self._swing_tail(_AGAIN)
        probe.head(touched.yaw)
        probe.follows_slip = False
        # The bump may have moved a light holder, so the plate stays where it has got to.
        x, y, _ = probe.corner
        middle = y - probe.reach * probe.attitude[2] + _LEANING
        snug = Snug(probe, self._gains.side_force_n, x, middle)
        yield from self._lower_right_side(snug)
        yield from self._press_down(snug)
        probe.follows_slip = True
        probe.gentle = False

    def _lower_tail(self, pace: float) -> Commands:
        """Until it meets the floor or the rear groove, by whichever sense tells first."""
        probe, gains = self._probe, self._gains
        lead = Probe.lead(pace * math.radians(gains.lay_deg_s))
        probe.expect(Contact.ANY)
        began = probe.time
        landing = Debounce(0.01)
        while not landing.lasts(probe.felt_at, self._landed(2 * probe.tail_load, began)):
            if probe.reading.stamp > began and probe.reading.lift[0] > LIFTED:
                sunk = probe.reading.lift[0] / probe.reach
                self._pitch = probe.free_at(probe.reading.stamp).pitch + sunk
                return
            if probe.attitude[1] < -_BEYOND_LEVEL:
                raise not_seated("its tail met no floor")
            yield self._press(probe.attitude[1] - lead, self._yaw)
        self._pitch = probe.free_at(landing.last_false).pitch

    def _landed(self, load: float, since: float) -> bool:
        """Whether the plate has come down elsewhere than at its corner, with `load` there."""
        _, left, up = self._probe.push
        more = min(-up - self._gains.down_force_n, load) - max(left - _RUBBING_N, 0.0)
        under_way = self._probe.felt_at > since + _SETTING_OFF_S
        return bool(under_way and more > max(_LANDED_N, self._probe.sure_down_n))

    def _swing_tail(self, pace: float) -> Generator[ForceCommand, None, Pose]:
        """With the tail just clear, until the groove stops it. Returns the plate's pose then."""
        probe = self._probe
        brisk = Probe.lead(math.radians(self._gains.swing_deg_s))
        near = _NEAR * self._yaw if pace == 1 else math.inf
        touch = Debounce(0.015)
        clear_at = math.inf
        while not touch.lasts(probe.felt_at, self._touches_behind(clear_at)):
            # The floor's friction on the tail would pass for the groove.
            if probe.free_at(probe.felt_at).pitch > self._pitch:
                clear_at = min(clear_at, probe.felt_at)
                probe.expect(Contact.GROOVES)
            if probe.fresh and probe.reading.stamp > clear_at and probe.seen_steady:
                self._heights.append(probe.corner_of(probe.reading.plate)[2] - self._rim)
            yaw = probe.attitude[2]
            if yaw < -_WIDEST_SWING:
                raise not_seated("its tail met no groove")
            # Near the groove, a tail that dragged on the floor would jump at it.
            dragging = probe.attitude[1] < self._pitch - _TAIL_HOVER * (yaw > near)
            if not dragging and not touch.pending:
                # With both ends on the groove nothing gives, so the last part is slow.
                yaw -= brisk if yaw > near else brisk * _CREEP * math.sqrt(pace)
            yield self._press(self._pitch + _TAIL_HOVER, yaw)
        return probe.free_at(touch.last_false + _BUMP_S)

    def _touches_behind(self, since: float) -> bool:
        """A plate that is wedged between both end grooves resists the turn, but not sideways."""
        probe = self._probe
        forward, left, _ = probe.push
        if probe.felt_at < since + _SETTING_OFF_S / 2:
            return False
        margin = probe.sure_n + 0.3 * (abs(forward) + abs(left))
        return bool(probe.push_behind > margin and left > 1.5 * self._gains.side_force_n)

    def _refuse_climbed_corner(self) -> None:
        if not self._heights:
            return
        height = statistics.median(self._heights)
        if height > self.floor + _CLIMBED:
            raise not_seated("its leading corner has climbed a groove")
        self.floor = height

    def _lower_right_side(self, snug: Snug) -> Commands:
        """With the left side along the groove, until the right one meets the floor."""
        probe = self._probe
        lead = Probe.lead(math.radians(self._gains.roll_deg_s))
        began = probe.time
        landing = Debounce(0.015)
        flush = False
        probe.expect(Contact.ANY)
        while not landing.lasts(probe.felt_at, self._landed(probe.right_load, began)):
            if probe.reading.lift[1] > LIFTED:
                break
            probe.gentle = probe.time > began + _SETTLING_S
            self._roll = probe.attitude[0] + lead
            if probe.felt_at > began + _SETTLING_S and probe.push[1] > 1.5 * probe.sure_n:
                flush = True
            if not flush and probe.time < began + _PATIENCE_S:
                self._roll = min(self._roll, self._highest_roll + _LAST_CLEAR)
            if self._roll > _BEYOND_LEVEL:
                raise not_seated("its right side met no floor")
            x, y, yaw = snug.step()
            yield probe.steer(
                (x, y, self._height), (self._roll, self._pitch + _TAIL_HOVER, yaw), middle=True
            )
        self._roll = probe.free_at(landing.last_false).roll

    def _press_down(self, snug: Snug) -> Commands:
        """Until both fingers' springs are seen to give, which shows that nothing holds it up."""
        probe = self._probe
        attitude = np.array([self._roll - _TAIL_HOVER, self._pitch - _TAIL_PRESS, 0.0])
        z = self._height - _PRESSED
        lowest = z - 4 * MM
        arrived = probe.time + _PRESSING_S
        while min(probe.reading.lift) < LIFTED or not probe.seen_steady:
            left, right = probe.reading.lift
            if probe.reading.stamp > arrived and left < LIFTED:
                z -= _SINKING * probe.period
            elif probe.reading.stamp > arrived and right < LIFTED:
                attitude[0] += _ROLLING * probe.period
            if attitude[0] > _BEYOND_LEVEL or z < lowest:
                raise not_seated("its right side met no floor")
            x, y, attitude[2] = snug.step(closing=False)
            yield probe.steer((x, y, z), attitude, middle=True)

    @property
    def _rim(self) -> float:
        """The height of the corner's centre when the plate stands on its left edge."""
        return float(self._radius * max(self._floor_roll - self._roll, 0.0))

    @property
    def _height(self) -> float:
        return float(self.floor + self._rim - self._depth)

    def _press(self, pitch: float, yaw: float) -> ForceCommand:
        """Keeps the corner on the floor and against both grooves, and rolls as far as is safe."""
        probe, force = self._probe, self._gains.side_force_n
        step = math.radians(self._gains.roll_deg_s) * probe.period
        self._roll = min(self._roll + step, self._highest_roll)
        x, y, _ = probe.pressing((force, force, None))
        assert y is not None
        return probe.steer((x, max(y, self._least_y), self._height), (self._roll, pitch, yaw))
