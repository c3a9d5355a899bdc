"""Plays a list through on paper, with the cell's own planning, before anything moves."""

from __future__ import annotations

from dataclasses import replace
from typing import Mapping

from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.labware import BACK_LEFT
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import CellStatus, Plate
from wellplate_placing.task.job import check_fit, describe, plan_job
from wellplate_placing.worklist.moves import Move, Problem


class Rehearsal:
    """What the list itself rules out is a problem; what the cell only believes, a warning."""

    def __init__(
        self, settings: Settings, status: CellStatus | None, headings: Mapping[str, str]
    ) -> None:
        self.problems: list[Problem] = []
        self.warnings: list[Problem] = []
        self._settings, self._headings, self._online = settings, headings, status is not None
        self._holds: dict[str, Plate | None] = {}  # None: it is empty
        self._since: dict[str, int] = {}  # the row that made it so
        self._named: dict[str, str] = {}  # the holders in which rows have left plates, by name
        if status:
            self._holds.update({plate.holder: plate for plate in status.plates})
            self._holds.update(dict.fromkeys(status.empty))

    def rewind(self, move: Move) -> None:
        """For a move that was begun: its plate may be in the gripper, or already at the target."""
        places = (self._holds.pop(holder, None) for holder in ("", move.source, move.target))
        plates = [plate for plate in places if plate]
        if plates:
            self._holds[move.source] = plates[0]

    def play(self, move: Move) -> float | None:
        """The spill margin in mm, if the move can be planned."""
        known = self._holds.get(move.source)
        if move.source:
            self._check_source(move, known)
        if move.target == move.source != "":
            self._warn(move, "target", "the same as the source; the plate is only seated anew")
        elif move.target and self._holds.get(move.target):
            self._doubt(move, "target", move.target, "is not empty")
        plate, margin = self._plan(move, known)
        for holder, content in ((move.source, None), (move.target, plate)):
            if holder:
                self._holds[holder], self._since[holder] = content, move.row
            else:  # a misspelt name: the rows below are not to blame for what we cannot follow
                self._holds.clear()
                self._since.clear()
                self._named.clear()
        if plate.name and move.target:
            self._named[plate.name] = move.target
        return margin

    def _check_source(self, move: Move, known: Plate | None) -> None:
        elsewhere = self._named.get(move.plate, move.source)
        there = self._holds.get(elsewhere)
        if move.source in self._holds and not known:
            self._doubt(move, "source", move.source, "is empty")
        elif elsewhere != move.source and there and there.name == move.plate:
            self._doubt(move, "plate", elsewhere, f"holds {move.plate}")
        elif known and move.plate and known.name not in ("", move.plate):
            self._doubt(move, "plate", move.source, f"holds {known.name}")
        elif known and move.labware and known.labware not in ("", move.labware):
            self._doubt(move, "labware", move.source, f"holds a {known.labware}")

    def _plan(self, move: Move, known: Plate | None) -> tuple[Plate, float | None]:
        settings, column = self._settings, "fill_ul"
        plate = Plate(move.source, move.labware, move.plate, move.fill_ul)
        if not (move.source and move.target):
            return plate, None
        try:
            kind = move.labware or settings.holders[move.target].part or ""
            plate = describe(replace(plate, labware=kind), settings, known)
            for column in ("source", "target"):
                check_fit(plate.labware, getattr(move, column), settings)
            if settings.holders[move.target].a1 and not plate.a1 and not self._online:
                self._warn(move, "target", f"{move.target} needs this plate's A1 to be declared")
                plate = replace(plate, a1=BACK_LEFT)
            return plate, plan_job(move.goal(), settings, plate).spill_margin_mm
        except TransferError as error:
            column = "fill_ul" if error.cause is Cause.WOULD_SPILL else column
            self.problems.append(self._problem(move, column, str(error)))
            return replace(plate, fill_ul=0.0), None  # or its later rows would repeat this

    def _doubt(self, move: Move, column: str, holder: str, fact: str) -> None:
        if holder in self._since:
            message = f"{holder} {fact} since row {self._since[holder]}"
            self.problems.append(self._problem(move, column, message))
        else:
            self._warn(move, column, f"the cell believes that {holder} {fact}")

    def _warn(self, move: Move, column: str, message: str) -> None:
        self.warnings.append(self._problem(move, column, message))

    def _problem(self, move: Move, column: str, message: str) -> Problem:
        return Problem(move.row, self._headings.get(column, column), message)
