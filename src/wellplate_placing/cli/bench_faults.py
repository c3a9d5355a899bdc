"""`wellplate bench faults`."""

from __future__ import annotations

import argparse
import dataclasses
import functools
from typing import Any, Mapping

from wellplate_placing.cli.output import add_command, report
from wellplate_placing.cli.trials import add_sensors_flag, add_trial_flags, need_two, run_trials
from wellplate_placing.model.errors import InputError, suggest
from wellplate_placing.model.loading import load
from wellplate_placing.model.sim_settings import FAULTS

_COLUMNS = (
    *("fault", "trials", "seated", "errors", "false successes", "dropped"),
    *("on the plate, N", "longest, s", "stop, ms"),
)


def register(kinds: Any) -> None:
    parser = add_command(
        kinds,
        "faults",
        "break something in each simulated transfer, and score what comes of it",
        "bench faults --fault wrench_silent --fault reflex --trials 5",
    )
    parser.add_argument(
        "--fault",
        action="append",
        default=[],
        metavar="NAME",
        help=f"may be repeated; default: all of {', '.join(FAULTS)}",
    )
    parser.add_argument(
        "--recover", action="store_true", help="after an error, lift the fault and recover"
    )
    add_sensors_flag(parser)
    add_trial_flags(parser, trials=30)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from wellplate_placing.bench import faults  # MuJoCo is slow to load
    from wellplate_placing.sim.faults import injector

    for name in arguments.fault:
        if name not in FAULTS:
            raise InputError(f"--fault: no {name!r}; {suggest(name, FAULTS)}")
    configuration = load(arguments.settings, arguments.set)
    need_two(configuration)
    sim = configuration.sim
    names = arguments.fault or [name for name in FAULTS if name == sim.fault]
    names = names or [
        name for name in FAULTS if sim.fault_phase in (None, *injector.FAULTS[name].phases)
    ]
    cells = {name: sim.copy(update={"fault": name}) for name in names}
    for cell in cells.values():
        injector.check_phase(cell)
    summaries = {}
    for name, cell in cells.items():
        trial = functools.partial(
            faults.run_fault,
            dataclasses.replace(configuration, sim=cell),
            arguments.sensors == "images",
            arguments.recover,
        )
        summaries[name] = faults.summarise(run_trials(arguments, trial, name, stream=name))
    setup = {"simulated": True, "sensors": arguments.sensors, "seed": arguments.seed}
    report(arguments, {**setup, "faults": summaries}, _table(summaries, arguments.recover))


def _table(summaries: Mapping[str, Mapping[str, Any]], recover: bool) -> str:
    rows = [[*_COLUMNS, "seated after recover"]]
    rows.append(["---"] * len(rows[0]))
    for name, each in summaries.items():
        errors = ", ".join(f"`{cause}` {count}" for cause, count in each["errors"].items())
        missed = each["trials"] - each["struck"]
        rows.append(
            [
                f"`{name}`",
                f"{each['trials']}" + f" ({missed} not struck)" * bool(missed),
                *map(str, (each["seated"], errors, each["false_successes"], each["dropped"])),
                f"{each['plate_force_n']:.1f}",
                f"{each['longest_s']:.0f}",
                "" if each["stop_ms"] is None else f"{each['stop_ms']:.0f}",
                str(each["seated_in_the_end"]),
            ]
        )
    lines = [f"| {' | '.join(row[: len(_COLUMNS) + recover])} |" for row in rows]
    return "\n".join(["Simulated. Forces and times are the largest of all trials.", "", *lines])
