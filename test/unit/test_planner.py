import math

import numpy as np
import pytest

from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.kinematics import MAX_ACCELERATION, MAX_JERK, READY, Arm
from wellplate_placing.model.loading import load
from wellplate_placing.model.pose import Pose
from wellplate_placing.task.interfaces import Box, Scene
from wellplate_placing.task.planner import Planner, brake
from wellplate_placing.task.timing import s_curve

ARM, PLANNER = Arm(), Planner(load().robot.motion)
TABLE = Box("the table", Pose.from_rpy((0, 0, -0.5)), np.array([4.0, 4, 1]))
PLATE = Box("the plate", Pose.from_rpy((0, 0, -0.01)), np.array([0.127, 0.085, 0.014]))
LEFT, RIGHT = Pose.from_rpy((0.45, 0.3, 0.1)), Pose.from_rpy((0.45, -0.35, 0.1))


def every_millisecond(path):
    return path.sample(np.arange(path.stamp - 0.005, path.end + 0.005, 0.001))


def assert_within_the_arms_limits(positions):
    for order, limits in enumerate((ARM.max_velocity, MAX_ACCELERATION, MAX_JERK), 1):
        assert (np.abs(np.diff(positions, order, axis=0)) / 0.001**order < limits).all()
    assert ARM.within_limits(positions)


def test_the_timing_keeps_its_limits():
    for speed, acceleration in np.exp(np.random.default_rng(0).uniform(-1, 5, (50, 2))):
        times, position, _, _ = s_curve(speed, acceleration, 0.15, step_s=0.002)
        assert (position[0], position[-1]) == (0, 1)
        for order, limit in enumerate((speed, acceleration, acceleration / 0.15), 1):
            assert np.abs(np.diff(position, order)).max() / times[1] ** order < 1.01 * limit


def test_paths_arrive_level_and_within_the_arms_limits():
    random, joints = np.random.default_rng(2), READY
    for _ in range(6):
        x, y, z, yaw = random.uniform((0.38, -0.3, 0.1, -1.5), (0.6, 0.3, 0.3, 1.5))
        goal = Pose.from_rpy((x, y, z), yaw=math.atan2(y, x) + yaw)
        for path in PLANNER.travel(joints, goal, Scene([TABLE], PLATE)):
            positions = every_millisecond(path)
            assert_within_the_arms_limits(positions)
            assert min(ARM.forward(each).rotation[2, 2] for each in positions[::40]) > math.cos(
                0.002
            )
            joints = positions[-1]
        assert ARM.forward(joints).distance_to(goal) + ARM.forward(joints).angle_to(goal) < 1e-6


def test_an_arm_that_was_stopped_just_short_of_a_stop_can_leave_it_but_not_go_on():
    start, wrist = np.append(READY[:6], ARM.upper[6] - 0.02), np.eye(7)[6]
    leaning = Pose.from_rpy((0.45, 0, 0.3), roll=0.7)
    for goal in (ARM.forward(start - 0.03 * wrist).shifted((0, 0, 0.02)), leaning):
        (path,) = PLANNER.travel(start, goal, Scene([TABLE], level=goal is not leaning))
        assert_within_the_arms_limits(every_millisecond(path))
        assert ARM.forward(path.positions[-1]).distance_to(goal) < 1e-6
    assert not ARM.within_limits(start + 0.015 * wrist, ARM.margin_from(start, 0.05))
    assert (ARM.margin_from(start, 0.05)[:6] == 0.05).all()


def test_it_goes_over_a_wall():
    wall = Box("wall", Pose.from_rpy((0.5, 0, 0.1)), np.array([0.3, 0.01, 0.2]))
    paths = PLANNER.travel(ARM.inverse(LEFT, READY), RIGHT, Scene([TABLE, wall], PLATE))
    grips = np.array([ARM.forward(q).position for path in paths for q in path.positions])
    over_the_wall = grips[np.abs(grips[:, 1]) < 0.05]
    assert over_the_wall[:, 2].min() > 0.2 + 0.017


@pytest.mark.parametrize(
    ("goal", "obstacle", "words"),
    [
        (RIGHT, Box("mast", Pose.from_rpy((0.45, 0, 0.6)), np.array([0.1, 0.01, 1.2])), "mast"),
        (RIGHT.shifted((0, 0, -0.085)), TABLE, "the table"),
        (Pose.from_rpy((1.1, 0, 0.1)), TABLE, "cannot move the grip to (1100, 0, 100)"),
    ],
)
def test_it_refuses_with_the_reason(goal, obstacle, words):
    with pytest.raises(TransferError) as refusal:
        PLANNER.travel(ARM.inverse(LEFT, READY), goal, Scene([obstacle], PLATE))
    assert refusal.value.cause is Cause.NO_PATH
    assert words in str(refusal.value)


@pytest.mark.parametrize("share", [0.1, 0.5, 0.8])
def test_braking_is_smooth_and_stays_on_the_path(share):
    (path,) = PLANNER.travel(ARM.inverse(LEFT, READY), RIGHT, Scene([TABLE]))
    at = round(path.end * share, 3)
    before = path.sample(at - np.arange(5, 0, -1) * 0.001)
    braking = brake(path, at).sample(at + np.arange(500) * 0.001)
    assert_within_the_arms_limits(np.vstack([before, braking]))
    assert np.abs(every_millisecond(path) - braking[-1]).max(axis=1).min() < 1e-3
    assert (braking[-1] == braking[-20]).all()
