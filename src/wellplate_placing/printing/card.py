"""The square of paper around a marker. The sheet draws it, and a holder has a seat for it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from wellplate_placing.vision.aruco import marker_bits

BAND_MM = 5.0  # around the quiet zone, for the label and the marks


@dataclass(frozen=True)
class Card:
    name: str
    dictionary: str
    marker_id: int
    size_mm: float  # of the black square
    keeps_label: bool = True  # false where there is room only for the marker and its quiet zone

    @property
    def black(self) -> np.ndarray:
        """For each cell, from the top row down."""
        return marker_bits(self.dictionary, self.marker_id) == 0

    @property
    def cell_mm(self) -> float:
        return self.size_mm / len(self.black)

    @property
    def quiet_mm(self) -> float:
        """The side of the white square, which is one cell wider all round than the black one."""
        return self.size_mm + 2 * self.cell_mm

    @property
    def labelled_mm(self) -> float:
        return self.quiet_mm + 2 * BAND_MM

    @property
    def cut_mm(self) -> float:
        return self.labelled_mm if self.keeps_label else self.quiet_mm
