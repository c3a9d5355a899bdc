"""Real frames of five sensors, as recorded and then spoilt. `pytest -s` prints the figures."""

import csv
from functools import lru_cache

import cv2
import numpy as np
import pytest

from wellplate_placing.bench.tactile import measure_recorded
from wellplate_placing.bench.tactile_labels import read_labels
from wellplate_placing.cli.images import read_rgb
from wellplate_placing.tactile.depth import SurfaceReader
from wellplate_placing.tactile.edges import EdgeDetector
from wellplate_placing.tactile.network import load_network
from wellplate_placing.training.calibrate import calibrate

NETWORK = load_network()
read = lru_cache(maxsize=None)(read_rgb)


def scaled(image, gain, offset=0):
    return np.clip(image * np.float32(gain) + offset, 0, 255).astype(np.uint8)


def wear():
    random = np.random.default_rng(0)
    marks = np.ones((240, 320, 3), "f4")
    cv2.line(marks, (20, 60), (300, 110), (0.75, 0.8, 0.85), 2)
    cv2.line(marks, (200, 10), (170, 230), (1.25, 1.15, 1.1), 2)
    for x, y, radius in random.integers((0, 0, 1), (320, 240, 9), (25, 3)).tolist():
        cv2.circle(marks, (x, y), radius, [random.uniform(0.6, 1.3)] * 3, -1)
    return cv2.GaussianBlur(marks, (0, 0), 1)


def dots(pitch, radius, shift):
    ink = np.ones((240, 320, 3), "f4")
    for y in range(7 + shift, 250, pitch):
        for x in range(5 - shift, 330, pitch):
            cv2.circle(ink, (x, y), radius, (0.4, 0.4, 0.4), -1)
    return cv2.GaussianBlur(ink, (0, 0), 1)


def as_jpeg(image):
    return cv2.imdecode(cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, 40])[1], 1)


WEAR = wear()
SPOILT = {
    "brighter": lambda frame, background: (scaled(frame, 1.35), background),
    "dimmer": lambda frame, background: (scaled(frame, 0.65), background),
    "black level": lambda frame, background: (scaled(frame, 1, 30), background),
    "white balance": lambda *both: [scaled(each, (1.35, 1, 0.8)) for each in both],
    "worn gel": lambda *both: [scaled(each, WEAR) for each in both],
    "worn background": lambda frame, background: (frame, scaled(background, WEAR)),
    "compressed": lambda *both: [as_jpeg(each) for each in both],
}


@pytest.fixture(scope="module")
def frames(data):
    return read_labels(data / "gelsight")


def outcomes(frames, spoil):
    """Whether each frame gave a reliable edge, and whether that was the labelled one."""
    detectors = {}
    for frame in frames:
        image, background = spoil(read(frame.image), read(frame.background))
        if frame.background not in detectors:
            detectors[frame.background] = EdgeDetector(NETWORK, background)
        edge = detectors[frame.background].detect(image)
        ends = (edge.x1, edge.y1, edge.x2, edge.y2) if edge and edge.reliable else None
        yield ends is not None, frame.error_deg(ends) is not None


def test_as_recorded(frames):
    rows = {(row["folder"], row["kind"]): row for row in measure_recorded(NETWORK, frames, read)}
    dotted, plain = rows["parag-grasps", "edge"], rows["zilke-cube-edges", "edge"]
    assert dotted["found"] >= 51 and dotted["median_deg"] <= 0.40
    assert plain["found"] >= 50 and plain["median_deg"] <= 0.33
    assert sum(row.get("false_edges", 0) for row in rows.values()) == 0


@pytest.mark.parametrize("name", SPOILT)
def test_spoilt(frames, name):
    edges = [frame for frame in frames if frame.kind == "edge"]
    untouched = [frame for frame in frames if frame.kind == "none"]
    reported, found = np.sum(list(outcomes(edges, SPOILT[name])), axis=0)
    print(f"{name}: found {found} of {len(edges)}")
    assert reported == found >= len(edges) - 2
    assert not any(reported for reported, _ in outcomes(untouched, SPOILT[name]))


@pytest.mark.parametrize(("pitch", "radius"), [(16, 3), (60, 11)])
def test_any_count_of_moving_dots(frames, pitch, radius):
    plain = [frame for frame in frames if frame.kind == "edge" and "zilke" in str(frame.image)]
    moved, resting = dots(pitch, radius, shift=4), dots(pitch, radius, shift=0)
    results = outcomes(plain, lambda frame, rest: (scaled(frame, moved), scaled(rest, resting)))
    found = sum(right for _, right in results)
    print(f"dots {pitch} px apart: found {found} of {len(plain)}")
    assert found >= 50


def test_depth_on_a_sensor_that_the_weights_never_saw(data):
    folder, mm_per_px = data / "gelsight", 0.0634
    with (folder / "labels.csv").open() as file:
        balls = [row for row in csv.DictReader(file) if row["file"].startswith("kleff")]
    balls = [row for row in balls if row["kind"] == "ball"]
    reader = SurfaceReader(NETWORK, read(folder / balls[0]["background_file"]))
    y, x = np.mgrid[0.5:240:2, 0.5:320:2]
    errors = []
    for ball in balls:
        distance = np.hypot(x - float(ball["cx"]), y - float(ball["cy"]))
        inside = distance < 0.85 * float(ball["radius"])
        truth = np.sqrt((9.47 / 2) ** 2 - (distance[inside] * mm_per_px) ** 2)
        error = reader.read(read(folder / ball["file"])).depth_mm()[inside] - truth
        errors += list(error - error.mean())
    print(f"depth: {np.std(errors):.3f} mm RMS on {len(balls)} presses")
    assert np.std(errors) < 0.05


def test_calibration_on_a_dotted_gel(frames):
    balls = [frame for frame in frames if frame.kind == "ball" and "kleff" in str(frame.image)][::2]
    background = scaled(read(balls[0].background), dots(31, 6, shift=0))
    images = [
        (ball.image.name, scaled(read(ball.image), dots(31, 6, shift=index % 3)))
        for index, ball in enumerate(balls)
    ]
    result = calibrate(background, [*images, ("untouched", background)], 9.47, 0.1268, steps=600)
    print(f"dotted calibration: {result.depth_error_at_circle_mm:.3f} mm RMS")
    assert result.skipped == ["untouched"]
    assert len(result.held_out) == 5 and not set(result.held_out) & set(result.trained_on)
    assert result.depth_error_mm < result.depth_error_at_circle_mm < 0.05
