"""A small part's pose in its port, from one scan that shows both."""

from __future__ import annotations

import math
from typing import Generator, Tuple

import numpy as np

from wellplate_placing.clouds.points import normals, thin, without_strays
from wellplate_placing.clouds.surface import Surface
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.scanning.matching import Part, Search, find

Sight = Generator[None, None, Tuple[Pose, Pose]]  # the port, and in it the part

_REACH = 9 * MM  # the most by which the two arms may disagree
_ROD_DIAMETERS = 40  # so much of a rod is fitted
_AROUND_EYE, _EYE_HALF_DEPTH = 2.0 * MM, 0.65 * MM


class PlugAndSocket:
    """Both are known by their models, and the plug is corrected in all six ways."""

    def __init__(self, plug: Part, socket: Part) -> None:
        self._plug, self._socket, self._random = plug, socket, np.random.default_rng(0)

    def sight(self, scan: np.ndarray, port: Pose, part: Pose) -> Sight:
        """`port` and, in it, `part` are the poses that are expected."""
        socket = yield from _port(find(scan, self._socket, port, _REACH, self._random))
        local = socket.inverse().apply(scan)
        rest = np.delete(
            local, self._socket.surface.offsets(local, 3 * self._socket.tolerance)[0], 0
        )
        return socket, (yield from _part(find(rest, self._plug, part, _REACH, self._random)))


class RodAndEye:
    """The eye is known by a reference scan. Only the position is corrected, as in the paper.

    `home` is the depth to which the rod's tip goes through the eye.
    """

    def __init__(
        self, diameter: float, home: float, towards_scanner: np.ndarray, noise: float, gap: float
    ) -> None:
        self._home, self._diameter, self._random = home, diameter, np.random.default_rng(0)
        self._towards, self._tolerance, self._gap = towards_scanner, 4 * noise, gap
        self._rod = Part(_half_rod(diameter, towards_scanner), self._tolerance, gap)

    def learn(self, scan: np.ndarray, port: Pose, stand_off: float) -> Generator[None, None, None]:
        """From a scan in which the tip stands in line with the eye, `stand_off` from home."""
        local = port.inverse().apply(scan)
        # The eye's body is the largest thing in view, and lies across the rod.
        level = np.median(local[:, 2])
        tip = yield from self._tip(local[local[:, 2] > level + _EYE_HALF_DEPTH])
        local -= tip - (0, 0, stand_off - self._home)
        near = (np.abs(local) < (_AROUND_EYE, _AROUND_EYE, _EYE_HALF_DEPTH)).all(axis=1)
        spacing = self._gap * 0.6
        points = without_strays(thin(local[near], spacing), 2 * self._gap)
        surface = Surface(points, spacing, normals(points, 12, self._towards))
        self._eye = Part(surface, self._tolerance * 1.5, self._gap)  # both scans are noisy

    def sight(self, scan: np.ndarray, port: Pose, part: Pose) -> Sight:
        local = port.inverse().apply(scan)
        expected = Pose.from_rpy((0, 0, self._home))
        eye = yield from _port(find(local, self._eye, expected, _REACH, self._random))
        apart = np.abs(local[:, 2] - eye.position[2]) > _EYE_HALF_DEPTH
        apart &= np.linalg.norm(local[:, :2] - eye.position[:2], axis=1) < _REACH
        tip = yield from self._tip(local[apart])
        shift = Pose(eye.position - expected.position)
        return port @ shift, Pose(tip - shift.position)

    def _tip(self, points: np.ndarray) -> Generator[None, None, np.ndarray]:
        """Nothing faces along a rod, so no fit can tell where it ends: its last points do."""
        radius = self._diameter / 2
        points = without_strays(points, self._diameter, 8)
        if len(points):
            last = points[points[:, 2] < points[:, 2].min() + 3 * self._diameter]
            aside = np.median(last, axis=0) - radius * self._towards
            start = Pose(np.append(aside[:2], last[:, 2].min()))
            pose = yield from _part(find(points, self._rod, start, 4 * radius, self._random))
            local = pose.inverse().apply(points)
            on_rod = np.linalg.norm(local[:, :2], axis=1) < radius + self._tolerance
            return pose.apply((0, 0, local[on_rod, 2].min()))
        raise _no_part()


def _half_rod(diameter: float, towards_scanner: np.ndarray) -> Surface:
    spacing = diameter / 8
    angles = math.atan2(towards_scanner[1], towards_scanner[0]) + np.arange(-4, 5) / 4
    ring = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    heights = np.arange(diameter / 2, _ROD_DIAMETERS * diameter, spacing)
    points = ring * diameter / 2 + np.outer(heights, (0, 0, 1))[:, None]
    return Surface(points.reshape(-1, 3), spacing, np.tile(ring, (len(heights), 1)))


def _port(search: Search) -> Generator[None, None, Pose]:
    pose = yield from search
    if pose is None:
        raise TransferError(Cause.HOLDER_NOT_FOUND, "the scan shows no port where it should be")
    return pose


def _part(search: Search) -> Generator[None, None, Pose]:
    pose = yield from search
    if pose is None:
        raise _no_part()
    return pose


def _no_part() -> TransferError:
    return TransferError(Cause.PLATE_NOT_FELT, "the scan shows nothing that the grip holds")
