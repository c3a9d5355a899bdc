"""What the benchmarks in the simulated cell share: their flags, and a run with a progress bar."""

from __future__ import annotations

import argparse
import os
from typing import TYPE_CHECKING, Any, Callable

from tqdm import tqdm

from wellplate_placing.cli.output import add_json_flag
from wellplate_placing.cli.settings_flags import add_settings_flags
from wellplate_placing.model.errors import InputError

if TYPE_CHECKING:
    from wellplate_placing.bench.placing import Series


def add_trial_flags(parser: argparse.ArgumentParser, trials: int) -> None:
    parser.add_argument(
        "--trials", type=_at_least(1), default=trials, metavar="N", help=f"default: {trials}"
    )
    parser.add_argument("--seed", type=_at_least(0), default=0, metavar="S")
    parser.add_argument("--jobs", type=_at_least(1), metavar="N", help="default: one for each core")
    add_settings_flags(parser)
    add_json_flag(parser)


def run_trials(arguments: argparse.Namespace, trial: Callable[[int], Any], title: str) -> list[Any]:
    from wellplate_placing.bench import placing  # MuJoCo is slow to load

    seeds = placing.trial_seeds(arguments.seed, arguments.trials)
    results = placing.run_trials(trial, seeds, arguments.jobs or len(os.sched_getaffinity(0)))
    return list(tqdm(results, title, total=len(seeds), unit="trial", disable=None))


def run_series(arguments: argparse.Namespace, series: Series, title: str = "") -> dict[str, Any]:
    from wellplate_placing.bench import placing

    if len(series.configuration.robot.holders) < 2:
        raise InputError("holders: the benchmark moves a plate from the first to the second")
    summary = placing.summarise(run_trials(arguments, series.run, title))
    for failure in summary["failures"]:
        failure["sim"] = series.drawn(failure["seed"])
    return summary


def _at_least(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not text.strip().isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of {least} or more")
        return int(text)

    return whole_number
