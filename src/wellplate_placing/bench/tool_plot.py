"""Force along a tool's path, for each method, and the pen's line or the squeegee's torque."""

from __future__ import annotations

from typing import Mapping

import numpy as np
from matplotlib.figure import Figure

from wellplate_placing.bench.tools import Stroked
from wellplate_placing.model.schema import MM

_SPACING_MM = 40


def draw(tool: str, force: float, strokes: Mapping[str, Stroked]) -> Figure:
    figure = Figure(figsize=(10, 3.6), constrained_layout=True)
    pressed, other = figure.subplots(1, 2)
    pressed.axhspan(0.9 * force, 1.1 * force, color="0.88", label="within 10%")
    for index, (method, stroke) in enumerate(strokes.items()):
        x, y = stroke.tips[:, :2].T / MM
        way = np.cumsum(np.hypot(np.diff(x, prepend=0), np.diff(y, prepend=0)))
        stopped = f" ({stroke.outcome.cause.value})" if stroke.outcome.cause else ""
        style = {"color": f"C{index}", "zorder": len(strokes) + 2 - index}
        pressed.plot(way, stroke.forces, label=method + stopped, **style)
        if tool == "pen":
            ink = 5 * np.clip(stroke.forces / force, 0, 3) ** 2
            other.scatter(y + _SPACING_MM * index, x, ink, linewidths=0, **style)
        else:
            other.plot(way, 1000 * stroke.torques, **style)
    pressed.set(xlabel="along the path, mm", ylabel="force on the board, N", ylim=(0, 4 * force))
    pressed.legend(fontsize=8, ncol=2, loc="upper left")
    if tool == "pen":
        other.set(title="the line, as wide as the force", xlabel="mm", aspect="equal")
    else:
        other.set(xlabel="along the path, mm", ylabel="torque across the blade, mN m")
    figure.suptitle(f"Simulated {tool}, {force:g} N")
    return figure
