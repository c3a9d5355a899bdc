"""Proves by feel that a plate is in its pocket, before the fingers let go.

Lifted a hair, a seated plate is caught by the rear and by the right-hand groove. One that lay on
either passes over it. One that lay on the other two has its leading corner too high.
"""

from __future__ import annotations

import math
from typing import Generator

import numpy as np

from wellplate_placing.control.placing import Commands, not_seated
from wellplate_placing.control.probe import HOVER, SPARE, Probe
from wellplate_placing.model.labware import Holder, Labware
from wellplate_placing.model.schema import MM
from wellplate_placing.model.signals import ForceCommand

_CORNERS = np.array([(1, 1, 0), (1, -1, 0), (-1, 1, 0), (-1, -1, 0)])
_ON_A_GROOVE = 0.6 * MM
_UNDERSIZE = 0.7 * MM  # by which a plate may be smaller than the settings say
_HELD_BACK = 0.9 * MM
# The F/T sensor is trusted at once with a firm push, and with a faint one after a long look.
_FIRM_N = 0.35
_FAINT_N, _LOOK_S = 0.12, 0.5
_RUBBING_N, _EASING = 0.2, 0.6 * MM  # a second


class SeatCheck:
    def __init__(self, probe: Probe, holder: Holder, labware: Labware, speed: float) -> None:
        self._probe, self._labware, self._speed = probe, labware, speed
        self._play = holder.pocket - labware.size[:2] + _UNDERSIZE

    def run(self, flush: float, floor: float) -> Commands:
        """Takes the corner's y on the left groove and its z on the floor. Ends on the floor."""
        probe = self._probe
        yield from self._lift_clear(flush)
        x, _, z = probe.corner_of(probe.rest)
        if z > floor + _ON_A_GROOVE:
            raise not_seated("its leading corner has climbed a groove")
        yield from self._pull_aside()
        right = probe.corner[1]
        self._place[1] = right + min(max((flush - right) / 2, 0.1 * MM), 0.4 * MM)
        yield from self._pull_back()
        self._place[[0, 2]] = (x + probe.corner_of(probe.reading.plate)[0]) / 2, z - HOVER
        while probe.corner[2] > z:
            yield probe.steer(self._place, self._attitude)

    def _lift_clear(self, flush: float) -> Commands:
        """Until all four corners are seen to have risen, as friction could pass for a groove."""
        probe, corners, extra = self._probe, _CORNERS * self._labware.leading_corner, 0.0
        probe.forget_rest()
        while True:
            rest = probe.rest
            x, _, z = probe.corner_of(rest)
            self._place = np.array([x - SPARE, flush - 2 * SPARE, z + HOVER + extra])
            self._attitude = probe.attitude_of(rest)
            if (probe.reading.plate.apply(corners) - rest.apply(corners))[:, 2].min() > HOVER / 2:
                return
            if probe.fresh and probe.is_at(self._place, self._attitude, 0.1 * MM):
                extra += 0.05 * MM
            if extra > 2 * HOVER:
                raise not_seated("it is jammed")
            yield probe.steer(self._place, self._attitude)

    def _pull_aside(self) -> Commands:
        """The fingers have no spring this way, so the F/T sensor has to tell."""
        probe, (x, y, z) = self._probe, self._place
        while probe.corner[1] > y - self._play[1] - 0.3 * MM:
            yield probe.steer((x, None, z), self._attitude, (0, -self._speed, 0))
            if probe.side_force > _FIRM_N:
                return
        # A light holder comes along before it pushes firmly.
        pushed = yield from self._listen(_LOOK_S)
        eased_y = probe.corner[1] + 0.12 * MM
        yield from self._listen(0.3, eased_y)
        eased = yield from self._listen(_LOOK_S, eased_y)
        if pushed - eased < _FAINT_N or pushed < _FAINT_N / 2:
            raise not_seated("it passed over the right-hand groove")

    def _pull_back(self) -> Commands:
        """Only a plate that rubs on neither side counts as held back."""
        probe, limit = self._probe, self._place[0] - self._play[0]
        last = free_since = probe.time
        while True:
            free = probe.corner_of(probe.reading.free)[0]
            felt = probe.corner_of(probe.reading.plate)[0]
            if felt < limit:
                raise not_seated("it passed over the rear groove")
            if abs(probe.side_force) > _RUBBING_N:
                free_since = probe.time
                self._place[1] += math.copysign(_EASING, probe.side_force) * (probe.time - last)
            if probe.reading.stamp > free_since and felt - free > _HELD_BACK:
                return
            last = probe.time
            yield probe.steer((limit - 1.2 * _HELD_BACK, *self._place[1:]), self._attitude)

    def _listen(
        self, seconds: float, y: float | None = None
    ) -> Generator[ForceCommand, None, float]:
        """The mean force from the right, with the arm at rest."""
        probe, (x, _, z) = self._probe, self._place
        until, forces = probe.time + seconds, []
        while probe.time < until:
            yield probe.steer((x, y, z), self._attitude)
            forces.append(probe.side_force)
        return float(np.mean(forces))
