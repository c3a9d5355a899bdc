"""Free motion that stops when the F/T sensor feels something in the way."""

from __future__ import annotations

import math

import numpy as np

from wellplate_placing.control.wrench import GRAVITY
from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.pose import Pose, norm
from wellplate_placing.model.settings import Motion
from wellplate_placing.task.interfaces import FreeMotion, Scene, Steps
from wellplate_placing.task.job import Job

_LEAVING_N = 3.0  # a straight move takes up a plate's weight, or leaves a contact
_FORGETTING_S = 1.0  # a change slower than this is the sensor's drift


class GuardedMotion:
    def __init__(self, bus: Bus, motion: FreeMotion) -> None:
        self._motion = motion
        self._force = Latest(bus, topics.FORCE_STATE)
        self._most = self._most_near = math.inf

    def begin(self, job: Job) -> None:
        settings, mass = job.settings, job.labware.mass_kg
        self.pace(settings.motion)
        if settings.method != "simple":
            inertia = (settings.tool.mass_kg + mass) * settings.motion.sideways_acceleration
            self._most = settings.motion.collision_n + inertia
            self._most_near = self._most + max(_LEAVING_N, mass * GRAVITY)

    def pace(self, settings: Motion) -> None:
        self._pace = settings

    def pose(self) -> Steps[Pose]:
        return self._motion.pose()

    def can_reach(self, goal: Pose) -> bool:
        return self._motion.can_reach(goal)

    def travel(self, goal: Pose, scene: Scene) -> Steps[None]:
        self._motion.pace(self._pace.carrying() if scene.held else self._pace)
        yield from self._guarded(self._motion.travel(goal, scene), self._most)

    def straight(self, goal: Pose, scene: Scene) -> Steps[None]:
        self._motion.pace(self._pace)
        yield from self._guarded(self._motion.straight(goal, scene), self._most_near)

    def stop(self) -> Steps[None]:
        return self._motion.stop()

    def _guarded(self, steps: Steps[None], most: float) -> Steps[None]:
        last, usual = None, np.zeros(3)
        for _ in steps:
            yield
            state = self._force.message
            if state is None or state.cause:
                continue
            if last is None or state.tared_at != last.tared_at:
                last, usual = state, state.force
            change = state.force - usual
            if norm(change) > most:
                raise TransferError(
                    Cause.COLLISION,
                    f"the tool met {norm(change):.1f} N where nothing should be; "
                    "clear the way, or add what stands there to cell.obstacles",
                )
            usual = usual + change * min(abs(state.stamp - last.stamp) / _FORGETTING_S, 1.0)
            last = state
