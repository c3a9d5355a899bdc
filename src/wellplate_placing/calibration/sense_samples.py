"""What the senses gave while the arm moved, and its table. docs/calibration.md has the columns."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Sequence

import numpy as np

from wellplate_placing.calibration.tables import read_cells, read_table, write_table
from wellplate_placing.model.errors import InputError, suggest

_VALUES = tuple(f"v{number}" for number in range(1, 8))
_NUMBERS = ("stamp_s", "arrival_s", *_VALUES)
COLUMNS = ("source", *_NUMBERS)

SENSORS = (
    *("joints", "command", "wrench"),
    *("camera", "camera_change", "wrist_camera", "left_gel", "right_gel"),
)
STAGES = ("tilted", "free", "sway", "reverse", "held", "lift", "slide", "yaw")


@dataclass(frozen=True)
class SenseSample:
    """One reading with its device's own stamp, or one stage from `stamp` until `arrival`."""

    source: str
    stamp: float
    arrival: float
    values: Sequence[float] = ()


@dataclass(frozen=True, eq=False)
class Stream:
    """All samples of one source, in the order of their stamps."""

    stamps: np.ndarray
    arrivals: np.ndarray
    values: np.ndarray  # a row for each

    @staticmethod
    def of(samples: Sequence[SenseSample], source: str) -> Stream:
        rows = sorted(_numbers(each) for each in samples if each.source == source)
        table = np.reshape(rows, (-1, len(_NUMBERS)))
        return Stream(table[:, 0], table[:, 1], table[:, 2:])

    def __len__(self) -> int:
        return len(self.stamps)

    def where(self, chosen: np.ndarray) -> Stream:
        return Stream(self.stamps[chosen], self.arrivals[chosen], self.values[chosen])

    def during(self, span: tuple[float, float]) -> Stream:
        return self.where((self.stamps >= span[0]) & (self.stamps <= span[1]))

    def earlier(self, seconds: float) -> Stream:
        """With this much taken off each stamp."""
        return Stream(self.stamps - seconds, self.arrivals, self.values)

    def at(self, times: np.ndarray) -> np.ndarray:
        """A row of values for each time, interpolated."""
        return np.column_stack([np.interp(times, self.stamps, each) for each in self.values.T])


def read_sense_samples(path: Path) -> list[SenseSample]:
    known = (*SENSORS, *STAGES)
    samples = []
    for row, (_, cells) in zip(read_table(path, _NUMBERS), read_cells(path, COLUMNS)):
        source = cells["source"].lower()
        if source not in known:
            raise InputError(f"{row.where}: source: no {source!r}; {suggest(source, known)}")
        stamp, arrival, *values = row.take(_NUMBERS).tolist()
        samples.append(SenseSample(source, stamp, arrival, values))
    return samples


def write_sense_samples(path: Path, samples: Sequence[SenseSample]) -> None:
    # A real clock's seconds would leave the table's nine digits none for their fraction.
    start = min(each.stamp for each in samples)
    origin = np.append([start, start], np.zeros(len(_VALUES)))
    write_table(path, COLUMNS, ([each.source, *(_numbers(each) - origin)] for each in samples))


def _numbers(sample: SenseSample) -> list[float]:
    unused = [0.0] * (len(_VALUES) - len(sample.values))
    return [sample.stamp, sample.arrival, *sample.values, *unused]
