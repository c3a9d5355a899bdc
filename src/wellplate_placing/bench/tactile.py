"""Measures the edge detector: on rendered plates, on labelled recordings, and against the clock."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any, Callable, Sequence

import cv2
import numpy as np
from tqdm import tqdm

from wellplate_placing.bench.tactile_baselines import VendorShapedDepth, published_lines
from wellplate_placing.bench.tactile_labels import LabelledFrame
from wellplate_placing.model.errors import InputError
from wellplate_placing.sim.gel import HEIGHT, MM_PER_PX, WIDTH, GelRenderer, Press
from wellplate_placing.tactile.depth import SurfaceReader
from wellplate_placing.tactile.edges import Edge, EdgeDetector
from wellplate_placing.tactile.network import SlopeNetwork

ImageReader = Callable[[Path], np.ndarray]


def measure_speed(network: SlopeNetwork, rounds: int = 15) -> dict[str, float]:
    """Median processor time a frame. All take turns, so that they meet the same load."""
    gel = GelRenderer(seed=0)
    random = np.random.default_rng(0)
    detector = EdgeDetector(network, gel.render(None, 0))
    frames = [gel.render(_random_press(random), seed) for seed in range(8)]
    variants = [VendorShapedDepth(*way) for way in product((1, 10, 30), (False, True))]
    tuned = min(variants, key=lambda variant: _time_ms(variant.depth, frames[:5]))
    times = [
        [
            _time_ms(detector.detect, frames),
            _time_ms(variants[0].depth, frames[:3]),
            _time_ms(tuned.depth, frames[:3]),
        ]
        for _ in range(rounds)
    ]
    ours_ms, baseline_ms, tuned_ms = np.median(times, axis=0).tolist()
    return {
        "image_to_line_ms": ours_ms,
        "baseline_ms": baseline_ms,
        "ratio": baseline_ms / ours_ms,
        "tuned_baseline_ms": tuned_ms,
        "tuned_ratio": tuned_ms / ours_ms,
    }


def measure_rendered(network: SlopeNetwork, sensors: int = 20, grips: int = 20) -> dict[str, float]:
    """Errors against the renderer's truth. Jitter is between frames that differ only in noise."""
    random = np.random.default_rng(0)
    errors = []
    for seed in range(sensors):
        gel = GelRenderer(seed)
        detector = EdgeDetector(network, gel.render(None, 0))
        for _ in range(grips):
            press = _random_press(random)
            edges = [detector.detect(gel.render(press, n)) for n in random.integers(2**31, size=2)]
            pair = [_error(edge, press) for edge in edges if edge is not None and edge.reliable]
            if len(pair) == 2:
                errors.append(pair)
    result: dict[str, float] = {"grips": sensors * grips, "lost": sensors * grips - len(errors)}
    if not errors:
        return result
    angles, rows = np.moveaxis(np.array(errors), 2, 0)
    return {
        **result,
        "angle_rms_deg": float(np.sqrt(np.mean(angles**2))),
        "angle_max_deg": float(np.abs(angles).max()),
        "jitter_deg": float(np.std(np.diff(angles)) / math.sqrt(2)),
        "offset_mm": float(rows.mean()),
        "offset_spread_mm": float(rows.std()),
    }


def measure_recorded(
    network: SlopeNetwork, frames: Sequence[LabelledFrame], read: ImageReader
) -> list[dict[str, Any]]:
    """One row for each folder and kind of frame."""

    @lru_cache(maxsize=1)
    def detector(background: Path) -> EdgeDetector:
        image = read(background)
        try:
            return EdgeDetector(network, image)
        except InputError as error:
            raise InputError(f"{background}: {error}") from error

    groups = defaultdict(list)
    for frame in frames:
        edge = detector(frame.background).detect(read(frame.image))
        ends = (edge.x1, edge.y1, edge.x2, edge.y2) if edge and edge.reliable else None
        groups[frame.image.parent.name, frame.kind].append((frame, ends))
    rows = []
    for (folder, kind), group in sorted(groups.items()):
        row: dict[str, Any] = {"folder": folder, "kind": kind, "frames": len(group)}
        if kind == "edge":
            row.update(_score([frame.error_deg(ends) for frame, ends in group]))
        else:
            row["false_edges"] = sum(ends is not None for _, ends in group)
        rows.append(row)
    return rows


def compare_raw_with_depth(
    network: SlopeNetwork, frames: Sequence[LabelledFrame], read: ImageReader
) -> list[dict[str, Any]]:
    """The paper's line finder on the raw image and on our depth map, each at its best setting."""
    errors = defaultdict(list)
    edge_frames = [frame for frame in frames if frame.kind == "edge"]
    for frame in tqdm(edge_frames, desc="raw against depth", disable=None, leave=False):
        image = read(frame.image)
        surface = SurfaceReader(network, read(frame.background)).read(image)
        grey = cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)
        depth = 0 * grey if surface is None else cv2.resize(surface.depth_px, grey.shape[::-1])
        for source, picture in (("grey", grey), ("colour", image), ("depth", depth)):
            by_setting = [frame.error_deg(line) for line in published_lines(picture)]
            errors[frame.image.parent.name, source].append(by_setting)
    rows = []
    for (folder, source), table in errors.items():
        best = max(map(_score, zip(*table)), key=_merit)
        rows.append({"folder": folder, "source": source, "frames": len(table), **best})
    return rows


def _random_press(random: np.random.Generator) -> Press:
    shear, direction = random.uniform(0, 0.5), random.uniform(0, math.tau)
    return Press(
        edge_row_mm=random.uniform(-5, 5),
        # Most grips are nearly level, which is also hardest: a row of dots can lie on the edge.
        edge_angle=math.radians(12 * random.uniform(-1, 1) ** 3),
        depth_mm=random.uniform(0.2, 0.9),
        depth_slope=(random.uniform(-0.01, 0.01), random.uniform(-0.01, 0.01)),
        shear_mm=(shear * math.cos(direction), shear * math.sin(direction)),
        twist=math.radians(random.uniform(-5, 5)),
    )


def _error(edge: Edge, press: Press) -> tuple[float, float]:
    """In degrees, and in millimetres down the centre column."""
    slope = (edge.y2 - edge.y1) / max(edge.x2 - edge.x1, 1e-9)
    row_px = edge.y1 + slope * ((WIDTH - 1) / 2 - edge.x1) - (HEIGHT - 1) / 2
    return math.degrees(math.atan(slope) - press.edge_angle), row_px * MM_PER_PX - press.edge_row_mm


def _score(errors: Sequence[float | None]) -> dict[str, Any]:
    found = [error for error in errors if error is not None]
    return {"found": len(found), "median_deg": float(np.median(found)) if found else None}


def _merit(score: dict[str, Any]) -> tuple[int, float]:
    return score["found"], -(score["median_deg"] or 0)


def _time_ms(work: Callable[[np.ndarray], object], frames: Sequence[np.ndarray]) -> float:
    times = []
    for frame in frames:
        start = time.process_time()
        work(frame)
        times.append(time.process_time() - start)
    return 1000 * float(np.median(times))
