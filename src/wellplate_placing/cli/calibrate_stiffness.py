"""`wellplate calibrate stiffness`: the six stiffnesses behind force from touch."""

from __future__ import annotations

import argparse
import contextlib
import json
import math
import sys
from typing import Any

import numpy as np

from wellplate_placing.calibration.gather_stiffness import LoadSampler
from wellplate_placing.calibration.stiffness import (
    StiffnessSample,
    read_stiffness_samples,
    solve_stiffness,
    write_stiffness_samples,
)
from wellplate_placing.cli.calibration import (
    WRENCH_UNITS,
    Outcome,
    add_kind,
    blaming,
    check_section,
    conclude,
)
from wellplate_placing.cli.gathering import check_files, say
from wellplate_placing.cli.joining import join_cell
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import GripStiffness

_BY_SENSOR = "push or twist what the gripper holds, keep it so, and press Enter"
_BY_WEIGHT = "hang a weight, and type GRAMS X Y Z (mm, in the grip), then its way if not 0 0 -1"


def register(kinds: Any) -> None:
    parser = add_kind(
        kinds,
        "stiffness",
        "find the fingers' six stiffnesses for each grip force",
        "loads at rest: the columns grip_n, width_mm, x_mm..z_mm, roll_deg..yaw_deg and fx..tz",
        "stiffness.csv",
        gathers="take samples on the running cell, one for each line that you type",
    )
    parser.add_argument(
        "--weights", action="store_true", help="with --gather: known weights, not the F/T sensor"
    )
    parser.set_defaults(run=_calibrate)


def _calibrate(arguments: argparse.Namespace) -> None:
    if arguments.gather:
        _gather(arguments)
    samples = read_stiffness_samples(arguments.samples)
    with blaming(arguments.samples):
        result = solve_stiffness(samples)
    refused = [
        each for row in result.rows for each in check_section(GripStiffness, row, "touch.stiffness")
    ]
    outcome = Outcome(
        fields={"stiffness": result.rows},
        lines=[f"touch.stiffness: {json.dumps(row)}" for row in result.rows],
        # Gels that are known this well can be trusted to watch the F/T sensor.
        settings={"touch": {"stiffness": result.rows, "cross_check": True}},
        names=[sample.name for sample in samples],
        residuals=result.residuals,
        units=WRENCH_UNITS,
        problems=result.problems or refused,
    )
    conclude(arguments, outcome)


def _gather(arguments: argparse.Namespace) -> None:
    check_files(arguments)
    samples: list[StiffnessSample] = []
    with contextlib.closing(join_cell("calibrate")) as cell:
        if not cell.settings.reads_dots:
            raise InputError(
                "the cell does not read the dots; launch it with set:=touch.cross_check=true, "
                "or if it has no F/T sensor, with force_source:=tactile"
            )
        sampler = LoadSampler(cell.bus)
        cell.wait_for_connections()
        cell.bus.start()
        say(f"for each sample, {_BY_WEIGHT if arguments.weights else _BY_SENSOR}; Ctrl-D ends")
        try:
            for line in sys.stdin:
                sampler.begin()
                cell.wait_until(lambda: sampler.ready)
                try:
                    weight = arguments.weights and parse_weight(line)
                    samples.append(sampler.by_weight(*weight) if weight else sampler.by_sensor())
                    say(f"sample {len(samples)}, with a grip of {samples[-1].grip_force:g} N")
                except InputError as error:
                    say(f"no sample: {error}")
        finally:
            if samples:
                write_stiffness_samples(arguments.samples, samples)
                say(f"saved {len(samples)} samples in {arguments.samples}")
    if not samples:
        raise InputError(f"{arguments.samples}: not written, as no sample was taken")


def parse_weight(line: str) -> tuple[float, np.ndarray, np.ndarray]:
    try:
        numbers = [float(word) for word in line.split()]
    except ValueError:
        numbers = []
    pull = np.array(numbers[4:] or [0, 0, -1])
    if len(numbers) not in (4, 7) or not math.isfinite(sum(numbers)) or not pull.any():
        raise InputError("expected such as `20 30 0 -17`, or `20 30 0 -17 1 0 0`")
    return numbers[0] / 1000, np.array(numbers[1:4]) * MM, pull
