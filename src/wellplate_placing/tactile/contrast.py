"""What a touch has changed in a gel image, with the dots and the exposure taken out.

All later steps work at 160 x 120: the gel blurs away finer detail, and it is four times as fast.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from wellplate_placing.model.errors import InputError
from wellplate_placing.tactile.exposure import CLIPPED_GREY, fit_exposure

WIDTH, HEIGHT = 160, 120
MM_PER_PX = 2 * 0.0634  # the vendor's figure for 320 x 240

_DOT_DARKNESS = 0.8  # a dot is below this share of the bare gel's brightness in every channel
_WIDEST_DOT_PX = 17
_DARKEST_GREY = 25
_FRINGE = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (5, 5))
_WIDE_FRINGE = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (7, 7))


@dataclass(frozen=True, eq=False)
class Contrast:
    change: np.ndarray  # HEIGHT x WIDTH x 3, as a share of the gel's brightness at that pixel
    visible: np.ndarray  # 1 on bare gel; 0 under a dot, where `change` is only interpolated


class BareGel:
    """The look of an untouched gel without its dots, so that it does not matter where they move."""

    def __init__(self, background: np.ndarray) -> None:
        small = shrink(background)
        if is_dark(small):
            raise InputError("background: too dark to show a lit gel")
        self._is_bgr = _is_bgr(small)
        small = self.as_rgb(small)
        peak = _brightest_channel(small)
        dots = peak < _DOT_DARKNESS * _close_dots(peak)
        self.colour = np.maximum(_fill(small, _with_fringe(dots, _WIDE_FRINGE), sigma_px=4.0), 1)
        # The offset keeps noise from growing in the dim corners and in the nearly black red.
        grey = cv2.GaussianBlur(self.colour.mean(axis=2), (0, 0), 4) + 20
        self.brightness = cv2.merge([grey] * 3)
        self._per_brightness = 1 / self.brightness
        self._dot_threshold = (_DOT_DARKNESS - 1) * self.colour / self.brightness + 0.04
        self._samples = _sample(self.colour)

    def compare(self, image: np.ndarray) -> Contrast | None:
        """None for a frame whose exposure is too far off to be corrected."""
        small = self.as_rgb(shrink(image))
        exposure = fit_exposure(_sample(small), self._samples)
        if exposure is None:
            return None
        gain, offset = exposure
        change = cv2.transform(small, np.column_stack([np.diag(1 / gain), -offset / gain]))
        change -= self.colour
        change *= self._per_brightness
        if small.max() >= CLIPPED_GREY:
            # A channel at the end of its range says only that the gel is at least that bright.
            change[(small >= CLIPPED_GREY) & (change < 0)] = 0
        # A slope darkens some channels and brightens others; only a dot darkens all three.
        dots = _brightest_channel(change - self._dot_threshold) < 0
        hidden = _with_fringe(dots, _FRINGE)
        return Contrast(_fill(change, hidden, sigma_px=2.5), np.float32(1) - hidden)

    def as_rgb(self, small: np.ndarray) -> np.ndarray:
        return (cv2.cvtColor(small, cv2.COLOR_BGR2RGB) if self._is_bgr else small).astype("f4")


def shrink(image: np.ndarray) -> np.ndarray:
    """An 8-bit colour image of any size at the working size."""
    if image.ndim != 3 or image.shape[2] != 3 or image.dtype != np.uint8 or not image.size:
        raise InputError(f"gel image: expected 8-bit colour, got {image.dtype} {image.shape}")
    if image.shape[1] > 4 * WIDTH:
        # Averaging all 8 million pixels of a full-size frame would cost more than all the rest.
        image = cv2.resize(image, (4 * WIDTH, 4 * HEIGHT), interpolation=cv2.INTER_LINEAR)
    return cv2.resize(image, (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA)


def halve(image: np.ndarray) -> np.ndarray:
    return cv2.resize(image, (WIDTH // 2, HEIGHT // 2), interpolation=cv2.INTER_AREA)


def is_dark(small: np.ndarray) -> bool:
    """Whether the lights or the exposure have yet to come up: such frames are black or dull red."""
    return bool(small[..., 1].mean() < _DARKEST_GREY)


def position_grid(width: int = WIDTH, height: int = HEIGHT) -> np.ndarray:
    """Each pixel's x and y, from -1 to 1 across the image, as height x width x 2."""
    x, y = ((2 * np.arange(count) + 1) / count - 1 for count in (width, height))
    return np.dstack(np.meshgrid(x, y)).astype(np.float32)


def _is_bgr(small: np.ndarray) -> bool:
    """The vendor's node names no channel order, but a Mini is red below and blue above.

    That follows from where its lights sit, so it holds under any white balance.
    """
    top, bottom = (half.mean(axis=(0, 1)) for half in np.split(small, 2))
    return bool(bottom[0] * top[2] < bottom[2] * top[0])


def _sample(small: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(small[3::7, 3::7].reshape(-1, 3).T)


def _brightest_channel(image: np.ndarray) -> np.ndarray:
    red, green, blue = cv2.split(image)
    return np.maximum(np.maximum(red, green), blue)


def _close_dots(grey: np.ndarray) -> np.ndarray:
    square = np.ones((_WIDEST_DOT_PX, _WIDEST_DOT_PX), np.uint8)
    return cv2.morphologyEx(grey, cv2.MORPH_CLOSE, square)


def _with_fringe(dots: np.ndarray, fringe: np.ndarray) -> np.ndarray:
    """1 on and around the dots. They stand proud of the gel, so each has a coloured fringe."""
    return cv2.dilate(dots.view(np.uint8), fringe)


def _fill(image: np.ndarray, hidden: np.ndarray, sigma_px: float) -> np.ndarray:
    """Replaces each hidden pixel, in place, by a weighted mean of the visible ones near it."""
    # The alpha channel is the weight, so that one blur serves for both sums.
    known = cv2.copyTo(cv2.cvtColor(image, cv2.COLOR_RGB2RGBA), 1 - hidden)
    taps = 2 * round(1.6 * sigma_px) + 1
    sums = cv2.GaussianBlur(halve(known), (taps, taps), sigma_px / 2)
    weights = cv2.cvtColor(sums[..., 3] + np.float32(1e-9), cv2.COLOR_GRAY2RGB)
    nearby = cv2.cvtColor(sums, cv2.COLOR_RGBA2RGB) / weights
    return cv2.copyTo(cv2.resize(nearby, (WIDTH, HEIGHT)), hidden, image)
