"""Jerk-limited timing of a path from rest to rest."""

from __future__ import annotations

import math

import numpy as np


def s_curve(
    speed: float, acceleration: float, ramp_s: float, step_s: float = 0.02
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Times, and the position, speed and acceleration of a move from 0 to 1 at those times.

    It is a constant speed smoothed by two box filters: the first limits acceleration, and the
    second, `ramp_s` wide, limits jerk to acceleration / ramp_s.
    """
    # Speeding up and slowing down must lie a ramp apart, or their jerks would add up.
    top = min(speed, acceleration * (math.sqrt(ramp_s**2 + 4 / acceleration) - ramp_s) / 2)
    widths = np.array([1 / top, top / acceleration, ramp_s])
    times = np.linspace(0, widths.sum(), math.ceil(widths.sum() / step_s) + 1)
    switches = np.array([[a, b, c] for a in (0, 1) for b in (0, 1) for c in (0, 1)])
    jerks = (-1.0) ** switches.sum(axis=1) / widths.prod()
    since = np.maximum(times[:, None] - switches @ widths, 0)
    position, velocity, accelerations = since**3 @ jerks / 6, since**2 @ jerks / 2, since @ jerks
    position[-1], velocity[-1], accelerations[-1] = 1.0, 0.0, 0.0
    return times, position, velocity, accelerations
