"""`wellplate calibrate pocket`: where a holder's marker lies from its pocket."""

from __future__ import annotations

import argparse
import functools
from pathlib import Path
from typing import Any

from wellplate_placing.calibration.gather_pocket import PocketGathering
from wellplate_placing.calibration.overlay import degrees, has_settings, millimetres
from wellplate_placing.calibration.pocket import solve_pocket
from wellplate_placing.calibration.samples import read_pocket_samples, write_pocket_samples
from wellplate_placing.cli.calibration import (
    POSE_UNITS,
    Outcome,
    add_kind,
    blaming,
    conclude,
    pose_fields,
    setting_lines,
)
from wellplate_placing.cli.gathering import gather
from wellplate_placing.model.errors import InputError, suggest
from wellplate_placing.model.loading import load, read_layer
from wellplate_placing.model.settings import Settings


def register(kinds: Any) -> None:
    parser = add_kind(
        kinds,
        "pocket",
        "find where a holder's marker lies from its pocket",
        "the poses in the base of a seated plate and of the marker: plate_x..plate_qw and "
        "marker_x..marker_qw",
        "pocket.csv --holder A",
    )
    parser.add_argument("--holder", required=True, metavar="NAME", help="as the settings name it")
    parser.add_argument(
        "--settings",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="the settings file that lists your holders, unless --out is that file",
    )
    parser.add_argument(
        "--source", metavar="NAME", help="with --gather: where the plate is, if not in --holder"
    )
    parser.set_defaults(run=_calibrate)


def _check_camera(files: list[Path], running: Settings) -> None:
    """A hand-eye result counts only from the next launch, and its error would go into ours."""
    placing = [path for path in files if "position_mm" in (read_layer(path).get("camera") or {})]
    saved, used = load(files).robot.camera, running.camera
    if placing and (saved.position_mm, saved.rpy_deg) != (used.position_mm, used.rpy_deg):
        raise InputError(
            f"{placing[-1]}: camera: the cell runs with another pose; launch it with this file"
        )


def _calibrate(arguments: argparse.Namespace) -> None:
    name, out = arguments.holder, arguments.out
    files = [*arguments.settings, *([out] if out and has_settings(out) else [])]
    holders = load(files).robot.holders
    the_cells = arguments.gather and not any("holders" in read_layer(path) for path in files)
    if name not in holders and not the_cells:
        raise InputError(
            f"--holder: no {name}; {suggest(name, holders)} (or name its file with --settings)"
        )
    if arguments.gather:
        begin = functools.partial(PocketGathering, holder=name, source=arguments.source or name)
        check = functools.partial(_check_camera, files)
        running = gather(arguments, begin, write_pocket_samples, check)
        holders = running.holders if the_cells else holders
    samples = read_pocket_samples(arguments.samples)
    with blaming(arguments.samples):
        result = solve_pocket(samples, holders[name].holder_T_marker)
    marker = result.holder_T_marker
    values = {
        "marker_position_mm": millimetres(marker.position),
        "marker_yaw_deg": degrees(marker.yaw),
    }
    lines = setting_lines(f"holders.{name}", values)
    changes = {name: values}
    if out and not result.problems and not (out in files and "holders" in read_layer(out)):
        # A file with `holders` replaces the whole list, so it has to carry the others too.
        changes = {key: holder.dict() for key, holder in holders.items()}
        changes[name].update(values)
        lines.append(f"{out} lists all holders ({', '.join(holders)}), and replaces earlier lists")
    outcome = Outcome(
        fields=pose_fields(marker),
        lines=lines,
        settings={"holders": changes},
        names=[sample.name for sample in samples],
        residuals=result.residuals,
        units=POSE_UNITS,
        problems=result.problems,
    )
    conclude(arguments, outcome)
