"""Stands in for the gripper's servo and its driver."""

from __future__ import annotations

import math
from typing import Iterator

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus
from wellplate_placing.model.schema import MM
from wellplate_placing.model.signals import GripperCommand, GripperState
from wellplate_placing.sim.world import World

_SPEED = 50 * MM
_GAIN = 30.0  # 1/s
_STATE_PERIOD_S = 0.02
STARTING = "the gripper is starting; wait a few seconds"
_OVERLOAD = (
    "the servo reports an overload (free the fingers) and has let go; then call gripper/recover"
)
# As in drivers/dynamixel.py: after a reboot the fingers close a little, to feel for a plate.
_REBOOT_S, _FEELING_S = 1.0, 0.4
_FEELING_STROKE, _GENTLE_FORCE = 6 * MM, 6.0


class GripperDriver:
    def __init__(self, bus: Bus, world: World) -> None:
        self._bus, self._world = bus, world
        self._command = GripperCommand(0.0, world.width, 8.0)
        self.fault = ""
        self._restarting: Iterator[None] = iter(())
        self._states = bus.publisher(topics.GRIPPER_STATE)
        bus.subscribe(topics.GRIPPER_COMMAND, self._on_command)
        bus.every(_STATE_PERIOD_S, self._report)

    def drive(self) -> None:
        next(self._restarting, None)
        speed = _GAIN * (self._command.width - self._world.width)
        self._world.drive_fingers(max(-_SPEED, min(speed, _SPEED)), self._command.force)

    def overload(self) -> None:
        """The servo switches its torque off. Only the gears' friction still holds the fingers."""
        gripper = self._world.scenario.configuration.robot.devices.gripper
        friction = max(gripper.friction_ma / gripper.ma_per_n, 1e-6)
        self.fault, self._command = _OVERLOAD, GripperCommand(0.0, self._world.width, friction)

    def recover(self) -> str:
        """Reboots the servo. Returns why it will not, if so."""
        if self._holding:
            return "the gripper holds a plate; put it down before you recover it"
        if self.fault != STARTING:
            self.fault, self._restarting = STARTING, self._restart()
        return ""

    def _restart(self) -> Iterator[None]:
        yield from self._pause(_REBOOT_S)
        start = self._world.width
        self._command = GripperCommand(0.0, start - _FEELING_STROKE, _GENTLE_FORCE)
        yield from self._pause(_FEELING_S)
        if self._world.width < start - _FEELING_STROKE / 2:
            self._command = GripperCommand(0.0, start, _GENTLE_FORCE)
        yield from self._pause(_FEELING_S)
        self.fault = ""

    def _pause(self, seconds: float) -> Iterator[None]:
        until = self._bus.now() + seconds
        while self._bus.now() < until:
            yield

    def _on_command(self, command: GripperCommand) -> None:
        if not self.fault and math.isfinite(command.width) and 0 < command.force < math.inf:
            self._command = command

    @property
    def _moving(self) -> bool:
        return abs(self._world.opening_speed) > 1 * MM

    @property
    def _holding(self) -> bool:
        stalled = not self._moving and self._world.width > self._command.width + 2 * MM
        return stalled and not self.fault

    def _report(self) -> None:
        moving = self.fault == STARTING or (self._moving and not self.fault)
        self._states.publish(
            GripperState(self._bus.now(), self._world.width, moving, self._holding, self.fault)
        )
