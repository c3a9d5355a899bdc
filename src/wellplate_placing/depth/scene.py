"""Before the grasp: the holders and plates on the table, in the base frame."""

from __future__ import annotations

import math
from typing import Iterator, Sequence

import numpy as np

from wellplate_placing.clouds import tabletop
from wellplate_placing.clouds.plane import find_plane
from wellplate_placing.clouds.shapes import known_shapes
from wellplate_placing.clouds.survey import SPACING, TOLERANCE
from wellplate_placing.clouds.tabletop import Match
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings

REACH = 0.95
_TABLE_WITHIN, _STEEPEST = 30 * MM, math.radians(5)
_SMALLEST = 300  # points, of which a holder's rim alone has twice as many
_MOST_OBJECTS = 40


class NoTable(Exception):
    """Its text is for the user."""


class SceneFinder:
    def __init__(self, settings: Settings, holders: Sequence[str]) -> None:
        self._shapes = known_shapes(settings, holders, SPACING)
        self._camera, self._table = settings.camera.pose, settings.cell.table_height_mm * MM

    def objects(self, points: np.ndarray) -> Iterator[tuple[np.ndarray, Match | None]]:
        """From points in the optical frame: each object's points and its match, one at a time."""
        points = self._camera.apply(points)
        points = points[points[:, 0] ** 2 + points[:, 1] ** 2 < REACH**2]
        low = points[np.abs(points[:, 2] - self._table) < _TABLE_WITHIN]
        plane = find_plane(low, TOLERANCE, self._camera.position) if len(low) > 1000 else None
        if plane is None or plane.normal[2] < math.cos(_STEEPEST):
            raise NoTable(
                "the depth image shows no level table at cell.table_height_mm; "
                "check that, and the camera's pose"
            )
        table = plane.pose
        viewpoint = table.inverse().apply(self._camera.position)
        clusters = tabletop.segment(points, plane, max(TOLERANCE, 3 * plane.rms), SPACING)
        for cluster in clusters[:_MOST_OBJECTS]:
            if len(cluster) >= _SMALLEST:
                match = tabletop.identify(cluster, self._shapes, viewpoint, TOLERANCE)
                yield table.apply(cluster), match and match.moved(table)
