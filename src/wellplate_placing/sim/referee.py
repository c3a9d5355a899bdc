"""Judges a run from the physics. Nothing that the robot does depends on it."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from wellplate_placing.model import urdf
from wellplate_placing.model.pose import norm, wrap_angle
from wellplate_placing.model.schema import MM
from wellplate_placing.sim.mjcf import DECK_MASS_KG
from wellplate_placing.sim.world import World

_SEATED_HEIGHT = 0.3 * MM
_PENETRATION = 0.05 * MM  # that MuJoCo's soft contacts allow
_TOUCH_N = 0.05
_PINCH = 0.02 * MM
_DROP_HEIGHT = 10 * MM
_SIGNS = np.array([(x, y, 0) for x, y in itertools.product((-1, 1), repeat=2)])


@dataclass
class HolderRecord:
    peak_force_n: float = 0.0
    first_touch_s: float | None = None


class Referee:
    def __init__(self, world: World) -> None:
        self._world = world
        self._deck_weight = -world.model.opt.gravity * DECK_MASS_KG
        self._last_held_height = world.scenario.plate.position[2]
        self.held = False
        self.restart()

    def restart(self) -> None:
        """Scores from now on."""
        names = self._world.scenario.holders
        self.records = {name: HolderRecord() for name in names}
        self._starts = {name: self._world.holder(name) for name in names}
        self.released_s: float | None = None
        self.gel_load_n = 0.0  # the most that a holder has pushed the held plate

    def watch(self, now: float, deck_forces: np.ndarray) -> None:
        """Takes a row for each step since the last call, with three columns for each holder."""
        forces = deck_forces.reshape(len(deck_forces), -1, 3) - self._deck_weight
        peaks = np.sqrt(np.maximum.reduce(np.add.reduce(forces * forces, 2)))
        for record, peak in zip(self.records.values(), peaks.tolist()):
            record.peak_force_n = max(record.peak_force_n, peak)
            if record.first_touch_s is None and peak > _TOUCH_N:
                record.first_touch_s = now
        held = all(self._world.gel_depth(side) > _PINCH for side in urdf.SIDES)
        if self.held and not held:
            self.released_s, self._last_held_height = now, self._world.pose("plate").position[2]
        self.held = held
        if held:
            self.gel_load_n = max(self.gel_load_n, *peaks.tolist())

    @property
    def dropped(self) -> bool:
        """It lies well below where it left the fingers, or has fallen off its holder."""
        fall = self._last_held_height - self._world.pose("plate").position[2]
        return bool(not self.held and fall > _DROP_HEIGHT)

    def seated_in(self) -> str | None:
        """The holder in whose pocket all four corners of the released plate lie, on the floor."""
        if self.held:
            return None
        labware, plate = self._world.scenario.labware, self._world.pose("plate")
        for name, holder in self._world.scenario.holders.items():
            corners = (self._world.holder(name).inverse() @ plate).apply(
                _SIGNS * labware.leading_corner
            )
            room = holder.spec.pocket / 2 - labware.corner_radius_mm * MM + _PENETRATION
            if (np.abs(corners) <= (*room, _SEATED_HEIGHT)).all():
                return name
        return None

    def moved(self, name: str) -> tuple[float, float]:
        """How far a holder has shifted, in millimetres, and turned, in degrees."""
        start, now = self._starts[name], self._world.holder(name)
        shift = norm((now.position - start.position)[:2])
        return shift / MM, abs(math.degrees(wrap_angle(now.yaw - start.yaw)))
