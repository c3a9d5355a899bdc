"""`wellplate report`: records or bags in, one HTML page or a CSV file out."""

from __future__ import annotations

import argparse
import os
import sys
from collections import Counter
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from wellplate_placing.cli.output import add_command, add_json_flag, report
from wellplate_placing.cli.settings_flags import add_settings_flags
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.loading import load
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.storing import write_atomically
from wellplate_placing.records import store
from wellplate_placing.records.format import Record
from wellplate_placing.records.markup import visible
from wellplate_placing.records.summary import Summary, to_csv

_DAYS_AGO = {"today": 0, "yesterday": 1}


def register(commands: Any) -> None:
    parser = add_command(
        commands,
        "report",
        "make one HTML page of a transfer, a bag, or a day of transfers",
        "report today",
        "report 2026-03-02 2026-03-03 --out days.html --csv days.csv",
        "report run.bag --out run.html",
    )
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="RECORD|BAG|FOLDER|DAY",
        help="a record is given by its path or its name; a day as 2026-03-02, today or yesterday",
    )
    parser.add_argument(
        "--out", type=Path, metavar="FILE.html", help="default: report.html, or none with --csv"
    )
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write one line a transfer")
    parser.add_argument(
        "--details",
        type=int,
        default=20,
        metavar="N",
        help="how many transfers get their figures, failures first (default: %(default)s)",
    )
    parser.add_argument(
        "--simulated",
        action="store_true",
        help="take a day from the simulated cell even if the real one has records",
    )
    add_settings_flags(parser)
    add_json_flag(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from wellplate_placing.records.page import to_html, worth_detail

    page, sheet = arguments.out or (None if arguments.csv else Path("report.html")), arguments.csv
    _check_flags(page, sheet, arguments.details)
    settings = load(arguments.settings, arguments.set).robot
    folder = _records_folder(settings, arguments.simulated)
    files = [file for word in arguments.inputs for file in _files(word, folder)]
    found, unreadable = _read(list({os.path.realpath(f): f for f in files}.values()), settings)
    transfers = [summary for summary, _ in found]
    if page:
        detailed = {}
        for index in worth_detail(transfers, arguments.details):
            summary, record = found[index]
            detailed[index] = record or store.read_record(summary.file)
        write_atomically(page, to_html(transfers, detailed, unreadable))
    if sheet:
        write_atomically(sheet, to_csv(transfers))

    for problem in unreadable:
        print(f"wellplate: left out {visible(problem)}", file=sys.stderr)
    outcomes = Counter(each.outcome for each in transfers)
    result = {
        "transfers": len(transfers),
        "outcomes": outcomes,
        "causes": Counter(each.cause for each in transfers if each.cause),
        "unreadable": unreadable,
        "page": page and str(page),
        "csv": sheet and str(sheet),
    }
    counts = ", ".join(f"{count} {outcome}" for outcome, count in outcomes.most_common())
    written = " and ".join(str(path) for path in (page, sheet) if path)
    report(arguments, result, visible(f"Wrote {written}: {counts}"))


def _check_flags(page: Path | None, sheet: Path | None, details: int) -> None:
    """A slip such as `--csv *.json` must not write over a record."""
    if page and page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out: {page} does not end in .html")
    if sheet and sheet.suffix.lower() in (".json", ".bag", ".html", ".htm"):
        raise InputError(f"--csv: {sheet} is not a name for a CSV file")
    if details < 0:
        raise InputError(f"--details: {details} is less than 0")


def _records_folder(settings: Settings, simulated: bool) -> Path:
    """The real cell's if it has any records, or else the simulated cell's."""
    namespace = os.environ.get("ROS_NAMESPACE", "")
    real, other = (
        store.cell_folder(settings, namespace, each) / "records" for each in (False, True)
    )
    return other if simulated or (other.is_dir() and not real.is_dir()) else real


def _files(word: str, folder: Path) -> list[Path]:
    path = Path(word)
    if not (word and os.path.lexists(path)):
        if word in _DAYS_AGO:
            word = str(date.today() - timedelta(days=_DAYS_AGO[word]))
        if store.DAY.fullmatch(word):
            path = folder / word
            if not os.path.isdir(path):
                days = sorted(day.name for day in folder.glob("????-??-??"))
                hint = f"the last day is {days[-1]}" if days else "see records.folder"
                raise InputError(f"{folder}: no records of {word}; {hint}")
        elif store.NAME.fullmatch(word):
            path = store.path_of(word, folder)
        else:
            raise InputError(f"{word}: no such file or folder, nor a day such as 2026-03-02")
    files = store.records_in(path) if os.path.isdir(path) else [path]
    if not files:
        raise InputError(f"{path}: holds no records")
    return files


def _read(
    files: list[Path], settings: Settings
) -> tuple[list[tuple[Summary, Record | None]], list[str]]:
    """In order of time, and what could not be read. Only bags' records stay in memory."""
    found: list[tuple[Summary, Record | None]] = []
    unreadable = []
    for file in files:
        try:
            if file.name.endswith((".bag", ".bag.active")):
                from wellplate_placing.cli.report_bags import records_of

                found += [(Summary.of(r, file, file), r) for r in records_of(file, settings)]
            else:
                record, bag = store.read_record(file), store.bag_beside(file)
                found.append((Summary.of(record, file, bag if bag.is_file() else None), None))
        except InputError as error:
            unreadable.append(str(error))
    if not found:
        more = f" (and {len(unreadable) - 1} more)" if len(unreadable) > 1 else ""
        raise InputError(visible(unreadable[0]) + more)
    found.sort(key=lambda each: each[0].began.timestamp() if each[0].began else 0.0)
    return found, unreadable
