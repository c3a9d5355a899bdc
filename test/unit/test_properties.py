"""Laws of the geometry and of the limits, on seeded random cases that include the awkward ones."""

import math

import numpy as np
import pytest

from wellplate_placing.control.force import ForceController
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.kinematics import MAX_ACCELERATION, MAX_JERK, READY, Arm
from wellplate_placing.model.loading import load
from wellplate_placing.model.pose import Pose, limit_length, norm, rotation_vector, wrap_angle
from wellplate_placing.model.signals import ForceCommand
from wellplate_placing.sim.twist_limiter import ANGULAR, LINEAR, TwistLimiter
from wellplate_placing.task.interfaces import Scene
from wellplate_placing.task.planner import Planner, brake

ARM, SETTINGS = Arm(), load().robot


@pytest.fixture
def random():
    return np.random.RandomState(6)


def any_pose(random):
    """Half of the angles lie at or next to a quarter turn, where formulas change branch."""
    angles = random.uniform(-math.pi, math.pi, 3)
    special = random.randint(-2, 3, 3) * math.pi / 2 + random.choice([0, 1e-9, -1e-6], 3)
    return Pose.from_rpy(random.uniform(-2, 2, 3), *np.where(random.rand(3) < 0.5, angles, special))


def any_vector(random):
    return random.randn(3) * 10 ** random.uniform(-6, 3) * (random.rand() > 0.1)


def any_section(section, random):
    """Each number at an end of its range, or between them."""
    ranges = {name: field.field_info for name, field in section.__fields__.items()}
    drawn = {
        name: random.choice([each.ge, each.le, random.uniform(each.ge, each.le)])
        for name, each in ranges.items()
        if each.ge is not None
    }
    return section.copy(update=drawn)


def matrix(pose):
    return np.vstack([np.column_stack([pose.rotation, pose.position]), [0, 0, 0, 1]])


def close(a, b, within=1e-9):
    return np.abs(np.subtract(a, b)).max() < within


def test_poses_multiply_and_invert_as_their_matrices_do(random):
    for _ in range(300):
        a, b, point = any_pose(random), any_pose(random), random.randn(3)
        assert close(matrix(a @ b), matrix(a) @ matrix(b))
        assert close(matrix(a.inverse()), np.linalg.inv(matrix(a)))
        assert close(a.apply(point), (matrix(a) @ [*point, 1])[:3])


def test_every_form_of_a_rotation_gives_it_back(random):
    for _ in range(500):
        pose = any_pose(random)
        vector, at = rotation_vector(pose.rotation), pose.position
        assert norm(vector) <= math.pi + 1e-12
        assert close(matrix(Pose.from_rotation_vector(at, vector)), matrix(pose))
        assert close(matrix(Pose.from_quaternion(at, -pose.quaternion_xyzw)), matrix(pose))
        if abs(pose.pitch) < 1.57:  # at a quarter turn, roll and yaw are one
            assert close(matrix(Pose.from_rpy(at, pose.roll, pose.pitch, pose.yaw)), matrix(pose))


def test_distance_and_angle_are_metrics_and_interpolation_takes_the_shortest_way(random):
    for _ in range(200):
        a, b, c, share = any_pose(random), any_pose(random), any_pose(random), random.rand()
        between = a.interpolate(b, share)
        for measure in (Pose.distance_to, Pose.angle_to):
            assert close(measure(c @ a, c @ b), measure(b, a))
            assert measure(a, b) <= measure(a, c) + measure(c, b) + 1e-9
            assert close(measure(a, between), share * measure(a, b))
            assert close(measure(between, b), (1 - share) * measure(a, b))


def test_wrapping_and_shortening_keep_the_direction(random):
    for _ in range(300):
        angle, vector, longest = random.uniform(-99, 99), any_vector(random), random.rand()
        assert abs(wrap_angle(angle)) <= math.pi
        assert close(np.exp(1j * wrap_angle(angle)), np.exp(1j * angle))
        short = limit_length(vector, longest)
        assert close(norm(short), min(norm(vector), longest))
        assert close(short * norm(vector), vector * norm(short))


def test_the_jacobian_predicts_any_small_move(random):
    for _ in range(100):
        joints, step = random.uniform(ARM.lower, ARM.upper), random.randn(7) * 1e-6
        before, after = ARM.forward(joints - step), ARM.forward(joints + step)
        turn = rotation_vector(after.rotation @ before.rotation.T)
        assert close(
            [*after.position - before.position, *turn], ARM.jacobian(joints) @ step * 2, 1e-12
        )


def test_inverse_kinematics_is_right_and_within_the_limits_or_gives_nothing(random):
    solved = 0
    for _ in range(100):
        joints = random.uniform(ARM.lower - 0.2, ARM.upper + 0.2)
        goal = ARM.forward(joints)
        found = ARM.inverse(goal, joints + random.uniform(-0.2, 0.2, 7))
        if found is not None:
            solved += 1
            assert close(matrix(ARM.forward(found)), matrix(goal), 1e-7)
            assert (ARM.lower <= found).all() and (found <= ARM.upper).all()
    assert 30 < solved < 90


