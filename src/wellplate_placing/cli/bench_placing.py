"""`wellplate bench placing`."""

from __future__ import annotations

import argparse
import os
from pathlib import Path
from typing import Any, Callable

from tqdm import tqdm

from wellplate_placing.cli.output import add_json_flag, report
from wellplate_placing.cli.settings_flags import add_settings_flags
from wellplate_placing.model.errors import InputError, suggest
from wellplate_placing.model.loading import Configuration, load, read_layer
from wellplate_placing.model.settings import METHODS


def register(kinds: Any) -> None:
    summary = "move plates in the simulated cell, and score each from the physics"
    parser = kinds.add_parser("placing", help=summary, description=summary)
    parser.add_argument("--trials", type=_at_least(1), default=20, metavar="N")
    parser.add_argument("--seed", type=_at_least(0), default=0, metavar="S")
    parser.add_argument("--method", choices=METHODS)
    parser.add_argument(
        "--sensors",
        choices=("images", "poses"),
        default="poses",
        help="render and read every image, or (default, faster) add their errors to true poses",
    )
    parser.add_argument(
        "--labware", default="", metavar="NAME_OR_FILE", help="a name, or a file that defines one"
    )
    parser.add_argument("--jobs", type=_at_least(1), metavar="N", help="default: one for each core")
    add_settings_flags(parser)
    add_json_flag(parser)
    parser.set_defaults(run=_run)


def _at_least(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not text.strip().isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of {least} or more")
        return int(text)

    return whole_number


def _run(arguments: argparse.Namespace) -> None:
    from wellplate_placing.bench import placing  # MuJoCo is slow to load

    configuration, labware = _configure(arguments)
    seeds = placing.trial_seeds(arguments.seed, arguments.trials)
    jobs = arguments.jobs or len(os.sched_getaffinity(0))
    trials = placing.run_trials(configuration, seeds, arguments.sensors == "images", labware, jobs)
    summary = placing.summarise(list(tqdm(trials, total=len(seeds), unit="trial", disable=None)))
    method = configuration.robot.method
    lines = [
        f"simulated: method {method}, {labware}, sensors as {arguments.sensors}",
        "seated {seated} of {trials}, false successes {false_successes}, dropped {dropped}".format(
            **summary
        ),
        *(f"  {cause}: {count}" for cause, count in summary["errors"].items()),
        f"{'':16}{'mean':>8}{'max':>8}",
        *("{:16}{mean:8.2f}{max:8.2f}".format(name, **summary[name]) for name in placing.MEASURES),
    ]
    setup = {"simulated": True, "method": method, "labware": labware, "sensors": arguments.sensors}
    report(arguments, {**setup, "seed": arguments.seed, **summary}, "\n".join(lines))


def _configure(arguments: argparse.Namespace) -> tuple[Configuration, str]:
    overrides = arguments.set + ([f"method={arguments.method}"] if arguments.method else [])
    configuration = load(arguments.settings, overrides)
    labware = arguments.labware or configuration.robot.default_labware
    if labware not in configuration.robot.labware:
        path = Path(labware)
        if not path.exists():
            hint = suggest(labware, configuration.robot.labware)
            raise InputError(f"--labware {labware}: no such labware or file; {hint}")
        configuration = load([*arguments.settings, path], overrides)
        names = list(read_layer(path).get("labware", ()))
        if len(names) != 1:
            raise InputError(f"{path}: labware: expected exactly one kind, not {len(names)}")
        labware = names[0]
    if len(configuration.robot.holders) < 2:
        raise InputError("holders: the benchmark moves a plate from the first to the second")
    return configuration, labware
