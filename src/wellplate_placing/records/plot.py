"""A small chart in SVG. Matplotlib's is ten times as large, and takes a second for each record."""

from __future__ import annotations

import math
from typing import Sequence, Tuple
from xml.etree.ElementTree import Element

import numpy as np

from wellplate_placing.records.markup import tag

Limits = Tuple[float, float]

_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 10, 8, 40
_PIXELS_PER_TICK = 45
_FAR_OUTSIDE = 1e5


def limits(values: Sequence[float] | np.ndarray, least_span: float) -> Limits:
    """Around all the values, with a margin."""
    low, high = (float(np.min(values)), float(np.max(values))) if len(values) else (0.0, 0.0)
    half = max(1.12 * (high - low), least_span) / 2
    return (low + high) / 2 - half, (low + high) / 2 + half


class Plot:
    """Whatever is drawn is given in the axes' units, and cut off at their limits."""

    def __init__(
        self, x: Limits, y: Limits, size: tuple[int, int] = (460, 330), true_scale: bool = False
    ) -> None:
        self._size = size
        self._inner = np.array(size) - (_LEFT + _RIGHT, _TOP + _BOTTOM)
        middle, span = np.mean([x, y], axis=1), np.ptp([x, y], axis=1)
        if true_scale:
            span = max(span / self._inner) * self._inner
        self._low, self._span = middle - span / 2, span
        self._drawn: list[Element] = []
        self._beneath: list[Element] = []

    def pixels(self, points: Sequence[Sequence[float]] | np.ndarray) -> np.ndarray:
        shares = (np.reshape(points, (-1, 2)) - self._low) / self._span
        return np.clip((shares * (1, -1) + (0, 1)) * self._inner, -_FAR_OUTSIDE, _FAR_OUTSIDE)

    def line(self, points: Sequence[Sequence[float]] | np.ndarray, style: str) -> None:
        self._drawn.append(tag(f"polyline.{style}", points=self._listed(points)))

    def shape(self, points: np.ndarray, style: str) -> None:
        self._drawn.append(tag(f"polygon.{style}", points=self._listed(points)))

    def dots(self, points: np.ndarray, style: str) -> None:
        path = "".join(f"M{x:.1f} {y:.1f}h0" for x, y in self.pixels(points))
        self._drawn.append(tag(f"path.dots.{style}", d=path))

    def cross(self, point: Sequence[float] | np.ndarray) -> None:
        ((x, y),) = self.pixels([list(point)])
        self._drawn.append(tag("path.cross", d=f"M{x - 6:.1f} {y - 6:.1f}l12 12m0-12l-12 12"))

    def label(self, point: Sequence[float] | np.ndarray, text: str) -> None:
        ((x, y),) = self.pixels([list(point)])
        self._drawn.append(tag("text.label", text, x=x, y=y, text_anchor="middle"))

    def band(self, start: float, end: float, name: str, style: str) -> None:
        """A stretch of the x axis, with its name if there is room for it."""
        left, right = np.clip(self.pixels([(start, 0), (end, 0)])[:, 0], 0, self._inner[0])
        if right <= left:
            return
        box = {"x": left, "width": right - left, "height": self._inner[1]}
        self._beneath.append(tag(f"rect.band.{style}", tag("title", name), **box))
        if right - left >= 13:
            turn = f"translate({left + 11:.1f} 4)rotate(-90)"
            self._beneath.append(tag("text.phase", name, transform=turn, text_anchor="end"))

    def svg(self, title: str, x_name: str, y_name: str) -> Element:
        (width, height), (inner_width, inner_height) = self._size, self._inner.tolist()
        grid, names = [], []
        for value in self._ticks(0):
            x = self.pixels([(value, 0)])[0, 0]
            grid.append(f"M{x:.1f} 0v{inner_height}")
            names.append(_text(f"{value:g}", _LEFT + x, height - _BOTTOM + 15.0, "middle"))
        for value in self._ticks(1):
            y = self.pixels([(0, value)])[0, 1]
            grid.append(f"M0 {y:.1f}h{inner_width}")
            names.append(_text(f"{value:g}", _LEFT - 5.0, _TOP + y + 4, "end"))
        names.append(_text(x_name, _LEFT + inner_width / 2, height - 6.0, "middle"))
        turn = f"translate(12 {_TOP + inner_height / 2})rotate(-90)"
        names.append(tag("text", y_name, transform=turn, text_anchor="middle"))
        box = {"x": _LEFT, "y": _TOP, "width": inner_width, "height": inner_height}
        inside = tag("svg", tag("path.grid", d="".join(grid)), *self._beneath, *self._drawn, **box)
        view = {"viewBox": f"0 0 {width} {height}", "role": "img", "aria_label": title}
        return tag("svg.plot", inside, tag("rect.frame", **box), *names, **view)

    def _listed(self, points: Sequence[Sequence[float]] | np.ndarray) -> str:
        return " ".join(f"{x:.1f},{y:.1f}" for x, y in self.pixels(points).tolist())

    def _ticks(self, axis: int) -> list[float]:
        low, span = self._low[axis], self._span[axis]
        least = span * _PIXELS_PER_TICK / self._inner[axis] / (1 + 0.4 * axis)
        decade = 10 ** math.floor(math.log10(least))
        step = next(each * decade for each in (1, 2, 5, 10) if each * decade >= least)
        steps = range(math.ceil(low / step), math.floor((low + span) / step) + 1)
        return [each * step for each in steps]


def _text(text: str, x: float, y: float, anchor: str) -> Element:
    return tag("text", text, x=x, y=y, text_anchor=anchor)
