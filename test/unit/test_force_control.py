import contextlib
import math

import numpy as np
import pytest

from wellplate_placing.bench.local_bus import LocalBus
from wellplate_placing.control.force import ForceController, check_joint_stops
from wellplate_placing.control.wrench import WrenchCleaner
from wellplate_placing.model import topics
from wellplate_placing.model.bus import Latest
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.kinematics import READY, Arm
from wellplate_placing.model.loading import load
from wellplate_placing.model.pose import Pose, rotation_from_rpy, rotation_from_vector
from wellplate_placing.model.signals import ForceCommand, Joints, Tare, Twist, Wrench
from wellplate_placing.pipeline.force import ForceLoop

SETTINGS = load().robot
DT = 1 / SETTINGS.force.rate_hz


def run(command, seconds, force_at=lambda grip: np.zeros(3)):
    """An ideal arm under the controller: its poses and twists."""
    grip = Pose()
    controller, poses, twists = ForceController(SETTINGS.force, grip), [], []
    for step in range(round(seconds / DT)):
        twist = controller.step(step * DT, grip, force_at(grip), command)
        grip = Pose(
            grip.position + twist.linear * DT,
            rotation_from_vector(twist.angular * DT) @ grip.rotation,
        )
        poses.append(grip)
        twists.append(twist)
    return poses, twists


def test_it_presses_on_a_spring_with_the_commanded_force():
    def floor(grip):
        return np.array([0, 0, 200 * max(-0.002 - grip.position[2], 0)])

    poses, _ = run(ForceCommand(0, compliant=True, force=np.array([0, 0, 0.5])), 3, floor)
    assert poses[-1].position == pytest.approx([0, 0, -0.002 - 0.5 / 200], abs=1e-6)


def test_a_turn_leaves_its_pivot_in_place():
    pivot = np.array([0.06, 0.04, -0.01])
    poses, _ = run(ForceCommand(0, angular=np.array([0, 0.1, -0.4]), pivot=pivot), 1.5)
    assert poses[-1].angle_to(Pose()) > 0.5
    assert max(np.linalg.norm(pose.apply(pivot) - pivot) for pose in poses) < 1e-4


def test_speed_and_acceleration_are_limited():
    _, twists = run(ForceCommand(0, linear=np.array([3.0, 4, 0]), angular=np.array([0, 0, 9.0])), 1)
    for name, speed, acceleration in (
        ("linear", 0.07, 0.45),
        ("angular", math.radians(30), math.radians(170)),
    ):
        values = np.array([np.zeros(3), *(getattr(twist, name) for twist in twists)])
        assert np.linalg.norm(values, axis=1).max() == pytest.approx(speed)
        assert np.linalg.norm(np.diff(values, axis=0), axis=1).max() / DT == pytest.approx(
            acceleration
        )


@pytest.mark.parametrize(
    ("command", "force", "cause"),
    [
        (ForceCommand(0), (0, 3, 4.1), Cause.FORCE_LIMIT),
        (ForceCommand(0), (0, 0, math.nan), Cause.FORCE_LIMIT),
        (ForceCommand(0, linear=np.ones(3)), (0, 0, 0), Cause.TRAVEL_LIMIT),
        (ForceCommand(0, pivot=np.full(3, math.inf)), (0, 0, 0), Cause.INTERNAL_ERROR),
    ],
)
def test_limits_stop_it(command, force, cause):
    with pytest.raises(TransferError) as stop:
        run(command, 5, lambda grip: np.array(force))
    assert stop.value.cause is cause


def test_bias_tool_and_plate_are_taken_out_at_any_tilt():
    grip, bias = np.array([0, 0, 0.14]), np.array([2, -1, 3, 0.02, 0.01, -0.03])
    cleaner = WrenchCleaner(SETTINGS.tool, grip, tare_s=0.1)

    def read(stamp, rotation, plate_kg, push=(0, 0, 0)):
        gravity = rotation.T @ (0, 0, -9.81)
        forces = [0.55 * gravity, plate_kg * gravity, np.array(push)]
        torque = np.cross([(0, -0.0241, 0.056), grip, grip], forces).sum(axis=0)
        wrench = cleaner.clean(Wrench(stamp, sum(forces) + bias[:3], torque + bias[3:]), rotation)
        return np.append(wrench.force, wrench.torque)

    for start, tilt, plate_kg in ((1, 0, 0), (2, 0.26, 0.08)):
        cleaner.start_tare(Tare(start, loaded=plate_kg > 0))
        for stamp in start + np.arange(30) * DT:
            read(stamp, rotation_from_rpy(math.pi, tilt, 0.3), plate_kg)
    pushed = read(3, rotation_from_rpy(3, -0.1, 2), 0.08, push=(0.5, 0, 0))
    assert pushed == pytest.approx([0.5, 0, 0, 0, 0.07, 0], abs=1e-9)


