"""`wellplate bench in-hand`."""

from __future__ import annotations

import argparse
import functools
import itertools
from typing import Any

from wellplate_placing.cli.output import add_command, report
from wellplate_placing.cli.trials import add_trial_flags, need_two, run_trials
from wellplate_placing.model.loading import load


def register(kinds: Any) -> None:
    summary = "run the comparison of Choi et al. in the simulated cell, with the depth camera"
    parser = add_command(kinds, "in-hand", summary, "bench in-hand --trials 5 --seed 1")
    add_trial_flags(parser, trials=20)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from wellplate_placing.bench import in_hand, paper, placing  # MuJoCo is slow to load

    rows = {}
    lines = [f"{'simulated':32}grasped  seated  95% interval  the paper  error of the look"]
    for noisy, row in itertools.product((False, True), in_hand.ROWS):
        name = row.name + "*" * noisy
        configuration = load(
            arguments.settings, [*in_hand.AS_THEIRS, *arguments.set, *row.settings]
        )
        need_two(configuration)
        trial = functools.partial(in_hand.run_trial, configuration, noisy)
        results = run_trials(arguments, trial, name)
        summary = placing.summarise([each.trial for each in results])
        seated, grasped = summary["seated"], sum(each.grasped for each in results)
        low, high = paper.confidence_interval(seated, len(results))
        look = in_hand.rms_error(results)
        rows[name] = {**summary, "grasped": grasped, "interval": [low, high], "look": look}
        rows[name]["paper_percent"] = row.paper[noisy]
        condition = ("rigid" if row.rigid else "adaptive") + ", with a look" * row.in_hand
        lines.append(
            f"{name:5}{condition:27}{grasped:7}{f'{seated}/{len(results)}':>8}"
            f"{f'{low:.0%}-{high:.0%}':>14}{row.paper[noisy]:10}%"
            + ("  {mm} mm, {deg} deg in {seen}".format(**look) if look else "")
        )
    lines.append("A star adds 20 mm and 20 degrees of Gaussian noise to where the plate is seen.")
    report(arguments, {"simulated": True, "rows": rows}, "\n".join(lines))
