"""The simulated cell's node. It owns /clock."""

from __future__ import annotations

import dataclasses
import json
import sys
import threading
import time
from pathlib import Path

import cv2
import rospy
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger, TriggerRequest, TriggerResponse

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.errors import InputError
from wellplate_placing.nodes.conductor import Conductor
from wellplate_placing.nodes.conversions import ros_time
from wellplate_placing.nodes.ending import running
from wellplate_placing.nodes.lockstep import LockstepBus
from wellplate_placing.nodes.outlets import advertise
from wellplate_placing.nodes.pace import Pace
from wellplate_placing.nodes.startup import configuration
from wellplate_placing.nodes.trajectory_action import serve_trajectory_action
from wellplate_placing.sim.animation import Film
from wellplate_placing.sim.cell import SimulatedCell
from wellplate_placing.sim.drivers import Devices, Drivers
from wellplate_placing.sim.gripper import STARTING
from wellplate_placing.sim.mjcf import TICK_S
from wellplate_placing.sim.panda import Panda
from wellplate_placing.sim.scenario import draw_scenario
from wellplate_placing.sim.world import World

_REPORTED_S = 0.1


class SimulatedCellNode:
    def __init__(self) -> None:
        seed = rospy.get_param("~seed", 0)
        if not isinstance(seed, int) or seed < 0:
            raise InputError(f"seed: {seed!r} is not a whole number of 0 or more")
        labware, source = (str(rospy.get_param(f"~{name}", "")) for name in ("labware", "source"))
        sensors = rospy.get_param("~sensors", "images")
        if sensors not in ("images", "poses"):
            raise InputError(f"sensors: {sensors!r} is neither images nor poses")
        clock = rospy.get_param("~clock", "waiting")
        if clock not in ("waiting", "free"):
            raise InputError(f"clock: {clock!r} is neither waiting nor free")
        self._pace = Pace(rospy.get_param("~rate", 1), TICK_S)
        scenario = draw_scenario(configuration(), seed, labware, source)
        self._bus, self._physics = LockstepBus(), threading.Lock()
        self.cell = SimulatedCell(self._bus, scenario, sensors == "images", self.devices)
        self._film = Film(self.cell.world)
        self._phase = Latest(self._bus, topics.PHASE)
        self._clock = advertise("/clock", Clock, queue_size=1, latch=True)
        rospy.Service("~score", Trigger, self._score)
        rospy.Service("~lift_fault", Trigger, self._lift_fault)
        rospy.Service("~save_animation", Trigger, self._save_animation)

    def devices(self, bus: Bus, world: World, panda: Panda) -> Devices:
        self._own_drivers = Drivers(bus, world, panda)
        serve_trajectory_action(self._bus)
        rospy.Service("arm/recover", Trigger, self._recover_arm)
        rospy.Service("gripper/recover", Trigger, self._recover_gripper)
        return self._own_drivers

    def wait_for_drivers(self, now: float) -> None:
        """Ours are part of this node."""

    def run(self) -> None:
        bus, cell, conductor = self._bus, self.cell, Conductor(self._bus)
        conductor.wait_for_members()
        while not rospy.is_shutdown():
            conductor.receive()
            with self._physics:
                cell.advance()
                self._film.record(
                    cell.time, self._phase.message.data if self._phase.message else ""
                )
            bus.set_time(cell.clock)
            self._clock.publish(ros_time(cell.clock))
            bus.fire_timers()
            self.wait_for_drivers(cell.clock)
            conductor.step(cell.clock)
            time.sleep(self._pace.pause(time.monotonic()))

    def _recover_arm(self, _: TriggerRequest) -> TriggerResponse:
        arm = self._own_drivers.arm
        with self._physics:
            arm.recover()
            fault = arm.fault
        self._wait_until_reported()
        return TriggerResponse(not fault, fault or "the arm is ready")

    def _recover_gripper(self, _: TriggerRequest) -> TriggerResponse:
        gripper = self._own_drivers.gripper
        with self._physics:
            refusal = gripper.recover()
        while gripper.fault == STARTING and not rospy.is_shutdown():
            time.sleep(TICK_S)
        self._wait_until_reported()
        fault = refusal or gripper.fault
        return TriggerResponse(not fault, fault or "the gripper is ready")

    def _wait_until_reported(self) -> None:
        """Or a goal sent on our answer could still meet the old status."""
        until = self.cell.time + _REPORTED_S
        while self.cell.time < until and not rospy.is_shutdown():
            time.sleep(TICK_S)

    def _lift_fault(self, _: TriggerRequest) -> TriggerResponse:
        if self.cell.injector is None:
            return TriggerResponse(False, "sim.fault is none")
        with self._physics:
            self.cell.injector.lift()
        self._wait_until_reported()
        return TriggerResponse(True, "the fault is lifted")

    def _score(self, _: TriggerRequest) -> TriggerResponse:
        with self._physics:
            score = {**self.cell.referee.score(), "reflex": self.cell.panda.reflex}
            strike = self.cell.injector and self.cell.injector.strike
            score["fault"] = strike and dataclasses.asdict(strike)
        return TriggerResponse(score["seated_in"] is not None, json.dumps(score))

    def _save_animation(self, _: TriggerRequest) -> TriggerResponse:
        path = Path(rospy.get_param("~animation", "") or "wellplate.gif").resolve()
        with self._physics:
            try:
                self._film.save(path)
            except InputError as error:
                return TriggerResponse(False, str(error))
        return TriggerResponse(True, str(path))


def run(node: type[SimulatedCellNode] = SimulatedCellNode) -> None:
    with running("simulated_cell"):
        cv2.setNumThreads(1)
        try:
            node().run()
        except InputError as error:
            rospy.logfatal(str(error))
            sys.exit(2)
