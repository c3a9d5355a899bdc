"""Renders a dotted GelSight Mini with the side wall of a plate pressed on it.

The colours are fitted to real ball presses. The gel's mechanics are assumed: it follows the wall,
falls away exponentially beyond the wall's edge, and drags its dots along where it is in contact.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy.special import ndtr

from wellplate_placing.tactile.contrast import position_grid
from wellplate_placing.tactile.optics import Optics, tilt_terms

WIDTH, HEIGHT = 320, 240
MM_PER_PX = 0.0634

_FALL_OFF_MM = 0.6
_ROUNDING_MM = 0.1  # the skin cannot follow a sharp corner
_DRAG_REACH_MM = 3.0
_BULGE = 0.15  # how far dots are squeezed away from the edge, for each millimetre of depth
_DOT_PITCH_MM, _DOT_RADIUS_MM = 2.0, 0.35
_DOT_ABSORPTION = 0.6
_NOISE_GREY = 2.0
_ROOM_SHARE = 0.1  # of a resting gel's brightness; the rest is from its own LEDs
_SUBPIXEL_BITS = 4


@dataclass(frozen=True)
class Press:
    """A flat wall that covers the gel below its top edge. x runs right, y down, from the centre."""

    edge_row_mm: float  # where the edge crosses x = 0
    edge_angle: float  # radians; dy/dx = tan(edge_angle)
    depth_mm: float  # at the centre
    depth_slope: tuple[float, float] = (0.0, 0.0)
    shear_mm: tuple[float, float] = (0.0, 0.0)
    twist: float = 0.0  # radians about the centre, from x towards y

    def turned(self, angle: float) -> Press:
        """As it shows in an image that is turned about its centre, from x towards y."""
        if not angle:
            return self
        slope, shear = _turned(np.array([self.depth_slope, self.shear_mm]), angle).tolist()
        edge_angle = self.edge_angle + angle
        return replace(
            self,
            edge_row_mm=self.edge_row_mm * math.cos(self.edge_angle) / math.cos(edge_angle),
            edge_angle=edge_angle,
            depth_slope=tuple(slope),
            shear_mm=tuple(shear),
        )

    def beyond_edge_mm(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Distance from the edge: positive on the free gel, negative under the wall."""
        return x * math.sin(self.edge_angle) - (y - self.edge_row_mm) * math.cos(self.edge_angle)

    def wall_depth_mm(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.maximum(self.depth_mm + self.depth_slope[0] * x + self.depth_slope[1] * y, 0)


@dataclass(frozen=True, eq=False)
class Dent:
    """Any other shape: the gel's depth over the whole image, at any size."""

    depth_mm: np.ndarray


def draped(sunk_mm: np.ndarray, pitch_mm: float) -> np.ndarray:
    """The gel over something that has sunk so far into it."""
    depth = sunk_mm.astype("f4")
    for reach in (1, 2, 4, 8):
        disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * reach + 1,) * 2)
        fallen = cv2.dilate(depth, disc) * math.exp(-reach * pitch_mm / _FALL_OFF_MM)
        depth = np.maximum(depth, fallen)
    return cv2.GaussianBlur(depth, (0, 0), _ROUNDING_MM / pitch_mm)


