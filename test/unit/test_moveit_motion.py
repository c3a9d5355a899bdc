"""The task's side of MoveIt: waiting, cancelling and failing, on the simulated Panda."""

import dataclasses
import threading
import time

import numpy as np
import pytest
from moveit_stand_in import ARM, START, StandIn

from wellplate_placing.bench.local_bus import LocalBus
from wellplate_placing.drivers import moveit_motion
from wellplate_placing.drivers.moveit_motion import MoveItMotion
from wellplate_placing.model import topics
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.loading import load
from wellplate_placing.model.pose import Pose
from wellplate_placing.pipeline.arm import ArmLink
from wellplate_placing.sim.arm_driver import ArmDriver
from wellplate_placing.sim.panda import Panda
from wellplate_placing.task.interfaces import Scene

GOAL = Pose.from_rpy((0.5, 0.25, 0.12), yaw=0.8)
TICK_S = 0.005


class Cell(StandIn):
    """The arm without physics, and a move_group that passes a goal on after `delay_s`."""

    def __init__(self, delay_s=0.0, drops=0):
        super().__init__()
        self.delay_s, self.drops, self.abandoned = delay_s, drops, False
        self.bus, self.panda, self.ticks = LocalBus(), Panda(START), 0
        self.driver = ArmDriver(self.bus, self, self.panda)
        self.goal = self.running = self.feedback = None
        self.bus.subscribe(topics.TRAJECTORY, self.on_command)
        self.motion = MoveItMotion(self.bus, ArmLink(self.bus), load().robot.motion, self, 0.01)

    joints = property(lambda self: self.panda.position)
    joint_speeds = property(lambda self: self.panda.velocity)

    def execute(self, path):
        self.drops -= 1
        if self.drops >= 0:
            return False
        self.ended, self.succeeded = threading.Event(), False
        self.goal = self.bus.now() + self.delay_s, path
        self.ended.wait()
        return self.succeeded

    def progress(self):
        return self.feedback

    def abandon(self):
        self.abandoned = True

    def on_command(self, path):
        if self.running and path is not self.running:
            self.running = None
            self.ended.set()

    def tick(self):
        self.panda.follow(self.driver.commands(self.bus.now(), 5))
        self.ticks += 1
        now = self.ticks * TICK_S
        self.driver.publish(now)
        if self.goal and now >= self.goal[0]:
            self.running, self.goal = dataclasses.replace(self.goal[1], stamp=now), None
            self.bus.post(topics.TRAJECTORY.name, self.running)
        self.bus.step(now)
        if self.running and now >= self.running.end:
            self.running, self.succeeded = None, True
            self.ended.set()
        elif self.running and self.ticks % 10 == 0:
            self.feedback = now, self.panda.position

    def run(self, steps, until=lambda: False):
        for _ in steps:
            for _ in range(4):
                self.tick()
            if until():
                return

    def travel(self, until=lambda: False):
        self.run(self.motion.travel(GOAL, Scene([])), until)

    def failure(self):
        with pytest.raises(TransferError) as caught:
            self.travel()
        assert caught.value.cause is Cause.ARM_FAULT
        self.run(self.motion.stop())
        return str(caught.value)

    @property
    def arrived(self):
        return ARM.forward(self.joints).distance_to(GOAL) < 1e-5 and not self.panda.reflex


@pytest.mark.parametrize("trouble", [{}, {"delay_s": 3.0}, {"drops": 2}])
def test_the_arm_arrives_though_a_goal_is_late_or_dropped(trouble):
    cell = Cell(**trouble)
    cell.travel()
    assert cell.arrived


@pytest.mark.parametrize("after_s", [0.0, 0.3, 0.45, 0.6, 0.9, 1.3])
def test_a_stop_is_smooth_even_while_the_goal_is_on_its_way(after_s):
    cell = Cell(delay_s=0.333)
    cell.travel(until=lambda: cell.goal)
    stop_at = cell.bus.now() + after_s
    while cell.bus.now() < stop_at:
        cell.tick()
    cell.run(cell.motion.stop())
    stopped = cell.joints
    for _ in range(400):
        cell.tick()
    assert cell.panda.reflex == "" and np.abs(cell.joints - stopped).max() < 1e-4
    assert ARM.forward(stopped).distance_to(GOAL) > 0.1
    cell.travel()
    assert cell.arrived


def test_a_leaning_grasp_is_planned_by_us_and_run_by_moveit():
    cell, goal = Cell(), GOAL @ Pose.from_rpy(pitch=0.6)
    cell.set_scene = None
    cell.run(cell.motion.travel(goal, Scene([], level=False)))
    assert ARM.forward(cell.joints).angle_to(goal) < 1e-3 and not cell.panda.reflex


def test_a_stop_does_not_wait_for_the_planner():
    cell, busy, free = Cell(), threading.Event(), threading.Event()
    cell.set_scene = lambda *_: (busy.set(), free.wait())
    cell.travel(until=busy.is_set)
    cell.run(cell.motion.stop())
    assert np.array_equal(cell.joints, START)
    free.set()
    cell.travel()
    assert cell.arrived


def test_a_move_that_never_starts_is_a_fault():
    assert "would not start" in Cell(drops=99).failure()


def test_an_exception_of_the_commander_gets_a_cause():
    def broken(*_):
        raise RuntimeError("no such service")

    cell = Cell()
    cell.follow = broken
    assert "no such service" in cell.failure()


@pytest.mark.parametrize("call", ["follow", "execute"])
def test_a_move_group_that_hangs_is_given_up(call, monkeypatch):
    monkeypatch.setattr(moveit_motion, "_ANSWER_S", 0.1)
    if call == "follow":
        monkeypatch.setattr(moveit_motion, "_PLANNING_S", 0.1)
    cell = Cell()
    setattr(cell, call, lambda *_: time.sleep(600))
    assert "does not answer" in cell.failure() and cell.abandoned
