"""Each fault does what it says. What the robot makes of it is for `wellplate bench faults`."""

import functools
import json

import mujoco
import numpy as np
import pytest
from ideal_cell import IDEAL_FLAGS, load_ideal

from wellplate_placing.bench.faults import stop_began
from wellplate_placing.bench.local_bus import LocalBus
from wellplate_placing.cli.main import main
from wellplate_placing.drivers import dynamixel
from wellplate_placing.model import sim_settings, topics
from wellplate_placing.model.kinematics import Arm
from wellplate_placing.model.pose import Pose, norm
from wellplate_placing.model.signals import GripperCommand, Text, Twist
from wellplate_placing.sim import gripper
from wellplate_placing.sim.cell import SimulatedCell
from wellplate_placing.sim.faults.injector import FAULTS
from wellplate_placing.sim.scenario import draw_scenario

SENSORS = {
    "wrench": [topics.RAW_WRENCH],
    "joints": [topics.JOINTS],
    "gripper": [topics.GRIPPER_STATE],
    "camera": [topics.MARKERS, topics.CAMERA_IMAGE],
    "wrist_camera": [topics.FINGERS, topics.WRIST_IMAGE],
    "left": [topics.GEL_EDGE["left"], topics.GEL_IMAGE["left"]],
    "right": [topics.GEL_EDGE["right"], topics.GEL_IMAGE["right"]],
    "arm": [topics.ARM_STATUS],
}


class Bench:
    """The cell without the robot's code."""

    def __init__(self, fault, seed=0, images=False, overrides=()):
        scenario = draw_scenario(load_ideal(overrides=[f"sim.fault={fault}", *overrides]), seed)
        self.bus, self.heard = LocalBus(), {}
        self.cell = SimulatedCell(self.bus, scenario, images)
        self.world, self.referee = self.cell.world, self.cell.referee
        for name, each in SENSORS.items():
            self.bus.subscribe(each[-images], functools.partial(self._hear, name))

    def _hear(self, name, message):
        self.heard.setdefault(name, []).append(message)

    def wait(self, seconds):
        self.heard = {}
        for _ in range(round(seconds / 0.005)):
            self.cell.advance()
            self.bus.step(self.cell.clock)
        return self.heard

    def send(self, topic, message):
        self.bus.publisher(topic).publish(message)

    def strike(self):
        """The last phase, and its end, are past any moment that was drawn."""
        for phase in ("retreat", "idle"):
            self.send(topics.PHASE, Text(phase))
            self.wait(0.015)
        assert self.cell.injector.strike
        return self

    def lift(self):
        self.cell.injector.lift()
        self.wait(0.03)

    def hold_plate(self):
        """Closes the fingers on the plate in mid-air."""
        world, plate = self.world, self.world.scenario.labware
        self.send(topics.GRIPPER_COMMAND, GripperCommand(0, plate.grip_width - 0.008, 8))
        for side in ("left", "right"):
            world.data.joint(f"{side}_finger_joint").qpos = plate.grip_width / 2 - 0.0003
        pose = world.pose("grip") @ Pose.from_rpy((0, 0, -plate.size[2] - 0.003))
        world.data.qpos[-7:] = [*pose.position, *np.roll(pose.quaternion_xyzw, 1)]
        mujoco.mj_forward(world.model, world.data)
        self.wait(0.3)
        assert self.referee.held
        return self


def forces(heard):
    return np.array([each.force for each in heard["wrench"]])


def test_the_settings_know_every_fault():
    assert tuple(FAULTS) == sim_settings.FAULTS


def test_the_moment_is_drawn_over_the_phases_or_pinned():
    def struck_in(seed, *overrides):
        bench = Bench("reflex", seed, overrides=overrides)
        for phase in FAULTS["reflex"].phases:
            bench.send(topics.PHASE, Text(phase.value))
            bench.bus.step(0)
            for _ in range(600):
                bench.cell._wiring.time += 0.005
                bench.cell.injector.step()
        return bench.cell.injector.strike

    assert len({struck_in(seed).phase for seed in range(12)}) >= 7
    pinned = [struck_in(seed, "sim.fault_phase=turn") for seed in range(3)]
    assert {each.phase for each in pinned} == {"turn"}
    assert len({each.time for each in pinned}) == 3


def test_nothing_strikes_an_idle_cell():
    bench = Bench("wrench_silent")
    assert set(bench.wait(0.2)) == set(SENSORS)
    assert bench.cell.injector.strike is None


@pytest.mark.parametrize(
    ("sensor", "images"),
    [
        *((name, False) for name in ("wrench", "joints", "gripper", "camera", "wrist_camera")),
        *(("tactile", False), ("tactile", True), ("camera", True), ("wrist_camera", True)),
    ],
)
def test_one_sensor_falls_silent_until_it_is_mended(sensor, images):
    bench = Bench(f"{sensor}_silent", images=images).strike()
    (silent,) = set(SENSORS) - set(bench.wait(0.08))
    assert silent in (("left", "right") if sensor == "tactile" else (sensor,))
    bench.lift()
    assert silent in bench.wait(0.08)


