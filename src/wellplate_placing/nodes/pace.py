"""Holds the simulated clock to a multiple of the wall clock."""

from __future__ import annotations

import math

from wellplate_placing.model.errors import InputError

# Of the simulated clock. A longer sprint would starve the nodes for the simulator's own delay.
_MOST_CATCH_UP_S = 0.04


class Pace:
    """The clock is never ahead of its rate, but it may catch up after a slow tick."""

    def __init__(self, rate: object, tick_s: float) -> None:
        if isinstance(rate, bool) or not isinstance(rate, (int, float)) or not 0 < rate < math.inf:
            raise InputError(f"rate: {rate!r} is not a number above 0")
        self._tick, self._most_behind = tick_s / rate, _MOST_CATCH_UP_S / rate
        self._due: float | None = None

    def pause(self, now: float) -> float:
        """Seconds to wait after a tick that has ended at this time of the wall clock."""
        last = now if self._due is None else self._due
        self._due = max(last + self._tick, now - self._most_behind)
        return max(self._due - now, 0.0)
