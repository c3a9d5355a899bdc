"""The simulated cell must be able to prove the robot wrong."""

import itertools
import math

import mujoco
import numpy as np
import pytest
from ideal_cell import load_ideal

from wellplate_placing.bench.local_bus import LocalBus
from wellplate_placing.model import topics
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.kinematics import READY, Arm
from wellplate_placing.model.pose import Pose
from wellplate_placing.sim.cell import SimulatedCell
from wellplate_placing.sim.force_sensor import ForceSensor
from wellplate_placing.sim.panda import Panda
from wellplate_placing.sim.scenario import draw_scenario
from wellplate_placing.sim.senses import CAMERA
from wellplate_placing.sim.world import World
from wellplate_placing.task.planner import Planner


def cell(*overrides):
    bus = LocalBus()
    overrides = ("sim.table_tilt_deg=0", "sim.plate_tolerance_mm=0", *overrides)
    return bus, SimulatedCell(bus, draw_scenario(load_ideal(overrides=overrides), 0), images=False)


def wait(bus, simulated, seconds):
    for _ in range(round(seconds / 0.005)):
        simulated.advance()
        bus.step(simulated.time)


def test_the_physics_has_the_controllers_kinematics():
    world = cell("sim.joint_offset_deg=0")[1].world
    grip = Arm().forward(world.joints)
    assert grip.distance_to(world.pose("grip")) + grip.angle_to(world.pose("grip")) < 1e-8


@pytest.mark.parametrize(
    ("x_mm", "y_mm", "yaw_deg", "seated"),
    [
        (0.3, -0.35, 0, "B"),
        (0, 0, 180.3, "B"),
        (1.2, 0, 0, None),
        (0, 1.2, 0, None),
        (0, 0, 1.5, None),
    ],
)
def test_only_a_plate_that_fits_drops_in(x_mm, y_mm, yaw_deg, seated):
    bus, simulated = cell()
    world = simulated.world
    offset = Pose.from_rpy(np.array([x_mm, y_mm, 1.5]) / 1000, yaw=math.radians(yaw_deg))
    plate = world.holder("B") @ offset
    world.data.qpos[-7:] = [*plate.position, *np.roll(plate.quaternion_xyzw, 1)]
    mujoco.mj_forward(world.model, world.data)
    assert simulated.referee.seated_in() is None
    wait(bus, simulated, 0.3)
    assert simulated.referee.seated_in() == seated
    assert simulated.referee.records["B"].peak_force_n > 0.06 * 9.81


@pytest.mark.parametrize(("share", "slides"), [(0.9, False), (1.1, True)])
def test_a_holder_slides_at_coulombs_limit(share, slides):
    bus, simulated = cell()
    wait(bus, simulated, 0.05)
    simulated.world.data.body("holder1").xfrc_applied[0] = share * 0.4 * 0.25 * 9.81
    wait(bus, simulated, 0.3)
    shift_mm, _ = simulated.referee.moved("B")
    assert shift_mm > 5 if slides else shift_mm < 0.01


def test_the_force_sensor_is_coarse_and_carries_the_tool():
    bus, simulated = cell("sim.force_drift_n=0", "sim.joint_offset_deg=0")
    readings = []
    bus.subscribe(topics.RAW_WRENCH, lambda wrench: readings.append(wrench.force))
    wait(bus, simulated, 1)
    assert (np.array(readings) % 0.25 == 0).all()
    unloaded = ForceSensor(simulated.world.scenario)
    bias = np.mean([unloaded.read(0, np.zeros((5, 6))).force for _ in range(200)], axis=0)
    assert np.linalg.norm(bias) > 0.5
    assert np.mean(readings[20:], axis=0) - bias == pytest.approx([0, 0, 0.55 * 9.81], abs=0.05)


def test_the_force_sensor_is_late():
    sensor = ForceSensor(draw_scenario(load_ideal(overrides=["sim.latency_ms=20"]), 0))
    forces = [sensor.read(0, np.full((5, 6), -100.0 * (tick >= 10))).force[0] for tick in range(20)]
    assert np.argmax(np.array(forces) > 50) == 14


@pytest.mark.parametrize(
    ("path", "reflex"),
    [
        (lambda t: 100 * t**3, ""),
        (lambda t: 0.01 * t, "acceleration_discontinuity"),
        (lambda t: 0.05 * t, "velocity_discontinuity"),
        (lambda t: 0.01 + 0 * t, "velocity_limits_violation"),
    ],
)
def test_a_command_beyond_the_pandas_limits_trips_a_reflex(path, reflex):
    panda = Panda(READY)
    positions, _ = panda.follow(READY + np.outer(path(np.arange(1, 6) * 0.001), np.eye(7)[0]))
    assert panda.reflex == (reflex and f"joint_motion_generator_{reflex}")
    assert (positions == READY).all() == bool(reflex)


def test_a_collision_trips_a_reflex():
    bus, simulated = cell()
    simulated.world.data.body("gripper").xfrc_applied[0] = 30
    wait(bus, simulated, 0.1)
    assert simulated.panda.reflex == "cartesian_reflex"


def test_pose_noise_misleads_about_the_target_alone():
    offsets = {"A": [], "B": []}
    configuration = load_ideal(overrides=["sim.pose_noise_mm=3"])
    for seed in range(100):
        for name, holder in draw_scenario(configuration, seed).holders.items():
            offsets[name].append(
                holder.holder_T_marker.position - holder.spec.holder_T_marker.position
            )
    assert np.abs(offsets["A"]).max() < 1e-12
    assert np.abs(offsets["B"]).max(axis=0) == pytest.approx([0.003] * 3, abs=0.0002)


