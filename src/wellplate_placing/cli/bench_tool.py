"""`wellplate bench tool`."""

from __future__ import annotations

import argparse
import functools
import io
from pathlib import Path
from typing import Any

import numpy as np

from wellplate_placing.cli.output import add_command, report
from wellplate_placing.cli.trials import add_sensors_flag, add_trial_flags, run_trials
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.loading import load
from wellplate_placing.model.storing import write_atomically

_FORCES_N = {"pen": 0.5, "squeegee": 1.2}
_MEASURES = ("force_rms_percent", "within_10_percent", "torque_rms_mnm")


def register(kinds: Any) -> None:
    summary = "write with a pen or wipe with a squeegee at a set force, beside three baselines"
    parser = add_command(kinds, "tool", summary, "bench tool pen --trials 1 --plot pen.png")
    parser.add_argument("tool", choices=_FORCES_N)
    parser.add_argument("--force-n", type=float, metavar="F", help=f"default: {_FORCES_N}")
    parser.add_argument("--plot", type=Path, metavar="OUT.png", help="draw the first trial")
    add_sensors_flag(parser)
    add_trial_flags(parser, trials=3)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from wellplate_placing.bench import tool_plot, tools  # MuJoCo is slow to load

    tool = arguments.tool
    force = _FORCES_N[tool] if arguments.force_n is None else arguments.force_n
    cell = ["force_source=tactile", "sim.force_sensor=false", f"sim.tool={tool}"]
    configuration = load(arguments.settings, [*cell, *arguments.set])
    if not 0.1 <= force < configuration.robot.force.max_force_n:
        raise InputError("--force-n: must lie between 0.1 and force.max_force_n")
    if arguments.plot and arguments.plot.suffix.lower() != ".png":
        raise InputError(f"{arguments.plot}: the name must end in .png")
    images = arguments.sensors == "images"
    trial = functools.partial(tools.run_methods, configuration, images, force)
    runs, residuals = zip(*run_trials(arguments, trial, tool))

    methods = {}
    lines = [f"simulated: {tool} at {force:g} N, sensors as {arguments.sensors}; mean (worst)"]
    lines.append(f"{'':18}{'force error, % RMS':>20}{'within 10%':>16}{'torque, mN m RMS':>20}")
    for method in tools.METHODS:
        trials = [run[method].summary(force) for run in runs]
        error, within, torque = (np.array([each[name] for each in trials]) for name in _MEASURES)
        stops = [each["error"] for each in trials if each["error"]]
        methods[method] = trials
        lines.append(
            f"{method:18}{f'{error.mean():.1f} ({error.max():.1f})':>20}"
            f"{f'{within.mean():.0%} ({within.min():.0%})':>16}"
            f"{f'{torque.mean():.1f} ({torque.max():.1f})':>20}"
            + (f"  {len(stops)} stopped: {', '.join(sorted(set(stops)))}" if stops else "")
        )
    residual = round(float(np.mean(residuals)), 4)
    lines.append(f"calibrated with known weights, to {residual} N RMS")
    result = {"simulated": True, "methods": methods, "calibration_residual_n": residual}
    report(arguments, result, "\n".join(lines))
    if arguments.plot:
        picture = io.BytesIO()
        tool_plot.draw(tool, force, runs[0]).savefig(picture, format="png", dpi=90)
        write_atomically(arguments.plot, picture.getvalue())
