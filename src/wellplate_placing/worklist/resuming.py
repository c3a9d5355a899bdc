"""Decides where a list goes on. Whatever is in doubt is left to the user, never guessed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Sequence

from wellplate_placing.model.errors import InputError
from wellplate_placing.model.signals import CellStatus, Phase
from wellplate_placing.worklist.journal import Journal, UnreadableJournal, read_journal
from wellplate_placing.worklist.moves import Move

_RESTART = "--restart runs it from its first row"


@dataclass(frozen=True)
class Choices:
    restart: bool = False
    accept_edits: bool = False
    skip_row: int | None = None


def resume(
    path: Path, moves: Sequence[Move], cell: str, status: CellStatus | None, choices: Choices
) -> Journal:
    """The journal at `path`, for the list as it is now. Without a cell, its name is empty."""
    try:
        old = read_journal(path)
    except UnreadableJournal:
        if not choices.restart:
            raise
        old = None
    if old and (old.done or old.begun) and not choices.restart:
        journal = _carried_on(old, moves, cell, status, choices.accept_edits)
    else:
        journal = Journal.new(cell, moves)
    return journal if choices.skip_row is None else _skipped(journal, status, choices.skip_row)


class CannotResume(InputError):
    """The text lacks the list's name."""


def _carried_on(
    old: Journal, moves: Sequence[Move], cell: str, status: CellStatus | None, accept_edits: bool
) -> Journal:
    before, now = [move.goal() for move in old.moves], [move.goal() for move in moves]
    same = next((at for at, (a, b) in enumerate(zip(before, now)) if a != b), None)
    same = min(len(before), len(now)) if same is None else same
    if old.done == len(before) and not (accept_edits and old.done == same < len(now)):
        more = "; --accept-edits runs only the added rows" if old.done == same < len(now) else ""
        edited = "" if before == now else ", and edited since"
        raise CannotResume(f"was run to its end{edited}; {_RESTART}{more}")
    if cell and old.cell != cell:
        raise CannotResume(f"was begun on the {old.cell}, but this is the {cell}; {_RESTART}")
    begun = old.begun and not (same == old.done and _still_in_source(old, status))
    if same < old.done + begun:
        move, state = old.moves[same], "made" if same < old.done else "begun"
        raise CannotResume(
            f"was edited where a move was already {state} (row {move.row}, {move}); "
            f"undo that edit, or take out the moves that were made: {_RESTART}"
        )
    if before != now and not accept_edits:
        raise CannotResume(
            f"was edited after {old.done} of its moves were made; "
            f"--accept-edits goes on with the rest as it is now, and {_RESTART}"
        )
    return replace(old, moves=moves, begun=begun)


def _still_in_source(journal: Journal, status: CellStatus | None) -> bool:
    source = journal.moves[journal.done].source
    seen = status and (status.phase, status.id, status.plate_in)
    return seen == (Phase.IDLE.value, journal.next_id, source)


def _skipped(journal: Journal, status: CellStatus | None, row: int) -> Journal:
    if journal.done == len(journal.moves):
        raise CannotResume(f"--skip {row}: no move is left")
    following = journal.moves[journal.done].row
    if row != following:
        raise CannotResume(f"--skip {row}: only the next move can be skipped, in row {following}")
    if status and status.id == journal.next_id and status.plate_is != CellStatus.HOLDER:
        raise CannotResume(f"--skip {row}: its plate is in no holder; see `wellplate status`")
    return replace(journal, done=journal.done + 1, begun=False)
