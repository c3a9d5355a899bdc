"""Models that stand upright and are made of boxes: plates, and holders with or without one."""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass
from typing import Iterable, Sequence

import numpy as np

from wellplate_placing.clouds.surface import Surface
from wellplate_placing.clouds.symmetry import symmetry
from wellplate_placing.model.labware import Holder, Labware
from wellplate_placing.model.pose import Pose, Vector
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings

ALIKE = 3 * MM  # things whose sizes differ by less are not told apart
_DECK = 4 * MM  # of a holder, only the top is known; it may stand on anything
_SEAT_PER_MARKER = 1.8


@dataclass(frozen=True, eq=False)
class Shape:
    """In the frame of the holder or the plate. Each box is its lowest and its highest corner."""

    name: str
    boxes: np.ndarray
    spacing: float
    holder: Holder | None = None
    labware: str = ""

    @functools.cached_property
    def surface(self) -> Surface:
        """Without undersides, but with the floor under a plate: a clear one lets it show."""
        faces = [face for box in self.boxes for face in _faces(box, self.spacing)]
        points, normals = (np.concatenate(each) for each in zip(*faces))
        just_outside = (points + 1e-6 * normals)[:, None]
        inside = (self.boxes[:, 0] < just_outside) & (just_outside < self.boxes[:, 1])
        keep = ~inside.all(axis=2).any(axis=1) | (np.abs(points[:, 2]) < 1e-9)
        return Surface(points[keep], self.spacing, normals[keep], whole=True)

    @functools.cached_property
    def symmetry(self) -> int:
        return symmetry(self.surface, ALIKE, [(0, 0, 1)])

    @functools.cached_property
    def bounds(self) -> np.ndarray:
        return np.array([self.boxes[:, 0].min(axis=0), self.boxes[:, 1].max(axis=0)])

    @property
    def size(self) -> np.ndarray:
        return self.bounds[1] - self.bounds[0]

    def tops_in_view(self, viewpoint: Vector) -> np.ndarray:
        """The points of its upward faces that it does not hide itself."""
        points = self.surface.points[self.surface.normals[:, 2] > 0.5]
        return points[~hidden(points + np.array([0, 0, 1e-6]), viewpoint, self.boxes)]


def hidden(points: np.ndarray, viewpoint: Vector, boxes: Iterable[np.ndarray]) -> np.ndarray:
    """A mask of the points from which the line to the viewpoint meets a box."""
    ways = viewpoint - points
    inverse, mask = 1 / np.where(ways == 0, 1e-30, ways), np.zeros(len(points), bool)
    for low, high in boxes:
        one, other = (low - points) * inverse, (high - points) * inverse
        enters, leaves = np.minimum(one, other).max(axis=1), np.maximum(one, other).min(axis=1)
        mask |= np.maximum(enters, 0) < np.minimum(leaves, 1)
    return mask


def plate_shape(name: str, labware: Labware, spacing: float) -> Shape:
    return Shape(name, np.array(_plate(labware)), spacing, labware=name)


def known_shapes(settings: Settings, holders: Sequence[str], spacing: float) -> list[Shape]:
    """Every kind of plate, and these holders: empty or not, with their markers' seats or not."""
    kinds: dict[str, Labware] = {}
    for name in (settings.default_labware, *settings.labware):
        labware = settings.labware[name]
        if all(np.abs(labware.size - each.size).max() > ALIKE for each in kinds.values()):
            kinds[name] = labware
    shapes = [plate_shape(name, labware, spacing) for name, labware in kinds.items()]
    for holder in (settings.holders[name] for name in holders):
        seats = [[]] if holder.marker_id is None else [[], [_seat(holder)]]
        loads = ["", *(name for name, each in kinds.items() if all(each.size[:2] < holder.deck))]
        for seat, kind in itertools.product(seats, loads):
            plate = _plate(kinds[kind]) if kind else []
            boxes = np.array([_box(holder.deck, -_DECK, 0), *seat, *plate])
            if not any(_alike(boxes, each.boxes) for each in shapes):
                name = f"holder with {kind}" if kind else "empty holder"
                shapes.append(Shape(name, boxes, spacing, holder, kind))
    return shapes


def _alike(one: np.ndarray, other: np.ndarray) -> bool:
    return one.shape == other.shape and bool(np.abs(one - other).max() < ALIKE / 2)


def _box(size: np.ndarray, bottom: float, top: float) -> np.ndarray:
    return np.array([[*(-size / 2), bottom], [*(size / 2), top]])


def _plate(labware: Labware) -> list[np.ndarray]:
    flange, outline = labware.flange_height_mm * MM, labware.size[:2]
    body = outline - 2 * labware.flange_width_mm * MM
    return [_box(outline, 0, flange), _box(body, flange, labware.size[2])]


def _seat(holder: Holder) -> np.ndarray:
    side = _SEAT_PER_MARKER * holder.marker_size_mm * MM
    return Pose(holder.holder_T_marker.position).apply(_box(np.full(2, side), -MM, 0))


def _faces(box: np.ndarray, spacing: float) -> Iterable[tuple[np.ndarray, np.ndarray]]:
    counts = [math.ceil(side / spacing) for side in box[1] - box[0]]
    ticks = [low + (np.arange(n) + 0.5) / n * (high - low) for low, high, n in zip(*box, counts)]
    for axis, end in ((0, 0), (0, 1), (1, 0), (1, 1), (2, 1)):
        lines = [*ticks[:axis], box[end, axis : axis + 1], *ticks[axis + 1 :]]
        points = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 3)
        yield points, np.tile(np.eye(3)[axis] * (2 * end - 1), (len(points), 1))
