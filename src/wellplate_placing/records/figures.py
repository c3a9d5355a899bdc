"""What the figures of a report share, and those of a whole transfer: forces, route and gels."""

from __future__ import annotations

import base64
import io
from typing import Iterable, Iterator, Sequence
from xml.etree.ElementTree import Element

import numpy as np
from PIL import Image

from wellplate_placing.model.pose import Pose
from wellplate_placing.model.signals import Phase
from wellplate_placing.records.format import Record, TactileImage
from wellplate_placing.records.markup import Child, number, table, tag
from wellplate_placing.records.plot import Plot, limits

# These have a colour each in page.css; the other phases are grey.
_COLOURED = {
    phase.value
    for phase in (
        Phase.DESCEND,
        Phase.FIND_GROOVE,
        Phase.FOLLOW_GROOVE,
        Phase.TURN,
        Phase.FIND_END,
        Phase.SET_DOWN,
        Phase.CHECK,
        Phase.STOP,
    )
}
_LARGEST_IMAGE_PX = 1024
_JPEG_START = b"\xff\xd8\xff"


def colour(phase: str) -> str:
    return phase if phase in _COLOURED else "free"


def figure(svg: Element, *caption: Child, kind: str = "figure") -> Element:
    return tag(kind, tag("div.scrolls", svg), tag("figcaption", *caption))


def key(entries: Iterable[tuple[str, str]]) -> Element:
    """Each entry is a style, and what it stands for."""
    return tag("p.key", *(tag("span", tag(f"i.{style}"), text) for style, text in entries))


def rectangle(pose: Pose, size: Sequence[float]) -> np.ndarray:
    corners = np.array([(1, 1, 0), (-1, 1, 0), (-1, -1, 0), (1, -1, 0)]) * (size[0], size[1], 0)
    return pose.apply(corners / 2)[:, :2]


def by_phase(record: Record, times: Sequence[float]) -> Iterator[tuple[str, slice]]:
    """The runs of samples that lie in one phase."""
    names = ["", *(span.phase for span in record.phases)]
    starts = np.searchsorted(times, [span.start_s for span in record.phases]).tolist()
    for name, start, end in zip(names, [0, *starts], [*starts, len(times)]):
        if end > start:
            yield name, slice(start, end)


def joined(run: slice) -> slice:
    """With the next sample, so that a line has no gaps between its phases."""
    return slice(run.start, run.stop + 1)


def add_phases(plot: Plot, record: Record) -> None:
    for span in record.phases:
        plot.band(span.start_s, span.end_s, span.phase, colour(span.phase))


def forces(record: Record) -> Element:
    times, force = np.array(record.track.time_s, float), record.track.forces
    size = np.linalg.norm(force, axis=1)
    tared = times > (record.tared_s or -1.0)
    scaled = tared if tared.any() else ~tared
    low, high = min(force[scaled, 2].min(), 0.0), max(size[scaled].max(), 0.5)
    end = max(record.duration_s or 0.0, times.max(), 0.1)
    # The phases' names stand above the curves.
    plot = Plot((0, end), (low - 0.05 * high, high + 0.45 * (high - low)), size=(940, 300))
    add_phases(plot, record)
    plot.line(np.column_stack([times, size])[~tared], "untared")
    plot.line(np.column_stack([times, force[:, 2]])[tared], "upward")
    plot.line(np.column_stack([times, size])[tared], "size")
    entries = [("size", "size of the force"), ("upward", "its upward part")] * bool(tared.any())
    entries += [("untared", "not yet tared: mostly the sensor's bias")] * (not tared.all())
    return figure(
        plot.svg("Force on the tool over time", "time since the goal, s", "force on the tool, N"),
        key(entries),
        "As the robot felt it. From the lift until the tare over the target, it includes the "
        "plate's weight.",
        kind="figure.wide",
    )


def phase_table(record: Record) -> Element:
    most = record.peak_force_n or 1.0
    rows = (
        (
            tag("span.key", tag(f"i.{colour(span.phase)}"), span.phase),
            number(span.start_s, 2),
            number(span.end_s - span.start_s, 2),
            number(span.mean_force_n, 2),
            number(span.peak_force_n, 2),
            tag("div.bar", style=f"width:{60 * (span.peak_force_n or 0) / most:.0f}px"),
        )
        for span in record.phases
    )
    return table(("phase", ">from, s", ">for, s", ">mean, N", ">peak, N", ""), rows)


def route(record: Record) -> Element:
    points = record.track.points[:, :2]
    pockets = {
        name: rectangle(holder.seen.pose_mm, holder.pocket_mm)
        for name, holder in record.holders.items()
        if holder.seen
    }
    everything = np.vstack([points, *pockets.values()])
    plot = Plot(limits(everything[:, 0], 100), limits(everything[:, 1], 100), true_scale=True)
    for corners in pockets.values():
        plot.shape(corners, "pocket")
    for phase, run in by_phase(record, record.track.time_s):
        plot.line(points[joined(run)], f"path.{colour(phase)}")
    plot.dots(points[:1], "start")
    if record.outcome == "failed" and len(points):
        plot.cross(points[-1])
    for name, corners in pockets.items():
        plot.label(corners.mean(axis=0) + np.array([0, 14]), name)
    return figure(
        plot.svg("The gripper's route", "x in the robot's base frame, mm", "y, mm"),
        "The gripper's route from above, from the dot on, and the pockets as the camera saw them.",
    )


def gels(record: Record) -> Element:
    moments: dict[str, list[TactileImage]] = {}
    for image in sorted(record.images, key=lambda each: each.side):
        moments.setdefault(image.moment, []).append(image)
    figures = (
        tag(
            "figure",
            tag("div.pair", *map(_gel, images)),
            tag(
                "figcaption",
                tag("b", moment),
                f" at {images[0].time_s:.2f} s: {', '.join(image.side for image in images)}",
            ),
        )
        for moment, images in sorted(moments.items(), key=lambda each: each[1][0].time_s)
    )
    return tag("div.gels", *figures)


def _gel(image: TactileImage) -> Element:
    name = f"{image.side} gel at {image.moment}"
    try:
        jpeg = base64.b64decode(image.jpeg, validate=True)
        width, height = _decoded_size(jpeg)
    except (ValueError, OSError, Image.DecompressionBombError):
        return tag("p.note", f"The picture of the {name} is damaged.")
    uri = f"data:image/jpeg;base64,{base64.b64encode(jpeg).decode()}"
    edge = image.edge_px and tag("line.edge", **dict(zip(("x1", "y1", "x2", "y2"), image.edge_px)))
    picture = tag("image", href=uri, width=width, height=height)
    return tag("svg", picture, edge, viewBox=f"0 0 {width} {height}", role="img", aria_label=name)


def _decoded_size(jpeg: bytes) -> tuple[int, int]:
    if not jpeg.startswith(_JPEG_START):
        raise ValueError("not a JPEG")
    with Image.open(io.BytesIO(jpeg)) as picture:
        if max(picture.size) > _LARGEST_IMAGE_PX:
            raise ValueError("too large")
        picture.load()
        return picture.size
