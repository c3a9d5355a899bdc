"""`wellplate bench insertion`."""

from __future__ import annotations

import argparse
import functools
from typing import Any

import numpy as np

from wellplate_placing.cli.output import add_command, report
from wellplate_placing.cli.trials import add_trial_flags, need_two, run_trials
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
        "put a thread, a USB plug or a plate in by the line scanner",
        "bench insertion thread --trials 5",
    )
    parser.add_argument("part", choices=(*_PAPER, "plate"))
    add_trial_flags(parser, trials=10)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    (_plates if arguments.part == "plate" else _small_parts)(arguments)


def _plates(arguments: argparse.Namespace) -> None:
    from wellplate_placing.bench import lowering, placing  # MuJoCo is slow to load

    configuration = load(arguments.settings, ["locate=scan", "sim.markers=false", *arguments.set])
    need_two(configuration)
    runs = run_trials(arguments, functools.partial(lowering.run_lowering, configuration), "")
    result = placing.summarise([each.trial for each in runs])
    result.update(simulated=True, part="plate")
    result["without_sliding"] = sum(each.clean for each in runs)
    result["touched_a_groove"] = [
        {"seed": each.trial.seed, "clearance_mm": round(each.clearance_mm, 3)}
        for each in runs
        if each.height_mm >= lowering.LEAST_SLIDE_MM
    ]
    slid = [each.slid_mm for each in runs]
    result["slid_mm"] = {"mean": round(float(np.mean(slid)), 3), "max": round(max(slid), 3)}
    lines = [
        "simulated: seated {seated} of {trials}, {without_sliding} without sliding, {first_try} at "
        "the first try; false successes {false_successes}".format(**result),
        *(f"  {cause}: {count}" for cause, count in result["errors"].items()),
        f"{'':16}{'mean':>8}{'max':>8}",
        *(
            "{:16}{mean:8.3f}{max:8.3f}".format(name, **result[name])
            for name in ("slid_mm", "holder_shift_mm", "peak_force_n", "cycle_time_s")
        ),
    ]
    report(arguments, result, "\n".join(lines))


def _small_parts(arguments: argparse.Namespace) -> None:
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
