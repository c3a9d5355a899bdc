"""Judges a run from the physics. Nothing that the robot does depends on it."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from wellplate_placing.model import urdf
from wellplate_placing.model.labware import BACK_LEFT, FRONT_RIGHT
from wellplate_placing.model.pose import norm, wrap_angle
from wellplate_placing.model.schema import MM
from wellplate_placing.sim.grooves import CORNER_GAP
from wellplate_placing.sim.mjcf import DECK_MASS_KG, TICK_S, plate_body
from wellplate_placing.sim.slosh import Slosh
from wellplate_placing.sim.world import Loads, World

_SEATED_HEIGHT = 0.3 * MM
_PENETRATION = 0.05 * MM  # that MuJoCo's soft contacts allow
_MOST_ASKEW = math.radians(1)
_CLOSING = 5 * MM  # a second
_TOUCH_N = 0.05
_PINCH = 0.02 * MM
_DROP_HEIGHT = 10 * MM
_SIGNS = np.array([(x, y, 0) for x, y in itertools.product((-1, 1), repeat=2)])


@dataclass
class HolderRecord:
    peak_force_n: float = 0.0
    first_touch_s: float | None = None


class Referee:
    """Plates go by their index in the scenario."""

    def __init__(self, world: World) -> None:
        self._world = world
        gravity, plates = world.model.opt.gravity, world.scenario.plates
        self._deck_weight = -gravity * DECK_MASS_KG
        self._weights = np.array([-gravity * each.labware.mass_kg for each in plates])
        self._last_held_heights = [each.pose.position[2] for each in plates]
        self.in_hand: int | None = None
        self._loads: Loads | None = None
        self._liquids = {
            index: Slosh(each.labware, each.pose, TICK_S)
            for index, each in enumerate(plates)
            if each.labware.fill_ul
        }
        self.restart()

    def restart(self) -> None:
        """Scores from now on."""
        names = self._world.scenario.holders
        self.records = {name: HolderRecord() for name in names}
        self._starts = {name: self._world.holder(name) for name in names}
        self.closing_s: float | None = None  # when the fingers first began to close on a plate
        self.released_s: float | None = None
        self.gel_load_n = 0.0  # the most that a holder has pushed the held plate
        self.plate_force_n = 0.0  # the most on any plate: see _watch_plates
        for liquid in self._liquids.values():
            liquid.least_margin = math.inf

    def watch(self, now: float, loads: Loads) -> None:
        self._loads = loads
        forces = loads.decks.reshape(len(loads.decks), -1, 3) - self._deck_weight
        peaks = np.sqrt(np.maximum.reduce(np.add.reduce(forces * forces, 2)))
        for record, peak in zip(self.records.values(), peaks.tolist()):
            record.peak_force_n = max(record.peak_force_n, peak)
            if record.first_touch_s is None and peak > _TOUCH_N:
                record.first_touch_s = now
        world, before = self._world, self.in_hand
        closing = self.closing_s is None and world.opening_speed < -_CLOSING
        if closing and world.plate_at_hand() is not None:
            self.closing_s = now
        pinched = all(world.gel_depth(side) > _PINCH for side in urdf.SIDES)
        if not pinched and before is not None:
            self.released_s, self.in_hand = now, None
            self.put_by_hand(before)
        elif pinched and before is None:
            self.in_hand = world.plate_at_hand()
        if self.held:
            self.gel_load_n = max(self.gel_load_n, *peaks.tolist())
        self._watch_plates(loads, self.in_hand if before is None else before)
        for index, liquid in self._liquids.items():
            liquid.step(world.plate(index), world.speeds(plate_body(index)))

    def put_by_hand(self, plate: int) -> None:
        """A fall is measured from where the plate is now."""
        self._last_held_heights[plate] = self._world.plate(plate).position[2]

    def _watch_plates(self, loads: Loads, held: int | None) -> None:
        """The force from all but the gels that hold a plate, or the floor on which it rests."""
        for index, weight in enumerate(self._weights):
            if index == held:
                force = loads.plates[:, index] + np.add.reduce(loads.gels, 1)
            else:
                force = loads.plates[:, index] - weight
                # Forces that crush it cancel, but each adds to the pressure.
                crush = (max(loads.pressures[:, index].tolist()) - weight[2]) / 2
                self.plate_force_n = max(self.plate_force_n, crush)
            peak = math.sqrt(max(np.add.reduce(force * force, 1).tolist()))
            self.plate_force_n = max(self.plate_force_n, peak)

    @property
    def held_force(self) -> np.ndarray:
        """On the held plate in the last tick, from all but the gels, in the base's axes."""
        if self._loads is None or self.in_hand is None:
            return np.zeros(3)
        return (self._loads.plates[:, self.in_hand] + self._loads.gels.sum(axis=1)).mean(axis=0)

    @property
    def held(self) -> bool:
        return self.in_hand is not None

    @property
    def dropped(self) -> bool:
        return any(map(self._fell, range(len(self._weights))))

    def _fell(self, plate: int) -> bool:
        """It lies well below where it left the fingers, or has fallen off its holder."""
        fall = self._last_held_heights[plate] - self._world.plate(plate).position[2]
        return bool(plate != self.in_hand and fall > _DROP_HEIGHT)

    def seated_in(self, plate: int = 0) -> str | None:
        """The holder in whose pocket all four corners of the released plate lie, on the floor."""
        if plate == self.in_hand:
            return None
        world = self._world
        labware, pose = world.scenario.plates[plate].labware, world.plate(plate)
        part = world.scenario.plates[plate].part
        for name, holder in world.scenario.holders.items():
            if part or holder.spec.for_parts:
                inside, own = world.holder(name).inverse() @ pose, world.scenario.plates[plate].kind
                if (
                    part
                    and holder.spec.part == own
                    and part.fixture.holds(part.shape, inside, _SEATED_HEIGHT, _SEATED_HEIGHT)
                ):
                    return name
                continue
            inside = world.holder(name).inverse() @ pose
            corners = inside.apply(_SIGNS * labware.leading_corner)
            room = holder.spec.pocket / 2 - labware.corner_radius_mm * MM + _PENETRATION
            # The grooves end short of the corners, and the long ones stand behind their ridges.
            room += CORNER_GAP * min(abs(inside.rotation[0, 1]), _MOST_ASKEW)
            room[1] += world.scenario.imperfections.print_ridge
            if (np.abs(corners) <= (*room, _SEATED_HEIGHT)).all():
                return name
        return None

    def a1(self, plate: int = 0) -> str | None:
        """The corner of its holder in which well A1 of a seated plate lies."""
        holder = self.seated_in(plate)
        if holder is None or self._world.scenario.plates[plate].part:
            return None
        turn = wrap_angle(self._world.plate(plate).yaw - self._world.holder(holder).yaw)
        return BACK_LEFT if abs(turn) < math.pi / 2 else FRONT_RIGHT

    def spill_margin_mm(self, plate: int = 0) -> float | None:
        """How far the liquid has stayed below the rim, if there is any."""
        margin = self._liquids[plate].least_margin if plate in self._liquids else math.inf
        return margin / MM if math.isfinite(margin) else None

    def moved(self, name: str) -> tuple[float, float]:
        """How far a holder has shifted, in millimetres, and turned, in degrees."""
        start, now = self._starts[name], self._world.holder(name)
        shift = norm((now.position - start.position)[:2])
        return shift / MM, abs(math.degrees(wrap_angle(now.yaw - start.yaw)))

    def score(self) -> dict[str, Any]:
        """`seated_in` is of the first plate. `plates` go by the holder in which each started."""
        holders = {}
        for name, record in self.records.items():
            shift, turn = self.moved(name)
            holders[name] = {
                "shift_mm": shift,
                "turn_deg": turn,
                "peak_force_n": record.peak_force_n,
            }
        plates = {
            plate.source or "spare": {
                "labware": plate.kind,
                "seated_in": self.seated_in(index),
                "a1": self.a1(index),
                "held": index == self.in_hand,
                "dropped": self._fell(index),
                "spill_margin_mm": self.spill_margin_mm(index),
            }
            for index, plate in enumerate(self._world.scenario.plates)
        }
        return {
            "seated_in": self.seated_in(),
            "held": self.held,
            "dropped": self.dropped,
            "plate_force_n": self.plate_force_n,
            "holders": holders,
            "plates": plates,
        }
