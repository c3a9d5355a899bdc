"""`wellplate bench placing`."""

from __future__ import annotations

import argparse
from typing import Any

from wellplate_placing.cli.output import add_command, report
from wellplate_placing.cli.trials import (
    add_sensors_flag,
    add_series_flags,
    calibration_failures,
    run_series,
)
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.loading import Configuration, from_dict, load, load_with_labware
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import METHODS

_CLEARANCE_MM = 0.8  # as `wellplate make holder` leaves


def register(kinds: Any) -> None:
    parser = add_command(
        kinds,
        "placing",
        "move plates in the simulated cell, and score each from the physics",
        "bench placing --trials 5 --set sim.pose_noise_mm=3",
        "bench placing --trials 5 --labware slas_24 --fill-ul 2000",
    )
    parser.add_argument("--method", choices=METHODS)
    add_sensors_flag(parser)
    parser.add_argument(
        "--labware",
        default="",
        metavar="NAME_OR_PATH",
        help="a name, a file that defines one, or a folder from `wellplate prepare`",
    )
    parser.add_argument(
        "--fill-ul", type=float, metavar="V", help="the liquid in each well, in microlitres"
    )
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="sim.KEY=LOW..HIGH",
        help="each trial draws this setting from the range; one of the robot's, each robot",
    )
    parser.add_argument(
        "--revisit", action="store_true", help="move the plate there and back, and score the next"
    )
    add_series_flags(parser, trials=20)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from wellplate_placing.bench import placing  # MuJoCo is slow to load

    configuration, labware, fitted = _configure(arguments)
    varied = dict(_span(text) for text in arguments.vary)
    images = arguments.sensors == "images"
    series = placing.Series(configuration, images, labware, arguments.revisit, varied)
    summary = run_series(arguments, series)
    method = configuration.robot.method
    lines = [
        f"simulated: method {method}, {labware}, sensors as {arguments.sensors}",
        *(f"holder {name} was made to fit: {x:g} x {y:g} mm" for name, (x, y) in fitted.items()),
        *_calibrations(summary),
        "seated {seated} of {trials}, {first_try} at the first try; "
        "false successes {false_successes}, dropped {dropped}".format(**summary),
        *(f"  {cause}: {count}" for cause, count in summary["errors"].items()),
        f"{'':18}{'mean':>8}{'max':>8}",
        *("{:18}{mean:8.2f}{max:8.2f}".format(name, **summary[name]) for name in placing.MEASURES),
    ]
    if "spilled" in summary:
        true, predicted = summary["spill_margin_mm"].values()
        lines.append(
            "spilled {spilled}, refused {refused}; ".format(**summary)
            + f"the liquid stayed {true:.2f} mm below the rim"
            + (f", and {predicted:.2f} mm were predicted" if predicted else "")
        )
    lines += [
        f"failed with {each['error']}; to repeat it, add --only {each['seed']}"
        for each in summary["failures"]
    ]
    summary["fitted_pockets_mm"] = fitted
    setup = {"simulated": True, "method": method, "labware": labware, "sensors": arguments.sensors}
    report(arguments, {**setup, "seed": arguments.seed, **summary}, "\n".join(lines))


def _calibrations(summary: dict[str, Any]) -> list[str]:
    robots = summary["calibrations"]
    if not robots:
        return ["no robot was calibrated for this run"]
    return [
        f"calibrated {len(robots) - summary['failed_calibrations']} of {len(robots)} robots",
        *calibration_failures(summary, "  "),
        *(f"  robot {each['seed']}: {text}" for each in robots for text in each["beyond_limits"]),
    ]


def _span(text: str) -> tuple[str, tuple[float, float]]:
    key, _, span = text.partition("=")
    section, _, name = key.strip().partition(".")
    ends = span.split("..")
    if section != "sim" or len(ends) != 2:
        raise InputError(f"--vary {text}: expected such as sim.holder_mass_kg=0.1..1")
    try:
        low, high = (getattr(load(overrides=[f"{key}={end}"]).sim, name) for end in ends)
    except InputError as error:
        raise InputError(f"--vary {text}: {str(error).partition(': ')[2]}") from error
    if not isinstance(low, float) or low > high:
        raise InputError(f"--vary {text}: expected a number's range, the lower end first")
    return name, (low, high)


def _configure(arguments: argparse.Namespace) -> tuple[Configuration, str, dict[str, list[float]]]:
    """The last are the shipped pockets that had to be made larger for the labware."""
    overrides = arguments.set + ([f"method={arguments.method}"] if arguments.method else [])
    configuration, name = load_with_labware(arguments.settings, overrides, arguments.labware)
    if name in configuration.robot.parts:
        if arguments.fill_ul or arguments.revisit:
            raise InputError("--fill-ul, --revisit: these are for plates, and not for parts")
        return configuration, name, {}
    tree, plate, fitted = configuration.as_dict(), configuration.robot.labware[name], {}
    shipped = next(iter(load().robot.holders.values())).pocket
    for holder, spec in configuration.robot.holders.items():
        if arguments.labware and (spec.pocket == shipped).all() and not spec.fits(plate):
            length, width = (round(side + _CLEARANCE_MM, 3) for side in plate.size[:2] / MM)
            tree["holders"][holder].update(pocket_length_mm=length, pocket_width_mm=width)
            fitted[holder] = [length, width]
    if arguments.fill_ul is not None:
        tree["labware"][name]["fill_ul"] = arguments.fill_ul
    return from_dict(tree), name, fitted
