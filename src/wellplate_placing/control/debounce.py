"""Tells a contact that lasts from a ridge, a vibration or one bad reading."""

from __future__ import annotations

import math


class Debounce:
    """Follows a condition over the stamps of the estimates from which it was judged."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._since = math.inf
        self.last_false = -math.inf

    @property
    def pending(self) -> bool:
        """Whether the condition holds now."""
        return math.isfinite(self._since)

    def lasts(self, stamp: float, condition: bool) -> bool:
        """Whether the condition has now held for long enough."""
        if not condition or math.isinf(self.last_false):
            self.last_false = stamp
        self._since = min(self._since, stamp) if condition else math.inf
        return stamp - self._since >= self._seconds
