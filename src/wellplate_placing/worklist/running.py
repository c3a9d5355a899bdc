"""Checks a whole worklist, and then runs what is left of it."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Callable, Protocol

from wellplate_placing.model.errors import Cause, InputError
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import CellStatus, Phase
from wellplate_placing.task.job import Goal, Outcome
from wellplate_placing.worklist.journal import Journal, locked, write_journal
from wellplate_placing.worklist.moves import Move, Problem, WorklistError, parse_moves
from wellplate_placing.worklist.reading import Sheet
from wellplate_placing.worklist.rehearsal import Rehearsal
from wellplate_placing.worklist.resuming import CannotResume, Choices, resume

Tell = Callable[[str], None]


class Mover(Protocol):
    def settings(self) -> Settings: ...

    def identity(self) -> str: ...

    def status(self) -> CellStatus: ...

    def transfer(self, goal: Goal, on_phase: Tell) -> Outcome: ...

    def recover(self, target: str, on_phase: Tell) -> Outcome: ...

    def see_out(self, id: str) -> None:
        """Waits for a goal whose sender has died."""


@dataclass(frozen=True)
class Run:
    """What a run of a worklist has done, or in a dry run would do."""

    moves: tuple[Move, ...]  # the whole list
    done_before: int  # by earlier runs, or skipped
    done: int  # those too
    spill_margin_mm: float | None  # the least expected in the moves that were left; None if dry
    warnings: tuple[str, ...]


class Worklist:
    def __init__(self, sheet: Sheet, journal: Path, choices: Choices, tell: Tell) -> None:
        self._sheet, self._path, self._choices, self._tell = sheet, journal, choices, tell

    def rehearse(self, settings: Settings, cell: Mover | None = None) -> Run:
        """Moves nothing, and writes nothing."""
        return self._check(settings, cell, dry=True)[1]

    def run(
        self, cell: Mover, on_phase: Tell, cancelled: Callable[[], bool]
    ) -> tuple[Run, Outcome]:
        """It ends at the first move that fails, and gives that one's outcome."""
        with locked(self._path, self._sheet.path):
            journal, run = self._check(cell.settings(), cell, dry=False)
            write_journal(self._path, journal)
            outcome = Outcome()
            while journal.done < len(run.moves) and not outcome.cause:
                if cancelled():
                    outcome = Outcome(Cause.CANCELLED, "the list was cancelled between two moves")
                    break
                move = run.moves[journal.done]
                self._tell(f"{journal.done + 1}/{len(run.moves)} row {move.row}: {move}")
                journal, outcome = self._make(journal, cell, on_phase)
        return replace(run, done=journal.done), outcome

    def _check(self, settings: Settings, cell: Mover | None, dry: bool) -> tuple[Journal, Run]:
        sheet = self._sheet
        moves, problems = parse_moves(sheet, settings)
        status, name = (cell.status(), cell.identity()) if cell else (None, "")
        warnings = [f"the column {heading!r} is not read" for heading in sheet.ignored]
        try:
            journal = resume(self._path, moves, name, status, self._choices)
        except CannotResume as error:
            if not (dry or problems):
                raise InputError(f"{sheet.path}: {error}") from error
            journal = Journal.new(name, moves)
            warnings.append(f"a run would be refused: {sheet.path}: {error}")
        rehearsal = Rehearsal(settings, status, sheet.headings)
        if journal.begun:
            rehearsal.rewind(moves[journal.done])
        margins = [rehearsal.play(move) for move in moves[journal.done :]]
        problems += _beyond(rehearsal.problems, problems)
        if problems:
            raise WorklistError(sheet.path, problems)
        warnings += map(str, rehearsal.warnings)
        for warning in warnings:
            self._tell(f"warning: {warning}")
        if journal.done:
            self._tell(f"{journal.done} of {len(moves)} moves are done already")
        least = min((each for each in margins if each and math.isfinite(each)), default=None)
        return journal, Run(tuple(moves), journal.done, journal.done, least, tuple(warnings))

    def _make(self, journal: Journal, cell: Mover, on_phase: Tell) -> tuple[Journal, Outcome]:
        move, id = journal.moves[journal.done], journal.next_id
        if journal.begun:
            cell.see_out(id)
        else:
            write_journal(self._path, replace(journal, begun=True))
        if journal.begun and cell.status().id == id:
            outcome = cell.recover(move.target, on_phase)
        else:
            outcome = cell.transfer(move.goal(id), on_phase)
        if outcome.cause:
            journal = replace(journal, begun=not _left_no_trace(outcome, cell, id))
        else:
            journal = replace(journal, done=journal.done + 1, begun=False)
        write_journal(self._path, journal)
        return journal, outcome


def _beyond(found: list[Problem], known: list[Problem]) -> list[Problem]:
    """A row with a cell that could not be read was planned with a default in its place."""
    rows = {problem.row for problem in known}
    return [problem for problem in found if problem.row not in rows]


def _left_no_trace(failure: Outcome, cell: Mover, id: str) -> bool:
    """Whether the cell has dropped the move, so that its row may be edited."""
    if failure.cause not in (Cause.NODE_LOST, Cause.BUSY):
        with contextlib.suppress(InputError):
            status = cell.status()
            return status.phase == Phase.IDLE and status.id != id
    return False
