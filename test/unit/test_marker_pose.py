"""Poses from corners that were projected from known poses."""

import math

import numpy as np
import pytest

from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.pose import Pose
from wellplate_placing.vision.marker_pose import estimate_pose
from wellplate_placing.vision.markers import Marker

MATRIX = np.array([[920, 0, 640], [0, 915, 360], [0, 0, 1.0]])
PINHOLE = Intrinsics(MATRIX, np.zeros(5), 1280, 720)
WIDE_LENS = Intrinsics(MATRIX, np.array([-0.3, 0.1, 0.002, -0.001, 0]), 1280, 720)
SIZE_M = 0.05
CORNERS = np.array([[-1, 1, 0], [1, 1, 0], [1, -1, 0], [-1, -1, 0]]) * SIZE_M / 2


def seen(pose, camera=PINHOLE, noise=0.0):
    return Marker(0, camera.project(pose.apply(CORNERS)) + noise)


def tilted(degrees, position, heading=0.0):
    return Pose.from_rpy(position, math.radians(180 - degrees)) @ Pose.from_rpy(yaw=heading)


@pytest.mark.parametrize("camera", [PINHOLE, WIDE_LENS])
def test_exact_corners_give_the_exact_pose(camera):
    random = np.random.default_rng(0)
    for _ in range(50):
        position = random.uniform((-0.2, -0.1, 0.4), (0.2, 0.1, 1.0))
        truth = tilted(random.uniform(0, 65), position, random.uniform(0, math.tau))
        found = estimate_pose(seen(truth, camera), SIZE_M, camera)
        assert found.camera_T_marker.distance_to(truth) < 1e-6
        assert found.camera_T_marker.angle_to(truth) < 1e-4
        assert found.error_px < 1e-3


@pytest.mark.parametrize("heading", [0, 45, 90, 180, 270])
def test_exactly_head_on_and_centred(heading):
    truth = tilted(0, (0, 0, 0.3), math.radians(heading))
    found = estimate_pose(seen(truth), SIZE_M, PINHOLE)
    assert found.camera_T_marker.distance_to(truth) < 1e-6
    assert found.camera_T_marker.angle_to(truth) < 1e-3
    assert not found.ambiguous


def test_a_mirror_pose_is_called_ambiguous_or_is_corrected_by_the_table():
    random = np.random.default_rng(1)
    truth, mirrored = tilted(30, (0.1, 0, 1.5), heading=0.5), 0
    for _ in range(100):
        marker = seen(truth, noise=random.normal(0, 0.2, (4, 2)))
        alone = estimate_pose(marker, SIZE_M, PINHOLE)
        if alone.camera_T_marker.angle_to(truth) > 0.5:
            mirrored += 1
            assert alone.ambiguous
        on_table = estimate_pose(marker, SIZE_M, PINHOLE, up=truth.rotation[:, 2])
        assert on_table.camera_T_marker.angle_to(truth) < 0.1
        assert not on_table.ambiguous
    assert mirrored > 5


def test_a_table_halfway_between_the_mirror_poses_decides_nothing():
    marker = seen(tilted(20, (0, 0, 1.5)))
    assert estimate_pose(marker, SIZE_M, PINHOLE, up=np.array([0, 0, -1.0])).ambiguous


def test_a_clear_view_of_a_standing_marker_overrules_the_table():
    standing, lying = tilted(-45, (0, 0, 0.25)), tilted(45, (0, 0, 0.25))
    found = estimate_pose(seen(standing), SIZE_M, PINHOLE, up=lying.rotation[:, 2])
    assert found.camera_T_marker.angle_to(standing) < 1e-4
    assert not found.ambiguous


@pytest.mark.parametrize(
    "corners",
    [
        pytest.param([[5, 5]] * 4, id="a point"),
        pytest.param([[0, 0], [10, 0], [20, 0], [30, 0]], id="a line"),
        pytest.param([[0, 0], [0, 50], [50, 50], [50, 0]], id="from behind"),
        pytest.param([[0, 0], [50, 0], [50, math.nan], [0, 50]], id="not a number"),
        pytest.param([[620, 330], [660, 330], [680, 390], [600, 390]], id="too tapered"),
    ],
)
def test_corners_that_no_square_has(corners):
    assert estimate_pose(Marker(0, np.array(corners, dtype=float)), SIZE_M, PINHOLE) is None
