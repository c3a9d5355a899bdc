"""What the calibration commands share: their flags, their report, and saving the result."""

from __future__ import annotations

import argparse
import contextlib
import json
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Iterator, Sequence

from wellplate_placing.calibration.fitting import PoorDataError, Residuals
from wellplate_placing.calibration.overlay import write_overlay
from wellplate_placing.cli.output import add_command, add_json_flag, report
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM, pydantic


@dataclass(frozen=True)
class Unit:
    key: str  # in JSON
    symbol: str
    size: float  # in SI units
    decimals: int

    def show(self, value: float) -> str:
        return f"{value / self.size:.{self.decimals}f} {self.symbol}"


_MOVES = "MOVE THE ARM of the running cell to collect the samples"
POSE_UNITS = (Unit("distance_mm", "mm", MM, 2), Unit("angle_deg", "deg", math.radians(1), 2))
WRENCH_UNITS = (Unit("force_n", "N", 1, 3), Unit("torque_nm", "N m", 1, 4))


@dataclass(frozen=True)
class Outcome:
    fields: dict[str, Any]
    lines: list[str]
    settings: dict[str, Any]  # what --out writes
    names: Sequence[str]  # of the samples
    residuals: Residuals
    units: tuple[Unit, Unit]
    problems: list[str]


def add_kind(
    kinds: Any, name: str, summary: str, samples: str, example: str, gathers: str = _MOVES
) -> argparse.ArgumentParser:
    parser = add_command(kinds, name, summary, f"calibrate {name} {example} --out my_cell.yaml")
    parser.add_argument("samples", type=Path, metavar="FILE.csv", help=samples)
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE.yaml",
        help="the settings file to create or update; its earlier version is kept beside it",
    )
    parser.add_argument(
        "--gather",
        action="store_true",
        help=f"{gathers}, and save them as FILE.csv",
    )
    add_json_flag(parser)
    return parser


@contextlib.contextmanager
def blaming(samples: Path) -> Iterator[None]:
    try:
        yield
    except PoorDataError as error:
        raise InputError(f"{samples}: {error}") from error


def pose_fields(pose: Pose) -> dict[str, list[float]]:
    return {
        "position_m": pose.position.round(6).tolist(),
        "quaternion_xyzw": pose.quaternion_xyzw.round(7).tolist(),
    }


def setting_lines(prefix: str, values: dict[str, Any]) -> list[str]:
    return [f"{prefix}.{key}: {json.dumps(value)}" for key, value in values.items()]


def check_section(section: Any, values: dict[str, Any], name: str) -> list[str]:
    """Why the settings would not take these values, if they would not."""
    try:
        section.parse_obj(values)
    except pydantic.ValidationError as errors:
        error = errors.errors()[0]
        field = str(error["loc"][0])
        return [f"{name}.{field} comes out as {values.get(field)}: {error['msg']}"]
    return []


def check_out_is_not_samples(arguments: argparse.Namespace) -> None:
    if arguments.out and os.path.realpath(arguments.out) == os.path.realpath(arguments.samples):
        raise InputError(f"{arguments.out}: --out would overwrite the samples")


def save(arguments: argparse.Namespace, settings: dict[str, Any]) -> list[str]:
    """Writes them to --out, if that is given. Returns the lines that say so."""
    out = arguments.out
    if not out:
        return []
    check_out_is_not_samples(arguments)
    backup = write_overlay(out, settings)
    return [
        f"wrote {out}" + (f"; what it held before is in {backup}" if backup else ""),
        "the cell uses it from its next launch with this file in `settings`",
    ]


def conclude(arguments: argparse.Namespace, outcome: Outcome) -> None:
    """Poor data get their report too, since it helps to find the cause, but are never saved."""
    residuals = outcome.residuals
    outliers = [outcome.names[index] for index in residuals.outliers]
    lines = [*outcome.lines, *_describe_residuals(outcome)]
    if not outcome.problems:
        lines += save(arguments, outcome.settings)
    fields = {
        **outcome.fields,
        "rms": _in_units(residuals.rms, outcome.units),
        "residuals": [
            {"sample": name, **_in_units(sizes, outcome.units)}
            for name, sizes in zip(outcome.names, residuals.sizes)
        ],
        "outliers": outliers,
        "problems": outcome.problems,
    }
    report(arguments, fields, "\n".join(lines))
    if outcome.problems:
        without = f"even without {_few(outliers)}, " if outliers else ""
        raise InputError(f"{arguments.samples}: refused: {without}{'; '.join(outcome.problems)}")


def _describe_residuals(outcome: Outcome) -> list[str]:
    def show(sizes: Any) -> str:
        return " and ".join(unit.show(size) for unit, size in zip(outcome.units, sizes))

    sizes, used = outcome.residuals.sizes, outcome.residuals.used
    return [
        f"residuals of {used.sum()} samples: {show(outcome.residuals.rms)} RMS, "
        f"at most {show(sizes[used].max(axis=0))}",
        *(
            f"outlier, left out: {outcome.names[index]}, off by {show(sizes[index])}"
            for index in outcome.residuals.outliers
        ),
    ]


def _in_units(sizes: Any, units: Sequence[Unit]) -> dict[str, float]:
    return {unit.key: round(float(size) / unit.size, 5) for unit, size in zip(units, sizes)}


def _few(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) <= 5 else f"{len(names)} outliers"
