"""The simulated cell: the physics behind the real drivers' topics."""

from __future__ import annotations

from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Bus
from wellplate_placing.sim.arm_driver import ArmDriver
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


class SimulatedCell:
    """Its owner calls `advance`, and then lets the bus's timers fire for the new time."""

    def __init__(self, bus: Bus, scenario: Scenario, images: bool = True) -> None:
        self.world = World(scenario)
        self.referee = Referee(self.world)
        self.panda = Panda(self.world.joints)
        self._ticks = 0
        self._arm = ArmDriver(bus, self.world, self.panda)
        self._gripper = GripperDriver(bus, self.world)
        self._force_sensor = ForceSensor(scenario)
        self._wrenches = bus.publisher(topics.RAW_WRENCH)
        self._fitted = scenario.configuration.sim.force_sensor
        self._tool_mass = self.world.model.body(urdf.FORCE_SENSOR).subtreemass[0]
        (ImageSenses if images else PoseSenses)(bus, self.world)

    @property
    def time(self) -> float:
        return self._ticks * TICK_S

    def advance(self) -> None:
        world = self.world
        self._gripper.drive()
        readings = world.advance(*self.panda.follow(self._arm.commands(self.time, _STEPS_PER_TICK)))
        self._ticks += 1
        weight = self._tool_mass * world.model.opt.gravity @ world.pose(urdf.FORCE_SENSOR).rotation
        self.panda.feel(world.joint_loads, readings[:, :3].mean(axis=0) + weight)
        self.referee.watch(self.time, readings[:, 6:])
        self._arm.publish(self.time)
        if self._fitted:
            self._wrenches.publish(self._force_sensor.read(self.time, readings[:, :6]))
