"""Which holder is which, when they look alike. In doubt a holder gets no pose, but a reason."""

from __future__ import annotations

import math
from typing import Callable, Mapping, Sequence

import numpy as np

from wellplate_placing.clouds.shapes import ALIKE
from wellplate_placing.clouds.tabletop import Match
from wellplate_placing.model.labware import Holder
from wellplate_placing.model.pose import Pose, Vector, norm, wrap_angle
from wellplate_placing.model.schema import MM

_NEAR = 80 * MM  # of `near_mm`
_UNMOVED = 40 * MM


def name_holders(
    matches: Sequence[Match],
    holders: Mapping[str, Holder],
    loaded: Mapping[str, bool],
    last: Mapping[str, Pose],
    others: Sequence[Pose] = (),
) -> tuple[dict[str, Match], dict[str, str]]:
    """By `near_mm`; else by where it was `last`; else by its size and whether it is `loaded`.

    All poses are in the base frame. `others` are those of holders that are located in other ways.
    """
    free = [
        match
        for match in matches
        if match.shape.holder and not any(_at(match, each.position, _UNMOVED) for each in others)
    ]
    named: dict[str, Match] = {}

    def at_its_place(name: str, match: Match) -> bool:
        near = holders[name].near_mm
        return near is not None and _at(match, np.array(near) * MM, _NEAR)

    def unmoved(name: str, match: Match) -> bool:
        untaught = holders[name].near_mm is None
        return untaught and name in last and _at(match, last[name].position, _UNMOVED)

    def as_expected(name: str, match: Match) -> bool:
        full = bool(match.shape.labware)
        return holders[name].near_mm is None and loaded.get(name, full) == full

    def assign(suits: Callable[[str, Match], bool]) -> dict[str, list[Match]]:
        """Gives out each match that alone suits one name alone. Returns what is left open."""
        while True:
            choices = {
                name: [each for each in free if _same_size(holder, each) and suits(name, each)]
                for name, holder in holders.items()
                if name not in named
            }
            sole = [(name, each[0]) for name, each in choices.items() if len(each) == 1]
            # A name of whose load nothing is known yields to one that expects just this.
            if suits is as_expected and any(name in loaded for name in choices):
                sole = [(name, each) for name, each in sole if name in loaded]
                open_to = {name: each for name, each in choices.items() if name in loaded}
            else:
                open_to = choices
            sure = [pair for pair in sole if sum(pair[1] in c for c in open_to.values()) == 1]
            if not sure:
                return choices
            for name, match in sure:
                named[name] = _from_the_front(match, holders[name], last.get(name))
                free.remove(match)

    taught = assign(at_its_place)
    assign(unmoved)
    problems = {
        name: _problem(holders[name], len(taught[name] or choices), loaded.get(name))
        for name, choices in assign(as_expected).items()
    }
    return named, problems


def _at(match: Match, place: Vector, within: float) -> bool:
    return norm(match.fit.pose.position[:2] - np.asarray(place)[:2]) < within


def _same_size(holder: Holder, match: Match) -> bool:
    assert match.shape.holder
    return bool(np.abs(holder.deck - match.shape.holder.deck).max() < 2 * ALIKE)


def _from_the_front(match: Match, holder: Holder, last: Pose | None) -> Match:
    pose = match.fit.pose
    heading = last.yaw if last else math.atan2(pose.position[1], pose.position[0])
    if holder.near_yaw_deg is not None:
        heading = math.radians(holder.near_yaw_deg)
    if match.shape.symmetry == 1 or abs(wrap_angle(pose.yaw - heading)) <= math.pi / 2:
        return match
    return match.moved(pose @ Pose.from_rpy(yaw=math.pi) @ pose.inverse())


def _problem(holder: Holder, choices: int, loaded: bool | None) -> str:
    if choices and holder.near_mm:
        return f"it cannot be told from another within {_NEAR / MM:.0f} mm of its near_mm"
    if choices:
        return "it cannot be told from another holder; give each its near_mm"
    if holder.near_mm:
        what = f"holder within {_NEAR / MM:.0f} mm of its near_mm"
    else:
        what = {True: "holder with a plate", False: "empty holder", None: "further holder"}[loaded]
    return f"no {what} is in full view; check its pocket's size and border_mm"
