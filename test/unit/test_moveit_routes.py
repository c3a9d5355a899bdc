"""What we make of MoveIt's answers. test/ros/moveit.test asks the real move_group."""

import math

import numpy as np
import pytest
from moveit_stand_in import ARM, START, StandIn

from wellplate_placing.drivers import moveit_postures as postures
from wellplate_placing.drivers.moveit_routes import Routes
from wellplate_placing.drivers.moveit_timing import Retimer, smooth_path
from wellplate_placing.drivers.moveit_versions import cartesian_path
from wellplate_placing.model.errors import Cause, InputError, TransferError
from wellplate_placing.model.loading import load
from wellplate_placing.model.pose import Pose
from wellplate_placing.nodes.planner_choice import choose
from wellplate_placing.sim.panda import Panda
from wellplate_placing.task.interfaces import Scene
from wellplate_placing.task.planner import brake

MOTION = load().robot.motion
FASTEST = MOTION.copy(
    update={"speed_mm_s": 1000, "acceleration_mm_s2": 4000, "turn_speed_deg_s": 140, "ramp_s": 0.02}
)
GOAL = Pose.from_rpy((0.5, 0.25, 0.12), yaw=0.8)
EMPTY = Scene([])


class OldCommander:
    def compute_cartesian_path(
        self, waypoints, eef_step, jump_threshold, avoid_collisions=True, path_constraints=None
    ):
        return waypoints, eef_step, jump_threshold, avoid_collisions


class NewCommander:
    def compute_cartesian_path(
        self, waypoints, eef_step, avoid_collisions=True, path_constraints=None
    ):
        return waypoints, eef_step, avoid_collisions


def test_both_signatures_keep_collision_checking_on():
    assert cartesian_path(OldCommander(), ["pose"], 0.01) == (["pose"], 0.01, 0.0, True)
    assert cartesian_path(NewCommander(), ["pose"], 0.01) == (["pose"], 0.01, True)


def test_nothing_is_passed_by_position():
    class Commander:
        def compute_cartesian_path(self, *by_position, **by_keyword):
            return by_position, by_keyword["avoid_collisions"]

    assert cartesian_path(Commander(), [], 0.01) == ((), True)


@pytest.mark.parametrize(
    ("asked", "missing", "chosen"),
    [
        ("auto", [], "moveit"),
        ("auto", ["moveit_commander"], "builtin"),
        ("moveit", [], "moveit"),
        ("builtin", [], "builtin"),
    ],
)
def test_the_planner_is_chosen(asked, missing, chosen):
    assert choose(asked, lambda: missing) == chosen


def test_a_planner_that_cannot_be_had_is_refused():
    with pytest.raises(InputError, match=r"moveit_commander.*planner:=builtin"):
        choose("moveit", lambda: ["moveit_commander"])
    with pytest.raises(InputError, match="did you mean moveit"):
        choose("movit", list)


def test_every_blend_of_upright_postures_is_level():
    end = postures.upright_posture(ARM, GOAL)
    assert ARM.forward(end).distance_to(GOAL) < 1e-6 and ARM.forward(end).angle_to(GOAL) < 1e-6
    for joints in np.linspace(START, end, 20):
        assert postures.tilt(ARM.forward(joints)) < 1e-6


def commands(path, since, until):
    return path.sample(np.arange(since, until, 0.001))


def reflex(joints):
    panda = Panda(joints[0])
    panda.follow(joints)
    return panda.reflex


def zigzag():
    corners = [(0.4, -0.2, 0.4), (0.55, 0.1, 0.35)]
    between = [postures.upright_posture(ARM, Pose.from_rpy(corner)) for corner in corners]
    return np.array([START, *between, postures.upright_posture(ARM, GOAL)])


