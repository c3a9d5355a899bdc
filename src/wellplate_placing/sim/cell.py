"""The simulated cell: the physics behind the real drivers' topics."""

from __future__ import annotations

import contextlib
from typing import Callable, Iterator

import numpy as np

from wellplate_placing.model import urdf
from wellplate_placing.model.bus import Bus
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.pose import norm
from wellplate_placing.model.senses import CAMERAS
from wellplate_placing.sim.camera_link import CameraLink
from wellplate_placing.sim.carrier import cell_carrier
from wellplate_placing.sim.contacts import ContactSenses
from wellplate_placing.sim.delay import Delay
from wellplate_placing.sim.dents import DentSenses
from wellplate_placing.sim.depth_camera import DepthCamera
from wellplate_placing.sim.drivers import Devices, Drivers
from wellplate_placing.sim.faults.injector import Injector
from wellplate_placing.sim.faults.victim import Victim
from wellplate_placing.sim.force_sensor import ForceSensor
from wellplate_placing.sim.mjcf import STEPS_PER_TICK, TICK_S
from wellplate_placing.sim.panda import Panda
from wellplate_placing.sim.referee import Referee
from wellplate_placing.sim.scenario import Scenario
from wellplate_placing.sim.senses import ImageSenses, PoseSenses
from wellplate_placing.sim.tools import Operator
from wellplate_placing.sim.wiring import Wiring
from wellplate_placing.sim.world import World


class SimulatedCell:
    """Its owner calls `advance`, and then lets the bus's timers fire for the new `clock`."""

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
        self._wiring, faulty = Wiring(bus), scenario.configuration.sim.fault != "none"
        if faulty:
            bus = self._wiring
        self.devices = devices(bus, self.world, self.panda)
        self._force_sensor = (
            ForceSensor(scenario) if scenario.configuration.sim.force_sensor else None
        )
        self._tool_weight = (
            self.world.model.body(urdf.FORCE_SENSOR).subtreemass * self.world.model.opt.gravity
        )
        links = {camera: CameraLink(bus, scenario, camera) for camera in CAMERAS}
        scanner_link = Delay(bus, scenario.configuration.sim.latency_ms / 1000)
        self._links = [*links.values(), scanner_link]
        (ImageSenses if images else PoseSenses)(bus, self.world, links)
        if scenario.configuration.robot.reads_dots and not images:
            ContactSenses(bus, self.world, links)
        if scenario.configuration.robot.parts and not images:
            DentSenses(bus, self.world, links)
        if scenario.configuration.robot.located_by("scan"):
            self.carrier = cell_carrier(bus, self.world, scanner_link)
        self.depth_camera = None
        if scenario.configuration.robot.uses_depth:
            self.depth_camera = DepthCamera(self.world)
            self.depth_camera.publish_on(bus, links["camera"])
        self._operator = Operator(self.world) if scenario.board else None
        self.injector = self._injector() if faulty else None

    def _injector(self) -> Injector:
        if not isinstance(self.devices, Drivers):
            raise InputError("sim.fault: the emulated hardware takes none; use sim.launch")
        random = self.world.scenario.random("fault")
        return Injector(Victim(self.world, self._wiring, self.devices, self.referee, random))

    @contextlib.contextmanager
    def without_fault(self) -> Iterator[None]:
        injector, self.injector = self.injector, None
        yield
        self.injector = injector

    @property
    def time(self) -> float:
        return self._ticks * TICK_S

    @property
    def clock(self) -> float:
        """The computer's time, which a fault may have set back."""
        return self.time - self._wiring.clock_behind_s

    def advance(self) -> None:
        if self.injector:
            self.injector.step()
        if self._operator:
            self._operator.step()
        world = self.world
        commands = self.devices.commands(self.time, STEPS_PER_TICK)
        loads = world.advance(*self.panda.follow(commands))
        self._ticks += 1
        self._wiring.time = self.time
        support = loads.support
        carried = (
            world.pose(urdf.FORCE_SENSOR).rotation @ np.add.reduce(support[:, :3]) / len(support)
        )
        contact_force = -carried - self._tool_weight
        self.panda.feel(world.joint_loads, contact_force)
        self.referee.watch(self.time, loads)
        sensor, speed = self._force_sensor, norm(world.joint_speeds)
        wrench = sensor.read(self.time, support, speed) if sensor else None
        for link in self._links:
            link.deliver(self.time)
        self.devices.report(self.time, wrench, contact_force)
