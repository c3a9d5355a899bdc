"""A laser line scanner: a fan of rays into a MuJoCo model, and a camera beside it.

The laser is the frame's origin and shines along z; its line runs along x.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass

import mujoco
import numpy as np

from wellplate_placing.model.pose import Pose

_TRIANGULATION = math.radians(22)  # between the laser and the camera, at the stand-off
_GRAZING = math.radians(78)  # a surface that slopes more sends too little light back
_STEP = 10  # in pitches of the line: neighbours further apart lie on different surfaces
_MIXED, _GLINTS = 0.3, 0.002  # the share of points at a step, and of all points
_DULL_POINTS = 16  # neighbours that drop out together
_WAVES = 2.5  # of the calibration's residual, along the line


@dataclass(frozen=True)
class Optics:
    stand_off: float
    line: float  # its length at the stand-off, and the depth of the field
    points: int
    noise: float  # of a range at the stand-off
    dropouts: float  # the share of points


class LineScanner:
    def __init__(
        self,
        model: mujoco.MjModel,
        data: mujoco.MjData,
        optics: Optics,
        random: np.random.Generator,
    ) -> None:
        self._model, self._data, self._optics, self._random = copy.copy(model), data, optics, random
        # mj_multiRay culls by bounds that leave out whatever does not collide, and so cuts it off.
        self._model.body_bvhadr[:] = -1
        along = np.linspace(-0.5, 0.5, optics.points)
        self._angles = np.arctan2(along * optics.line, optics.stand_off)
        self._rays = np.column_stack([np.sin(self._angles), 0 * along, np.cos(self._angles)])
        self._camera = np.array([0, optics.stand_off * math.tan(_TRIANGULATION), 0])
        self._residual = optics.noise / 2 * np.sin(math.tau * (_WAVES * along + random.random()))

    def profile(self, pose: Pose) -> np.ndarray:
        """A point for each ray, in the scanner's frame. Where there is none, it is not finite."""
        optics, random = self._optics, self._random
        ranges = self._cast(pose.position, self._rays @ pose.rotation.T)
        ranges[np.abs(ranges * self._rays[:, 2] - optics.stand_off) > optics.line / 2] = np.nan
        hit = np.flatnonzero(np.isfinite(ranges))
        points = np.full((optics.points, 3), np.nan)
        if len(hit):
            seen = hit[self._in_sight(pose, self._rays[hit] * ranges[hit, None])]
            kept = seen[random.random(optics.points)[seen // _DULL_POINTS] >= optics.dropouts]
            points[kept] = self._rays[kept] * self._measured(ranges, kept)[:, None]
        return points

    def _in_sight(self, pose: Pose, points: np.ndarray) -> np.ndarray:
        sight = points - self._camera
        lengths = np.linalg.norm(sight, axis=1)
        met = self._cast(pose.apply(self._camera), sight / lengths[:, None] @ pose.rotation.T)
        return ~(met < lengths - 1e-4 * self._optics.stand_off)

    def _measured(self, ranges: np.ndarray, kept: np.ndarray) -> np.ndarray:
        optics, random = self._optics, self._random
        own = ranges[kept]
        before, after = (ranges[np.clip(kept + way, 0, optics.points - 1)] - own for way in (-1, 1))
        pitch = own * optics.line / optics.stand_off / optics.points
        slope = np.nan_to_num(np.fmin(np.abs(before), np.abs(after))) / pitch
        noise = optics.noise * (own / optics.stand_off) ** 2 * np.sqrt(1 + slope**2 / 4)
        measured = own + self._residual[kept] + noise * random.standard_normal(len(kept))
        luck, share = random.random((2, len(kept)))
        # A spot that falls on an edge is placed somewhere between the two surfaces.
        step = np.nan_to_num(after)
        measured += np.where((np.abs(step) > _STEP * pitch) & (luck < _MIXED), share * step, 0)
        measured += np.where(luck > 1 - _GLINTS, (share - 0.5) * 0.1 * optics.line, 0)
        return np.where(slope > math.tan(_GRAZING), np.nan, measured)

    def _cast(self, origin: np.ndarray, directions: np.ndarray) -> np.ndarray:
        count = len(directions)
        geoms, distances = np.empty(count, np.int32), np.empty(count)
        mujoco.mj_multiRay(
            self._model,
            self._data,
            origin,
            directions.ravel(),
            None,
            1,
            -1,
            geoms,
            distances,
            count,
            1.0,
        )
        distances[geoms < 0] = np.nan
        return distances
