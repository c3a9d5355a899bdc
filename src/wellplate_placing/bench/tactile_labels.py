"""Reads a folder of labelled gel frames, and holds a found line against its label."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Sequence

from wellplate_placing.calibration.tables import read_cells
from wellplate_placing.model.errors import InputError, suggest
from wellplate_placing.model.files import named_in, parse_number

FOUND_WITHIN_DEG, FOUND_WITHIN_PX = 3.0, 25.0

_ENDS = ("x1", "y1", "x2", "y2")
_KINDS = ("edge", "ball", "other", "none")
COLUMNS = ("file", "background_file", "kind", *_ENDS)


@dataclass(frozen=True)
class LabelledFrame:
    image: Path
    background: Path
    kind: str  # edge, or what it shows in place of one: ball, other or none
    line: tuple[float, ...] | None  # x1, y1, x2, y2

    def error_deg(self, found: Sequence[float] | None) -> float | None:
        """The angle between a line and the label, or None if the line does not count as found."""
        if found is None or self.line is None:
            return None
        x1, y1, x2, y2 = self.line
        angle = math.atan2(found[3] - found[1], found[2] - found[0])
        turn = abs((math.degrees(angle - math.atan2(y2 - y1, x2 - x1)) + 90) % 180 - 90)
        to_middle = ((x1 + x2) / 2 - found[0], (y1 + y2) / 2 - found[1])
        distance = abs(to_middle[0] * math.sin(angle) - to_middle[1] * math.cos(angle))
        return turn if turn <= FOUND_WITHIN_DEG and distance <= FOUND_WITHIN_PX else None


def read_labels(folder: Path, name: str = "labels.csv") -> list[LabelledFrame]:
    """The file's rows. A frame that names no background is its own."""
    path = folder / name
    frames = []
    for number, row in read_cells(path, COLUMNS, ragged=True):
        kind = row["kind"].lower()
        if kind not in _KINDS:
            raise InputError(f"{path}: line {number}: kind: no {kind!r}; {suggest(kind, _KINDS)}")
        try:
            line = tuple(parse_number(row[end]) for end in _ENDS) if kind == "edge" else None
        except ValueError as error:
            raise InputError(f"{path}: line {number}: x1 to y2 must be numbers: {error}") from error
        image, background = row["file"], row["background_file"] or row["file"]
        frames.append(LabelledFrame(named_in(path, image), named_in(path, background), kind, line))
    return frames