def test_a_glitch_passes_by_itself():
    bench = Bench("glitch", seed=1).strike()
    usual = bench.wait(0.5), bench.wait(0.5)
    assert sum(len(usual[0].get(name, ())) < len(usual[1][name]) - 1 for name in SENSORS) == 1


def test_a_frozen_wrench_is_constant_or_zero_under_fresh_stamps():
    sizes = set()
    for seed in range(4):
        bench = Bench("wrench_frozen", seed).strike()
        heard = bench.wait(0.1)
        assert not np.ptp(forces(heard), axis=0).any()
        assert heard["wrench"][-1].stamp == bench.cell.time
        sizes.add(bool(forces(heard).any()))
    assert sizes == {True, False}


@pytest.mark.parametrize("sensor", ["tactile", "wrist_camera"])
def test_a_frozen_camera_repeats_one_frame_under_fresh_stamps(sensor):
    heard = Bench(f"{sensor}_frozen", images=True).strike().wait(0.1)
    pairs = {name: heard[name][-2:] for name in ("left", "right", "wrist_camera")}
    (frozen,) = (name for name, (a, b) in pairs.items() if (a.rgb == b.rgb).all())
    assert (frozen == "wrist_camera") == (sensor == "wrist_camera")
    assert pairs[frozen][0].stamp < pairs[frozen][1].stamp


def wrench_errors(fault, seconds):
    healthy, bench = Bench("none"), Bench(fault).strike()
    healthy.wait(bench.cell.time)
    return forces(bench.wait(seconds)) - forces(healthy.wait(seconds))


def test_wrench_nan():
    last = Bench("wrench_nan").strike().wait(0.02)["wrench"][-1]
    assert np.isnan([last.force, last.torque]).any()


def test_wrench_drift():
    sizes = np.linalg.norm(wrench_errors("wrench_drift", 0.2), axis=1)
    assert 0.05 <= np.diff(sizes).min() / 0.005 <= 2


def test_wrench_spikes():
    sizes = np.linalg.norm(wrench_errors("wrench_spikes", 1.5), axis=1)
    assert 0 < np.count_nonzero(sizes) < 10
    assert sizes[sizes > 0].min() >= 5


def test_a_flipped_sensor_is_so_from_the_start():
    true, read = (forces(Bench(fault).wait(0.02)) for fault in ("none", "wrench_flipped"))
    assert np.linalg.norm(read, axis=1) == pytest.approx(np.linalg.norm(true, axis=1))
    assert np.linalg.norm(read - true, axis=1).min() > 0.5


def test_a_late_wrench_gets_later():
    bench = Bench("wrench_late").strike()
    ages = [-bench.wait(0.3)["wrench"][-1].stamp + bench.cell.time for _ in range(2)]
    assert 0.01 < ages[0] < ages[1] - 0.01


def test_a_misstamped_camera_is_ahead_of_the_clock():
    bench = Bench("wrist_camera_misstamped").strike()
    assert bench.wait(0.1)["wrist_camera"][-1].stamp > bench.cell.time + 0.2


def test_the_clock_and_the_stamps_jump_back_together():
    bench = Bench("clock_jump")
    bench.wait(0.5)
    stamp = bench.strike().wait(0.01)["joints"][-1].stamp
    assert 0 < stamp == bench.bus.now() < 0.48


def rises(bench):
    before = Arm().forward(bench.world.joints).position[2]
    bench.send(topics.ARM_CONTROLLER, Text("twist"))
    bench.wait(0.02)
    bench.send(topics.TWIST, Twist(bench.bus.now(), np.array([0, 0, 0.03]), np.zeros(3)))
    bench.wait(0.25)
    return Arm().forward(bench.world.joints).position[2] > before + 0.001


def test_a_dead_controller_looks_alive():
    bench = Bench("controller_dead").strike()
    assert not rises(bench)
    assert (bench.heard["arm"][-1].controller, bench.heard["arm"][-1].fault) == ("twist", "")
    bench.lift()
    assert rises(bench)


@pytest.mark.parametrize("fault", ["reflex", "user_stop"])
def test_the_arm_stays_stopped_until_it_is_recovered(fault):
    bench = Bench(fault).strike()
    if fault == "user_stop":
        bench.cell.devices.arm.recover()
    bench.lift()
    assert not rises(bench)
    assert bench.heard["arm"][-1].fault.endswith("then call arm/recover")
    bench.cell.devices.arm.recover()
    status = bench.wait(0.1)["arm"][-1]
    assert (status.controller, status.fault) == ("", "")
    assert rises(bench)


