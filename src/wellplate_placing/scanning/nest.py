"""A held plate's pose in its pocket, from sweeps over two opposite corners.

Each profile crosses the groove and the plate above it, so that the scanner's arm may stray. A plate
that is larger than it should be seems shifted towards both corners: the mean is its middle.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Generator, Sequence, Tuple

import numpy as np

from wellplate_placing.clouds.plane import find_plane
from wellplate_placing.clouds.shapes import plate_shape
from wellplate_placing.clouds.surface import Surface
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.labware import Holder, Labware
from wellplate_placing.model.pose import UP, Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Scanner
from wellplate_placing.scanning.matching import Part, find, visible
from wellplate_placing.scanning.sweeps import Sweep, sweep_over

Corner = Tuple[int, int]  # the signs of its x and y

_ELEVATION = math.radians(40)
_SWEEP, _GAP, _SPACING = 70 * MM, 1.2 * MM, 0.5 * MM
# From a corner: the groove, as `wellplate make holder` prints it, and the plate up to the fingers.
_GROOVE_FROM, _GROOVE_TO, _GROOVE_WIDTH, _BORDER = 9 * MM, 32 * MM, 2 * MM, 4 * MM
_PLATE_TO, _PLATE_TOP = 34 * MM, 8 * MM
_POCKET_REACH, _PLATE_REACH = 4 * MM, 14 * MM
_ABOVE_RIM = 0.3 * MM
_TOO_LARGE = 0.15 * MM
_CORNERS_DIFFER, _OFF_FLOOR = math.radians(0.7), math.radians(0.5)
_SOMETHING = 100  # points


@dataclass(frozen=True)
class Sighting:
    corner: Corner
    pocket: Pose  # as the scanner's arm has it
    plate: Pose  # in the pocket


def corners_to_scan(pocket: Pose) -> list[Corner]:
    """The two that lie most to the sides, as seen from our arm's base."""
    x, y, _ = pocket.position @ pocket.rotation
    return [(1, -1), (-1, 1)] if x * y > 0 else [(1, 1), (-1, -1)]


def corner_sweep(pocket: Pose, holder: Holder, corner: Corner, settings: Scanner) -> Sweep:
    target = pocket.apply(np.append(holder.pocket / 2 * corner, 10 * MM))
    seen_from = pocket.rotation @ _towards_scanner(corner)
    return sweep_over(target, seen_from, UP, settings.stand_off_mm * MM, _SWEEP, _GAP)


