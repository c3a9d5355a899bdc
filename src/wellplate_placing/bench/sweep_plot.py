"""Success and holder motion against pose error."""

from __future__ import annotations

from typing import Any, Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from wellplate_placing.bench.paper import confidence_interval


def draw(curves: Mapping[str, Sequence[Mapping[str, Any]]]) -> Figure:
    """Takes, for each method, the summaries of its runs in order of their pose noise."""
    figure = Figure(figsize=(9, 3.6), constrained_layout=True)
    success, motion = figure.subplots(1, 2)
    for method, points in curves.items():
        noise = [point["pose_noise_mm"] for point in points]
        shares = [100 * point["seated"] / point["trials"] for point in points]
        bands = 100 * np.array([confidence_interval(p["seated"], p["trials"]) for p in points])
        success.plot(noise, shares, "o-", label=method)
        success.fill_between(noise, *bands.T, alpha=0.15)
        motion.plot(noise, [point["holder_shift_mm"]["mean"] for point in points], "o-")
    for axes in (success, motion):
        axes.set_xticks(noise)
        axes.set_xticklabels(["±{pose_noise_mm}\n±{pose_noise_deg}°".format(**p) for p in points])
        axes.set_xlabel("error added to the holder's pose, mm")
        axes.grid(alpha=0.3)
    success.set_ylabel("seated, %, with 95% interval")
    motion.set_ylabel("holder moved, mm, mean")
    motion.set_ylim(bottom=0)
    success.legend(loc="center right")
    figure.suptitle(f"Simulated, {points[0]['trials']} trials a point")
    return figure
