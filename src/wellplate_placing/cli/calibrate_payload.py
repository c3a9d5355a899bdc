"""`wellplate calibrate payload`: the tool's mass and centre, and the F/T sensor's bias."""

from __future__ import annotations

import argparse
from typing import Any

from wellplate_placing.calibration.gather_payload import PayloadGathering
from wellplate_placing.calibration.overlay import millimetres
from wellplate_placing.calibration.payload import solve_payload
from wellplate_placing.calibration.samples import read_payload_samples, write_payload_samples
from wellplate_placing.cli.calibration import (
    WRENCH_UNITS,
    Outcome,
    add_kind,
    blaming,
    check_section,
    conclude,
    setting_lines,
)
from wellplate_placing.cli.gathering import gather
from wellplate_placing.model.settings import Tool


def register(kinds: Any) -> None:
    parser = add_kind(
        kinds,
        "payload",
        "find the tool's mass and centre of mass, and the F/T sensor's bias",
        "readings at rest: the columns fx..tz, and the sensor's rotation in the base, r11..r33",
        "payload.csv",
    )
    parser.set_defaults(run=_calibrate)


def _calibrate(arguments: argparse.Namespace) -> None:
    if arguments.gather:
        gather(arguments, PayloadGathering, write_payload_samples)
    samples = read_payload_samples(arguments.samples)
    with blaming(arguments.samples):
        result = solve_payload(samples)
    tool = {"mass_kg": round(result.mass, 4), "centre_mm": millimetres(result.centre)}
    force, torque = result.force_bias.round(4).tolist(), result.torque_bias.round(5).tolist()
    outcome = Outcome(
        fields={
            "mass_kg": round(result.mass, 6),
            "centre_m": result.centre.round(6).tolist(),
            "force_bias_n": force,
            "torque_bias_nm": torque,
        },
        lines=[*setting_lines("tool", tool), f"bias: {force} N and {torque} N m"],
        # Not the bias: it drifts, so each transfer measures its own.
        settings={"tool": tool},
        names=[sample.name for sample in samples],
        residuals=result.residuals,
        units=WRENCH_UNITS,
        problems=result.problems or (check_section(Tool, tool, "tool") if arguments.out else []),
    )
    conclude(arguments, outcome)
