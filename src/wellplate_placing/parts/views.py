"""Depth images of a small scene: what a model would look like, and the view that is encoded."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import cv2
import numpy as np

from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.pose import Pose, cross, unit
from wellplate_placing.model.schema import MM
from wellplate_placing.parts.raster import depth_image

VIEW = 28  # pixels each way
SMEAR_PX = 1.2  # by which a stereo camera's matching window blurs an edge
STANDS_OUT = 3.5 * MM
_HEIGHT_UNIT = 15 * MM


@dataclass(frozen=True, eq=False)
class Window:
    """A piece of a depth camera's image."""

    lens: Intrinsics  # of the piece
    camera: Pose

    @staticmethod
    def around(points: np.ndarray, lens: Intrinsics, camera: Pose) -> tuple[Window, tuple]:
        """With the rows and columns that it takes of the whole image. It may be empty."""
        pixels = lens.project(np.maximum(camera.inverse().apply(points), (-np.inf, -np.inf, MM)))
        size = (lens.width, lens.height)
        left, top = low = np.floor(pixels.min(axis=0)).clip(0, size).astype(int)
        right, bottom = high = np.ceil(pixels.max(axis=0)).clip(0, size).astype(int)
        matrix = lens.matrix.copy()
        matrix[:2, 2] -= low
        window = Window(Intrinsics(matrix, lens.distortion, *(high - low).tolist()), camera)
        return window, (slice(top, bottom), slice(left, right))

    @property
    def shape(self) -> tuple[int, int]:
        return self.lens.height, self.lens.width

    @functools.cached_property
    def rays(self) -> np.ndarray:
        """Each pixel's point at a depth of 1."""
        pixels = np.indices(self.shape).reshape(2, -1)[::-1].T
        return self.lens.rays(pixels).reshape(*self.shape, 3).astype("f4")

    def plane(self, pose: Pose) -> np.ndarray:
        """The depths of a frame's x-y plane."""
        seen = self.camera.inverse() @ pose
        normal = seen.rotation[:, 2].astype("f4")
        return np.float32(seen.position @ normal) / np.minimum(self.rays @ normal, -1e-3)

    def draw(self, triangles: np.ndarray, pose: Pose, fine: int = 2) -> np.ndarray:
        """Depths, at `fine` times the size."""
        corners = (self.camera.inverse() @ pose).apply(triangles.reshape(-1, 3)).reshape(-1, 3, 3)
        pixels = (self.lens.project(corners) + 0.5) * fine - 0.5
        return depth_image(pixels, corners[..., 2], (self.shape[0] * fine, self.shape[1] * fine))

    def cover(self, triangles: np.ndarray, pose: Pose, fine: int = 2) -> np.ndarray:
        """Two channels: the share of each pixel that is covered, and that times the depth there."""
        depth = self.draw(triangles, pose, fine)
        covered = np.isfinite(depth)
        layers = cv2.merge([covered.astype("f4"), np.where(covered, depth, np.float32(0))])
        return smeared(cv2.resize(layers, self.shape[::-1], interpolation=cv2.INTER_AREA))

    def heights(self, depth: np.ndarray, plane: Pose) -> np.ndarray:
        """Over the plane. Small holes are filled, and the others lie on it."""
        over = (plane.inverse() @ self.camera).position[2]
        valid = (depth > 0).astype("f4")
        heights = (1 - depth / self.plane(plane)) * np.float32(over) * valid
        return np.where(valid, heights, smeared(heights) / np.maximum(smeared(valid), 0.3))

    def middle(self, depth: np.ndarray, heights: np.ndarray) -> np.ndarray | None:
        """The mean of the points that stand out."""
        weights = (heights / STANDS_OUT - 1).clip(0, 1) * (depth > 0)
        if weights.sum() < 5:
            return None
        return self.camera.apply(np.tensordot(weights * depth, self.rays, 2) / weights.sum())

    def view(self, heights: np.ndarray, middle: np.ndarray, radius: float) -> np.ndarray:
        """A part's heights, upright and at one scale wherever it lies and the camera stands."""
        sight = unit(middle - self.camera.position)
        right = self.rightwards(middle)
        step = 2 * (radius + 10 * MM) / VIEW
        points = middle + step * np.array([np.zeros(3), right, cross(sight, right)])
        centre, *ends = self.lens.project(self.camera.inverse().apply(points))
        steps = (np.array(ends) - centre).T
        warp = np.column_stack([steps, centre - steps.sum(axis=1) * (VIEW - 1) / 2])
        soft = cv2.GaussianBlur(heights, (0, 0), 0.4 * float(np.linalg.norm(steps[:, 0])))
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(soft, warp, (VIEW, VIEW), flags=flags) / np.float32(_HEIGHT_UNIT)

    def rightwards(self, point: np.ndarray) -> np.ndarray:
        """Level, and square to the line of sight."""
        x, y, _ = point - self.camera.position
        return unit(np.array([y, -x + 1e-9, 0.0]))


def smeared(image: np.ndarray) -> np.ndarray:
    return cv2.GaussianBlur(image, (7, 7), SMEAR_PX)
