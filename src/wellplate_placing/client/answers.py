"""What a cell answers."""

from __future__ import annotations

import math
from dataclasses import dataclass

from wellplate_placing.model import signals
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.settings import Settings
from wellplate_placing.task.job import Outcome


@dataclass(frozen=True)
class Result:
    success: bool
    cause: str  # a stable code; empty on success
    message: str
    phase: str  # in which it went wrong
    tries: int  # at the target
    plate_in: str  # the holder in which the plate was let go, if it was
    spill_margin_mm: float | None  # None for a dry plate
    record: str  # a file on the cell's computer


class TransferFailed(TransferError):
    """The arm has stopped, or never started. `cause` equals the stable code."""

    def __init__(self, cause: Cause, result: Result, row: int | None = None) -> None:
        where = "" if row is None else f"row {row}: "
        super().__init__(cause, f"{where}{result.cause}: {result.message}")
        self.result, self.row = result, row  # the row, if it was a worklist's move


@dataclass(frozen=True)
class Plate:
    labware: str
    name: str  # or barcode; may be empty
    fill_ul: float
    a1: str  # back_left or front_right; empty if not known


@dataclass(frozen=True)
class Unfinished:
    """The transfer that is running, or was left unfinished."""

    source: str
    target: str
    id: str
    plate_is: str  # holder, gripper or unknown
    plate_in: str  # the holder, if it is in one


@dataclass(frozen=True)
class Status:
    """Plates are as last moved or declared: the robot does not see what people do."""

    phase: str  # idle, unless a transfer runs
    holders: tuple[str, ...]  # all of them; one in neither `plates` nor `empty` is not known
    plates: dict[str, Plate]  # by holder
    empty: tuple[str, ...]
    held: Plate | None  # by the gripper
    unfinished: Unfinished | None
    faults: dict[str, str]  # of the `arm` and the `gripper`, if they have any
    labware: tuple[str, ...]  # the kinds that the cell's settings describe


def result_of(outcome: Outcome, row: int | None = None) -> Result:
    """Raises TransferFailed unless it succeeded."""
    cause, margin = outcome.cause, outcome.spill_margin_mm
    result = Result(
        success=cause is None,
        cause=cause.value if cause else "",
        message=outcome.message,
        phase=outcome.phase.value if cause else "",
        tries=outcome.tries,
        plate_in=outcome.plate_in,
        spill_margin_mm=margin if math.isfinite(margin) else None,
        record=outcome.record,
    )
    if cause:
        raise TransferFailed(cause, result, row)
    return result


def status_of(told: signals.CellStatus, settings: Settings, faults: dict[str, str]) -> Status:
    plates = {
        each.holder: Plate(each.labware, each.name, each.fill_ul, each.a1) for each in told.plates
    }
    held = plates.pop("", None)
    unfinished = Unfinished(told.source, told.target, told.id, told.plate_is, told.plate_in)
    return Status(
        told.phase,
        tuple(settings.holders),
        plates,
        tuple(told.empty),
        held,
        unfinished if told.plate_is else None,
        faults,
        (*settings.labware, *settings.parts),
    )