def test_joint_offsets_put_the_hand_millimetres_from_its_reported_pose():
    worlds = [World(draw_scenario(load_ideal(), seed)) for seed in range(12)]
    errors = [Arm().forward(each.joints).distance_to(each.pose("grip")) for each in worlds]
    assert 0.0015 < np.mean(errors) < 0.005


def test_plates_span_the_standard_and_still_fit_and_tables_lean():
    scenarios = [draw_scenario(load_ideal(), seed) for seed in range(300)]
    sizes = np.array([each.labware.size[:2] for each in scenarios]) * 1000
    assert sizes.min(axis=0) == pytest.approx([127.26, 84.98], abs=0.03)
    assert sizes.max(axis=0) == pytest.approx([128.1, 85.98], abs=0.03)
    leans = [math.degrees(math.acos(each.holders["B"].pose.rotation[2, 2])) for each in scenarios]
    assert 0.95 < max(leans) <= 1


def test_the_force_sensor_drifts_and_shakes_with_the_arm():
    def readings(joint_speed, steps):
        sensor = ForceSensor(draw_scenario(load_ideal(), 0))
        return np.array(
            [sensor.read(n / 200, np.zeros((steps, 6)), joint_speed).force for n in range(1000)]
        )

    assert readings(1.0, 5).std(axis=0).min() > 1.5 * readings(0.0, 5).std(axis=0).max()
    slow_means = readings(0.0, 200).reshape(10, 100, 3).mean(axis=1)
    assert 0.04 < slow_means.std(axis=0).mean() < 0.15


def test_the_gels_and_the_fingers_are_seen_late_with_true_stamps():
    bus, simulated = cell("sim.latency_ms=60")
    ages = []
    for topic in (topics.FINGERS, topics.GEL_EDGE["left"]):
        bus.subscribe(topic, lambda message: ages.append(bus.now() - message.stamp))
    wait(bus, simulated, 0.3)
    assert ages
    assert ages == pytest.approx([0.06] * len(ages), abs=0.006)


SIX = [f"holders.{name}.marker_id={number}" for number, name in enumerate("CDEF", 2)]


def test_six_holders_stand_apart_within_reach_and_in_view():
    configuration = load_ideal(overrides=[*SIX, "sim.riser_mm=80"])
    planner = Planner(configuration.robot.motion)
    for seed in range(8):
        scenario = draw_scenario(configuration, seed)
        world = World(scenario)
        for name in scenario.holders:
            pixel = CAMERA.project(scenario.camera.inverse().apply(world.marker(name).position))
            assert (abs(pixel - (640, 360)) < (570, 290)).all()
            assert planner.can_reach(Pose(world.holder(name).position))
        for a, b in itertools.combinations(scenario.holders.values(), 2):
            assert a.pose.distance_to(b.pose) > 0.2


def test_each_plate_is_of_its_holders_kind_and_lies_as_the_holder_demands():
    bus, simulated = cell(
        "sim.plates=[A, B]",
        "sim.places.B=[500, 150, 80, 30]",
        "holders.B={labware: slas_96, a1: front_right}",
        "labware.slas_96.mass_kg=0.2",
    )
    wait(bus, simulated, 0.2)
    plates, world = simulated.referee.score()["plates"], simulated.world
    assert [(each["labware"], each["seated_in"], each["a1"]) for each in plates.values()] == [
        ("plate_96", "A", "back_left"),
        ("slas_96", "B", "front_right"),
    ]
    assert world.holder("B").position == pytest.approx([0.5, 0.15, 0.13], abs=1e-4)
    assert world.holder("B").yaw == pytest.approx(math.radians(30), abs=1e-3)
    assert world.model.body("plate1").mass == 0.2


@pytest.mark.parametrize(
    ("setting", "complaint"),
    [
        ("sim.plates=[A, A]", "each once"),
        ("sim.plates=[]", "one holder or more"),
        ("sim.plates=[Z]", "sim.plates: no holder 'Z'"),
        ("sim.places.Z=[500, 0, 0, 0]", "sim.places: no holder 'Z'"),
        ("sim.places.B=[0.5, 0.1, 0, 0]", "200 to 2000 mm"),
    ],
)
def test_an_impossible_layout_is_refused(setting, complaint):
    with pytest.raises(InputError, match=complaint):
        cell(setting)


def test_the_force_on_a_plate_leaves_out_its_weight_and_counts_a_crush():
    bus, simulated = cell("sim.plates=[A, B]")
    wait(bus, simulated, 0.2)
    simulated.referee.restart()
    wait(bus, simulated, 0.05)
    assert simulated.referee.plate_force_n < 0.05
    world = simulated.world
    upper = world.plate(1).shifted((0, 0, world.scenario.plates[1].labware.size[2]))
    world.data.qpos[-14:-7] = [*upper.position, *np.roll(upper.quaternion_xyzw, 1)]
    for newtons in np.linspace(0, 8, 40):
        world.data.body("plate").xfrc_applied[2] = -newtons
        wait(bus, simulated, 0.01)
    assert simulated.referee.plate_force_n == pytest.approx(8 + 0.06 * 9.81, abs=0.2)
