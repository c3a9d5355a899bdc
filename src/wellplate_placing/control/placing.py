"""What the ways of placing by feel share: the entry, and a run of phases that each have to end."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Iterable, Iterator, Sequence

import numpy as np

from wellplate_placing.control.feel import Feel
from wellplate_placing.control.regression import Groove
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.labware import Holder, Labware
from wellplate_placing.model.pose import Pose, rotation_from_rpy
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Entry
from wellplate_placing.model.signals import ForceCommand, ForceState, Phase, PlatePose, Wrench

Commands = Iterator[ForceCommand]

_PHASE_TIMEOUT_S = 30.0


def entry_pose(pocket: Pose, holder: Holder, labware: Labware, entry: Entry) -> Pose:
    """Where the plate hovers before it descends."""
    rotation = rotation_from_rpy(*entry.attitude)
    rim = labware.corner_radius_mm * math.hypot(*rotation[2, :2])
    inside = MM * np.array([-entry.entry_back_mm, -entry.entry_aside_mm, entry.hover_mm + rim])
    corner = nest(holder, labware) + inside
    return pocket @ Pose(corner - rotation @ labware.leading_corner, rotation)


def nest(holder: Holder, labware: Labware) -> np.ndarray:
    """The plate's leading corner in the pocket's frame, when it touches both grooves."""
    return np.append(holder.pocket / 2 - labware.corner_radius_mm * MM, 0.0)


class Placing(ABC):
    """One try at bringing the held plate from its entry pose into the pocket."""

    def __init__(self, pocket: Pose, holder: Holder, labware: Labware) -> None:
        self._holder, self._labware = holder, labware
        self._commands: Commands | None = None
        self.phase = Phase.ORIENT
        self.pocket = pocket  # as given at first; a method may correct it by what it feels
        self.groove = Groove(pocket.position, pocket.rotation[:, 0])

    def observe(self, arm: ForceState, in_hand: PlatePose, wrenches: Sequence[Wrench]) -> None:
        """Takes the senses' news without going on, as while the arm waits for an image."""
        if self._commands is None:
            self._feel = Feel(self._labware, arm, in_hand)
            self._commands = self._run()
        else:
            self._feel.update(arm, in_hand, wrenches)
            self._on_update()

    def step(
        self, arm: ForceState, in_hand: PlatePose, wrenches: Sequence[Wrench] = ()
    ) -> ForceCommand | None:
        """The next command, or None once the plate may be let go. Raises TransferError."""
        self.observe(arm, in_hand, wrenches)
        assert self._commands
        return next(self._commands, None)

    @property
    def corner_to_groove(self) -> np.ndarray:
        """The regressions follow the centre of the corner's arc, one radius from the groove."""
        return self.groove.normal * self._labware.corner_radius_mm * MM

    @property
    def contact_point(self) -> np.ndarray:
        """Where the plate touches the groove, in the base frame."""
        return self._feel.plate.apply(self._corner) + self.corner_to_groove

    @property
    def _corner(self) -> np.ndarray:
        return self._labware.leading_corner

    def _on_update(self) -> None:  # noqa: B027
        """Runs before each step but the first."""

    @abstractmethod
    def _phases(self) -> Iterable[tuple[Phase, Commands, Cause]]:
        """Each with the cause to give if it does not end."""

    def _run(self) -> Commands:
        for phase, commands, cause in self._phases():
            self.phase, deadline = phase, self._feel.time + _PHASE_TIMEOUT_S
            for command in commands:
                if self._feel.time > deadline:
                    raise TransferError(
                        cause, f"{phase.value} did not end in {_PHASE_TIMEOUT_S:.0f} s"
                    )
                yield command


def floor_not_found() -> TransferError:
    return TransferError(
        Cause.FLOOR_NOT_FOUND,
        "the plate met nothing where the pocket's floor should be; "
        "check the holder's marker_position_mm and the camera's pose",
    )


def groove_not_found() -> TransferError:
    return TransferError(
        Cause.GROOVE_NOT_FOUND,
        "the plate met no side groove: it came down outside the pocket, or the holder gave way",
    )


def end_not_found() -> TransferError:
    return TransferError(
        Cause.END_NOT_FOUND, "the plate met no end groove: it rode over it, or the holder gave way"
    )


def slid_askew(angle: float) -> TransferError:
    return TransferError(
        Cause.GROOVE_NOT_FOUND,
        f"the plate slid {math.degrees(angle):.0f} degrees off the pocket's direction; "
        "the holder may be giving way",
    )


def stuck(distance: float) -> TransferError:
    return TransferError(
        Cause.SLIDE_BLOCKED,
        f"the plate stuck {distance / MM:.0f} mm before the pocket's end; "
        "look for something in the pocket",
    )


def not_seated(evidence: str) -> TransferError:
    return TransferError(
        Cause.NOT_SEATED, f"the plate is not in the pocket: {evidence}; check that it fits"
    )
