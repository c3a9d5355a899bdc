"""The simulated cell: the physics behind the real drivers' topics."""

from __future__ import annotations

from typing import Callable, Protocol

import numpy as np

from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Bus
from wellplate_placing.model.pose import norm
from wellplate_placing.model.signals import Wrench
from wellplate_placing.sim.arm_driver import ArmDriver
from wellplate_placing.sim.delay import Delay
from wellplate_placing.sim.force_sensor import ForceSensor
from wellplate_placing.sim.gripper import GripperDriver
from wellplate_placing.sim.mjcf import STEP_S
from wellplate_placing.sim.panda import Panda
from wellplate_placing.sim.referee import Referee
from wellplate_placing.sim.scenario import Scenario
from wellplate_placing.sim.senses import ImageSenses, PoseSenses
from wellplate_placing.sim.world import World

_STEPS_PER_TICK = 5
TICK_S = _STEPS_PER_TICK * STEP_S


class Devices(Protocol):
    """What stands between the physics and the bus, for the arm, the gripper and the F/T sensor."""

    def commands(self, now: float, steps: int) -> np.ndarray:
        """Drives the fingers, and returns the arm's joint positions for the next steps."""

    def report(self, now: float, wrench: Wrench | None, contact_force: np.ndarray) -> None:
        """`contact_force` is what truly acts on the tool, in the base's axes."""


class Drivers:
    """Publishes what the real drivers would."""

    def __init__(self, bus: Bus, world: World, panda: Panda) -> None:
        self.arm = ArmDriver(bus, world, panda)
        self.gripper = GripperDriver(bus, world)
        self._wrenches = bus.publisher(topics.RAW_WRENCH)

    def commands(self, now: float, steps: int) -> np.ndarray:
        self.gripper.drive()
        return self.arm.commands(now, steps)

    def report(self, now: float, wrench: Wrench | None, contact_force: np.ndarray) -> None:
        self.arm.publish(now)
        if wrench:
            self._wrenches.publish(wrench)


class SimulatedCell:
    """Its owner calls `advance`, and then lets the bus's timers fire for the new time."""

    def __init__(
        self,
        bus: Bus,
        scenario: Scenario,
        images: bool = True,
        devices: Callable[[Bus, World, Panda], Devices] = Drivers,
    ) -> None:
        self.world = World(scenario)
        self.referee = Referee(self.world)
        self.panda = Panda(self.world.joints)
        self._ticks = 0
        self.devices = devices(bus, self.world, self.panda)
        self._force_sensor = (
            ForceSensor(scenario) if scenario.configuration.sim.force_sensor else None
        )
        self._tool_weight = (
            self.world.model.body(urdf.FORCE_SENSOR).subtreemass * self.world.model.opt.gravity
        )
        self._cameras = Delay(bus, scenario.configuration.sim.latency_ms / 1000)
        (ImageSenses if images else PoseSenses)(bus, self.world, self._cameras)

    @property
    def time(self) -> float:
        return self._ticks * TICK_S

    def advance(self) -> None:
        world = self.world
        commands = self.devices.commands(self.time, _STEPS_PER_TICK)
        loads = world.advance(*self.panda.follow(commands))
        self._ticks += 1
        support = loads.support
        carried = (
            world.pose(urdf.FORCE_SENSOR).rotation @ np.add.reduce(support[:, :3]) / len(support)
        )
        contact_force = -carried - self._tool_weight
        self.panda.feel(world.joint_loads, contact_force)
        self.referee.watch(self.time, loads)
        sensor, speed = self._force_sensor, norm(world.joint_speeds)
        wrench = sensor.read(self.time, support, speed) if sensor else None
        self._cameras.deliver(self.time)
        self.devices.report(self.time, wrench, contact_force)
