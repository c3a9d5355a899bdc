"""What a goal asks for, checked before anything moves, and the settings that follow from it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Iterator

import numpy as np

from wellplate_placing.control.liquid import Liquid
from wellplate_placing.control.wrench import GRAVITY
from wellplate_placing.model.errors import Cause, TransferError, suggest
from wellplate_placing.model.labware import Labware
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Feeling, Settings
from wellplate_placing.model.signals import Phase, Plate

_GRIP_PER_WEIGHT = 3.0  # of each finger: enough down to a friction of 0.17
_LEAST_MARGIN = 0.3 * MM
_OFF_LEVEL = math.radians(1.5)  # of the arm, the table, and the plate in the fingers
# The wave of being gripped, lifted and laid down, which is much the same in every size of well.
_JOLT, _HEAVY_JOLT, _BLIND_JOLT = 2.2 * MM, 2.9 * MM, 5 * MM
_HEAVY_KG = 0.15
# Tilt in degrees, and the share of the speeds. Less tilt would not clear the grooves.
_GENTLER_PLACING = ((3.5, 0.6), (3.0, 0.4))
_GENTLER_TRANSIT = (1.0, 0.7, 0.5, 0.35, 0.25, 0.15, 0.1)  # shares of the acceleration


@dataclass(frozen=True)
class Goal:
    """As in action/Transfer.action."""

    source: str
    target: str
    labware: str = ""
    plate: str = ""
    fill_ul: float = 0.0
    id: str = ""


@dataclass(frozen=True)
class Outcome:
    cause: Cause | None = None
    message: str = ""
    phase: Phase = Phase.IDLE  # in which it went wrong
    tries: int = 0  # at the target
    plate_in: str = ""  # the holder in which the plate was let go, if it was
    spill_margin_mm: float = math.inf
    record: str = ""

    def and_then(self, more: str) -> Outcome:
        return replace(self, message=f"{self.message}; {more}")


@dataclass(frozen=True)
class Job:
    plate: Plate
    labware: Labware
    settings: Settings  # with the grip, tilt and speeds that this plate allows
    spill_margin_mm: float

    @property
    def is_part(self) -> bool:
        return self.plate.labware in self.settings.parts


def plan_job(
    goal: Goal, settings: Settings, known: Plate | None = None, recovering: bool = False
) -> Job:
    """`known` is what the source, or else the gripper, is believed to hold. Moves nothing."""
    holders = [name for name in (goal.source, goal.target) if name]
    if not holders:
        raise TransferError(Cause.BAD_GOAL, "the goal names neither a source nor a target")
    for name in holders:
        check_holder(name, settings)
    # A person may have laid anything on a tray, but what the gripper took is what it holds.
    taken = known and known.labware and (recovering or not goal.source)
    kind = goal.labware or (not taken and goal.target and settings.holders[goal.target].part) or ""
    plate = describe(Plate(goal.source, kind, goal.plate, goal.fill_ul), settings, known)
    for name in holders:
        check_fit(plate.labware, name, settings)
    if plate.labware in settings.parts:
        _check_way_of_part(goal, settings, recovering)
    labware = _handled_as(plate.labware, settings)
    demanded = goal.target and settings.holders[goal.target].a1
    if demanded and not plate.a1:
        raise TransferError(
            Cause.BAD_GOAL,
            f"holder {goal.target} wants well A1 at the {demanded}, but this plate's A1 is not "
            f"known; say where it is with `wellplate declare {goal.source or 'HOLDER'} --a1`",
        )
    force = max(settings.gripper.force_n, _GRIP_PER_WEIGHT * labware.mass_kg * GRAVITY)
    gripper = settings.gripper.copy(update={"force_n": min(force, labware.max_grip_force_n)})
    settings, margin = settings.copy(update={"gripper": gripper}), math.inf
    if labware.well and plate.fill_ul:
        settings, margin = _spare_the_liquid(Liquid(labware.well, plate.fill_ul), plate, settings)
    return Job(plate, labware, settings, margin / MM)


def check_holder(name: str, settings: Settings) -> None:
    if name not in settings.holders:
        hint = suggest(name, settings.holders)
        raise TransferError(Cause.BAD_GOAL, f"no holder {name!r}; {hint}")


def check_fit(labware: str, holder: str, settings: Settings) -> None:
    spec = settings.holders[holder]
    if labware in settings.parts or spec.for_parts:
        if labware not in settings.parts_for(holder):
            takes = spec.part or ("parts" if spec.tray else "plates")
            raise TransferError(Cause.BAD_GOAL, f"{holder} takes {takes}, and not {labware}")
    elif not spec.fits(settings.labware[labware]):
        raise TransferError(Cause.BAD_GOAL, f"{labware} is larger than the pocket of {holder}")


def _check_way_of_part(goal: Goal, settings: Settings, recovering: bool) -> None:
    ends = [settings.holders.get(name) for name in (goal.source, goal.target)]
    usual = ends[0] and ends[0].tray and ends[1] and ends[1].part
    unfinished = ends[1] and (not goal.source or (recovering and goal.source == goal.target))
    if not (usual or unfinished) or not any(each.tray for each in settings.holders.values()):
        raise TransferError(
            Cause.BAD_GOAL, "a part goes from a tray to its fixture, and no other way"
        )


def _handled_as(kind: str, settings: Settings) -> Labware:
    """Of a part, only the weight and the grip that it bears count here."""
    part = settings.parts.get(kind)
    if part is None:
        return settings.labware[kind]
    facts = {"mass_kg": part.mass_kg, "max_grip_force_n": part.max_grip_force_n}
    return settings.labware[settings.default_labware].copy(
        update={**facts, "well": None, "fill_ul": 0.0}
    )


def describe(said: Plate, settings: Settings, known: Plate | None = None) -> Plate:
    """Fills in what was not said: from what is known, unless that is of another plate."""
    if known is None or _differ(said.labware, known.labware) or _differ(said.name, known.name):
        known = Plate()
    holder = settings.holders.get(said.holder)
    usual = holder and (holder.labware or holder.part)
    kind = said.labware or known.labware or usual or settings.default_labware
    if kind not in settings.labware and kind not in settings.parts:
        hint = suggest(kind, [*settings.labware, *settings.parts])
        raise TransferError(Cause.BAD_GOAL, f"no labware {kind!r}; {hint}")
    labware = _handled_as(kind, settings)
    fill = said.fill_ul or (known.fill_ul if known.labware else labware.fill_ul)
    if fill and not labware.well:
        raise TransferError(Cause.BAD_GOAL, f"a fill volume needs labware.{kind}.well")
    if labware.well and not 0 <= fill <= labware.well.volume_ul:
        most = labware.well.volume_ul
        raise TransferError(
            Cause.BAD_GOAL, f"a well of {kind} holds 0 to {most:g} ul, not {fill:g}"
        )
    a1 = said.a1 or known.a1 or (holder and holder.a1) or ""
    return Plate(said.holder, kind, said.name or known.name, fill, a1)


def _differ(one: str, other: str) -> bool:
    return bool(one and other and one != other)


def _spare_the_liquid(liquid: Liquid, plate: Plate, settings: Settings) -> tuple[Settings, float]:
    jolt = _HEAVY_JOLT if settings.labware[plate.labware].mass_kg > _HEAVY_KG else _JOLT
    at_jolt = liquid.margin(np.full(2, _OFF_LEVEL)) - (jolt if settings.feels else _BLIND_JOLT)
    for placed in _ways_to_place(settings):
        tilt, speed = _tilt_and_speed(placed)
        in_pocket = min(liquid.margin_at_bump(tilt, speed), liquid.margin_in_sway(tilt))
        for share in _GENTLER_TRANSIT:
            motion = settings.motion.gentler(share)
            in_transit = liquid.margin_in_transit(tilt, motion.sideways_acceleration)
            margin = min(at_jolt, in_pocket, in_transit)
            if margin >= _LEAST_MARGIN:
                return placed.copy(update={"motion": motion}), margin
    raise TransferError(
        Cause.WOULD_SPILL,
        f"{plate.fill_ul:g} ul leave {liquid.headroom / MM:.1f} mm of headroom in {plate.labware}, "
        f"and the gentlest placing needs {(liquid.headroom - margin + _LEAST_MARGIN) / MM:.1f} mm; "
        "fill it less",
    )


def _ways_to_place(settings: Settings) -> Iterator[Settings]:
    yield settings
    for most, share in _GENTLER_PLACING if settings.feels else ():
        usual = settings.placing.default
        tilts = {"tilt_deg": min(usual.tilt_deg, most), "roll_deg": min(usual.roll_deg, most)}
        placing = settings.placing.copy(update={"default": usual.copy(update=tilts).paced(share)})
        yield settings.copy(update={"placing": placing})


def _tilt_and_speed(settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """The most of each, along and across the plate, while it is placed."""
    if settings.method == "simple":
        return np.full(2, _OFF_LEVEL), np.zeros(2)
    entry = settings.entry()
    if isinstance(entry, Feeling):
        speed = np.array([entry.slide_mm_s, entry.search_mm_s])
    else:
        speed = np.full(2, settings.force.gain_mm_s_per_n * entry.force_n)
    return np.radians([entry.tilt_deg, entry.roll_deg]) + _OFF_LEVEL, speed * MM