class GelRenderer:
    """One sensor. The seed sets its tint, contrast, grain and the lie of its dots."""

    def __init__(self, seed: int, mm_per_px: float = MM_PER_PX, light: float = 1.0) -> None:
        random = np.random.default_rng(seed)
        self._mm_per_px = mm_per_px
        self._x = ((np.arange(WIDTH) - (WIDTH - 1) / 2) * mm_per_px).astype("f4")[None, :]
        self._y = ((np.arange(HEIGHT) - (HEIGHT - 1) / 2) * mm_per_px).astype("f4")[:, None]

        optics = Optics.shipped()
        positions = position_grid(WIDTH, HEIGHT) + random.uniform(-0.05, 0.05, 2)
        tint = random.uniform(0.93, 1.07, 3) * random.uniform(0.95, 1.2)
        grain = 1 + 0.02 * cv2.GaussianBlur(random.normal(size=(HEIGHT, WIDTH, 1)), (0, 0), 1)
        resting = optics.resting_colour(positions) * tint * grain[..., None]
        resting *= 1 + _ROOM_SHARE * (light - 1)
        response = optics.response(positions) * tint * random.uniform(0.8, 1.05)
        # Channels come first, so that the arithmetic runs along whole rows.
        self._resting = np.ascontiguousarray(np.moveaxis(resting, -1, 0), "f4")
        self._response = np.ascontiguousarray(np.moveaxis(response, -1, 1), "f4")
        self._dots_mm = _dot_grid(random, reach_mm=WIDTH * mm_per_px)
        # Each frame takes a random stretch of this, as fresh noise would double its cost.
        self._noise = random.normal(0, _NOISE_GREY, 3 * self._resting.size).astype("f4")

    def render(self, press: Press | Dent | None, noise_seed: int) -> np.ndarray:
        """A 320 x 240 RGB frame; the same arguments give the same frame."""
        colour = self._resting.copy()
        dots_mm = self._dots_mm
        if press is not None:
            for response, term in zip(self._response, tilt_terms(*self._slopes(press))):
                colour += response * term
        if isinstance(press, Press):
            dots_mm = _dragged(dots_mm, press)
        colour *= self._dot_shade(dots_mm)
        start = np.random.default_rng(noise_seed).integers(len(self._noise) - colour.size)
        colour += self._noise[start : start + colour.size].reshape(colour.shape)
        return cv2.merge([cv2.convertScaleAbs(plane) for plane in np.maximum(colour, 0)])

    def _slopes(self, press: Press | Dent) -> tuple[np.ndarray, np.ndarray]:
        if isinstance(press, Dent):
            depth_mm = cv2.resize(press.depth_mm, (WIDTH, HEIGHT), interpolation=cv2.INTER_CUBIC)
        else:
            share = _share_of_depth(press.beyond_edge_mm(self._x, self._y))
            depth_mm = share * press.wall_depth_mm(self._x, self._y)
        depth_px = depth_mm / self._mm_per_px
        slope_y, slope_x = np.gradient(depth_px.astype("f4", copy=False))
        return slope_x, slope_y

    def _dot_shade(self, dots_mm: np.ndarray) -> np.ndarray:
        centres = dots_mm / self._mm_per_px + ((WIDTH - 1) / 2, (HEIGHT - 1) / 2)
        radius = _DOT_RADIUS_MM / self._mm_per_px
        in_view = ((centres > -radius) & (centres < (WIDTH + radius, HEIGHT + radius))).all(axis=1)
        ink = np.zeros((HEIGHT, WIDTH), np.uint8)
        unit = 1 << _SUBPIXEL_BITS
        for x, y in np.rint(centres[in_view] * unit).astype(int).tolist():
            cv2.circle(ink, (x, y), int(radius * unit), (255,), -1, cv2.LINE_AA, _SUBPIXEL_BITS)
        return 1 - cv2.GaussianBlur(ink, (5, 5), 0) * np.float32(_DOT_ABSORPTION / 255)


def _profile_table() -> np.ndarray:
    """min(1, exp(-distance / fall-off)), convolved with a Gaussian."""
    distance = (np.arange(2 * _TABLE_MIDDLE) - _TABLE_MIDDLE) * _TABLE_STEP_MM
    ratio = _ROUNDING_MM / _FALL_OFF_MM
    tail = np.exp(ratio**2 / 2 - distance / _FALL_OFF_MM) * ndtr(distance / _ROUNDING_MM - ratio)
    return (ndtr(-distance / _ROUNDING_MM) + tail).astype("f4")


_TABLE_STEP_MM, _TABLE_MIDDLE = 0.0002, 30_000
_PROFILE = _profile_table()


def _share_of_depth(beyond_edge_mm: np.ndarray) -> np.ndarray:
    index = (beyond_edge_mm / _TABLE_STEP_MM + (_TABLE_MIDDLE + 0.5)).astype(np.intp)
    return _PROFILE.take(index, mode="clip")


def _dot_grid(random: np.random.Generator, reach_mm: float) -> np.ndarray:
    steps = np.arange(-reach_mm, reach_mm, _DOT_PITCH_MM)
    grid = np.dstack(np.meshgrid(steps, steps)).reshape(-1, 2)
    grid = _turned(grid, random.normal(0, 0.015)) + random.uniform(0, _DOT_PITCH_MM, 2)
    return grid + random.normal(0, 0.03, grid.shape)


def _dragged(dots_mm: np.ndarray, press: Press) -> np.ndarray:
    x, y = dots_mm.T
    beyond = press.beyond_edge_mm(x, y)
    grip = np.exp(-np.maximum(beyond, 0) / _DRAG_REACH_MM)
    drag = _turned(dots_mm, press.twist) - dots_mm + press.shear_mm
    bulge = _BULGE * press.wall_depth_mm(x, y) * np.exp(-np.abs(beyond) / _DRAG_REACH_MM)
    outward = (math.sin(press.edge_angle), -math.cos(press.edge_angle))
    return dots_mm + grip[:, None] * drag + np.outer(bulge, outward)


def _turned(points: np.ndarray, angle: float) -> np.ndarray:
    x, y = points.T
    sine, cosine = math.sin(angle), math.cos(angle)
    return np.column_stack([cosine * x - sine * y, sine * x + cosine * y])