@pytest.mark.parametrize(("friction_ma", "kept"), [(40, True), (1, False)])
def test_an_overloaded_gripper_keeps_its_plate_by_the_gears_friction_alone(friction_ma, kept):
    overrides = [f"devices.gripper.friction_ma={friction_ma}"]
    bench = Bench("gripper_overload", overrides=overrides).hold_plate().strike()
    state = bench.wait(0.5)["gripper"][-1]
    assert (state.holding, state.fault) == (False, dynamixel._describe(0x20, torque=False))
    assert (bench.referee.held, bench.referee.dropped) == (kept, not kept)
    bench.cell.devices.gripper.recover()
    assert bench.wait(0.1)["gripper"][-1].fault == dynamixel.STARTING == gripper.STARTING
    state = bench.wait(1.8)["gripper"][-1]
    assert (state.holding, state.fault) == (kept, "")


def test_a_hidden_marker_is_not_seen():
    bench = Bench("marker_hidden").strike()
    assert len(bench.wait(0.1)["camera"][-1].markers) == 1
    bench.lift()
    assert len(bench.wait(0.1)["camera"][-1].markers) == 2


@pytest.mark.parametrize("seed", range(3))
def test_a_bump_moves_one_holder_and_leaves_its_plate_seated(seed):
    bench = Bench("holder_bumped", seed).strike()
    bench.wait(0.5)
    still, moved = sorted(bench.referee.moved(name)[0] for name in "AB")
    assert still < 0.01
    assert 4 < moved < 21
    assert bench.referee.seated_in() == "A"
    assert not bench.world.data.xfrc_applied.any()


def test_a_plate_is_taken_away_and_put_back():
    bench = Bench("source_empty").strike()
    assert (bench.referee.seated_in(), bench.referee.dropped) == (None, False)
    bench.lift()
    assert (bench.referee.seated_in(), bench.referee.dropped) == ("A", False)


def test_another_plate_takes_the_target():
    bench = Bench("target_occupied").strike()
    assert [bench.referee.seated_in(index) for index in (0, 1)] == ["A", "B"]
    bench.lift()
    assert (bench.referee.seated_in(1), bench.referee.dropped) == (None, False)


def test_an_obstacle_stands_between_the_holders_and_a_cap_lies_in_the_pocket():
    bench = Bench("obstacle").strike()
    bench.wait(0.1)
    middle = np.mean([bench.world.holder(name).position for name in "AB"], axis=0)
    assert norm((bench.world.pose("loose").position - middle)[:2]) < 0.04
    bench = Bench("pocket_blocked").strike()
    bench.wait(0.1)
    place = (bench.world.holder("B").inverse() @ bench.world.pose("loose")).position
    assert (np.abs(place) < (0.0641, 0.0431, 1e-4)).all()
    bench.lift()
    assert bench.world.pose("loose").distance_to(bench.world.holder("B")) > 1


@pytest.mark.parametrize("seed", range(3))
def test_a_plate_slips_in_the_fingers_and_catches_again(seed):
    bench = Bench("plate_slips", seed).hold_plate()
    before = bench.world.pose("grip").inverse() @ bench.world.plate(0)
    bench.strike().wait(0.9)
    after = bench.world.pose("grip").inverse() @ bench.world.plate(0)
    assert 0.0008 < before.distance_to(after) + 0.064 * before.angle_to(after) < 0.008
    assert bench.referee.held


@pytest.mark.parametrize(
    ("twists", "began"),
    [
        ([(0.99, True), (1.05, True), (1.06, False), (1.5, True)], 1.06),
        ([(0.99, True), (1.0, False), (1.02, True), (1.09, False)], 1.09),
        ([(0.99, True), (1.03, True)], 1.13),
        ([(0.5, True), (0.9, False), (1.05, False)], 1.0),
    ],
)
def test_a_stop_counts_only_if_it_stays(twists, began):
    assert stop_began(twists, 1.0) == pytest.approx(began)


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--fault", "reflx"], "did you mean reflex?"),
        (["--set", "sim.fault=reflx"], "did you mean reflex?"),
        (["--set", "sim.fault_phase=decend"], "did you mean descend?"),
        (["--fault", "source_empty", "--set", "sim.fault_phase=turn"], "strikes in locate"),
    ],
)
def test_the_benchmark_refuses_what_it_cannot_inject(capsys, flags, complaint):
    assert main(["bench", "faults", *flags]) == 2
    assert complaint in capsys.readouterr().err


def test_the_benchmark_tells_of_each_trial(capsys):
    flags = ["--fault", "user_stop", "--set", "sim.fault_phase=locate", "--trials", "1"]
    assert main(["bench", "faults", *flags, *IDEAL_FLAGS, "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)["faults"]["user_stop"]
    assert (summary["seated"], summary["errors"]) == (0, {"arm_fault": 1})
    assert summary["results"][0]["phase"] == "locate"
