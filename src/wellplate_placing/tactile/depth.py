"""From a gel image to a depth map: colour change, then slopes, then their integral."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import cv2
import numpy as np
import torch

from wellplate_placing.tactile.contrast import (
    HEIGHT,
    MM_PER_PX,
    WIDTH,
    BareGel,
    Contrast,
    halve,
    position_grid,
)
from wellplate_placing.tactile.network import SlopeNetwork

_IN_VIEW = np.pad(np.ones((HEIGHT - 4, WIDTH - 4), np.float32), 2)
_POSITIONS = position_grid()
_PROBE_GREY = 4
_PROBES = np.vstack([np.eye(3), -np.eye(3)]).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Surface:
    """The gel's shape at the working size. Depth is positive into the gel."""

    slopes: np.ndarray  # rows x columns x (d/dx, d/dy)
    visible: np.ndarray  # 0 under a dot, else 1

    @cached_property
    def depth_px(self) -> np.ndarray:
        """With a mean of zero: slopes cannot tell the level."""
        return integrate(self.slopes)

    @cached_property
    def layers(self) -> np.ndarray:
        """Both slopes, `visible`, and 1 inside the image's rim, where the lights' glare varies."""
        return cv2.merge([*cv2.split(self.slopes), self.visible, _IN_VIEW])

    def coarse_depth(self) -> np.ndarray:
        """At half the working size, and in its pixels: enough to tell where a fold lies."""
        return integrate(halve(self.slopes))

    def depth_mm(self, mm_per_px: float = MM_PER_PX) -> np.ndarray:
        """Depth below the shallowest quarter of the gel, which is taken to be untouched."""
        return (self.depth_px - np.percentile(self.depth_px, 25)) * mm_per_px


class SurfaceReader:
    """Measures one sensor's gel. Sets torch and OpenCV to one thread for the whole process."""

    def __init__(self, network: SlopeNetwork, background: np.ndarray) -> None:
        # On images this small, more threads only wait for each other.
        torch.set_num_threads(1)
        cv2.setNumThreads(1)
        self._network = network
        self._gel = BareGel(background)
        self._slopes_at_rest = network.slopes(network_input(np.zeros_like(self._gel.colour)))

    def read(self, image: np.ndarray) -> Surface | None:
        """None for a frame that is too dark or too bright to read."""
        contrast = self._gel.compare(image)
        return None if contrast is None else self.from_contrast(contrast)

    def sensitivity(self) -> np.ndarray:
        """How keenly each pixel shows a slope, as a share of the typical pixel, up to 1.

        Towards the borders the lights are weak, and a few grey levels read as a steep slope.
        """
        changes = (np.float32(_PROBE_GREY) * way / self._gel.brightness for way in _PROBES)
        slopes = (self._network.slopes(network_input(each)) for each in changes)
        response = sum(np.linalg.norm(each - self._slopes_at_rest, axis=2) for each in slopes)
        response = cv2.GaussianBlur(response, (0, 0), 2) + 1e-6
        return np.minimum(np.median(response) / response, 1)

    def from_contrast(self, contrast: Contrast) -> Surface:
        slopes = self._network.slopes(network_input(contrast.change)) - self._slopes_at_rest
        return Surface(slopes, contrast.visible)


def network_input(change: np.ndarray) -> np.ndarray:
    # The factor gives colour about the same range as position.
    return cv2.merge([change * np.float32(4), _POSITIONS])


def integrate(slopes: np.ndarray) -> np.ndarray:
    """The surface, in pixels, whose gradient is nearest to the slopes in the least-squares sense.

    That is Poisson's equation, laplacian(depth) = divergence(slopes), with free borders, which the
    cosine transform diagonalises. Both sides use the same differences, so the gain is 1.
    """
    along_x, along_y = cv2.split(slopes)
    step_x = (along_x[:, 1:] + along_x[:, :-1]) / 2
    step_y = (along_y[1:] + along_y[:-1]) / 2
    divergence = np.zeros_like(along_x)
    divergence[:, :-1] += step_x
    divergence[:, 1:] -= step_x
    divergence[:-1] += step_y
    divergence[1:] -= step_y
    return cv2.idct(cv2.dct(divergence) * _inverse_laplacian(*divergence.shape))


@lru_cache(maxsize=4)
def _inverse_laplacian(rows: int, columns: int) -> np.ndarray:
    down, across = (2 * np.cos(np.pi * np.arange(count) / count) - 2 for count in (rows, columns))
    eigenvalues = down[:, None] + across
    eigenvalues[0, 0] = np.inf
    return (1 / eigenvalues).astype(np.float32)
