"""What the benchmarks in the simulated cell share: their flags, and a run with a progress bar."""

from __future__ import annotations

import argparse
import os
from typing import TYPE_CHECKING, Any, Callable, Iterable, Sequence

from tqdm import tqdm

from wellplate_placing.cli.output import add_json_flag
from wellplate_placing.cli.settings_flags import add_settings_flags
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.loading import Configuration

if TYPE_CHECKING:
    from wellplate_placing.bench.placing import Series
    from wellplate_placing.bench.senses import Calibration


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


def add_series_flags(parser: argparse.ArgumentParser, trials: int) -> None:
    add_trial_flags(parser, trials)
    parser.add_argument(
        "--no-calibration",
        action="store_true",
        help="do not run `wellplate calibrate senses` on each robot before its ten trials",
    )
    parser.add_argument(
        "--only",
        type=at_least(0),
        metavar="SEED",
        help="of these trials, repeat just the one with this seed, on the same robot",
    )


def run_trials(
    arguments: argparse.Namespace, trial: Callable[[int], Any], title: str, stream: str = ""
) -> list[Any]:
    from wellplate_placing.bench import placing  # MuJoCo is slow to load

    seeds = placing.trial_seeds(arguments.seed, arguments.trials, stream)
    return _run_all(arguments, trial, seeds, title, "trial")


def run_series(
    arguments: argparse.Namespace,
    series: Series,
    title: str = "",
    known: dict[str, Calibration] | None = None,
) -> dict[str, Any]:
    """`known` keeps the calibrations, for further series on the same robots."""
    from wellplate_placing.bench import placing

    need_two(series.configuration)
    robots = placing.robots_for(placing.trial_seeds(arguments.seed, arguments.trials))
    if arguments.only is not None:
        if arguments.only not in robots:
            raise InputError(
                f"--only {arguments.only}: no trial has this seed; "
                "give the --seed and --trials of the run that printed it"
            )
        robots = {arguments.only: robots[arguments.only]}
    calibrations = {}
    if series.needs_calibration and not arguments.no_calibration:
        calibrations = _calibrate(
            arguments, series, robots.values(), {} if known is None else known
        )
    fleet = placing.Fleet(series, robots, calibrations)
    summary = placing.summarise(_run_all(arguments, fleet.run, list(robots), title, "trial"))
    for failure in summary["failures"]:
        failure["sim"] = series.drawn(failure["seed"], robots[failure["seed"]])
    summary["calibrations"] = fleet.describe()
    summary["failed_calibrations"] = sum(bool(each.error) for each in calibrations.values())
    return summary


def calibration_failures(summary: dict[str, Any], title: str = "") -> list[str]:
    """A line for each robot of a series whose trials ran uncalibrated against the plan."""
    return [
        f"{title}robot {each['seed']} ran {each['trials']} trials uncalibrated: {each['error']}"
        for each in summary["calibrations"]
        if each["error"]
    ]


def _calibrate(
    arguments: argparse.Namespace,
    series: Series,
    robots: Iterable[int],
    known: dict[str, Calibration],
) -> dict[int, Calibration]:
    keys = {robot: series.robot_key(robot) for robot in dict.fromkeys(robots)}
    new = [robot for robot, key in keys.items() if key not in known]
    if new:
        results = _run_all(arguments, series.calibrate, new, "calibrating", "robot")
        known.update({keys[robot]: result for robot, result in zip(new, results)})
    return {robot: known[key] for robot, key in keys.items()}


def _run_all(
    arguments: argparse.Namespace,
    run: Callable[[int], Any],
    seeds: Sequence[int],
    title: str,
    unit: str,
) -> list[Any]:
    from wellplate_placing.bench import placing

    results = placing.run_trials(run, seeds, arguments.jobs or len(os.sched_getaffinity(0)))
    return list(tqdm(results, title, total=len(seeds), unit=unit, disable=None))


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
