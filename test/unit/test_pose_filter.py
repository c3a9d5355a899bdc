import math

import numpy as np
import pytest

from wellplate_placing.model.pose import Pose
from wellplate_placing.vision.pose_filter import PoseFilter

# Half a turn, where a quaternion changes sign from one frame to the next.
TRUTH = Pose.from_rpy((0.1, -0.05, 0.8), roll=math.pi)
NOISE = np.array([5e-5, 5e-5, 5e-4, 2e-3, 2e-3, 1e-3])


@pytest.fixture
def random():
    return np.random.default_rng(0)


def jittered(pose, sigmas):
    error = NOISE * sigmas
    return pose @ Pose.from_rotation_vector(error[:3], error[3:])


def noisy(pose, count, random):
    return [jittered(pose, sigmas) for sigmas in random.normal(size=(count, 6))]


def estimates(poses, max_frames=200):
    pose_filter = PoseFilter(10, max_frames, settled_m=1e-4, settled_rad=1e-3)
    assert pose_filter.estimate is None
    history = []
    for pose in poses:
        pose_filter.add(pose)
        history.append(pose_filter.estimate)
    return history


def assert_at(estimate, pose):
    assert estimate.pose.distance_to(pose) < 3e-4
    assert estimate.pose.angle_to(pose) < 2e-3


def test_equal_poses_settle_at_the_least_number_of_frames():
    history = estimates([TRUTH] * 12)
    assert [estimate.settled for estimate in history] == [False] * 9 + [True] * 3
    assert history[0].position_sigma == math.inf
    assert_at(history[-1], TRUTH)


def test_a_noisy_marker_finishes_unsettled(random):
    history = estimates([jittered(TRUTH, 5 * random.normal(size=6)) for _ in range(35)], 30)
    assert [estimate.finished for estimate in history] == [False] * 29 + [True] * 6
    assert (history[-1].frames, history[-1].settled, history[-1].moved) == (30, False, False)


@pytest.mark.parametrize("correlation", [0.0, 0.5])
def test_sigmas_match_the_scatter_of_repeated_measurements(correlation, random):
    errors, sigmas = [], []
    for _ in range(40):
        draws = random.normal(size=(30, 6))
        for frame in range(1, len(draws)):
            fresh = math.sqrt(1 - correlation**2) * draws[frame]
            draws[frame] = correlation * draws[frame - 1] + fresh
        last = estimates([jittered(TRUTH, draw) for draw in draws])[-1]
        if not last.moved:
            errors.append((last.pose.distance_to(TRUTH), last.pose.angle_to(TRUTH)))
            sigmas.append((last.position_sigma, last.angle_sigma))
    assert len(errors) >= 36
    ratios = np.linalg.norm(errors, axis=0) / np.linalg.norm(sigmas, axis=0)
    assert ratios == pytest.approx([1, 1], abs=0.3)


def test_outliers_are_left_out_even_if_they_come_first(random):
    poses = noisy(TRUTH, 80, random)
    poses[::5] = [pose.shifted((0.02, 0, 0.01)) for pose in poses[::5]]
    last = estimates(poses)[-1]
    assert_at(last, TRUTH)
    assert last.settled
    assert not last.moved


@pytest.mark.parametrize("degrees", [4, 80])
@pytest.mark.parametrize("every", [2, 5])
def test_mirror_poses_are_never_averaged(degrees, every, random):
    mirror = TRUTH @ Pose.from_rpy(roll=math.radians(degrees))
    poses = noisy(TRUTH, 80, random)
    poses[::every] = noisy(mirror, 80 // every, random)
    history = estimates(poses)
    for estimate in history:
        assert min(estimate.pose.angle_to(TRUTH), estimate.pose.angle_to(mirror)) < 0.01
    assert not history[-1].moved
    assert history[-1].settled == (every == 5)


@pytest.mark.parametrize("move", [Pose.from_rpy((0.001, 0, 0)), Pose.from_rpy(yaw=0.02)])
def test_a_nudged_marker_is_measured_again(move, random):
    history = estimates(noisy(TRUTH, 50, random) + noisy(TRUTH @ move, 60, random))
    assert not history[49].moved
    assert history[54].moved
    assert not history[54].finished
    assert history[-1].moved
    assert history[-1].settled
    assert_at(history[-1], TRUTH @ move)


def test_a_sliding_marker_never_settles(random):
    poses = noisy(TRUTH, 60, random)
    history = estimates([pose.shifted((1e-4 * i, 0, 0)) for i, pose in enumerate(poses)])
    assert history[-1].moved
    assert not any(estimate.settled for estimate in history)
