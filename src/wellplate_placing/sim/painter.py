"""Paints what a camera sees of the world: flat shapes from back to front, and exact markers.

Software OpenGL takes over 30 ms a frame and is not always installed; this takes a few.
"""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass
from typing import Sequence

import cv2
import mujoco
import numpy as np

from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.pose import Pose
from wellplate_placing.sim.grooves import FINE_DETAIL
from wellplate_placing.sim.lens import NEAREST, SQUARE, Lens
from wellplate_placing.sim.mjcf import TABLE_COLOUR
from wellplate_placing.sim.world import World
from wellplate_placing.vision.aruco import marker_bits

NOISE_GREY = 2.0
_IN_FRONT = (-np.inf, -np.inf, NEAREST)
_MID_GREY = 128
_DEFOCUS_PX = 0.8
_INK, _PAPER = 30, 225
_CELL_PX = 16
_OVERSAMPLING = 3
_CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))


@dataclass(frozen=True)
class PrintedMarker:
    id: int
    size: float
    pose: Pose
    on_holder: bool
    smear: tuple[float, float] | None = None  # the middle of its blur, in metres right and down


class Painter:
    def __init__(
        self,
        world: World,
        intrinsics: Intrinsics,
        random: np.random.Generator,
        distortion_px: float = 0.0,
        noise_grey: float = NOISE_GREY,
    ) -> None:
        self._world, self._random = world, random
        self._lens = Lens(intrinsics, distortion_px)
        self._light = world.scenario.imperfections.light
        self._dictionary = world.scenario.configuration.robot.camera.dictionary
        model = world.model
        solid = model.geom_type != mujoco.mjtGeom.mjGEOM_PLANE
        self._geoms = np.flatnonzero(solid & (model.geom_group != FINE_DETAIL))
        half = model.geom_size[self._geoms].copy()
        round_ones = model.geom_type[self._geoms] == mujoco.mjtGeom.mjGEOM_CYLINDER
        half[round_ones] = half[round_ones][:, (0, 0, 1)]
        self._corners = half[:, None] * _CORNERS
        self._colours = (model.geom_rgba[self._geoms, :3] * 235).tolist()
        owners = [model.body(body).name for body in model.geom_bodyid[self._geoms]]
        self._of_holder = [
            owner.startswith(("holder", "deck")) or model.geom(geom).name.startswith("riser")
            for owner, geom in zip(owners, self._geoms)
        ]

        shape = (intrinsics.height, intrinsics.width, 3)
        self._table = np.full(shape, np.array(TABLE_COLOUR[:3]) * 235, np.uint8)
        # Each frame takes a random stretch of this, as fresh noise would cost more than all else.
        noise = random.standard_normal(self._table.size * 5 // 4, "f4") * noise_grey
        self._noise = (np.rint(noise) + _MID_GREY).astype(np.uint8)

    def paint(self, camera: Pose, markers: Sequence[PrintedMarker]) -> np.ndarray:
        data, camera_T_base = self._world.data, camera.inverse()
        rotations = data.geom_xmat[self._geoms].reshape(-1, 3, 3)
        corners = self._corners @ rotations.transpose(0, 2, 1) + data.geom_xpos[self._geoms, None]
        corners = camera_T_base.apply(corners)
        distances = corners[..., 2].mean(axis=1)
        # Holders lie under all else and are built from the bottom up; the rest goes by distance.
        items: list[tuple[tuple[int, float], int | PrintedMarker]] = [
            ((0, index) if self._of_holder[index] else (2, -distances[index]), index)
            for index in np.flatnonzero(corners[..., 2].min(axis=1) > NEAREST).tolist()
        ]
        for marker in markers:
            distance = camera_T_base.apply(marker.pose.position)[2]
            items.append(((1, 0) if marker.on_holder else (2, -distance), marker))

        outlines = np.rint(self._lens.project(np.maximum(corners, _IN_FRONT))).astype(np.int32)
        image = self._table.copy()
        for _, item in sorted(items, key=lambda item: item[0]):
            if isinstance(item, PrintedMarker):
                self._paint_marker(image, camera_T_base @ item.pose, item)
            else:
                cv2.fillConvexPoly(image, cv2.convexHull(outlines[item]), self._colours[item])
        start = self._random.integers(len(self._noise) - image.size)
        noise = self._noise[start : start + image.size].reshape(image.shape)
        return cv2.addWeighted(image, self._light, noise, 1, -_MID_GREY, dst=image)

    def _paint_marker(self, image: np.ndarray, pose: Pose, marker: PrintedMarker) -> None:
        side = len(_sheet(self._dictionary, marker.id))
        corners = pose.apply(SQUARE * marker.size / 2 * side / (side - 2 * _CELL_PX))
        if corners[:, 2].min() < NEAREST or pose.rotation[:, 2] @ pose.position > 0:
            return
        pixels = self._lens.project(corners)
        low = np.maximum(np.floor(pixels.min(axis=0)) - 2, 0).astype(int)
        high = np.minimum(np.ceil(pixels.max(axis=0)) + 3, image.shape[1::-1]).astype(int)
        if (high > low).all():
            # Rounded, so that a marker at rest is warped only once.
            place = tuple(np.round(pixels - low, 2).ravel())
            patch, mask = _patch(self._dictionary, marker.id, place, tuple((high - low).tolist()))
            if marker.smear is not None:
                px_per_m = self._lens.calibration.matrix[0, 0] / pose.position[2]
                across, down = (_blur_kernel(each * px_per_m) for each in marker.smear)
                patch = cv2.sepFilter2D(patch, -1, across, down)
            np.copyto(image[low[1] : high[1], low[0] : high[0]], patch, where=mask)


def _blur_kernel(shift_px: float) -> np.ndarray:
    """A Gaussian that moves what it blurs by so much."""
    reach = math.ceil(abs(shift_px) + 3 * _DEFOCUS_PX)
    weights = np.exp(-np.square((np.arange(-reach, reach + 1) + shift_px) / _DEFOCUS_PX) / 2)
    return weights / weights.sum()


@functools.lru_cache(maxsize=64)
def _patch(
    dictionary: str, marker_id: int, place: tuple[float, ...], size: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """A window with the sheet's corners at these pixels, and the mask of the sheet in it."""
    sheet, pixels = _sheet(dictionary, marker_id), np.reshape(place, (4, 2))
    warp = cv2.getPerspectiveTransform(
        ((SQUARE[:, :2] * (1, -1) + 1) * len(sheet) / 2 - 0.5).astype("f4"),
        ((pixels + 0.5) * _OVERSAMPLING - 0.5).astype("f4"),
    )
    large = (size[0] * _OVERSAMPLING, size[1] * _OVERSAMPLING)
    warped = cv2.warpPerspective(sheet, warp, large, borderValue=(_PAPER,))
    patch = cv2.GaussianBlur(cv2.resize(warped, size, interpolation=cv2.INTER_AREA), (0, 0), 0.6)
    mask = np.zeros(patch.shape, np.uint8)
    cv2.fillConvexPoly(mask, np.rint(pixels).astype(np.int32), (1,))
    return cv2.merge([patch] * 3), cv2.merge([mask] * 3) > 0


@functools.lru_cache(maxsize=None)
def _sheet(dictionary: str, marker_id: int) -> np.ndarray:
    """The marker with a white margin of one cell."""
    cells = np.pad(marker_bits(dictionary, marker_id), 1, constant_values=1)
    return np.kron(np.where(cells, _PAPER, _INK), np.ones((_CELL_PX, _CELL_PX))).astype(np.uint8)
