"""The two ways in which things go wrong: bad input, and a transfer that has to stop."""

from __future__ import annotations

import difflib
from enum import Enum
from typing import Iterable


class InputError(ValueError):
    """Something that a user gave us is wrong. The text is one line: file, field and cause."""


class NoCellError(InputError):
    """No running cell answers, so nothing was asked of it."""


class Cause(str, Enum):
    """Why a transfer ended early. Users see the values, so they never change."""

    BAD_GOAL = "bad_goal"
    BUSY = "busy"
    CANCELLED = "cancelled"
    GRIPPER_OCCUPIED = "gripper_occupied"
    HOLDER_NOT_FOUND = "holder_not_found"
    NO_PATH = "no_path"
    ARM_FAULT = "arm_fault"
    GRIPPER_FAULT = "gripper_fault"
    SENSOR_SILENT = "sensor_silent"
    GRASP_MISSED = "grasp_missed"
    PLATE_NOT_FELT = "plate_not_felt"
    FORCE_LIMIT = "force_limit"
    TRAVEL_LIMIT = "travel_limit"
    FLOOR_NOT_FOUND = "floor_not_found"
    GROOVE_NOT_FOUND = "groove_not_found"
    SLIDE_BLOCKED = "slide_blocked"
    END_NOT_FOUND = "end_not_found"
    NOT_SEATED = "not_seated"
    SOURCE_EMPTY = "source_empty"
    TARGET_OCCUPIED = "target_occupied"
    WOULD_SPILL = "would_spill"
    HOLDER_MOVED = "holder_moved"
    COLLISION = "collision"
    PLATE_SLIPPED = "plate_slipped"
    PLATE_LOST = "plate_lost"
    SENSOR_IMPLAUSIBLE = "sensor_implausible"
    NODE_LOST = "node_lost"
    CLOCK_JUMPED = "clock_jumped"
    STORAGE_FAULT = "storage_fault"
    PART_NOT_RECOGNISED = "part_not_recognised"
    INTERNAL_ERROR = "internal_error"


class TransferError(Exception):
    """The arm has to stop. The text says what was seen and what to do about it."""

    def __init__(self, cause: Cause, message: str) -> None:
        super().__init__(message)
        self.cause = cause


class Glitch(TransferError):
    """The arm has to stop, but may go on by itself if the cause passes soon."""


def plate_lost() -> TransferError:
    return TransferError(
        Cause.PLATE_LOST,
        "the plate is no longer in the gripper; find it, and say where it is with "
        "`wellplate declare HOLDER --found`, adding `--empty` if you took it away",
    )


def reported(cause: str, message: str) -> TransferError:
    """The error of which another node has told."""
    passing = Cause(cause) in (Cause.SENSOR_SILENT, Cause.PLATE_NOT_FELT)
    return (Glitch if passing else TransferError)(Cause(cause), message)


def suggest(word: str, valid: Iterable[str]) -> str:
    """A hint that names the nearest valid word, or all of them."""
    choices = sorted(valid)
    nearest = difflib.get_close_matches(word, choices, n=1)
    return f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(choices)}"