def test_the_force_law_keeps_its_caps_whatever_it_is_told(random):
    for _ in range(30):
        limits = any_section(SETTINGS.force, random)
        grip = any_pose(random)
        controller, twists = ForceController(limits, grip), [np.zeros(6)]
        for step in range(100):
            if step % 25 == 0:
                asked = {key: any_vector(random) for key in ("force", "linear", "angular", "pivot")}
                command = ForceCommand(0, compliant=random.rand() < 0.7, **asked)
            force = limit_length(any_vector(random), 0.999 * limits.max_force_n)
            twist = controller.step(0, grip, force, command)
            twists.append([*twist.linear * 1000, *np.degrees(twist.angular)])
        linear, angular = np.hsplit(np.array(twists), 2)
        for series, speed, acceleration in (
            (linear, limits.max_speed_mm_s, limits.max_acceleration_mm_s2),
            (angular, limits.max_turn_speed_deg_s, limits.max_turn_acceleration_deg_s2),
        ):
            changes = np.diff(series, axis=0) * limits.rate_hz
            assert np.linalg.norm(series, axis=1).max() <= speed * (1 + 1e-9)
            assert np.linalg.norm(changes, axis=1).max() <= acceleration * (1 + 1e-9)


def test_the_force_law_stops_beyond_its_limits_in_every_direction(random):
    for _ in range(100):
        limits, start = any_section(SETTINGS.force, random), any_pose(random)
        over = 1.001 * any_pose(random).rotation[0]
        for grip, force, cause in (
            (start, over * limits.max_force_n, Cause.FORCE_LIMIT),
            (start.shifted(over * limits.max_travel_mm / 1000), np.zeros(3), Cause.TRAVEL_LIMIT),
        ):
            with pytest.raises(TransferError) as stop:
                ForceController(limits, start).step(0, grip, force, ForceCommand(0))
            assert stop.value.cause is cause


def test_after_any_commands_silence_stops_the_twist_within_a_bounded_way(random):
    for _ in range(20):
        limiter = TwistLimiter()
        for _ in range(random.randint(1, 8)):
            limiter.command(np.append(any_vector(random), any_vector(random)))
            for _ in range(random.randint(90)):
                limiter.step(0.001)
        coasting = np.array([limiter.step(0.001) for _ in range(700)])
        assert not coasting[-1].any()
        for series, limits in zip(np.hsplit(coasting, 2), (LINEAR, ANGULAR)):
            # At full speed until the timeout and the lag have passed, then evenly down.
            bound = limits.speed * (0.11 + limits.speed / limits.acceleration / 2)
            assert np.linalg.norm(series, axis=1).sum() * 0.001 <= bound


def assert_within_the_arms_limits(positions):
    for order, limits in enumerate((ARM.max_velocity, MAX_ACCELERATION, MAX_JERK), 1):
        assert (np.abs(np.diff(positions, order, axis=0)) / 0.001**order < limits).all()
    assert (ARM.lower <= positions).all() and (positions <= ARM.upper).all()


@pytest.mark.long
def test_at_any_settings_a_path_and_its_braking_keep_the_joints_limits(random):
    joints, planned = READY, 0
    for _ in range(16):
        motion = any_section(SETTINGS.motion, random)
        # Slow moves only take longer to sample.
        motion = motion.copy(
            update={
                key: max(getattr(motion, key), 100) for key in ("speed_mm_s", "turn_speed_deg_s")
            }
        )
        reach, bearing, height, yaw = random.uniform((0.3, -1.5, 0, -3), (0.8, 1.5, 0.5, 3))
        goal = Pose.from_rpy(
            (reach * math.cos(bearing), reach * math.sin(bearing), height), yaw=yaw
        )
        try:
            paths = Planner(motion).travel(joints, goal, Scene([]))
        except TransferError as refusal:
            assert refusal.cause is Cause.NO_PATH
            continue
        planned += 1
        for path in paths:
            whole = path.sample(np.arange(-0.005, path.end + 0.005, 0.001))
            assert_within_the_arms_limits(whole)
            for at in random.uniform(0, path.end, 4):
                before = path.sample(at - np.arange(5, 0, -1) * 0.001)
                braking = brake(path, at).sample(at + np.arange(450) * 0.001)
                assert_within_the_arms_limits(np.vstack([before, braking]))
                assert np.abs(whole - braking[-1]).max(axis=1).min() < 2e-3
                assert (braking[-1] == braking[-20]).all()
            joints = path.positions[-1]
        assert close(matrix(ARM.forward(joints)), matrix(goal), 1e-6)
    assert planned >= 6
