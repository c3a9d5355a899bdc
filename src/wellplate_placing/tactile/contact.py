"""How a held thing has moved one gel since it was gripped. x runs right and y down the image."""

from __future__ import annotations

import math
from typing import Sequence

import cv2
import numpy as np

from wellplate_placing.model.signals import GelContact
from wellplate_placing.tactile.contrast import HEIGHT, WIDTH, BareGel, halve
from wellplate_placing.tactile.dent import Dent, blurred
from wellplate_placing.tactile.depth import Surface, SurfaceReader
from wellplate_placing.tactile.dots import SIZE, DotTracker
from wellplate_placing.tactile.network import SlopeNetwork

_MIDDLE = (np.array(SIZE) - 1) / 2
_GRIP_FRAMES = 3
_PATCH_SHARE, _TOUCHED_SHARE = 0.7, 0.4  # of the dent's depth
_FEWEST_DOTS = 4
_FALL_OFF_PX = 64  # from the blurred slope of a shallow edge to its depth; fitted to rendered ones


class ContactReader:
    """One sensor's. It needs dots, and the frames in their order."""

    def __init__(self, network: SlopeNetwork, background: np.ndarray) -> None:
        self._surfaces, self._gel = SurfaceReader(network, background), BareGel(background)
        self.dots = DotTracker(background)
        self.let_go()

    def let_go(self) -> None:
        self._frames: list[np.ndarray] = []
        self._places: list[np.ndarray] = []
        self._patch: Patch | None = None

    def read(self, stamp: float, image: np.ndarray, gripped: bool) -> GelContact | None:
        """The first frames that are `gripped` become the zero. None for an unreadable frame."""
        self.dots.follow(image)
        if not gripped:
            self.let_go()
        elif self._patch is None:
            self._frames.append(image)
            self._places.append(self.dots.places)
            if len(self._frames) == _GRIP_FRAMES:
                self.grip(self._frames, np.mean(self._places, axis=0))
        if self._patch:
            return self._patch.measure(stamp, self.dots, image)
        surface = self._surfaces.read(image)
        return None if surface is None else GelContact(stamp, depth=_first_dent(surface))

    def grip(self, frames: Sequence[np.ndarray], places: np.ndarray) -> bool:
        """Takes the zero from frames in which the dots were at `places`, if they are readable."""
        mean = np.rint(np.mean(frames, axis=0)).astype(np.uint8)
        surface = self._surfaces.read(mean)
        self.let_go()
        if surface is not None and self.dots.seen.sum() >= 2 * _FEWEST_DOTS:
            dent = Dent(self._gel, mean, surface, _middle_column(surface))
            self._patch = Patch(surface, places, self.dots.seen, dent)
        return self._patch is not None


class Patch:
    """Where the gel is pressed deepest. Its dots stick to the object, so they move as one body."""

    def __init__(self, surface: Surface, places: np.ndarray, seen: np.ndarray, dent: Dent) -> None:
        depth = surface.depth_mm()
        deep = _PATCH_SHARE * np.percentile(depth, 92)
        rows, _ = np.nonzero(depth >= deep)
        self._centre = 2 * np.array([_middle_column(surface), rows.mean()]) + 0.5
        x, y = np.clip(places // 2, 0, (WIDTH - 1, HEIGHT - 1)).astype(int).T
        away = cv2.distanceTransform((depth < deep).view(np.uint8), cv2.DIST_L2, 3)[y, x]
        # A narrow patch may lie between the dots, or hide them; then the nearest have to do.
        self._inside = away <= np.sort(np.where(seen, away, np.inf))[2 * _FEWEST_DOTS - 1]
        self._arms, self._dent = places - self._centre, dent

    def measure(self, stamp: float, dots: DotTracker, image: np.ndarray) -> GelContact | None:
        used = self._inside & dots.seen
        count = int(used.sum())
        if count < _FEWEST_DOTS:
            return None
        # As complex numbers, a turn is a factor. Its angle is half the flow's curl.
        then, now = (each[used] @ (1, 1j) for each in (self._arms, dots.places - self._centre))
        arms, ends = then - then.mean(), now - now.mean()
        twist = float(np.angle(np.vdot(arms, ends)))
        turn = complex(math.cos(twist), math.sin(twist))
        shear = now.mean() - turn * then.mean()
        scatter = math.sqrt(np.sum(np.abs(ends - turn * arms) ** 2) / (2 * count - 3))
        twist_sigma = scatter / float(np.linalg.norm(arms))
        squeeze, slip, slip_turn = self._dent.measure(image, self._centre, shear, twist)
        return GelContact(
            stamp,
            True,
            tuple(self._centre - _MIDDLE),
            (shear.real, shear.imag),
            twist,
            0.0,
            squeeze,
            math.hypot(scatter / math.sqrt(count), twist_sigma * abs(then.mean())),
            twist_sigma,
            (slip.real, slip.imag),
            slip_turn,
        )


def _middle_column(surface: Surface) -> float:
    """Midway between the contact's ends: a wall that presses deeper at one still holds at both."""
    depth = surface.depth_mm()
    touched = np.flatnonzero((depth >= _TOUCHED_SHARE * np.percentile(depth, 92)).any(axis=0))
    return float(touched[0] + touched[-1]) / 2


def _first_dent(surface: Surface) -> float:
    """Roughly, in pixels. Flickering light reads as a broad slope, so only narrow ones count."""
    slopes = halve(surface.slopes)
    narrow = blurred(slopes, 1.5) - blurred(slopes, 6)
    return _FALL_OFF_PX * float(np.percentile(np.linalg.norm(narrow[4:-4, 4:-4], axis=2), 97))
