import math

import cv2
import numpy as np
import pytest

from wellplate_placing.model.errors import InputError
from wellplate_placing.sim.gel import MM_PER_PX, GelRenderer, Press
from wellplate_placing.tactile.edges import Edge, EdgeDetector, draw_edge
from wellplate_placing.tactile.network import load_network

NETWORK = load_network()
GEL = GelRenderer(seed=3)
BACKGROUND = GEL.render(None, 0)
DETECTOR = EdgeDetector(NETWORK, BACKGROUND)
PRESS = Press(edge_row_mm=-1.5, edge_angle=0.1, depth_mm=0.5, shear_mm=(0.3, -0.2))


def errors(edge, press, scale=1.0):
    """Degrees, and millimetres down the centre column."""
    assert edge is not None and edge.reliable
    x1, y1, x2, y2 = (np.array([edge.x1, edge.y1, edge.x2, edge.y2]) + 0.5) / scale
    slope = (y2 - y1) / (x2 - x1)
    row_mm = (y1 + slope * (160 - x1) - 120) * MM_PER_PX
    return math.degrees(math.atan(slope) - press.edge_angle), row_mm - press.edge_row_mm


def test_every_grip_gives_a_reliable_and_exact_edge():
    random = np.random.default_rng(0)
    found = []
    for seed in range(10):
        gel = GelRenderer(seed)
        detector = EdgeDetector(NETWORK, gel.render(None, 0))
        for noise_seed in range(1, 13):
            row, angle, depth = random.uniform((-5, -0.175, 0.3), (5, 0.175, 0.7))
            press = Press(row, angle, depth, shear_mm=tuple(random.uniform(-0.36, 0.36, 2)))
            found.append((*errors(detector.detect(gel.render(press, noise_seed)), press), depth))
    angles, rows, depths = np.transpose(found)
    assert np.sqrt(np.mean(angles**2)) < 0.05
    assert np.abs(rows).max() < 0.11
    assert rows.std() < 0.012
    assert abs(np.polyfit(depths, rows, 1)[0]) < 0.025


def test_a_wedge_does_not_turn_the_edge():
    press = Press(0.5, 0.05, 0.5, depth_slope=(0.025, 0))
    assert abs(errors(DETECTOR.detect(GEL.render(press, 1)), press)[0]) < 0.15


def test_an_upright_edge():
    edge = DETECTOR.detect(GEL.render(Press(0, math.pi / 2, 0.5), 1))
    assert edge.reliable
    assert (edge.x1, edge.x2) == pytest.approx((159.5, 159.5), abs=2.5)


def test_the_channel_order_does_not_matter_even_under_a_red_white_balance():
    background, frame = (
        np.clip(each * (1.4, 1, 0.75), 0, 255).astype(np.uint8)
        for each in (BACKGROUND, GEL.render(PRESS, 1))
    )
    edge = EdgeDetector(NETWORK, background).detect(frame)
    assert errors(edge, PRESS) == pytest.approx((0, 0), abs=0.15)
    assert EdgeDetector(NETWORK, background[..., ::-1]).detect(frame[..., ::-1]) == edge


def test_a_full_size_frame_is_answered_in_its_own_pixels():
    background, frame = (
        cv2.resize(each, (3280, 2460)) for each in (BACKGROUND, GEL.render(PRESS, 1))
    )
    large = errors(EdgeDetector(NETWORK, background).detect(frame), PRESS, scale=10.25)
    assert large == pytest.approx(errors(DETECTOR.detect(GEL.render(PRESS, 1)), PRESS), abs=0.02)


def test_dots_that_only_move_are_no_edge():
    for twist in (0, 0.08):
        edge = DETECTOR.detect(GEL.render(Press(0, 0, 0, shear_mm=(0.2, 0.5), twist=twist), 1))
        assert edge is None or not edge.reliable


def test_a_faint_edge_is_doubtful():
    edge = DETECTOR.detect(GEL.render(Press(0, 0.2, depth_mm=0.1), 1))
    assert edge is not None and not edge.reliable


@pytest.mark.parametrize("gain", [0, 0.3, 2.5, 255])
def test_a_frame_far_out_of_exposure_has_no_edge(gain):
    assert DETECTOR.detect(cv2.convertScaleAbs(GEL.render(PRESS, 1), alpha=gain)) is None


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_pictures_of_other_things_do_no_harm():
    random = np.random.default_rng(0)
    for size in (1, 2, 5, 20, 100, 300):
        one, other = random.integers(30, 256, (2, size, size, 3), dtype=np.uint8)
        for edge in (DETECTOR.detect(one), EdgeDetector(NETWORK, one).detect(other)):
            assert edge is None or np.isfinite([edge.x1, edge.y2, edge.strength]).all()


def test_unusable_backgrounds_are_refused():
    with pytest.raises(InputError, match="too dark"):
        EdgeDetector(NETWORK, BACKGROUND // 10)
    with pytest.raises(InputError, match="8-bit colour"):
        EdgeDetector(NETWORK, BACKGROUND[..., 0])


def test_the_drawing_tells_a_doubtful_edge_from_a_reliable_one():
    sure, unsure = (draw_edge(BACKGROUND, Edge(0, 50, 300, 50, 1, each)) for each in (True, False))
    assert sure[50, 100, 1] > 200 > 100 > unsure[50, 100, 1]
    assert np.array_equal(draw_edge(BACKGROUND, None), GEL.render(None, 0))
