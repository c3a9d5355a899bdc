"""Rotations, against OpenCV's."""

import math

import cv2
import numpy as np
import pytest

from wellplate_placing.model.pose import Pose, rotation_from_vector, rotation_vector, wrap_angle


def random_turns(count=200):
    random = np.random.default_rng(0)
    axes = random.normal(size=(count, 3))
    angles = np.append(random.uniform(0, math.pi, count - 3), [1e-9, 1e-5, math.pi - 1e-7])
    return axes / np.linalg.norm(axes, axis=1, keepdims=True) * angles[:, None]


def test_rotation_vectors_agree_with_opencv():
    for turn in random_turns():
        rotation = cv2.Rodrigues(turn)[0]
        assert rotation_from_vector(turn) == pytest.approx(rotation, abs=1e-12)
        assert rotation_vector(rotation) == pytest.approx(turn, abs=1e-9)


def test_quaternions_are_half_angles():
    for turn in random_turns():
        angle = np.linalg.norm(turn)
        expected = np.append(turn / angle * math.sin(angle / 2), math.cos(angle / 2))
        pose = Pose.from_rotation_vector((0, 0, 0), turn)
        assert pose.quaternion_xyzw == pytest.approx(expected, abs=1e-9)
        assert Pose.from_quaternion((0, 0, 0), 3 * expected).angle_to(pose) < 1e-9


def test_roll_pitch_and_yaw_turn_about_the_fixed_axes_in_that_order():
    x, y, z = (cv2.Rodrigues(turn)[0] for turn in np.diag([0.3, -0.7, 2.5]))
    pose = Pose.from_rpy((1, 2, 3), 0.3, -0.7, 2.5)
    assert pose.rotation == pytest.approx(z @ y @ x)
    assert (pose.roll, pose.pitch, pose.yaw) == pytest.approx((0.3, -0.7, 2.5))


def test_poses_chain_and_invert():
    a, b = Pose.from_rpy((1, 0, 0), yaw=math.pi / 2), Pose.from_rpy((2, 0, 1), roll=0.4)
    assert (a @ b).position == pytest.approx([1, 2, 1])
    assert (a @ b).inverse().apply(a.apply(b.apply((4, 5, 6)))) == pytest.approx([4, 5, 6])
    assert wrap_angle(math.radians(350)) == pytest.approx(math.radians(-10))
