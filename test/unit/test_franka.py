"""The arm's supervisor, against a stand-in with franka_control's known faults."""

import math

import numpy as np
import pytest

from wellplate_placing.drivers import franka
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.loading import load
from wellplate_placing.model.pose import Pose

TRAJECTORY, TWIST = franka.CONTROLLERS.values()
STOCK_HAND = Pose.from_rpy((0, 0, 0.1034), yaw=-math.pi / 4)


class Control:
    def __init__(self, desk_mass=0.0, nominal=None, listed=(), built=(TRAJECTORY, TWIST)):
        self.now, self.silent_since = 0.0, math.inf
        self.mode = franka.MOVE if listed else franka.IDLE
        self.speed, self.refuses, self.recoveries = 0.0, False, 0
        self.listed, self.built, self.loaded = set(listed), built, set()
        self.desk_mass, self.nominal = desk_mass, nominal or Pose()
        self.frame, self.payload = Pose(), (0.0, np.zeros(3))
        self.arm = franka.ArmSupervisor(self, load().robot, lambda: self.now)
        self.run()

    def run(self, seconds=2.0):
        for _ in range(round(seconds / 0.01)):
            self.now += 0.01
            self.arm.step()
        return self.arm.controller, self.arm.fault

    def state(self):
        return franka.RobotState(
            min(self.now, self.silent_since),
            self.mode,
            self.speed,
            ["cartesian_reflex"],
            self.nominal,
            self.desk_mass,
            np.array([0, 0, 0.03]),
            self.nominal @ self.frame,
            self.desk_mass + self.payload[0],
        )

    def load(self, controller):
        if controller not in self.built:
            raise TransferError(Cause.ARM_FAULT, f"cannot load {controller}")
        self.loaded.add(controller)

    def running(self):
        return self.listed

    def start(self, controller):
        assert not self.listed, "two motion controllers cannot run together"
        self.listed.add(controller)
        self.mode = self.mode if self.refuses else franka.MOVE

    def stop(self, controller):
        assert not self.speed, "stopped in motion"
        self.listed.remove(controller)
        self.mode = franka.IDLE if self.mode == franka.MOVE else self.mode

    def set_tool_frame(self, frame):
        assert not self.listed, "this call would block"
        self.frame = frame

    def set_load(self, mass, centre, inertia):
        self.payload = mass, centre

    def set_collision_force(self, newtons):
        self.collision_force = newtons

    def recover(self):
        assert self.mode == franka.REFLEX, "this would clear the next error instead"
        assert not self.listed, "the controller would move on"
        self.mode, self.recoveries = franka.IDLE, self.recoveries + 1


def running(controller):
    control = Control()
    control.arm.want(controller)
    assert control.run() == (controller, "")
    return control


@pytest.mark.parametrize(("desk_mass", "nominal"), [(0.0, Pose()), (0.3, STOCK_HAND)])
def test_tool_and_load_are_ours_whatever_desk_holds(desk_mass, nominal):
    control = Control(desk_mass, nominal, listed=[TWIST])
    assert (control.run(), control.listed, control.collision_force) == (("", ""), set(), 15)
    assert control.state().flange_T_ee.position == pytest.approx([0, 0, 0.17])
    mass, centre = control.payload
    assert mass + desk_mass == pytest.approx(0.7)
    assert mass * centre[2] + desk_mass * 0.03 == pytest.approx(0.55 * 0.086 + 0.15 * 0.015)


def test_controllers_are_loaded_before_the_robot_has_spoken():
    class Mute(Control):
        def state(self):
            return None

    control = Mute()
    assert (control.loaded, control.arm.fault) == ({TRAJECTORY, TWIST}, franka.STARTING)


def test_a_missing_plugin_is_a_fault_from_the_start():
    assert Control(built=[TRAJECTORY]).arm.fault == "cannot load twist_controller"


def test_a_heavier_hand_in_desk_is_refused():
    assert "Desk has an end effector of 1.20 kg" in Control(desk_mass=1.2).arm.fault


def test_a_switch_waits_for_rest_and_is_announced_only_when_done():
    control = running("twist")
    control.speed = 0.1
    control.arm.want("trajectory")
    assert (control.run(1), control.listed) == (("", ""), {TWIST})
    control.speed = 0.0
    assert (control.run(0.3), control.listed) == (("", ""), {TRAJECTORY})
    assert control.run() == ("trajectory", "")


def test_a_controller_that_is_only_listed_as_running_is_a_fault():
    control = Control()
    control.refuses = True
    control.arm.want("twist")
    controller, fault = control.run()
    assert (controller, "refused twist_controller" in fault) == ("", True)


@pytest.mark.parametrize(
    ("mode", "words", "recoveries"),
    [(franka.REFLEX, "cartesian_reflex", 1), (franka.USER_STOPPED, "user stop", 0)],
)
def test_a_fault_holds_until_recovery_and_nothing_resumes(mode, words, recoveries):
    control = running("twist")
    control.mode = mode
    assert words in control.run()[1]
    if mode == franka.USER_STOPPED:
        control.mode = franka.IDLE
    control.arm.want("trajectory")
    assert words in control.run()[1]
    control.arm.recover()
    assert (control.run(), control.listed, control.recoveries) == (("", ""), set(), recoveries)


def test_a_slow_recovery_is_waited_for():
    control = running("twist")
    control.mode, control.recover = franka.REFLEX, lambda: None
    control.run()
    control.arm.recover()
    assert "cartesian_reflex" in control.run(10)[1]
    control.mode = franka.IDLE
    assert control.run() == ("", "")


@pytest.mark.parametrize(("nominal", "set_again"), [(Pose(), False), (STOCK_HAND, True)])
def test_after_a_reflex_the_robot_is_set_up_again_only_if_it_has_changed(nominal, set_again):
    control = running("twist")
    control.mode, control.nominal, control.collision_force = franka.REFLEX, nominal, None
    control.run()
    control.arm.recover()
    assert (control.run(), control.collision_force == 15) == (("", ""), set_again)
    assert control.state().flange_T_ee.position == pytest.approx([0, 0, 0.17])


def test_a_silent_robot_is_a_fault():
    control = running("trajectory")
    control.silent_since = control.now
    assert "stopped coming" in control.run()[1]
