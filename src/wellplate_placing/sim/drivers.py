"""The simulated cell's own drivers, and what other ones have to offer in their place."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus
from wellplate_placing.model.signals import Wrench
from wellplate_placing.sim.arm_driver import ArmDriver
from wellplate_placing.sim.gripper import GripperDriver
from wellplate_placing.sim.panda import Panda
from wellplate_placing.sim.world import World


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
