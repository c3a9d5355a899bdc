"""Stands in for the gripper's servo and its driver."""

from __future__ import annotations

import math

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus
from wellplate_placing.model.schema import MM
from wellplate_placing.model.signals import GripperCommand, GripperState
from wellplate_placing.sim.world import World

_SPEED = 50 * MM
_GAIN = 30.0  # 1/s
_STATE_PERIOD_S = 0.02


class GripperDriver:
    def __init__(self, bus: Bus, world: World) -> None:
        self._bus, self._world = bus, world
        self._command = GripperCommand(0.0, world.width, 8.0)
        self._states = bus.publisher(topics.GRIPPER_STATE)
        bus.subscribe(topics.GRIPPER_COMMAND, self._on_command)
        bus.every(_STATE_PERIOD_S, self._report)

    def drive(self) -> None:
        speed = _GAIN * (self._command.width - self._world.width)
        self._world.drive_fingers(max(-_SPEED, min(speed, _SPEED)), self._command.force)

    def _on_command(self, command: GripperCommand) -> None:
        if math.isfinite(command.width) and 0 < command.force < math.inf:
            self._command = command

    def _report(self) -> None:
        width = self._world.width
        moving = abs(self._world.opening_speed) > 1 * MM
        stalled_closing = not moving and width > self._command.width + 2 * MM
        self._states.publish(GripperState(self._bus.now(), width, moving, stalled_closing))