@pytest.mark.parametrize("settings", [MOTION, FASTEST], ids=["shipped", "fastest"])
@pytest.mark.parametrize("rounding", [0.2, 0.02])
def test_a_retimed_path_keeps_the_settings_and_can_brake_anywhere(settings, rounding):
    waypoints = zigzag()
    path = Retimer(ARM, settings).retime(
        smooth_path(waypoints, rounding), settings.speed_mm_s / 1e3
    )
    assert np.allclose(path.positions[[0, -1]], waypoints[[0, -1]], atol=1e-9)
    joints = commands(path, -0.01, path.end + 0.01)
    assert reflex(joints) == ""

    grips = [ARM.forward(row) for row in joints[::10]]
    positions_mm = np.array([grip.position for grip in grips]) * 1e3
    for order, limit in ((1, settings.speed_mm_s), (2, settings.acceleration_mm_s2)):
        peak = np.linalg.norm(np.diff(positions_mm, order, axis=0), axis=1).max() / 0.01**order
        assert peak < 1.02 * limit
    turns = [a.angle_to(b) / 0.01 for a, b in zip(grips, grips[1:])]
    assert math.degrees(max(turns)) < 1.02 * settings.turn_speed_deg_s

    for at in np.linspace(0.05, path.end, 25).round(3):
        before = path.sample(at - 0.001 * np.arange(round(at * 1000), 0, -1))
        assert reflex(np.vstack([before, commands(brake(path, at), at, at + 0.5)])) == ""


def test_a_move_of_no_length_is_harmless():
    (path,) = Routes(StandIn(), MOTION).straight(START, ARM.forward(START), EMPTY)
    assert np.abs(path.positions - START).max() < 1e-6 and 0 < path.end < 1


def test_a_tilted_goal_is_reached_level_and_tilted_on_the_spot():
    goal = GOAL @ Pose.from_rpy(pitch=math.radians(15))
    transit, tilting = Routes(StandIn(), MOTION).travel(START, goal, EMPTY)
    assert max(postures.tilt(ARM.forward(row)) for row in transit.positions) < 1e-3
    assert max(ARM.forward(row).distance_to(goal) for row in tilting.positions) < 5e-4
    assert ARM.forward(tilting.positions[-1]).angle_to(goal) < 1e-5


def refusal(plan, *arguments):
    with pytest.raises(TransferError) as caught:
        plan(*arguments)
    assert caught.value.cause is Cause.NO_PATH
    return str(caught.value)


def wall(joints):
    _, y, z = ARM.forward(joints).position
    return "the wall" if abs(y) < 0.03 and z < 0.25 else None


def test_a_partial_line_is_refused_and_the_obstacle_named():
    assert "the wall" in refusal(Routes(StandIn(wall), MOTION).straight, START, GOAL, EMPTY)


def test_a_line_with_a_jump_is_refused():
    class Jumping(StandIn):
        def follow(self, start, poses):
            waypoints, fraction = super().follow(start, poses)
            waypoints[5:, 2] += 0.5
            return waypoints, fraction

    assert "jump" in refusal(Routes(Jumping(), MOTION).straight, START, GOAL, EMPTY)


def test_a_wobbly_detour_is_levelled_after_the_elbow_has_come_upright():
    detour = zigzag()
    detour[1:3, 5] += (0.03, -0.03)
    start = ARM.inverse(ARM.forward(START), START + 0.3 * np.eye(7)[2])
    swing, over = Routes(StandIn(wall, detour), MOTION).travel(start, GOAL, EMPTY)
    assert np.allclose(swing.positions[0], start)
    assert np.allclose(swing.positions[-1], over.positions[0], atol=1e-6)
    for row in (*swing.positions, *over.positions):
        assert postures.tilt(ARM.forward(row)) < 1e-3 and not wall(row)


@pytest.mark.parametrize("found", [None, zigzag()[[0, -1]]], ids=["none", "colliding"])
def test_without_a_free_detour_there_is_no_path(found):
    assert "no way" in refusal(Routes(StandIn(wall, found), MOTION).travel, START, GOAL, EMPTY)
