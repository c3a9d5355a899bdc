"""Follows the dent that a held thing has pressed into a gel, by matching its first look."""

from __future__ import annotations

import cmath

import cv2
import numpy as np

from wellplate_placing.tactile.contrast import HEIGHT, WIDTH, BareGel, shrink
from wellplate_placing.tactile.depth import Surface
from wellplate_placing.tactile.dots import SIZE, at_size

_MARGIN_PX, _SOFT_PX = 4, 2.0
_TRUE_SLOPE = 1.25  # of the blurred one that is read; fitted to rendered plates
_ONLY_ACROSS = 0.1  # a straight edge shows no slip along itself; this keeps noise from seeming to


class Dent:
    """Its colours grow with its depth. They show a micron, where the depth map shows five.

    Where it moves and the dots do not, the thing has slipped.
    """

    def __init__(self, gel: BareGel, image: np.ndarray, surface: Surface, column: float) -> None:
        """Its depth is read at `column`, wherever the dots leave it in view."""
        self._gel, self._slip, self._slip_turn, self._column = gel, 0j, 0.0, column
        seen = gel.as_rgb(shrink(image))
        steep = blurred(np.linalg.norm(surface.slopes, axis=2), 1.0)
        near = cv2.dilate((steep > steep.max() / 3).view(np.uint8), np.ones((17, 17), np.uint8))
        clear = cv2.erode(surface.visible, np.ones((3, 3), np.uint8))
        inner = (slice(_MARGIN_PX, -_MARGIN_PX),) * 2
        self._used = used = np.zeros((HEIGHT, WIDTH), bool)
        used[inner] = (near * clear > 0)[inner]
        self._bare = cv2.resize(gel.colour, SIZE)
        self._first = self._change(image, np.eye(2, 3))

        contrast = gel.compare(image)
        assert contrast, "its surface has been read"
        rows, columns = np.nonzero(used)
        self._middle = complex(columns.mean(), rows.mean())
        # The dent is matched through a blurred copy of itself, to which sharpness is no news.
        sharp, soft = (
            self._terms(blurred(contrast.change * gel.brightness, sigma), steep, seen)
            for sigma in (0.5, _SOFT_PX)
        )
        normal = soft.T @ sharp
        slips = normal[1:3, 1:3]
        self._doubt = np.zeros_like(normal)
        self._doubt[1:3, 1:3] = _ONLY_ACROSS * (np.trace(slips) * np.eye(2) - slips)
        self._solve = np.linalg.pinv(normal + self._doubt)[:4]
        self._weights = (self._solve @ soft.T).astype(np.float32)

    def _terms(self, dent: np.ndarray, steep: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """Depth, slip and turn; then tilt and each light's flicker, which are to be fitted away."""
        down, across = np.gradient(dent, axis=(0, 1))
        x = (np.arange(WIDTH) - self._middle.real)[None, :, None]
        y = (np.arange(HEIGHT) - self._middle.imag)[:, None, None]
        # Colour goes with the sine of a slope's angle, so a steep pixel gains less.
        deeper = dent / (1 + (_TRUE_SLOPE * steep[..., None]) ** 2)
        tilt = deeper * (np.arange(WIDTH) - self._column)[None, :, None]
        terms = [deeper, -across, -down, y * across - x * down, tilt]
        terms += [seen * channel for channel in np.eye(3)]
        return np.column_stack([each[self._used].ravel() for each in terms])

    def measure(
        self, image: np.ndarray, centre: np.ndarray, shear: complex, twist: float
    ) -> tuple[float, complex, float]:
        """The share by which it has deepened, and its slip and turn at `centre`.

        Takes how the dots have moved there. Lengths are pixels of a 320 x 240 frame.
        """
        middle, pivot = 2 * self._middle + complex(0.5, 0.5), complex(*centre)
        with_dots = pivot + shear + cmath.rect(1, twist) * (middle - pivot)
        turn = cmath.rect(1, twist + self._slip_turn)
        shift = with_dots + 2 * self._slip - turn * middle
        back = np.array([[turn.real, -turn.imag, shift.real], [turn.imag, turn.real, shift.imag]])
        so_far = np.array([0, self._slip.real, self._slip.imag, *[0] * 5])
        squeeze, x, y, angle = (
            self._weights @ (self._change(image, back) - self._first)
            - self._solve @ self._doubt @ so_far
        ).tolist()
        self._slip, self._slip_turn = self._slip + complex(x, y), self._slip_turn + angle
        slip = 2 * self._slip + 1j * self._slip_turn * (pivot - middle)
        return squeeze, slip, self._slip_turn

    def _change(self, image: np.ndarray, back: np.ndarray) -> np.ndarray:
        """Moved back before it is shrunk, as interpolating at half the size alters its contrast."""
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        change = self._gel.as_rgb(at_size(image)) - self._bare
        moved = cv2.warpAffine(change, back, SIZE, None, flags, cv2.BORDER_REPLICATE)
        return cv2.resize(moved, (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA)[self._used].ravel()


def blurred(image: np.ndarray, sigma_px: float) -> np.ndarray:
    return cv2.GaussianBlur(image, (0, 0), sigma_px)
