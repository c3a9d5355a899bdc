"""`wellplate bench grip`."""

from __future__ import annotations

import argparse
import functools
from typing import Any

import numpy as np

from wellplate_placing.cli.output import add_command, report
from wellplate_placing.cli.trials import add_trial_flags, run_trials
from wellplate_placing.model.loading import load


def register(kinds: Any) -> None:
    summary = "error of the plate's roll and pitch, with and without the fingers' displacement"
    parser = add_command(kinds, "grip", summary, "bench grip --trials 2")
    add_trial_flags(parser, trials=5)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from wellplate_placing.bench.grip import grip_errors  # MuJoCo is slow to load

    trial = functools.partial(grip_errors, load(arguments.settings, arguments.set), True)
    errors = np.abs(np.concatenate(run_trials(arguments, trial, "")))
    result: dict[str, Any] = {"simulated": True, "poses": len(errors)}
    lines = [f"simulated, from images, {len(errors)} poses; mean (largest) error in degrees"]
    for name, columns in (("with", errors.T[:2]), ("without", errors.T[2:])):
        roll, pitch = ({"mean": each.mean(), "max": each.max()} for each in columns)
        result[f"{name}_displacement"] = {"roll_deg": roll, "pitch_deg": pitch}
        figures = ("{mean:.3f} ({max:.3f})".format(**each) for each in (roll, pitch))
        lines.append("{:8}the fingers' displacement: roll {}, pitch {}".format(name, *figures))
    report(arguments, result, "\n".join(lines))
