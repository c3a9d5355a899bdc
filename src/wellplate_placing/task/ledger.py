"""What the cell remembers of its plates, kept on disk so that it outlives the node.

Each step is written before the arm takes it. So after a crash the plate is where the ledger says,
or still between the fingers.
"""

from __future__ import annotations

import json
import logging
import time
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Mapping

from wellplate_placing.model.errors import Cause, InputError, TransferError
from wellplate_placing.model.pose import Pose, norm
from wellplate_placing.model.schema import MM
from wellplate_placing.model.signals import Plate
from wellplate_placing.model.storing import write_atomically
from wellplate_placing.task.job import Goal

VERSION = 1
_IDS_KEPT = 1000
_UNMOVED = 2 * MM


@dataclass(frozen=True)
class Move:
    """A transfer that is running, or was left unfinished."""

    goal: Goal
    plate: Plate  # with no holder it is in the gripper, and its A1 is in the grip's frame
    grip_m: tuple[float, ...] = ()  # where the fingers stood around the resting plate
    placed: bool = False

    def gripped_at(self, grip: Pose) -> bool:
        """Someone may have guided the arm away since, with the plate."""
        return bool(self.grip_m) and norm(grip.position - self.grip_m) < _UNMOVED


@dataclass(frozen=True)
class State:
    holders: Mapping[str, Plate | None] = field(default_factory=dict)  # None: it is empty
    move: Move | None = None
    succeeded: tuple[str, ...] = ()  # goals' ids


class Ledger:
    """A change that cannot be written raises TransferError, and does not happen."""

    def __init__(self, folder: Path | None = None) -> None:
        self._path = folder and folder / "ledger.json"
        self.state = _read(self._path) if self._path else State()

    @property
    def move(self) -> Move:
        assert self.state.move
        return self.state.move

    def begin(self, goal: Goal, plate: Plate) -> None:
        last = self.state.move
        if last and not goal.source:  # it carries on with the plate of the last one
            same = goal.target == last.goal.target
            goal = replace(goal, source=last.goal.source, id=goal.id or last.goal.id * same)
        self._write(move=Move(goal, plate), holders=self._with(plate.holder, plate))

    def fingers_at(self, grip: Pose) -> None:
        self._write(move=replace(self.move, grip_m=tuple(grip.position.tolist())))

    def lift(self, a1: str) -> None:
        goal, plate = self.move.goal, self.move.plate
        held = replace(plate, holder="", a1=a1)
        self._write(move=Move(goal, held), holders=self._with(plate.holder, None))

    def place(self, holder: str, a1: str, grip: Pose) -> None:
        plate = replace(self.move.plate, holder=holder, a1=a1)
        move = Move(self.move.goal, plate, tuple(grip.position.tolist()), placed=True)
        self._write(move=move, holders=self._with(holder, plate))

    def finish(self) -> None:
        """A plate that was only to be picked up stays on the books."""
        goal, holder = self.move.goal, self.move.plate.holder
        done = (goal.id,) if goal.id and holder == goal.target else ()
        succeeded = (*self.state.succeeded, *done)[-_IDS_KEPT:]
        self._write(move=None if holder else self.move, succeeded=succeeded)

    def declare(self, holder: str, plate: Plate | None, found: bool = False) -> None:
        """With `found`, this is the plate of the unfinished move; None if it was taken away."""
        move, holders = self.state.move, dict(self.state.holders)
        if move and (found or move.plate.holder == holder):
            holders.pop(move.plate.holder, None)
            here = move.plate.holder == holder
            if plate is None:
                move = None
            else:
                move = replace(move, plate=plate) if here else Move(move.goal, plate)
        self._write(move=move, holders={**holders, holder: plate} if holder else holders)

    def not_empty(self, holder: str) -> None:
        if self.state.holders.get(holder) is None:
            self._write(holders={k: v for k, v in self.state.holders.items() if k != holder})

    def _with(self, holder: str, plate: Plate | None) -> Mapping[str, Plate | None]:
        return {**self.state.holders, holder: plate} if holder else self.state.holders

    def _write(self, **changes: Any) -> None:
        state = replace(self.state, **changes)
        if self._path:
            try:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                write_atomically(self._path, json.dumps({"version": VERSION, **asdict(state)}))
            except (InputError, OSError) as error:
                raise TransferError(
                    Cause.STORAGE_FAULT, f"{error}; make room, or change records.folder"
                ) from error
        self.state = state


def _read(path: Path) -> State:
    try:
        content = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return State()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    try:
        stored = json.loads(content)
        if stored["version"] <= VERSION:
            return _parse(stored)
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        aside = path.with_name(f"{path.name}.damaged-{time.time_ns()}")
        write_atomically(aside, content)
        logging.getLogger("rosout").error(f"{path} is damaged, so no plate is known; see {aside}")
        return State()
    raise InputError(f"{path}: version: {stored['version']} was written by a newer release")


def _parse(stored: dict[str, Any]) -> State:
    move = stored["move"]
    if move is not None:
        grip = tuple(map(float, move["grip_m"]))
        move = Move(Goal(**move["goal"]), Plate(**move["plate"]), grip, bool(move["placed"]))
    holders = {name: plate and Plate(**plate) for name, plate in stored["holders"].items()}
    return State(holders, move, tuple(stored["succeeded"]))
