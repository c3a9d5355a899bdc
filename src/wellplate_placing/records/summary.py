"""One line for each transfer, as the day's table and the CSV file show it."""

from __future__ import annotations

import csv
import io
import re
from dataclasses import dataclass, fields
from datetime import datetime
from pathlib import Path
from typing import Any, Iterable

from wellplate_placing.records.format import Record
from wellplate_placing.records.markup import visible

# Also after a semicolon, at which the spreadsheets of many countries split a line.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[-=+@\uff0b\uff0d\uff1d\uff20])")


@dataclass(frozen=True)
class Summary:
    """The fields are the CSV file's columns: new ones go at the end."""

    began: datetime | None
    source: str
    target: str
    plate: str
    labware: str
    fill_ul: float | None
    id: str
    outcome: str
    cause: str
    failed_in: str
    message: str
    tries: int
    plate_in: str
    duration_s: float | None
    peak_force_n: float | None
    spill_margin_mm: float | None
    simulated: bool | None
    recovery: bool
    file: Path
    bag: Path | None

    @staticmethod
    def of(record: Record, file: Path, bag: Path | None) -> Summary:
        plate = record.plate
        own: dict[str, Any] = {"file": file, "bag": bag, "plate": plate.name}
        own.update(labware=plate.labware, fill_ul=plate.fill_ul)
        copied = {name: getattr(record, name) for name in _COLUMNS if name not in own}
        return Summary(**copied, **own)

    @property
    def troubled(self) -> bool:
        return self.outcome in ("failed", "unfinished")


_COLUMNS = [field.name for field in fields(Summary)]


def to_csv(summaries: Iterable[Summary]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_COLUMNS)
    writer.writerows([_cell(getattr(each, name)) for name in _COLUMNS] for each in summaries)
    return "\ufeff" + text.getvalue()  # without the mark, Excel does not take it for UTF-8


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime):
        return value.isoformat(timespec="seconds")
    if isinstance(value, (str, Path)):
        return _FORMULA.sub(r"\1'", visible(str(value)))
    return value
