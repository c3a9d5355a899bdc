import json
import math

import numpy as np
import pytest

from wellplate_placing.model import urdf
from wellplate_placing.model.kinematics import JOINTS, READY, Arm
from wellplate_placing.model.pose import Pose, rotation_vector

ARM = Arm()


def stock_hand(joints):
    """The logs are of the stock hand's tool point; this finds it from our grip frame."""
    poses = urdf.link_poses({})
    flange = ARM.forward(np.array(joints)) @ poses[urdf.GRIP].inverse() @ poses["panda_link8"]
    return flange @ Pose.from_rpy((0, 0, 0.1034), yaw=-math.pi / 4)


def random_joints(count):
    return READY + np.random.default_rng(1).uniform(-0.6, 0.6, (count, 7))


def test_it_matches_the_poses_that_a_real_panda_reported(data):
    distances = []
    for log in sorted((data / "panda/delft-ball-socket").glob("*/hole_?.csv")):
        reported = np.loadtxt(log.with_name(f"{log.stem}_pose.csv"), delimiter=",")
        for joints, (x, y, z, w, *vector) in zip(np.loadtxt(log, delimiter=","), reported):
            pose = Pose.from_quaternion((x, y, z), (*vector, w))
            distances.append(stock_hand(joints).distance_to(pose))
            assert stock_hand(joints).angle_to(pose) < math.radians(0.41)
    # Joints and poses were logged separately, so they are not of quite the same moment.
    assert len(distances) == 182
    assert np.median(distances) < 0.025e-3
    assert max(distances) < 0.22e-3


def test_it_matches_o_t_ee_exactly(data):
    logs = sorted((data / "handeye/franka-realsense-charuco").glob("pose_*/data.json"))
    assert len(logs) == 12
    for log in map(json.loads, (path.read_text() for path in logs)):
        pose, reported = stock_hand(log["joint_pose"]), np.reshape(log["O_T_EE"], (4, 4))
        assert pose.position == pytest.approx(reported[:3, 3], abs=1e-8)
        assert pose.rotation == pytest.approx(reported[:3, :3], abs=1e-4)


def test_the_ready_pose_is_where_frankas_figures_put_it():
    assert stock_hand(READY).position == pytest.approx([0.30689, 0, 0.48688], abs=1e-5)


def test_the_fast_chain_is_the_urdfs():
    for joints in random_joints(5):
        grip = urdf.link_poses(dict(zip(JOINTS, joints)))[urdf.GRIP]
        assert ARM.forward(joints).distance_to(grip) + ARM.forward(joints).angle_to(grip) < 1e-9


def test_the_jacobian_is_the_derivative():
    for joints in random_joints(5):
        here = ARM.forward(joints)
        for column, step in zip(ARM.jacobian(joints).T, np.eye(7) * 1e-6):
            there = ARM.forward(joints + step)
            turn = rotation_vector(there.rotation @ here.rotation.T)
            assert np.append(there.position - here.position, turn) / 1e-6 == pytest.approx(
                column, abs=1e-5
            )


def test_inverse_kinematics_reaches_or_refuses():
    for joints in random_joints(10):
        goal = ARM.forward(joints)
        reached = ARM.forward(ARM.inverse(goal, READY))
        assert reached.distance_to(goal) + reached.angle_to(goal) < 1e-7
    assert ARM.inverse(Pose.from_rpy((1.2, 0, 0.1)), READY) is None
