"""Tables of numbers under named columns, as programs and spreadsheets save them."""

from __future__ import annotations

import csv
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Iterable, Sequence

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
    lines = _lines(path)
    start, delimiter, header = _find_header(path, lines, columns)
    wanted = [*columns, *(optional if set(optional) <= set(header) else ())]
    for column in wanted:
        if header.count(column) > 1:
            raise InputError(f"{path}: line {start}: the column {column} stands twice")
    return _rows(path, lines, start, delimiter, header, wanted)


def read_bare_table(path: Path, columns: Sequence[str]) -> list[Row]:
    """Commas and no header: just these columns, in this order."""
    return _rows(path, _lines(path), 0, ",", columns, columns)


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Iterable[float]]) -> None:
    lines = [",".join(columns), *(",".join(f"{value:.9g}" for value in row) for row in rows)]
    save_text(path, "\n".join(lines) + "\n")


def _lines(path: Path) -> list[str]:
    text = read_text(path)
    # A pasted table brings its typography: hard spaces, a true minus, marks of no width.
    return text.translate({0xA0: " ", 0x2212: "-", 0x200B: None, 0xFEFF: None}).split("\n")


def _find_header(
    path: Path, lines: Sequence[str], columns: Sequence[str]
) -> tuple[int, str, list[str]]:
    candidates = [
        (number, delimiter, [cell.lower() for cell in _split(line.lstrip("#"), delimiter)])
        for number, line in enumerate(lines[:_HEADER_WITHIN_LINES], start=1)
        for delimiter in _DELIMITERS
    ]
    best = max(candidates, key=lambda candidate: len(set(columns) & set(candidate[2])))
    missing = [column for column in columns if column not in best[2]]
    if len(missing) == len(columns):
        raise InputError(f"{path}: no header; expected the columns {','.join(columns)}")
    if missing:
        raise InputError(f"{path}: line {best[0]}: the header lacks {', '.join(missing)}")
    return best


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def _rows(
    path: Path,
    lines: Sequence[str],
    start: int,
    delimiter: str,
    header: Sequence[str],
    wanted: Sequence[str],
) -> list[Row]:
    rows = []
    for number, line in enumerate(lines[start:], start=start + 1):
        cells = _split(line, delimiter)
        repeats_header = [cell.lower() for cell in cells] == list(header)
        if not any(cells) or _COMMENT.match(line) or repeats_header:
            continue
        where = f"{path}: line {number}"
        if any(cells[len(header) :]):
            raise InputError(
                f"{where}: {len(cells)} values for {len(header)} columns; "
                "write numbers with a decimal point"
            )
        if any(header[len(cells) :]):
            raise InputError(f"{where}: {len(cells)} values for {len(header)} columns")
        named = dict(zip(header, cells))
        values = {name: _number(named[name], f"{where}: {name}") for name in wanted}
        rows.append(Row(path, number, values))
    return rows


def _number(cell: str, where: str) -> float:
    # No value here reaches a thousand, so a comma within a cell is a decimal comma.
    text = cell.replace(",", ".")
    value = float(text) if _NUMBER.fullmatch(text) else math.nan
    if not abs(value) < _LARGEST:
        raise InputError(f"{where}: expected a number, found {cell[:40]!r}")
    return value
