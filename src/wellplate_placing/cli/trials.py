"""What the benchmarks in the simulated cell share: their flags, and a run with a progress bar."""

from __future__ import annotations

import argparse
import os
from typing import TYPE_CHECKING, Any, Callable

from tqdm import tqdm

from wellplate_placing.cli.output import add_json_flag
from wellplate_placing.cli.settings_flags import add_settings_flags
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.loading import Configuration

if TYPE_CHECKING:
    from wellplate_placing.bench.placing import Series


def add_trial_flags(parser: argparse.ArgumentParser, trials: int) -> None:
    parser.add_argument(
        "--trials", type=at_least(1), default=trials, metavar="N", help=f"default: {trials}"
    )
    parser.add_argument("--seed", type=at_least(0), default=0, metavar="S")
    parser.add_argument("--jobs", type=at_least(1), metavar="N", help="default: one for each core")
    add_settings_flags(parser)
    add_json_flag(parser)


def add_sensors_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--sensors",
        choices=("images", "poses"),
        default="poses",
        help="render and read every image, or (default, faster) add their errors to true poses",
    )


def run_trials(
    arguments: argparse.Namespace, trial: Callable[[int], Any], title: str, stream: str = ""
) -> list[Any]:
    from wellplate_placing.bench import placing  # MuJoCo is slow to load

    seeds = placing.trial_seeds(arguments.seed, arguments.trials, stream)
    results = placing.run_trials(trial, seeds, arguments.jobs or len(os.sched_getaffinity(0)))
    return list(tqdm(results, title, total=len(seeds), unit="trial", disable=None))


def run_series(arguments: argparse.Namespace, series: Series, title: str = "") -> dict[str, Any]:
    from wellplate_placing.bench import placing

    need_two(series.configuration)
    summary = placing.summarise(run_trials(arguments, series.run, title))
    for failure in summary["failures"]:
        failure["sim"] = series.drawn(failure["seed"])
    return summary


def need_two(configuration: Configuration) -> None:
    holders, plates = list(configuration.robot.holders), configuration.sim.plates
    if len(holders) < 2:
        raise InputError("holders: the benchmark moves a plate from the first to the second")
    if plates and plates[0] != holders[0]:
        raise InputError(
            f"sim.plates: the benchmark moves the plate in {holders[0]}; list it first"
        )


def at_least(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not text.strip().isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of {least} or more")
        return int(text)

    return whole_number