class Loop:
    """The force stage, with its inputs in our hands."""

    def __init__(self, joints=READY):
        self.bus, self.now, self.joints = LocalBus(), 0.0, joints
        ForceLoop(self.bus, SETTINGS)
        self.twist, self.state = (Latest(self.bus, t) for t in (topics.TWIST, topics.FORCE_STATE))
        self.bus.post(topics.TARE.name, Tare(0.0, False))
        self.run(0.5, command=False)

    def run(self, seconds, wrench=0.0, joints=True, command=True, noise=0.001):
        for _ in range(round(seconds / DT)):
            self.now += DT
            if joints:
                self.bus.post(topics.JOINTS.name, Joints(self.now, self.joints, np.zeros(7)))
            if wrench is not None:
                torque = np.full(3, noise * math.sin(1000 * self.now))
                self.bus.post(topics.RAW_WRENCH.name, Wrench(self.now, np.full(3, wrench), torque))
            if command:
                self.bus.post(
                    topics.FORCE_COMMAND.name, ForceCommand(self.now, linear=np.full(3, 0.01))
                )
            self.bus.step(self.now)
        return bool(self.twist.message and self.twist.message.linear.any())


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"wrench": None}, "sensor_silent"),
        ({"wrench": math.nan}, "sensor_silent"),
        ({"wrench": 0.25, "noise": 0}, "sensor_silent"),
        ({"noise": 0}, "sensor_silent"),
        ({"joints": False}, "sensor_silent"),
        ({"wrench": 5.0}, "force_limit"),
    ],
)
def test_a_fault_stops_the_arm_until_the_commands_have_ceased(fault, cause):
    loop = Loop()
    assert loop.run(0.2)
    assert not loop.run(0.1, **fault)
    assert not loop.run(0.5)
    assert loop.state.message.cause == cause
    loop.run(0.2, command=False)
    assert loop.run(0.1)


def test_the_arm_stops_when_commands_cease():
    loop = Loop()
    assert loop.run(0.2)
    assert not loop.run(0.1, command=False)


def test_a_spike_in_the_wrench_is_ignored():
    loop = Loop()
    loop.run(2 * DT, wrench=80.0)
    assert loop.run(0.1)
    assert np.abs(loop.state.message.force).max() < 0.01


def test_an_arm_that_ignores_its_twists_is_a_fault():
    loop = Loop()
    assert not loop.run(0.7)
    assert loop.state.message.cause == "arm_fault"


@pytest.mark.parametrize("joint", [0, 3, 5, 6])
@pytest.mark.parametrize(
    ("room", "speed", "stops"),
    [(0.015, 0.05, True), (0.015, -0.05, False), (0.015, 1e-4, False), (0.04, 0.4, True)],
)
def test_a_joint_may_leave_its_stop_but_is_not_driven_into_it(joint, room, speed, stops):
    arm = Arm()
    for stop, outwards in ((arm.lower, -1), (arm.upper, 1)):
        joints = READY.copy()
        joints[joint] = stop[joint] - outwards * room
        row = arm.inverse_jacobian(joints)[joint]
        twist = Twist(0, *(outwards * speed * row / (row @ row)).reshape(2, 3))
        refusal = pytest.raises(TransferError, match=f"joint {joint + 1} is about")
        with refusal if stops else contextlib.nullcontext():
            check_joint_stops(arm, joints, twist)


def test_the_force_stage_minds_the_joints_stops():
    loop = Loop(np.append(Arm().lower[0] + 0.015, READY[1:]))
    assert not loop.run(0.1)
    assert loop.state.message.cause == "travel_limit"
