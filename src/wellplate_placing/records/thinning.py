"""Keeps a bounded number of samples of a stream, however long it runs."""

from __future__ import annotations

from typing import Sequence


class Thinned:
    """The weightiest row of each period, so that peaks survive. When full, the period doubles."""

    def __init__(self, period: float, most: int) -> None:
        self._period, self._most = period, most
        self._kept: dict[int, tuple[float, Sequence[float]]] = {}

    def add(self, row: Sequence[float], weight: float = 0.0) -> None:
        """A row begins with its time."""
        self._offer(row, weight)
        while len(self._kept) > self._most:
            self._period *= 2
            kept, self._kept = self._kept, {}
            for old_weight, old_row in kept.values():
                self._offer(old_row, old_weight)

    def _offer(self, row: Sequence[float], weight: float) -> None:
        slot = int(row[0] / self._period)
        if slot not in self._kept or weight >= self._kept[slot][0]:
            self._kept[slot] = weight, row

    @property
    def rows(self) -> list[Sequence[float]]:
        return [self._kept[slot][1] for slot in sorted(self._kept)]
