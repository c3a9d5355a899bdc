"""What one check found."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum


class Status(str, Enum):
    """Users see the values, so they never change."""

    OK = "ok"
    WARNING = "warning"  # transfers can run, but less well
    FAILED = "failed"
    SKIPPED = "skipped"


@dataclass(frozen=True)
class Finding:
    name: str
    status: Status
    message: str  # what was seen and, unless all is well, what to do about it


def ok(name: str, message: str) -> Finding:
    return Finding(name, Status.OK, message)


def warning(name: str, message: str) -> Finding:
    return Finding(name, Status.WARNING, message)


def failed(name: str, message: str) -> Finding:
    return Finding(name, Status.FAILED, message)


def skipped(name: str, message: str) -> Finding:
    return Finding(name, Status.SKIPPED, message)
