"""From which end each pocket is entered: so that the wrist gets there, and well A1 lies right."""

from __future__ import annotations

import itertools
from typing import Callable

from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.signals import Plate
from wellplate_placing.task.layout import Layout


def choose_ends(
    layout: Layout, plate: Plate, target: str, can_reach: Callable[[Pose], bool]
) -> Layout:
    """The plate is in its holder or the gripper. The ends that suit the wrist come first."""
    source = plate.holder
    names = list(dict.fromkeys(name for name in (source, target) if name))
    demanded = layout.settings.holders[target].a1 if target else None

    def reachable(ends: Layout, name: str) -> bool:
        pocket = ends.pocket(name)
        return can_reach(pocket @ ends.plate_T_grip) and can_reach(ends.entry(name, pocket))

    def lies_right(ends: Layout) -> bool:
        held = ends.a1_across_grip(source, plate.a1) if source else plate.a1
        return not demanded or ends.a1_across_grip(target, held) == demanded

    for turns in itertools.product((False, True), repeat=len(names)):
        ends = layout.from_far_end(itertools.compress(names, turns))
        if lies_right(ends) and all(reachable(ends, name) for name in names):
            return ends
    for name in names:
        if not any(reachable(ends, name) for ends in (layout, layout.from_far_end([name]))):
            raise TransferError(
                Cause.NO_PATH, f"holder {name} is out of the arm's reach; move it nearer"
            )
    raise TransferError(
        Cause.NO_PATH,
        f"the wrist cannot bring well A1 to the {demanded} of holder {target}; turn the holder, "
        "or go by way of another",
    )
