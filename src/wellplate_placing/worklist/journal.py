"""How far a worklist has got, kept on disk so that no move is made twice.

A move is noted as begun before its goal is sent, and its goal's id follows from the journal. If we
die before noting its end, the same id is sent again, and the cell knows whether it succeeded.
"""

from __future__ import annotations

import contextlib
import dataclasses
import fcntl
import hashlib
import json
import os
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator, Sequence

from wellplate_placing.model.errors import InputError
from wellplate_placing.model.files import MEGABYTE, read_bytes
from wellplate_placing.model.storing import write_atomically
from wellplate_placing.worklist.moves import Move

_VERSION = 1
_LARGEST = 50 * MEGABYTE
_AT_ONCE = fcntl.LOCK_EX | fcntl.LOCK_NB
_FORMAT = "wellplate worklist journal"


@dataclass(frozen=True)
class Journal:
    run: str
    cell: str
    moves: Sequence[Move]
    done: int = 0  # this many moves, from the first on
    begun: bool = False  # the next one's goal may have reached the cell

    @classmethod
    def new(cls, cell: str, moves: Sequence[Move]) -> Journal:
        return cls(uuid.uuid4().hex[:12], cell, moves)

    @property
    def next_id(self) -> str:
        """An edited move gets another, and so never passes for the one that it replaces."""
        digest = hashlib.sha256(repr(self.moves[self.done].goal()).encode()).hexdigest()
        return f"{self.run}-{self.done + 1}-{digest[:6]}"


class UnreadableJournal(InputError):
    """It is ours, but damaged."""


def journal_of(worklist: Path) -> Path:
    return Path(f"{os.path.realpath(worklist)}.journal")


def read_journal(path: Path) -> Journal | None:
    if not os.path.exists(path):
        return None
    content = read_bytes(path, _LARGEST)
    if content.strip(b"\0") and _FORMAT.encode() not in content[:100]:
        raise InputError(f"{path}: not a worklist's journal; name another file with --journal")
    try:
        stored = json.loads(content)
        if stored["version"] <= _VERSION:
            moves = [Move(**move) for move in stored["moves"]]
            journal = Journal(stored["run"], stored["cell"], moves, stored["done"], stored["begun"])
            if type(journal.done) is not int or not 0 <= journal.done <= len(moves) - journal.begun:
                raise ValueError("more moves are done than listed")
            return journal
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise UnreadableJournal(
            f"{path}: damaged, so it is not known which moves were made; "
            "take those out of the list, and run it with --restart"
        ) from error
    raise InputError(f"{path}: version: {stored['version']} was written by a newer release")


def write_journal(path: Path, journal: Journal) -> None:
    stored = {"format": _FORMAT, "version": _VERSION, **dataclasses.asdict(journal)}
    write_atomically(path, json.dumps(stored) + "\n")


@contextlib.contextmanager
def locked(journal: Path, worklist: Path) -> Iterator[None]:
    """The lock ends with the process. It has a file of its own, as a journal is replaced whole."""
    real = Path(os.path.realpath(journal))
    running = InputError(f"{worklist}: is being run already")
    with contextlib.ExitStack() as stack:
        try:
            beside = stack.enter_context(real.with_name(f".{real.name}.lock").open("a"))
            fcntl.flock(beside, _AT_ONCE)
        except BlockingIOError as error:
            raise running from error
        except OSError as error:
            raise InputError(
                f"{journal}: cannot be written: {error.strerror}; name another file with --journal"
            ) from error
        try:  # another run may keep its journal elsewhere
            fcntl.flock(stack.enter_context(worklist.open("rb")), _AT_ONCE)
        except BlockingIOError as error:
            raise running from error
        except OSError:
            pass  # NFS locks no file that is only read
        yield
