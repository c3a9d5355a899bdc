"""Tables of numbers under named columns, as programs and spreadsheets save them."""

from __future__ import annotations

import csv
import difflib
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Dict, Iterable, Iterator, List, Sequence, Tuple

import numpy as np

from wellplate_placing.calibration.saving import save_text
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.files import read_text

_DELIMITERS = ",;\t| "
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
# Not any `#`: a spreadsheet's errors, such as #N/A, begin with one too.
_COMMENT = re.compile(r"\s*#+(\s|$)")
_LARGEST = 1e12
_HEADER_WITHIN_LINES = 50
_LONGEST_HEADER = 10_000
_MOST_LINES = 200_000
_TALLEST_CELL = 20

_Cells = List[Tuple[int, Dict[str, str]]]


@dataclass(frozen=True)
class Row:
    path: Path
    line: int
    values: dict[str, float]

    @property
    def name(self) -> str:
        return f"line {self.line}"

    @property
    def where(self) -> str:
        return f"{self.path}: {self.name}"

    def take(self, columns: Sequence[str]) -> np.ndarray:
        return np.array([self.values[column] for column in columns])


def read_table(path: Path, columns: Sequence[str], optional: Sequence[str] = ()) -> list[Row]:
    """Other columns, titles above the header, empty rows and `# comments` are passed over."""
    return _as_numbers(path, read_cells(path, columns, optional))


def read_cells(
    path: Path, columns: Sequence[str], optional: Sequence[str] = (), ragged: bool = False
) -> _Cells:
    """The same as text, with each row's line number. `ragged` rows may end early."""
    lines = _lines(path)
    start, delimiter, header = _find_header(path, lines, columns)
    wanted = [*columns, *(optional if set(optional) <= set(header) else ())]
    for column in wanted:
        if header.count(column) > 1:
            raise InputError(f"{path}: line {start}: the column {column} stands twice")
    return _cells(path, lines, start, delimiter, header, wanted, ragged)


def read_bare_table(path: Path, columns: Sequence[str]) -> list[Row]:
    """No header: just these columns, in this order."""
    lines = _lines(path)
    delimiter = next((each for each in ";\t" if each in lines[len(lines) // 2 - 1]), ",")
    return _as_numbers(path, _cells(path, lines, 0, delimiter, columns, columns))


def columns_found(path: Path, columns: Sequence[str]) -> int:
    """How many of them its header has: this tells one kind of table from another."""
    return len(set(columns) & set(_likeliest_header(_lines(path), columns)[2]))


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Iterable[float | str]]) -> None:
    lines = [",".join(columns), *(",".join(map(_cell, row)) for row in rows)]
    save_text(path, "\n".join(lines) + "\n")


def _cell(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.9g}"


def _lines(path: Path) -> list[str]:
    text = read_text(path)
    if text.count("\n") > _MOST_LINES:
        raise InputError(f"{path}: more than {_MOST_LINES} lines")
    return text.replace("\N{MINUS SIGN}", "-").split("\n")


def _likeliest_header(lines: Sequence[str], columns: Sequence[str]) -> tuple[int, str, list[str]]:
    candidates = [
        (number, delimiter, _names(_split(line[:_LONGEST_HEADER].lstrip("#"), delimiter)))
        for number, line in enumerate(lines[:_HEADER_WITHIN_LINES], start=1)
        for delimiter in _DELIMITERS
    ]
    return max(candidates, key=lambda candidate: len(set(columns) & set(candidate[2])))


def _find_header(
    path: Path, lines: Sequence[str], columns: Sequence[str]
) -> tuple[int, str, list[str]]:
    number, delimiter, header = _likeliest_header(lines, columns)
    missing = [column for column in columns if column not in header]
    if len(missing) == len(columns):
        raise InputError(f"{path}: no header; expected the columns {','.join(columns)}")
    if missing:
        near = difflib.get_close_matches(missing[0], set(header) - set(columns), 1)
        hint = f"; is {near[0]} meant to be {missing[0]}?" if near else ""
        raise InputError(f"{path}: line {number}: the header lacks {', '.join(missing)}{hint}")
    return number, delimiter, header


def _names(cells: Sequence[str]) -> list[str]:
    return [re.sub(r"[ -]", "_", cell.lower()) for cell in cells]


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def _cells(
    path: Path,
    lines: Sequence[str],
    start: int,
    delimiter: str,
    header: Sequence[str],
    wanted: Sequence[str],
    ragged: bool = False,
) -> _Cells:
    rows = []
    for number, line in _records(lines, start, delimiter):
        cells = _split(line, delimiter)
        repeats_header = _names(cells) == list(header)
        if not any(cells) or _COMMENT.match(line) or repeats_header:
            continue
        where = f"{path}: line {number}"
        if any(cells[len(header) :]):
            raise InputError(
                f"{where}: {len(cells)} values for {len(header)} columns; "
                "write numbers with a decimal point"
            )
        if any(header[len(cells) :]) and not ragged:
            raise InputError(f"{where}: {len(cells)} values for {len(header)} columns")
        named = dict(zip(header, cells))
        rows.append((number, {name: named.get(name, "") for name in wanted}))
    return rows


def _records(lines: Sequence[str], start: int, delimiter: str) -> Iterator[tuple[int, str]]:
    """Lines with their numbers; those of a quoted cell that holds line breaks are joined."""
    opens_cell = re.compile(f'(^|{re.escape(delimiter)})"')
    while start < len(lines):
        end = start + 1
        if lines[start].count('"') % 2 and opens_cell.search(lines[start]):
            ahead = range(end, min(end + _TALLEST_CELL, len(lines)))
            end = next((at + 1 for at in ahead if lines[at].count('"') % 2), end)
        yield start + 1, " ".join(lines[start:end])
        start = end


def _as_numbers(path: Path, rows: _Cells) -> list[Row]:
    table = []
    for line, cells in rows:
        where = f"{path}: line {line}"
        values = {name: _number(cell, f"{where}: {name}") for name, cell in cells.items()}
        table.append(Row(path, line, values))
    return table


def _number(cell: str, where: str) -> float:
    # No value here reaches a thousand, so a comma within a cell is a decimal comma.
    text = cell.replace(",", ".")
    value = float(text) if len(text) < 100 and _NUMBER.fullmatch(text) else math.nan
    if not abs(value) < _LARGEST:
        raise InputError(f"{where}: expected a number, found {cell[:40]!r}")
    return value
