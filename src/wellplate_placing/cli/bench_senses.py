"""`wellplate bench senses`."""

from __future__ import annotations

import argparse
import functools
from collections import Counter
from typing import Any

import numpy as np

from wellplate_placing.cli.output import add_command, report
from wellplate_placing.cli.trials import add_sensors_flag, add_trial_flags, run_trials
from wellplate_placing.model.loading import load


def register(kinds: Any) -> None:
    summary = "calibrate the senses of simulated robots, and compare the figures with the truth"
    parser = add_command(kinds, "senses", summary, "bench senses --trials 5 --set sim.world=real")
    add_sensors_flag(parser)
    add_trial_flags(parser, trials=10)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from wellplate_placing.bench.sense_errors import sense_errors  # MuJoCo is slow to load

    configuration = load(arguments.settings, arguments.set)
    trial = functools.partial(sense_errors, configuration, arguments.sensors == "images")
    runs = run_trials(arguments, trial, "")
    sizes = {}
    for kind in dict.fromkeys(kind for each in runs for kind in each.sizes):
        values = [value for each in runs for value in each.sizes.get(kind, ())]
        sizes[kind] = {"mean": round(float(np.mean(values)), 4), "max": round(max(values), 4)}
    failures = [{"seed": each.seed, "error": each.error} for each in runs if each.error]
    unmeasured = Counter(name for each in runs for name in each.unmeasured)
    seated = sum(each.seated for each in runs)
    lines = [
        f"simulated: calibrated {len(runs) - len(failures)} of {len(runs)} robots, "
        f"with sensors as {arguments.sensors}; {seated} plates stayed seated",
        *("  seed {seed}: {error}".format(**each) for each in failures),
        *(f"  not measured in {count}: {name}" for name, count in unmeasured.items()),
        f"{'':18}{'mean':>8}{'max':>8}",
        *("{:18}{mean:8.3f}{max:8.3f}".format(kind, **each) for kind, each in sizes.items()),
        "Below the first two rows, each is the size of an error.",
    ]
    result = {"trials": len(runs), "seated": seated, "failures": failures, "unmeasured": unmeasured}
    report(arguments, {"simulated": True, **result, **sizes}, "\n".join(lines))