class Nest:
    """For one visit, during which the holder stays where it is."""

    def __init__(self, name: str, holder: Holder, labware: Labware, settings: Scanner) -> None:
        self._name, self._holder, self._labware = name, holder, labware
        self._rim, self._tolerance = settings.rim_height_mm * MM, 4 * settings.noise_mm * MM
        self._random = np.random.default_rng(0)
        self._pockets: dict[Corner, Pose] = {}

    def sight(
        self, scan: np.ndarray, corner: Corner, pocket: Pose, plate: Pose
    ) -> Generator[None, None, Sighting]:
        """`pocket` and, in it, `plate` are the poses that are expected."""
        model = _pocket(tuple(self._holder.pocket), self._rim, corner)
        low = scan[pocket.inverse().apply(scan)[:, 2] < self._rim + _POCKET_REACH]
        # A low plate's flange can pass for the groove, so a fit begins where the last one ended.
        start = self._pockets.get(corner) or self._on_floor(low, pocket)
        found = yield from find(
            low, self._part(model), start, _POCKET_REACH, self._random, _OFF_FLOOR
        )
        if found is None:
            raise TransferError(
                Cause.HOLDER_NOT_FOUND,
                f"the scan shows no groove where holder {self._name} stood; "
                "check its pocket's size and scanner.rim_height_mm, and that nothing hides it",
            )
        above = found.inverse().apply(scan)
        above = above[above[:, 2] > self._rim + _ABOVE_RIM]
        self._check_empty(above, plate)
        model = _plate(tuple(map(tuple, plate_shape("", self._labware, MM).boxes[:, 1])), corner)
        held = yield from find(above, self._part(model), plate, _PLATE_REACH, self._random)
        if held is None:
            raise TransferError(
                Cause.PLATE_NOT_FELT,
                f"the scan shows no plate over holder {self._name}; "
                "check the labware's size, and that the plate is not clear",
            )
        self._pockets[corner] = found
        return Sighting(corner, found, held)

    def middle(self, one: Sighting, other: Sighting) -> Pose:
        """Raises if the two disagree, or if the plate proves too large for the pocket."""
        if (apart := one.plate.angle_to(other.plate)) > _CORNERS_DIFFER:
            self._pockets.clear()
            raise TransferError(
                Cause.HOLDER_NOT_FOUND,
                f"the scans of two corners of {self._name} disagree by "
                f"{math.degrees(apart):.1f} degrees; check its pocket's size and the labware",
            )
        # Each fit is sure of its own corner, and less so of its turn.
        tips = [np.append(self._labware.size[:2] / 2 * each.corner, 0) for each in (one, other)]
        seen = [each.plate.apply(tip) for each, tip in zip((one, other), tips)]
        mean = Pose(np.mean(seen, axis=0), one.plate.interpolate(other.plate, 0.5).rotation)
        excess = (np.abs((seen[0] - seen[1]) @ mean.rotation)[:2] - self._holder.pocket).max()
        if excess > _TOO_LARGE:
            raise TransferError(
                Cause.NOT_SEATED,
                f"the scan shows the plate {excess / MM:.1f} mm larger than the pocket of "
                f"{self._name}; check the labware",
            )
        return mean

    def _on_floor(self, scan: np.ndarray, pocket: Pose) -> Pose:
        """Lays it on the floor that the scan shows. The groove alone also fits when tipped."""
        local = pocket.inverse().apply(scan)
        inside = (np.abs(local) < np.append(self._holder.pocket / 2, _POCKET_REACH)).all(axis=1)
        floor = find_plane(local[inside], self._tolerance, UP)
        if floor is None:
            return pocket
        x, y, z = floor.normal
        return pocket @ Pose.from_rpy((0, 0, -floor.offset / z), -math.asin(y), math.atan2(x, z))

    def _part(self, surface: Surface) -> Part:
        return Part(surface, self._tolerance, _GAP)

    def _check_empty(self, above: np.ndarray, plate: Pose) -> None:
        """While the held plate is high, whatever shows well below it stands in the pocket."""
        inside = (np.abs(above[:, :2]) < self._holder.pocket / 2).all(axis=1)
        if np.count_nonzero(above[inside, 2] < plate.position[2] - _PLATE_REACH) > _SOMETHING:
            raise TransferError(
                Cause.TARGET_OCCUPIED, f"the scan shows something in {self._name}; clear it"
            )


def _towards_scanner(corner: Corner) -> np.ndarray:
    return np.append(np.multiply(corner, math.cos(_ELEVATION) / math.sqrt(2)), math.sin(_ELEVATION))


@functools.lru_cache(maxsize=32)
def _pocket(size: tuple[float, float], rim: float, corner: Corner) -> Surface:
    x, y = np.divide(size, 2)
    boxes = [
        [(x - _GROOVE_TO, y, -MM), (x + _BORDER, y + _BORDER, 0)],
        [(x, y - _GROOVE_TO, -MM), (x + _BORDER, y, 0)],
        [(x - _GROOVE_TO, y, 0), (x - _GROOVE_FROM, y + _GROOVE_WIDTH, rim)],
        [(x, y - _GROOVE_TO, 0), (x + _GROOVE_WIDTH, y - _GROOVE_FROM, rim)],
    ]
    surface = _seen(boxes, corner)
    # Neither the deck nor a groove need end where these boxes do.
    outwards = np.einsum("ij,ij->i", np.abs(surface.points) - (x, y, 0), np.abs(surface.normals))
    sure = (surface.normals[:, 2] > 0.5) | np.isclose(outwards, _GROOVE_WIDTH)
    return Surface(surface.points[sure], _SPACING, surface.normals[sure])


@functools.lru_cache(maxsize=32)
def _plate(tops: tuple[tuple[float, float, float], ...], corner: Corner) -> Surface:
    """From the highest corners of its flange and its body. It leaves out the wells."""
    (x, y, flange), body = tops
    inner = (x - _PLATE_TO, y - _PLATE_TO)
    surface = _seen([[(*inner, 0), (x, y, flange)], [(*inner, flange), body]], corner)
    from_walls = (x, y) - np.abs(surface.points[:, :2])
    sure = (from_walls.min(axis=1) < _PLATE_TOP) & (from_walls.max(axis=1) > 4 * MM)  # is round
    return Surface(surface.points[sure], _SPACING, surface.normals[sure])


def _seen(boxes: Sequence[Sequence[Sequence[float]]], corner: Corner) -> Surface:
    mirrored = np.sort(np.multiply(boxes, (*corner, 1)), axis=1)
    return visible(mirrored, _towards_scanner(corner), _SPACING)
