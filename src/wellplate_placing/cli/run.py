"""`wellplate run`: a worklist."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import sys
from pathlib import Path
from typing import Any, Iterator

from wellplate_placing.cli import driving
from wellplate_placing.cli.output import add_command, report
from wellplate_placing.cli.settings_flags import add_settings_flags
from wellplate_placing.client import NoCellError, Run, TransferFailed, WorklistError
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.loading import load
from wellplate_placing.worklist.journal import journal_of
from wellplate_placing.worklist.reading import Sheet, read_sheet
from wellplate_placing.worklist.resuming import Choices
from wellplate_placing.worklist.running import Worklist


def register(commands: Any) -> None:
    parser = add_command(
        commands,
        "run",
        "check a worklist and make its moves; run it again to go on after an interruption",
        "run worklist.csv --dry-run",
        "run worklist.csv",
    )
    parser.add_argument(
        "worklist",
        type=Path,
        metavar="FILE",
        help="CSV with the columns source and target, and optionally labware, plate and fill_ul",
    )
    parser.add_argument(
        "--dry-run", action="store_true", help="only check it; with --settings, no cell is needed"
    )
    again = parser.add_mutually_exclusive_group()
    again.add_argument("--restart", action="store_true", help="begin again at the first row")
    again.add_argument(
        "--accept-edits", action="store_true", help="go on, although later rows were edited"
    )
    parser.add_argument(
        "--skip", type=int, metavar="ROW", help="leave out the next move, which is in this row"
    )
    parser.add_argument(
        "--journal", type=Path, metavar="FILE", help="where progress is kept; default: FILE.journal"
    )
    add_settings_flags(parser)
    driving.add_cell_flags(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    if (arguments.settings or arguments.set) and not arguments.dry_run:
        raise InputError("--settings and --set need --dry-run: a run takes the cell's own settings")
    sheet = read_sheet(arguments.worklist)
    with _failures_reported(arguments):
        run = _dry_run(arguments, sheet) if arguments.dry_run else _on_the_cell(arguments)
    left = run.moves[run.done :]
    lines = [f"row {move.row}: {move}" for move in left]
    verdict = f"{len(left)} to move; nothing was moved" if arguments.dry_run else "all done"
    if run.spill_margin_mm is not None:
        verdict += f"; least spill margin {run.spill_margin_mm:.1f} mm"
    lines.append(f"{len(run.moves)} in the list, {verdict}")
    result = {"success": True, "dry_run": arguments.dry_run, **dataclasses.asdict(run)}
    report(arguments, result, "\n".join(lines))


def _dry_run(arguments: argparse.Namespace, sheet: Sheet) -> Run:
    if not (arguments.settings or arguments.set):
        try:
            return _on_the_cell(arguments)
        except NoCellError:
            driving.tell("no cell answers, so the shipped settings stand in; see --settings")
    choices = Choices(arguments.restart, arguments.accept_edits, arguments.skip)
    worklist = Worklist(sheet, arguments.journal or journal_of(sheet.path), choices, driving.tell)
    return worklist.rehearse(load(arguments.settings, arguments.set).robot)


def _on_the_cell(arguments: argparse.Namespace) -> Run:
    cell = driving.connect(arguments)
    with driving.stoppable():
        return cell.run(
            arguments.worklist,
            dry_run=arguments.dry_run,
            restart=arguments.restart,
            accept_edits=arguments.accept_edits,
            skip_row=arguments.skip,
            journal=arguments.journal,
            on_progress=driving.tell,
            on_phase=_show_phase,
        )


def _show_phase(phase: str) -> None:
    """On a terminal, in a line that the next one overwrites."""
    with contextlib.suppress(OSError):
        if sys.stderr.isatty():
            print(f"  {phase:16}", end="\r", file=sys.stderr, flush=True)


@contextlib.contextmanager
def _failures_reported(arguments: argparse.Namespace) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        driving.tell("wellplate: interrupted; run the list again to go on")
        raise
    except TransferFailed as failure:
        if arguments.json:
            report(arguments, {**dataclasses.asdict(failure.result), "row": failure.row}, "")
        raise
    except WorklistError as error:
        if arguments.json:
            problems = [dataclasses.asdict(problem) for problem in error.problems]
            report(arguments, {"success": False, "problems": problems}, "")
        if arguments.json or len(error.problems) == 1:
            raise
        for problem in error.problems:
            driving.tell(f"{arguments.worklist}: {problem}")
        count = len(error.problems)
        raise InputError(f"{arguments.worklist}: {count} problems; nothing was moved") from error
