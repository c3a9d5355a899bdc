"""`wellplate bench insertion`."""

from __future__ import annotations

import argparse
import functools
from typing import Any

import numpy as np

from wellplate_placing.cli.output import add_command, report
from wellplate_placing.cli.trials import add_trial_flags, run_trials
from wellplate_placing.model.loading import load

_TITLES = {
    "taught": "proprioception, arm as taught",
    "other": "proprioception, other configuration",
    "scanner": "scanner, other configuration",
}
# Percent, in the order of the titles: tables I and II of Silvério and Calinon.
_PAPER = {"thread": (60, 0, 96.7), "usb": (90, 0, 100)}


def register(kinds: Any) -> None:
    parser = add_command(
        kinds,
        "insertion",
        "put a thread or a USB plug in by the line scanner, and by proprioception alone",
        "bench insertion thread --trials 5",
    )
    parser.add_argument("part", choices=tuple(_PAPER))
    add_trial_flags(parser, trials=10)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from wellplate_placing.bench.insertion import run_experiment  # MuJoCo is slow to load

    configuration, part = load(arguments.settings, arguments.set), arguments.part
    trials = run_trials(arguments, functools.partial(run_experiment, configuration, part), "")
    result: dict[str, Any] = {"simulated": True, "part": part, "trials": len(trials)}
    lines = [
        f"simulated: {part}, {len(trials)} trials",
        f"{'':36}{'inserted':>9}{'first try':>10}{'off, mm':>9}{'paper, %':>10}",
    ]
    for (name, title), published in zip(_TITLES.items(), _PAPER[part]):
        attempts = [trial[name] for trial in trials]
        result[name] = row = {
            "inserted": sum(each.inserted for each in attempts),
            "first_try": sum(each.inserted and each.tries == 1 for each in attempts),
            "mean_off_mm": round(float(np.mean([each.off_mm for each in attempts])), 3),
            "paper_percent": published,
        }
        lines.append("{:36}{:9}{:10}{:9.3f}{:10g}".format(title, *row.values()))
    scans = [trial["scanner"] for trial in trials]
    wrong = sum(each.reported_success and not each.inserted for each in scans)
    result["scanner"].update(false_successes=wrong, errors=[e.message for e in scans if e.message])
    lines += [f"false successes with the scanner: {wrong}", *result["scanner"]["errors"]]
    report(arguments, result, "\n".join(lines))
