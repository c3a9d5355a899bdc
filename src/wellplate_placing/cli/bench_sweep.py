"""`wellplate bench sweep`."""

from __future__ import annotations

import argparse
import io
from pathlib import Path
from typing import Any

from wellplate_placing.cli.output import add_command, report
from wellplate_placing.cli.trials import add_series_flags, calibration_failures, run_series
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.loading import load
from wellplate_placing.model.settings import METHODS
from wellplate_placing.model.storing import write_atomically

_ERRORS = ((0, 0), (3, 1.5), (5.5, 3), (8, 5), (12, 7))  # millimetres and degrees


def register(kinds: Any) -> None:
    summary = "plot success and holder motion against pose error, for the three methods"
    parser = add_command(kinds, "sweep", summary, "bench sweep --trials 5 --out sweep.png")
    parser.add_argument("--out", type=Path, default=Path("sweep.png"), metavar="PICTURE")
    add_series_flags(parser, trials=20)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from wellplate_placing.bench import placing, sweep_plot  # both are slow to load

    out = arguments.out
    if out.suffix.lower() not in (".png", ".svg", ".pdf") or not out.parent.is_dir():
        raise InputError(f"--out {out}: expected a .png, .svg or .pdf file in a folder that exists")
    curves: dict[str, list[dict[str, Any]]] = {method: [] for method in METHODS}
    lines = [f"{'simulated':12}{'error, mm':>10}{'deg':>6}{'seated':>9}{'holder, mm':>12}"]
    known: dict[str, Any] = {}
    notes = []
    for method, curve in curves.items():
        for mm, deg in _ERRORS:
            point = [f"method={method}", f"sim.pose_noise_mm={mm}", f"sim.pose_noise_deg={deg}"]
            series = placing.Series(load(arguments.settings, arguments.set + point))
            summary = run_series(arguments, series, f"{method}, {mm} mm", known)
            notes += calibration_failures(summary, f"{method}, {mm} mm: ")
            curve.append({"pose_noise_mm": mm, "pose_noise_deg": deg, **summary})
            seated, shift = "{seated}/{trials}".format(**summary), summary["holder_shift_mm"]
            lines.append(f"{method:12}{mm:10.1f}{deg:6.1f}{seated:>9}{shift['mean']:12.2f}")
    report(arguments, {"simulated": True, "methods": curves}, "\n".join(lines + notes))
    picture = io.BytesIO()
    sweep_plot.draw(curves).savefig(picture, format=out.suffix[1:].lower(), dpi=110)
    write_atomically(out, picture.getvalue())
