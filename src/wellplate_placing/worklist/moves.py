"""Turns rows of text into moves between a cell's holders, and collects what is wrong with them."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Collection, Sequence

from wellplate_placing.model.errors import InputError, suggest
from wellplate_placing.model.files import parse_number
from wellplate_placing.model.settings import Settings
from wellplate_placing.task.job import Goal
from wellplate_placing.worklist.reading import Row, Sheet

_LONGEST = 200
_MICROLITRES = re.compile(r"\s*[u\N{GREEK SMALL LETTER MU}]l$")
_POINT_OR_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_ROUNDED = re.compile(r"\d([.,]\d+)?E\+\d+")
_FORMULA_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")


@dataclass(frozen=True)
class Move:
    row: int
    source: str
    target: str
    labware: str = ""
    plate: str = ""
    fill_ul: float = 0.0

    def goal(self, id: str = "") -> Goal:
        return Goal(self.source, self.target, self.labware, self.plate, self.fill_ul, id)

    def __str__(self) -> str:
        return f"{self.plate} {self.source} -> {self.target}".lstrip()


@dataclass(frozen=True)
class Problem:
    row: int
    column: str  # as the list spells it; empty for the row as a whole
    message: str

    def __str__(self) -> str:
        return ": ".join(filter(None, (f"row {self.row}", self.column, self.message)))


class WorklistError(InputError):
    """Rows of a worklist are wrong, so none was run. `problems` has them all."""

    def __init__(self, path: Path, problems: Sequence[Problem]) -> None:
        self.problems = sorted(problems, key=lambda problem: problem.row)
        more = f" (and {len(problems) - 1} more)" if len(problems) > 1 else ""
        super().__init__(f"{path}: {self.problems[0]}{more}")


def parse_moves(sheet: Sheet, settings: Settings) -> tuple[list[Move], list[Problem]]:
    """A cell that is wrong is left empty, so that the rest of its row can still be checked."""
    problems: list[Problem] = []

    def take(row: Row, column: str, parse: Callable[[str], object]) -> object:
        try:
            return parse(_text(row.cells[column]))
        except ValueError as error:
            problems.append(Problem(row.number, sheet.headings[column], str(error)))
            return None

    parsers: dict[str, Callable[[str], object]] = {
        "source": lambda text: _known(text, settings.holders, "holder"),
        "target": lambda text: _known(text, settings.holders, "holder"),
        "labware": lambda text: (
            text and _known(text, [*settings.labware, *settings.parts], "labware")
        ),
        "plate": _name,
        "fill_ul": _microlitres,
    }
    moves = []
    for row in sheet.rows:
        if row.surplus:
            hint = "more cells than the header has; quote a cell that holds the delimiter"
            problems.append(Problem(row.number, "", hint))
        fields: dict = {"source": "", "target": ""}
        fields.update({k: v for k, parse in parsers.items() if (v := take(row, k, parse))})
        moves.append(Move(row.number, **fields))
    return moves, problems


def _text(cell: str) -> str:
    if len(cell) > _LONGEST or not cell.isprintable():
        raise ValueError(f"expected one short line of text, found {cell[:40]!r}")
    if _FORMULA_ERROR.fullmatch(cell):
        raise ValueError(f"{cell} is a formula's error; mend it in the spreadsheet")
    return cell


def _known(text: str, names: Collection[str], kind: str) -> str:
    if not text:
        raise ValueError(f"empty; name a {kind}")
    alike = [text] if text in names else [n for n in names if n.casefold() == text.casefold()]
    if len(alike) > 1:
        raise ValueError(f"{text!r} could be {' or '.join(alike)}; spell it exactly")
    if not alike:
        raise ValueError(f"no {kind} {text!r}; {suggest(text, names)}")
    return alike[0]


def _name(text: str) -> str:
    if _ROUNDED.fullmatch(text):
        raise ValueError(f"{text} is a barcode that a spreadsheet rounded; format it as text")
    return text


def _microlitres(text: str) -> float:
    if not text:
        return 0.0
    digits = _MICROLITRES.sub("", text.casefold())
    if _POINT_OR_THOUSANDS.fullmatch(digits):
        whole = digits.replace(".", "")
        raise ValueError(f"the point in {digits} is ambiguous; write {digits}0 or {whole}")
    volume = parse_number(digits)
    if volume < 0:
        raise ValueError(f"{text} is less than nothing")
    return volume
