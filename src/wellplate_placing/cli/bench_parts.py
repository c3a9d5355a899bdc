"""`wellplate bench parts`."""

from __future__ import annotations

import argparse
import functools
from pathlib import Path
from typing import Any

from wellplate_placing.cli.output import add_command, report
from wellplate_placing.cli.prepare import prepare_into
from wellplate_placing.cli.trials import add_sensors_flag, add_trial_flags, run_trials
from wellplate_placing.model.errors import InputError, suggest
from wellplate_placing.model.labware import PART_SETTINGS
from wellplate_placing.model.loading import load
from wellplate_placing.model.schema import MM
from wellplate_placing.model.storing import write_atomically
from wellplate_placing.printing.stl import to_stl

_HEADING = "seated  false  picks  cycle s  error mm  localization s"


def register(kinds: Any) -> None:
    summary = "pick fifteen objects off a tray and seat them, in the simulated cell"
    examples = "bench parts --objects vial --trials 3", "bench parts --ablations --seed 1"
    parser = add_command(kinds, "parts", summary, *examples)
    parser.add_argument("--objects", metavar="NAMES", help="with commas between; default: all")
    parser.add_argument(
        "--ablations",
        action="store_true",
        help="the paper's, and open-loop placing; on five objects",
    )
    parser.add_argument(
        "--folder",
        type=Path,
        default=Path("objects"),
        help="where their meshes and what is prepared are kept (default: %(default)s)",
    )
    add_sensors_flag(parser)
    add_trial_flags(parser, trials=20)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from wellplate_placing.bench import parts  # MuJoCo is slow to load
    from wellplate_placing.bench.objects import OBJECTS

    usual = parts.ABLATED if arguments.ablations else OBJECTS
    names = arguments.objects.split(",") if arguments.objects else list(usual)
    for name in names:
        if name not in OBJECTS:
            raise InputError(f"--objects: no {name!r}; {suggest(name, OBJECTS)}")
    files = {name: _prepared(name, arguments.folder) for name in names}
    rows, lines = {}, []
    for row, (overrides, paper) in list(parts.ROWS.items())[: None if arguments.ablations else 1]:
        results = {}
        for name, file in files.items():
            configuration = load([file, *arguments.settings], [*arguments.set, *overrides])
            trial = functools.partial(parts.run_trial, configuration, arguments.sensors == "images")
            results[name] = run_trials(arguments, trial, f"{name}, {row}", stream=name)
        results["all"] = [each for some in results.values() for each in some]
        summaries = {name: parts.summarise(each) for name, each in results.items()}
        rows[row] = {"objects": summaries, "paper_percent": paper}
        lines.append(f"{f'simulated, {row}':26}{_HEADING}")
        lines += [_line(name, summary) for name, summary in summaries.items()]
        lines += [f"  the paper, on hardware: {paper}%"] * bool(paper)
    lines.append("The error of the pose in the hand, and the time to find it, are medians.")
    report(arguments, {"simulated": True, "rows": rows}, "\n".join(lines))


def _prepared(name: str, folder: Path) -> Path:
    from wellplate_placing.bench.objects import OBJECTS
    from wellplate_placing.parts.cavity import triangles_of

    if not (folder / name / PART_SETTINGS).is_file():
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"--folder {folder}: cannot be made: {error.strerror}") from error
        mesh = folder / f"{name}.stl"
        if not mesh.exists():
            write_atomically(mesh, to_stl(triangles_of(OBJECTS[name]()) / MM))
        prepare_into(folder / name, mesh, "mm", name)
    return folder / name / PART_SETTINGS


def _line(name: str, summary: dict[str, Any]) -> str:
    return (
        f"  {name:22}{'{seated}/{trials}'.format(**summary):>8}{summary['false_successes']:7}"
        f"{summary['picks']:7.2f}{summary['cycle_time_s']['mean']:9.1f}"
        f"{summary['pose_error_mm']['median']:10.2f}{summary['localization_s']['median']:16.3f}"
        + "".join(f"  {cause}: {count}" for cause, count in summary["errors"].items())
    )
