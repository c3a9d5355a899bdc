"""Finds where a ball touches the gel. Inside that circle the gel's shape is known: the ball's."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.ndimage import map_coordinates
from scipy.optimize import minimize

from wellplate_placing.tactile.contrast import HEIGHT, WIDTH, Contrast

_X, _Y = np.meshgrid(np.arange(WIDTH, dtype=float), np.arange(HEIGHT, dtype=float))
_FAINTEST_PRESS = 0.05
_SMALLEST_RADIUS_PX = 5
_TRUSTED_SHARE = 0.85  # of the contact's radius: the rim is soft, and its place uncertain
_RAYS = np.linspace(0, 2 * np.pi, 48, endpoint=False)


@dataclass(frozen=True, eq=False)
class BallPress:
    """Lengths are in pixels of the working size."""

    contrast: Contrast
    centre: np.ndarray
    contact_radius: float
    ball_radius: float

    @property
    def inside(self) -> np.ndarray:
        return _distances(self.centre) < _TRUSTED_SHARE * min(self.contact_radius, self.ball_radius)

    @property
    def untouched(self) -> np.ndarray:
        """Beyond the gel's sag around the ball, and beyond the shadows that it casts."""
        return _distances(self.centre) > 2.5 * self.contact_radius

    @property
    def depth(self) -> np.ndarray:
        """The ball's surface, measured from its centre. Meaningful only `inside`."""
        return np.sqrt(np.maximum(self.ball_radius**2 - _distances(self.centre) ** 2, 1))

    @property
    def slopes(self) -> np.ndarray:
        return np.dstack([self.centre[0] - _X, self.centre[1] - _Y]) / self.depth[..., None]


def find_ball_press(contrast: Contrast, ball_radius: float) -> BallPress | None:
    """None unless the frame shows a round dent."""
    dome = _dome(contrast.change)
    if dome is None:
        return None
    centre, radius = _fit_rim(contrast.change, dome)
    press = BallPress(contrast, centre, radius, ball_radius)
    return press if _looks_like_a_ball(press) else None


def _distances(centre: np.ndarray) -> np.ndarray:
    return np.hypot(_X - centre[0], _Y - centre[1])


def _dome(change: np.ndarray) -> np.ndarray | None:
    """The pixels on the ball, found with no knowledge of the sensor's colours.

    Colour is a function of slope, so the Jacobian of the colours follows the gel's Gaussian
    curvature: one sign on the ball, the other on the saddle around it, and none in a shadow.
    """
    smooth = cv2.GaussianBlur(change, (0, 0), 1.5)
    if np.abs(smooth).max() < _FAINTEST_PRESS:
        return None
    down, across = np.gradient(smooth, axis=(0, 1))
    jacobian = np.cross(across, down)
    broad = cv2.GaussianBlur(jacobian, (0, 0), 6).reshape(-1, 3)
    middle = np.linalg.norm(broad, axis=1).argmax()
    curvature = (jacobian * broad[middle]).sum(axis=2) / (broad[middle] ** 2).sum()
    _, labels = cv2.connectedComponents((curvature > 0.25).astype(np.uint8), connectivity=4)
    return labels == labels.flat[middle] if labels.flat[middle] else None


def _fit_rim(change: np.ndarray, dome: np.ndarray) -> tuple[np.ndarray, float]:
    """The circle around the dome across which the colour fades fastest: the gel leaves the ball.

    Only hue counts, because the ball's shadows darken the gel far beyond the rim.
    """
    hue = cv2.GaussianBlur(change - change.mean(axis=2, keepdims=True), (0, 0), 0.8)
    strength = np.linalg.norm(hue, axis=2)

    def cost(circle: np.ndarray) -> float:
        x, y, radius = circle
        radii = np.array([[radius - 1.5], [radius + 1.5]])
        points = [y + radii * np.sin(_RAYS), x + radii * np.cos(_RAYS)]
        inner, outer = map_coordinates(strength, points, order=1, cval=np.nan)
        fade = (inner - outer)[np.isfinite(inner - outer)]
        # The root gives the dim side of the ball as much say as the bright side.
        return -float(np.mean(np.sign(fade) * np.sqrt(np.abs(fade)))) if len(fade) > 12 else 0.0

    # The colours saturate on steep slopes, so the dome stops short of the rim.
    start = np.array([_X[dome].mean(), _Y[dome].mean(), np.sqrt(dome.sum() / np.pi) + 3])
    options = {"initial_simplex": np.vstack([start, start + 1.5 * np.eye(3)]), "xatol": 0.02}
    circle = minimize(cost, start, method="Nelder-Mead", options=options).x
    return circle[:2], float(circle[2])


def _looks_like_a_ball(press: BallPress) -> bool:
    """On a ball the colour changes steadily along both axes; on an edge, along only one."""
    inside = press.inside
    if press.contact_radius < _SMALLEST_RADIUS_PX or inside.sum() < 30:
        return False
    offsets = np.column_stack([_X[inside], _Y[inside]]) - press.centre
    change = press.contrast.change[inside]
    fit = np.linalg.lstsq(offsets, change, rcond=None)[0]
    unexplained = np.sum((change - offsets @ fit) ** 2) / np.sum(change**2)
    strong_axis, weak_axis = np.linalg.svd(fit, compute_uv=False)
    return bool(unexplained < 0.4 and weak_axis > 0.25 * strong_axis)
