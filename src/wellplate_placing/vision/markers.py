"""Finds ArUco markers, and follows them from frame to frame without searching the whole image."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Collection, Iterable

import numpy as np

from wellplate_placing.model.pose import norm
from wellplate_placing.vision.aruco import marker_bits, thorough_finders
from wellplate_placing.vision.marker_fit import Pattern, as_grey, grey_around

FULL_SEARCH_EVERY = 30  # frames: a second copy of a marker is noticed within this many


@dataclass(frozen=True, eq=False)
class Marker:
    id: int
    corners_px: np.ndarray  # 4 x 2: the marker's own top left, top right, bottom right, bottom left

    @property
    def centre_px(self) -> np.ndarray:
        """Where the diagonals cross. Under perspective the corners' mean is not the centre."""
        (ax, ay), (bx, by), (cx, cy), (dx, dy) = self.corners_px.tolist()
        to_b, to_c = ((x - ax) * (dy - by) - (y - ay) * (dx - bx) for x, y in ((bx, by), (cx, cy)))
        return np.array([ax + (cx - ax) * to_b / to_c, ay + (cy - ay) * to_b / to_c])

    @property
    def side_px(self) -> float:
        """The mean length of the four sides."""
        sides = self.corners_px - self.corners_px[[1, 2, 3, 0]]
        return float(np.hypot(*sides.T).mean())


def duplicate_ids(markers: Iterable[Marker]) -> list[int]:
    counts = Counter(marker.id for marker in markers)
    return sorted(marker_id for marker_id, count in counts.items() if count > 1)


class MarkerTracker:
    """Detects the markers in one camera's frames.

    While every expected id is in view, each marker is looked for only where it last was. Every
    marker is measured on the present frame: one that is hidden is left out, never remembered.
    """

    def __init__(self, dictionary: str, expected_ids: Collection[int] = ()) -> None:
        self._dictionary = dictionary
        self._finders = thorough_finders(dictionary)
        self._expected_ids = frozenset(expected_ids)
        self._patterns = {i: Pattern(marker_bits(dictionary, i)) for i in self._expected_ids}
        self._markers: list[Marker] = []
        self._image_shape: tuple[int, ...] = ()
        self._frames_followed = 0

    def detect(self, image: np.ndarray) -> list[Marker]:
        """The markers in a uint8 RGB or grey image, by id. Both copies of a duplicate are given."""
        markers = self._follow_all(image) if self._may_follow(image) else None
        if markers is None:
            markers = self._search(as_grey(image))
            self._frames_followed = 0
        else:
            self._frames_followed += 1
        self._markers, self._image_shape = markers, image.shape
        return list(markers)

    def _may_follow(self, image: np.ndarray) -> bool:
        return (
            bool(self._expected_ids)
            and self._expected_ids <= {marker.id for marker in self._markers}
            and self._frames_followed + 1 < FULL_SEARCH_EVERY
            and image.shape == self._image_shape
        )

    def _follow_all(self, image: np.ndarray) -> list[Marker] | None:
        """None if an expected marker is lost."""
        followed: list[Marker] = []
        for last in self._markers:
            marker = self._refit(image, last) or self._search_near(image, last)
            if marker is not None and not _is_among(marker, followed):
                followed.append(marker)
            elif last.id in self._expected_ids:
                return None
        return followed

    def _refit(self, image: np.ndarray, last: Marker) -> Marker | None:
        fit = self._pattern(last.id).fit(image, last.corners_px)
        if fit is None or not fit.cells_match:
            return None
        return Marker(last.id, fit.corners_px)

    def _search_near(self, image: np.ndarray, last: Marker) -> Marker | None:
        window, origin = grey_around(image, last.corners_px, 0.75 * last.side_px)
        found = self._search(window, only_id=last.id)
        if len(found) != 1:
            return None
        return Marker(last.id, found[0].corners_px + origin)

    def _search(self, grey: np.ndarray, only_id: int | None = None) -> list[Marker]:
        quads = [Marker(*quad) for finder in self._finders for quad in finder.find(grey)]
        markers: list[Marker] = []
        for quad in quads:
            if only_id not in (None, quad.id) or _is_among(quad, markers):
                continue
            fit = self._pattern(quad.id).fit(grey, quad.corners_px)
            if fit is not None:
                markers.append(Marker(quad.id, fit.corners_px))
        return sorted(markers, key=lambda marker: (marker.id, marker.corners_px[0, 0]))

    def _pattern(self, marker_id: int) -> Pattern:
        if marker_id not in self._patterns:
            self._patterns[marker_id] = Pattern(marker_bits(self._dictionary, marker_id))
        return self._patterns[marker_id]


def _is_among(marker: Marker, others: Iterable[Marker]) -> bool:
    """Whether this very marker is listed, rather than a copy of it somewhere else."""
    return any(
        other.id == marker.id and norm(other.centre_px - marker.centre_px) < marker.side_px / 4
        for other in others
    )
