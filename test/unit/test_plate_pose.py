import math

import numpy as np
import pytest

from wellplate_placing.model.loading import load
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.signals import GelEdge
from wellplate_placing.tactile.plate_pose import edge_on_gel, top_face

WIDTH = 0.083


def seen_by_gel(top, side, slid, turn_deg, image_width):
    """Projects the plate's edge into a camera that looks out of the finger, at the plate."""
    sign = 1 if side == "left" else -1
    forward, down, turn = np.array([0, -sign, 0]), np.array([0, 0, -1]), math.radians(turn_deg)
    right = np.cross(down, forward)
    ends = top.apply([(x, sign * WIDTH / 2, 0) for x in (-0.007, 0.007)]) - slid
    # Turning the finger's down direction clockwise in the image takes it from +y towards -x.
    pixels = (ends @ right + 1j * ends @ down) * np.exp(1j * turn) / 0.0634e-3 * image_width / 320
    height = image_width * 3 // 4
    pixels += (image_width - 1) / 2 + 1j * (height - 1) / 2
    return GelEdge(
        0, image_width, height, True, True, np.column_stack([pixels.real, pixels.imag]).ravel()
    )


@pytest.mark.parametrize(("turn_deg", "image_width"), [(0, 320), (90, 320), (180, 640), (-3, 3280)])
def test_the_pose_comes_back_from_its_two_edges(turn_deg, image_width):
    random = np.random.default_rng(0)
    finger = load().robot.fingers.left.copy(update={"image_turn_deg": turn_deg})
    for _ in range(20):
        x, z = random.uniform(-0.003, 0.003, 2)
        top = Pose.from_rpy((x, 0, z), *np.radians(random.uniform(-1, 1, 3) * (2, 6, 1)))
        sides = top.apply([(0, WIDTH / 2, 0), (0, -WIDTH / 2, 0)])
        slid = [np.array([side[0], 0, random.uniform(0, 0.003)]) for side in sides]
        edges = [
            edge_on_gel(seen_by_gel(top, side, offset, turn_deg, image_width), finger, side)
            for side, offset in zip(("left", "right"), slid)
        ]
        found = top_face(edges, slid, WIDTH)
        assert found.distance_to(top) < 1e-6
        assert found.angle_to(top) < math.radians(0.01)


def test_a_line_down_the_finger_is_no_top_edge():
    edge = GelEdge(0, 320, 240, True, True, (150, 10, 170, 230))
    assert edge_on_gel(edge, load().robot.fingers.left, "left") is None
