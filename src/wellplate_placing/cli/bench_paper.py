"""`wellplate bench paper`."""

from __future__ import annotations

import argparse
from typing import Any

from wellplate_placing.cli.output import add_command, report
from wellplate_placing.cli.trials import add_series_flags, calibration_failures, run_series
from wellplate_placing.model.loading import load


def register(kinds: Any) -> None:
    summary = "run every row of Table II of Pai et al. in the simulated cell"
    parser = add_command(kinds, "paper", summary, "bench paper --trials 5 --seed 1")
    add_series_flags(parser, trials=20)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from wellplate_placing.bench import paper, placing  # MuJoCo is slow to load

    rows = {}
    known: dict[str, Any] = {}
    notes = []
    lines = [
        f"{'simulated':38}{'seated':>8}{'95% interval':>14}{'mm':>7}{'deg':>6}{'gel N':>7}"
        "   the paper, on hardware"
    ]
    for row in paper.ROWS:
        configuration = load(arguments.settings, [paper.ITS_PLATE, *arguments.set, *row.settings])
        summary = run_series(arguments, placing.Series(configuration), row.name, known)
        notes += calibration_failures(summary, f"{row.name}: ")
        seated, trials = summary["seated"], summary["trials"]
        low, high = paper.confidence_interval(seated, trials)
        rows[row.name] = {**summary, "interval": [low, high], "paper": row.paper}
        lines.append(
            f"{row.name:6}{row.condition:32}{f'{seated}/{trials}':>8}{f'{low:.0%}-{high:.0%}':>14}"
            f"{summary['holder_shift_mm']['mean']:7.2f}{summary['holder_turn_deg']['mean']:6.2f}"
            f"{summary['gel_load_n']['mean']:7.1f}   {row.paper}".rstrip()
        )
    lines.append(
        "mm, deg: how far the holder moved. gel N: the peak load on the gels. All are means."
    )
    report(arguments, {"simulated": True, "rows": rows}, "\n".join(lines + notes))
