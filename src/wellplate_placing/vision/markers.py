"""Finds ArUco markers, and follows them from frame to frame without searching the whole image."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Collection, Iterable

import cv2
import numpy as np

from wellplate_placing.model.pose import norm
from wellplate_placing.vision.aruco import QuadFinder, marker_bits
from wellplate_placing.vision.marker_fit import Pattern

FULL_SEARCH_EVERY = 30  # frames: a second copy of a marker is noticed within this many


@dataclass(frozen=True, eq=False)
class Marker:
    id: int
    corners_px: np.ndarray  # 4 x 2: the marker's own top left, top right, bottom right, bottom left

    @property
    def centre_px(self) -> np.ndarray:
        """Where the diagonals cross. Under perspective the corners' mean is not the centre."""
        a, b, c, d = self.corners_px
        fraction, _ = np.linalg.solve(np.column_stack([c - a, b - d]), b - a)
        return a + fraction * (c - a)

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
        # Of two outlines close together older versions keep only the larger, which loses a
        # marker with a narrow white margin on a dark holder. So keep both, and merge afterwards.
        self._finder = QuadFinder(dictionary, minMarkerDistanceRate=0.02)
        self._expected_ids = frozenset(expected_ids)
        self._patterns = {i: Pattern(marker_bits(dictionary, i)) for i in self._expected_ids}
        self._markers: list[Marker] = []
        self._image_shape: tuple[int, ...] = ()
        self._frames_followed = 0

    def detect(self, image: np.ndarray) -> list[Marker]:
        """The markers in a uint8 RGB or grey image, by id. Both copies of a duplicate are given."""
        grey = cv2.cvtColor(image, cv2.COLOR_RGB2GRAY) if image.shape[2:] == (3,) else image
        grey = grey.reshape(grey.shape[:2])
        markers = self._follow_all(grey) if self._may_follow(grey) else None
        if markers is None:
            markers = self._search(grey)
            self._frames_followed = 0
        else:
            self._frames_followed += 1
        self._markers, self._image_shape = markers, grey.shape
        return list(markers)

    def _may_follow(self, grey: np.ndarray) -> bool:
        return (
            bool(self._expected_ids)
            and self._expected_ids <= {marker.id for marker in self._markers}
            and self._frames_followed + 1 < FULL_SEARCH_EVERY
            and grey.shape == self._image_shape
        )

    def _follow_all(self, grey: np.ndarray) -> list[Marker] | None:
        """None if an expected marker is lost."""
        followed = []
        for last in self._markers:
            marker = self._refit(grey, last) or self._search_near(grey, last)
            if marker is not None:
                followed.append(marker)
            elif last.id in self._expected_ids:
                return None
        return _distinct(followed)

    def _refit(self, grey: np.ndarray, last: Marker) -> Marker | None:
        fit = self._pattern(last.id).fit(grey, last.corners_px)
        if fit is None or not fit.intact or not _inside(grey, fit.corners_px):
            return None
        return Marker(last.id, fit.corners_px)

    def _search_near(self, grey: np.ndarray, last: Marker) -> Marker | None:
        margin = 0.75 * last.side_px
        left, top = np.maximum(last.corners_px.min(axis=0) - margin, 0).astype(int)
        right, bottom = (last.corners_px.max(axis=0) + margin).astype(int)
        found = self._search(grey[top:bottom, left:right], only_id=last.id)
        if len(found) != 1:
            return None
        return Marker(last.id, found[0].corners_px + np.array([left, top]))

    def _search(self, grey: np.ndarray, only_id: int | None = None) -> list[Marker]:
        quads = [Marker(*quad) for quad in self._finder.find(grey) if only_id in (None, quad[0])]
        markers = []
        for quad in quads:
            fit = self._pattern(quad.id).fit(grey, quad.corners_px)
            if fit is not None:
                markers.append(Marker(quad.id, fit.corners_px))
        return _distinct(markers)

    def _pattern(self, marker_id: int) -> Pattern:
        if marker_id not in self._patterns:
            self._patterns[marker_id] = Pattern(marker_bits(self._dictionary, marker_id))
        return self._patterns[marker_id]


def _inside(grey: np.ndarray, corners_px: np.ndarray) -> bool:
    height, width = grey.shape
    return bool(corners_px.min() >= 1 and (corners_px <= (width - 2, height - 2)).all())


def _distinct(markers: list[Marker]) -> list[Marker]:
    """Sorted by id and from left to right, with repeated sightings of one marker dropped."""
    kept: list[Marker] = []
    for marker in markers:
        twins = (other for other in kept if other.id == marker.id)
        if all(norm(twin.centre_px - marker.centre_px) > marker.side_px / 4 for twin in twins):
            kept.append(marker)
    return sorted(kept, key=lambda marker: (marker.id, marker.corners_px[0, 0]))
