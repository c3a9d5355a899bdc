"""`wellplate calibrate senses`: the sensors' timing and noise, and the fingers' mechanics."""

from __future__ import annotations

import argparse
import functools
import json
from typing import Any

from wellplate_placing.calibration.gather_senses import SensesGathering
from wellplate_placing.calibration.overlay import has_settings
from wellplate_placing.calibration.sense_samples import read_sense_samples, write_sense_samples
from wellplate_placing.calibration.senses import MeasuredSenses, solve_senses
from wellplate_placing.cli.calibration import add_kind, blaming, save
from wellplate_placing.cli.gathering import check_files, gather, say
from wellplate_placing.cli.output import report
from wellplate_placing.cli.settings_flags import add_settings_flags
from wellplate_placing.cli.trials import add_sensors_flag, at_least
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.loading import Configuration, load
from wellplate_placing.model.sense_limits import beyond_limits
from wellplate_placing.model.settings import Settings


def register(kinds: Any) -> None:
    parser = add_kind(
        kinds,
        "senses",
        "find the sensors' delays and noise, and the fingers' zero, friction and stiffness",
        "what the senses gave while the arm moved, as --gather saves it",
        "senses.csv --gather",
    )
    parser.add_argument(
        "--holder",
        default="",
        metavar="NAME",
        help="with --gather: the one in which a plate lies; default: the first",
    )
    parser.add_argument(
        "--simulate",
        type=at_least(0),
        metavar="SEED",
        help="gather in a simulated cell in this process, which needs no ROS",
    )
    add_sensors_flag(parser)
    add_settings_flags(parser)
    parser.set_defaults(run=_calibrate)


def _calibrate(arguments: argparse.Namespace) -> None:
    out = arguments.out
    files = [*arguments.settings, *([out] if out and has_settings(out) else [])]
    configuration = load(files, arguments.set)
    settings = configuration.robot
    if arguments.simulate is not None:
        _simulate(arguments, configuration)
    elif arguments.gather:
        begin = functools.partial(SensesGathering, holder=arguments.holder)
        settings = gather(arguments, begin, write_sense_samples)
    samples = read_sense_samples(arguments.samples)
    with blaming(arguments.samples):
        _conclude(arguments, solve_senses(samples, settings), settings)


def _simulate(arguments: argparse.Namespace, configuration: Configuration) -> None:
    from wellplate_placing.bench.senses import gather_senses  # MuJoCo is slow to load
    from wellplate_placing.bench.trial import Rig

    check_files(arguments)
    rig = Rig(configuration, arguments.simulate, arguments.sensors == "images")
    gathering = gather_senses(rig, arguments.holder, say)
    if gathering.error:
        raise gathering.error
    write_sense_samples(arguments.samples, gathering.samples)
    say(f"saved the samples of {rig.cell.time:.0f} simulated seconds in {arguments.samples}")


def _conclude(arguments: argparse.Namespace, measured: MeasuredSenses, settings: Settings) -> None:
    """A figure beyond the method's limits is saved all the same, since it is true."""
    beyond = beyond_limits(measured.applied_to(settings))
    lines = [
        *(f"{name}: {json.dumps(value)}" for name, value in sorted(measured.figures.items())),
        *(f"not measured, as {why}: {name}" for name, why in measured.unmeasured.items()),
        *(f"warning: {each}" for each in beyond),
    ]
    if not measured.problems:
        lines += save(arguments, measured.changes)
    fields = {
        **measured.changes,
        "unmeasured": measured.unmeasured,
        "beyond_limits": beyond,
        "problems": measured.problems,
    }
    report(arguments, fields, "\n".join(lines))
    if measured.problems:
        raise InputError(f"{arguments.samples}: refused: {'; '.join(measured.problems)}")
