import math

import cv2
import numpy as np
import pytest

from wellplate_placing.cli.images import read_rgb
from wellplate_placing.sim.gel import MM_PER_PX, GelRenderer, Press

GEL = GelRenderer(seed=1)


def dot_centres_mm(image):
    grey = cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)
    dots = (grey < 0.7 * cv2.medianBlur(grey, 31)).astype(np.uint8)
    _, _, stats, centres = cv2.connectedComponentsWithStats(dots)
    return (centres[1:][stats[1:, cv2.CC_STAT_AREA] > 60] - (159.5, 119.5)) * MM_PER_PX


def test_a_frame_depends_on_its_arguments_alone():
    press = Press(1.0, 0.1, 0.5)
    frame = GEL.render(press, 7)
    assert (frame.shape, frame.dtype) == ((240, 320, 3), np.uint8)
    assert np.array_equal(frame, GelRenderer(seed=1).render(press, 7))
    assert not np.array_equal(frame, GelRenderer(seed=2).render(press, 7))
    assert np.std(frame - GEL.render(press, 8).astype(float)) == pytest.approx(2.85, abs=0.2)


@pytest.mark.parametrize("column", [60, 260])
def test_the_colour_changes_just_above_the_edge(column):
    press = Press(edge_row_mm=2.0, edge_angle=0.15, depth_mm=0.5)
    change = GEL.render(press, 0) - GEL.render(None, 0).astype(float)
    redness = np.abs(change[..., 0] - change[..., 2])[:, column - 10 : column + 11].mean(axis=1)
    edge_row = 119.5 + 2.0 / MM_PER_PX + math.tan(0.15) * (column - 159.5)
    assert 0 < edge_row - redness.argmax() < 8


def test_shear_drags_the_dots_under_the_wall_more_than_the_others():
    before = dot_centres_mm(GEL.render(Press(0, 0, 0.3), 0))
    after = dot_centres_mm(GEL.render(Press(0, 0, 0.3, shear_mm=(0.4, 0)), 0))
    before = before[np.abs(before[:, 0]) < 8]
    nearest = np.linalg.norm(after - before[:, None], axis=2).argmin(axis=1)
    moves = after[nearest] - before
    assert np.median(moves[before[:, 1] > 1], axis=0) == pytest.approx((0.4, 0), abs=0.03)
    assert np.median(moves[before[:, 1] < -4, 0]) < 0.12


def test_the_dots_lie_as_on_a_real_gel(data):
    def pitch(image):
        centres = dot_centres_mm(image)
        return np.median(np.sort(np.linalg.norm(centres - centres[:, None], axis=2))[:, 1])

    real = read_rgb(data / "gelsight/gsrobotics-finger-shear/frame_040.png")
    assert pitch(GEL.render(None, 0)) == pytest.approx(pitch(real), rel=0.06)
