"""The figures of one try at a pocket, in the frame of that pocket as it was last believed."""

from __future__ import annotations

import math
from xml.etree.ElementTree import Element

import numpy as np

from wellplate_placing.model.pose import Pose, norm
from wellplate_placing.model.signals import Phase
from wellplate_placing.records.figures import (
    add_phases,
    by_phase,
    colour,
    figure,
    joined,
    key,
    rectangle,
)
from wellplate_placing.records.format import Placing, Record
from wellplate_placing.records.markup import number, tag
from wellplate_placing.records.plot import Plot, limits

_IN_THE_AIR = ("", Phase.CARRY.value, Phase.ORIENT.value, Phase.DESCEND.value)
_CLOSE_MM = 1.5  # what the magnified views show: about a groove's height


class PlacingFigures:
    def __init__(self, record: Record, placing: Placing) -> None:
        self._record, self._placing = record, placing
        holder = record.holders.get(placing.holder)
        self._size = record.plate.size_mm or (0.0, 0.0, 0.0)
        self._pocket = holder.pocket_mm if holder else self._size[:2]
        self._radius = record.plate.corner_radius_mm
        felt = (placing.felt or placing.aimed).pose_mm
        self._from_base = felt.levelled().inverse()
        self._corners = self._from_base.apply(placing.path.points)
        self._heights = felt.inverse().apply(placing.path.points)[:, 2]
        self._runs = list(by_phase(record, placing.path.time_s))
        landings = (run.start for phase, run in self._runs if phase not in _IN_THE_AIR)
        self._landing = next(landings, None)

        # Without a fit, the side of the pocket stands in for the groove.
        start, end = rectangle(Pose(), self._pocket)[[1, 0]]
        if placing.groove:
            ends = np.array([placing.groove.start_mm, placing.groove.end_mm])
            start, end = self._from_base.apply(ends)[:, :2]
        self._groove = np.array([start, end])
        self._along = (end - start) / norm(end - start) if norm(end - start) else np.array([1, 0])
        self._outward = np.array([-self._along[1], self._along[0]])
        self._rim = self._corners[:, :2] + self._radius * self._outward

    def elements(self) -> list[Element]:
        phases = dict.fromkeys(phase for phase, _ in self._runs if colour(phase) != "free")
        return [
            tag("p", self._findings()),
            key((phase, phase) for phase in phases),
            tag("div.figures", self._from_above(), self._magnified()),
            self._height(),
        ]

    def _findings(self) -> str:
        placing, aimed = self._placing, self._from_base @ self._placing.aimed.pose_mm
        found = []
        if norm(aimed.position) > 0.005:
            found.append(
                f"The pocket was felt {norm(aimed.position[:2]):.2f} mm and "
                f"{abs(math.degrees(aimed.yaw)):.2f}° from where the plate was aimed, and "
                f"{abs(aimed.position[2]):.2f} mm {'lower' if aimed.position[2] > 0 else 'higher'}."
            )
        if placing.groove:
            sigma = number(placing.groove.sigma_deg, 2)
            found.append(
                f"The scatter about the fitted groove leaves its direction open by {sigma}°."
            )
        else:
            found.append("No groove was fitted.")
        return " ".join(found)

    def _plate_at(self, index: int) -> np.ndarray:
        path = self._placing.path
        angles = np.radians([path.roll_deg[index], path.pitch_deg[index], path.yaw_deg[index]])
        corner = self._from_base @ Pose.from_rpy(path.points[index], *angles)
        centre = (self._radius - self._size[0] / 2, self._radius - self._size[1] / 2, 0)
        return rectangle(corner @ Pose.from_rpy(centre), self._size)

    def _from_above(self) -> Element:
        shapes = [(rectangle(Pose(), self._pocket), "pocket", "pocket, as felt")]
        aimed = rectangle(self._from_base @ self._placing.aimed.pose_mm, self._pocket)
        shapes.append((aimed, "aimed", "as aimed at"))
        if self._landing is not None:
            shapes.append((self._plate_at(self._landing), "landed", "plate at first contact"))
        if len(self._rim):
            shapes.append((self._plate_at(-1), "plate", "plate at the end"))
        everything = np.vstack([self._rim, *(corners for corners, _, _ in shapes)])
        plot = Plot(limits(everything[:, 0], 50), limits(everything[:, 1], 50), true_scale=True)
        for corners, style, _ in shapes:
            plot.shape(corners, style)
        entries = [(style, name) for _, style, name in shapes]
        if self._placing.groove:
            plot.line(self._groove, "groove")
            entries.append(("groove", "fitted groove"))
        self._draw(plot, self._rim, dots=False)
        svg = plot.svg("The path over the holder", "along the pocket, mm", "across, mm")
        return figure(svg, key(entries), "The plate's leading corner from above, to scale.")

    def _magnified(self) -> Element:
        beyond = (self._rim - self._groove[0]) @ self._outward
        points = np.column_stack([self._rim[:, 0], beyond])
        near = abs(beyond) < _CLOSE_MM
        shown = points[near] if near.any() else points
        x, y = limits(shown[:, 0], 10), limits([*shown[:, 1], 0.0], 0.5)
        plot = Plot(x, y)
        plot.line([(x[0], 0), (x[1], 0)], "groove" if self._placing.groove else "aimed")
        self._draw(plot, points, dots=True)
        line = "the fitted groove" if self._placing.groove else "the pocket's side"
        return figure(
            plot.svg("The path, magnified", "along the pocket, mm", f"beyond {line}, mm"),
            f"The same path, stretched across {line}, which is the line at 0. The pocket lies "
            "below it. Each dot is one reading of the gels.",
        )

    def _height(self) -> Element:
        times = np.array(self._placing.path.time_s, float)
        first = self._landing or 0
        if len(times) - first < 2:
            return tag("div")
        low, high = limits([*self._heights[first:], 0.0], 0.5)
        begin = times[first] - 0.2
        x = begin, max(times[-1], begin) + 0.2
        plot = Plot(x, (low, high + 0.6 * (high - low)), size=(940, 240))
        add_phases(plot, self._record)
        self._draw(plot, np.column_stack([times, self._heights]), dots=True)
        return figure(
            plot.svg("The corner's height", "time since the goal, s", "above the floor, mm"),
            "The corner's height over the felt floor, at the centre of its arc: while the plate "
            "is tilted, that lies a few tenths higher than the point which touches.",
            kind="figure.wide",
        )

    def _draw(self, plot: Plot, points: np.ndarray, dots: bool) -> None:
        for phase, run in self._runs:
            plot.line(points[joined(run)], f"{'thread' if dots else 'path'}.{colour(phase)}")
            if dots:
                plot.dots(points[run], colour(phase))
        stopped = self._record.outcome == "failed" and self._placing is self._record.placings[-1]
        released = self._record.plate_in == self._placing.holder
        if len(points) and (self._placing.cause or (stopped and not released)):
            plot.cross(points[-1])
