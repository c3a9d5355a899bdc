"""Reads a worklist's rows as text, however a spreadsheet saved them."""

from __future__ import annotations

import csv
import difflib
import io
import itertools
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator, Sequence

from wellplate_placing.model.errors import InputError
from wellplate_placing.model.files import read_text

# Headings, in lower case and without punctuation. Of two for one column, its own name wins.
_PLACES = ("", "holder", "position")
_HEADINGS = {
    "source": [word + place for word in ("source", "from") for place in _PLACES],
    "target": [word + place for word in ("target", "to", "destination") for place in _PLACES],
    "labware": ["labware", "labwaretype", "platetype"],
    "plate": ["plate", "barcode", "plateid", "platename", "platebarcode"],
    "fill_ul": ["fillul", "volumeul", "fillvolumeul"],
}
_COLUMN_OF = {heading: column for column, headings in _HEADINGS.items() for heading in headings}
_REQUIRED = ("source", "target")
_VOLUME = re.compile(r"(fill|vol|volume|fillvolume)([mn]?l)?")
_DELIMITERS = ",;\t|"
_HEADER_WITHIN_ROWS = 50
_MOST_MOVES = 10_000
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods", ".numbers")
# Not any `#`: a spreadsheet's errors, such as #N/A, begin with one too.
_COMMENT = re.compile(r"#+(\s|$)")
_KEPT_AS_TEXT = re.compile(r'="(.*)"')  # how programs protect a barcode's leading zeros
_TYPOGRAPHY = {0xA0: " ", 0x202F: " ", 0x200B: None, 0xFEFF: None}
_SPACE_AFTER_QUOTE = r'(?<=[^"{0}\n])" +(?=[{0}\n])'


@dataclass(frozen=True)
class Row:
    number: int  # as a spreadsheet counts
    cells: dict[str, str]  # of every column that we know; empty if the list lacks it
    surplus: bool  # it has more cells than the header


@dataclass(frozen=True)
class Sheet:
    path: Path
    rows: list[Row]
    headings: dict[str, str]  # each column's, as the list spells it
    ignored: list[str]  # the other headings


def read_sheet(path: Path) -> Sheet:
    if path.suffix.lower() in _WORKBOOKS:
        raise InputError(f"{path}: a workbook; save its sheet as CSV")
    text = read_text(path).translate(_TYPOGRAPHY) + "\n"
    start, delimiter, header, body = _find_header(path, text)
    places = _places(header, f"{path}: row {start}")
    rows = []
    for number, cells in _records(path, body, delimiter, start):
        named = dict.fromkeys(_HEADINGS, "")
        named.update({column: cells[at] for column, at in places.items() if at < len(cells)})
        repeats_header = all(_key(named[each]) == _key(header[places[each]]) for each in places)
        if not any(named.values()) or _COMMENT.match(cells[0]) or repeats_header:
            continue
        rows.append(Row(number, named, any(cells[len(header) :])))
        if len(rows) > _MOST_MOVES:
            raise InputError(f"{path}: more than {_MOST_MOVES} moves; split the list")
    if not rows:
        raise InputError(f"{path}: no moves below the header in row {start}")
    ignored = [each for at, each in enumerate(header) if each and at not in places.values()]
    return Sheet(path, rows, {column: header[at] for column, at in places.items()}, ignored)


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold()).replace("\N{GREEK SMALL LETTER MU}", "u")


def _find_header(path: Path, text: str) -> tuple[int, str, list[str], str]:
    """Its row, the delimiter, its cells, and the text below it. Titles and `sep=` lie above it."""
    best, most = (0, ",", [""], 0), 0
    for delimiter in _DELIMITERS:
        stream = io.StringIO(text)
        reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
        try:
            for number, cells in enumerate(itertools.islice(reader, _HEADER_WITHIN_ROWS), start=1):
                found = {_COLUMN_OF.get(_key(cell)) for cell in cells} - {None}
                score = len(found) + len(_HEADINGS) * found.issuperset(_REQUIRED)
                if score > most:
                    best, most = (number, delimiter, cells, stream.tell()), score
                if found.issuperset(_REQUIRED):
                    break
        except csv.Error:
            continue
    if not most:
        raise InputError(f"{path}: no header; expected a row with the columns source and target")
    number, delimiter, cells, end = best
    return number, delimiter, [" ".join(cell.split()) for cell in cells], text[end:]


def _places(header: Sequence[str], where: str) -> dict[str, int]:
    keys, places = [_key(heading) for heading in header], {}
    for column, headings in _HEADINGS.items():
        found = [at for at, key in enumerate(keys) if key == headings[0]]
        found = found or [at for at, key in enumerate(keys) if key in headings]
        if len(found) > 1:
            twins = " and ".join(repr(header[at]) for at in found[:2])
            raise InputError(f"{where}: {twins} both mean {column}; rename one")
        if found:
            places[column] = found[0]
    # To pass over a misspelt column would move plates with the wrong grip, or spill them.
    absent = {_HEADINGS[column][0]: column for column in _HEADINGS if column not in places}
    for heading, key in zip(header, keys):
        if "fill_ul" not in places and _VOLUME.fullmatch(key):
            raise InputError(f"{where}: {heading!r}: give microlitres, in a column fill_ul")
        near = key not in _COLUMN_OF and difflib.get_close_matches(key, absent, 1, 0.8)
        if near:
            raise InputError(f"{where}: no column {heading!r}; did you mean {absent[near[0]]}?")
    for column in _REQUIRED:
        if column not in places:
            raise InputError(f"{where}: the header lacks {column}")
    return places


def _records(path: Path, body: str, delimiter: str, number: int) -> Iterator[tuple[int, list[str]]]:
    body = re.sub(_SPACE_AFTER_QUOTE.format(re.escape(delimiter)), '"', body)
    # Strictly, or a quote that is never closed would swallow the rows below it.
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            number += 1
            yield number, [_plain(cell.strip()) for cell in cells]
    except csv.Error as error:
        raise InputError(f'{path}: row {number + 1}: a " is out of place ({error})') from error


def _plain(cell: str) -> str:
    protected = _KEPT_AS_TEXT.fullmatch(cell)
    return protected[1] if protected else cell
