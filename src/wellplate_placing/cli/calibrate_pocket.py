"""`wellplate calibrate pocket`: where a holder's marker lies from its pocket."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from wellplate_placing.calibration.overlay import degrees, has_settings, millimetres
from wellplate_placing.calibration.pocket import solve_pocket
from wellplate_placing.calibration.samples import read_pocket_samples
from wellplate_placing.cli.calibration import (
    POSE_UNITS,
    Outcome,
    add_kind,
    blaming,
    conclude,
    pose_fields,
    setting_lines,
)
from wellplate_placing.model.errors import InputError, suggest
from wellplate_placing.model.loading import load, read_layer


def register(kinds: Any) -> None:
    parser = add_kind(
        kinds,
        "pocket",
        "find where a holder's marker lies from its pocket",
        "the poses in the base of a seated plate and of the marker: plate_x..plate_qw and "
        "marker_x..marker_qw",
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
    parser.set_defaults(run=_calibrate)


def _calibrate(arguments: argparse.Namespace) -> None:
    name, out = arguments.holder, arguments.out
    samples = read_pocket_samples(arguments.samples)
    files = [*arguments.settings, *([out] if out and has_settings(out) else [])]
    holders = load(files).robot.holders
    if name not in holders:
        raise InputError(
            f"--holder: no {name}; {suggest(name, holders)} (or name its file with --settings)"
        )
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
