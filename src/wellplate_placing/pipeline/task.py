"""The stage that runs one transfer at a time."""

from __future__ import annotations

from typing import Callable

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus
from wellplate_placing.model.errors import Cause
from wellplate_placing.model.settings import Motion, Settings
from wellplate_placing.model.signals import Phase, Text
from wellplate_placing.pipeline.arm import ArmLink, PlannedMotion
from wellplate_placing.pipeline.proxies import EyesProxy, GripperProxy, TouchProxy
from wellplate_placing.task.interfaces import FreeMotion, Robot
from wellplate_placing.task.memory import PocketMemory
from wellplate_placing.task.transfer import Goal, Outcome, Transfer

_PERIOD_S = 0.02


class TaskRunner:
    def __init__(
        self,
        bus: Bus,
        settings: Settings,
        motion: Callable[[Bus, ArmLink, Motion], FreeMotion] = PlannedMotion,
    ) -> None:
        self._settings = settings
        arm = ArmLink(bus)
        self._robot = Robot(
            motion(bus, arm, settings.motion),
            GripperProxy(bus),
            EyesProxy(bus, settings),
            TouchProxy(bus, arm, settings),
        )
        self._memory = PocketMemory()
        self._transfer: Transfer | None = None
        self._phases = bus.publisher(topics.PHASE)
        self._announced = False
        bus.every(_PERIOD_S, self._tick)

    def start(
        self, goal: Goal, on_phase: Callable[[Phase], None], on_end: Callable[[Outcome], None]
    ) -> Transfer | None:
        """The transfer, for cancelling. While another runs, the goal ends at once as busy."""
        if self._transfer:
            on_end(Outcome(Cause.BUSY, "another transfer is running; wait for it or cancel it"))
            return None

        def report(phase: Phase) -> None:
            self._phases.publish(Text(phase.value))
            on_phase(phase)

        self._transfer = Transfer(goal, self._settings, self._robot, self._memory, report)
        self._on_end = on_end
        return self._transfer

    def _tick(self) -> None:
        if not self._announced:
            self._announced = True
            self._phases.publish(Text(Phase.IDLE.value))
        outcome = self._transfer.step() if self._transfer else None
        if outcome:
            self._transfer = None
            self._phases.publish(Text(Phase.IDLE.value))
            self._on_end(outcome)
