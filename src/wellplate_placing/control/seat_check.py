"""Proves by feel that a plate is in its pocket, before the fingers let go.

Lifted a hair, a seated plate is caught by the rear and by the right-hand groove. One that lay on
either passes over it. One that lay on the other two has its leading corner too high.
"""

from __future__ import annotations

import math

import numpy as np

from wellplate_placing.control.contact import Contact
from wellplate_placing.control.debounce import Debounce
from wellplate_placing.control.placing import Commands, not_seated
from wellplate_placing.control.probe import LIFTED, Probe
from wellplate_placing.model.labware import Holder, Labware
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM

_CORNERS = np.array([(1, 1, 0), (1, -1, 0), (-1, 1, 0), (-1, -1, 0)])
_HOVER = 0.35 * MM  # clear of the floor and its friction, but well below the groove's top
_SPARE = 0.05 * MM
_ON_A_GROOVE = 0.5 * MM
_UNDERSIZE = 1.0 * MM  # by which a plate may be smaller than the settings say, or its pose wrong
_CAUGHT = 1.7  # times the least push that is sure
_RUBBING = 0.6  # the most friction on the grooves that it slides along
_CARRIED_N = 0.25  # less of its weight than that is left on the holder
_HARD_N = 0.5
_CONFIRM_S = 0.035
_YIELDING = np.array([2.5, 1.5]) * MM  # a second, for each newton of that rubbing


class SeatCheck:
    def __init__(self, probe: Probe, holder: Holder, labware: Labware, speed: float) -> None:
        self._probe = probe
        self._labware = labware
        self._speed = speed
        self._play = holder.pocket - labware.size[:2] + _UNDERSIZE
        self._resting = [probe.reading.plate]
        self.rest = probe.reading.plate  # the plate as it lay on the floor

    def run(self, floor: float) -> Commands:
        """Takes the corner's height on the floor. Ends on the floor, in the pocket's middle."""
        probe = self._probe
        yield from self._lift_clear()
        seated = probe.corner_of(self.rest)
        if seated[2] > floor + _ON_A_GROOVE:
            raise not_seated("its leading corner has climbed a groove")
        probe.expect(Contact.HOVERING)
        yield from self._pull(1, self._speed, "it passed over the right-hand groove")
        yield from self._pull(0, 4 * self._speed, "it passed over the rear groove")
        probe.expect(Contact.ANY)
        self._place[2] = seated[2] - _HOVER
        while probe.corner[2] > seated[2]:
            yield probe.steer(self._place, self._attitude)

    def _lift_clear(self) -> Commands:
        """Until all four corners are seen to have risen, as friction could pass for a groove."""
        probe, corners, extra = self._probe, _CORNERS * self._labware.leading_corner, 0.0
        arrived = math.inf
        eased = np.array([-_SPARE, -_SPARE, _HOVER])
        while True:
            self._note_rest()
            self._place = probe.corner_of(self.rest) + eased + (0, 0, extra)
            self._attitude = probe.attitude_of(self.rest)
            risen = (probe.reading.plate.apply(corners) - self.rest.apply(corners))[:, 2]
            if risen.min() > _HOVER / 2 and -probe.push[2] < _CARRIED_N:
                return
            eased[:2] -= self._yield()
            if probe.is_at(self._place, self._attitude, 0.15 * MM):
                arrived = min(arrived, probe.time)
            if probe.fresh and probe.reading.stamp > arrived:
                extra += 0.04 * MM
            if extra > 2 * _HOVER:
                raise not_seated("it is jammed")
            yield probe.steer(self._place, self._attitude)

    def _yield(self) -> np.ndarray:
        """One step away from whatever the plate rubs on."""
        probe = self._probe
        return _YIELDING * np.clip(probe.push[:2], -_HARD_N, _HARD_N) * probe.period

    def _note_rest(self) -> None:
        """Averages the images in which the floor still carries the plate."""
        probe = self._probe
        if probe.fresh and min(probe.reading.lift) > LIFTED and probe.seen_steady:
            self._resting = [*self._resting[-3:], probe.reading.plate]
            roll, pitch, yaw = np.mean([probe.attitude_of(each) for each in self._resting], axis=0)
            position = np.mean([each.position for each in self._resting], axis=0)
            self.rest = Pose.from_rpy(position, roll, pitch, yaw + probe.frame.yaw)

    def _pull(self, axis: int, speed: float, otherwise: str) -> Commands:
        """Backwards or to the right until a groove holds the plate; then half of the way back."""
        probe, across = self._probe, 1 - axis
        start = probe.corner_of(self.rest)[axis]
        contact = Debounce(_CONFIRM_S)
        while True:
            push = probe.push
            held = -push[axis] > _CAUGHT * probe.sure_n + _RUBBING * abs(push[across])
            if contact.lasts(probe.felt_at, held):
                break
            caught = probe.corner_of(probe.free_at(contact.last_false))[axis]
            self._place[axis] = caught if held else probe.corner[axis] - Probe.lead(speed)
            if probe.corner_of(probe.reading.plate)[axis] < start - self._play[axis]:
                raise not_seated(otherwise)
            if abs(push[across]) > probe.sure_n:
                self._place[across] -= self._yield()[across]
            yield probe.steer(self._place, self._attitude)
        self._place[axis] = (start + max(caught, start - self._play[axis])) / 2
