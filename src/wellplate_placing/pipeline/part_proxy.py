"""The task's senses for a part: it asks the part locator, and lowers a part by feel."""

from __future__ import annotations

import math
from typing import Sequence

import numpy as np

from wellplate_placing.control.settling import Settling
from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.errors import Cause, Glitch, TransferError, reported
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import ArmStatus, ForceCommand, Guess, PartAnswer, PartQuery
from wellplate_placing.parts.part import load
from wellplate_placing.pipeline.arm import ArmLink
from wellplate_placing.task.interfaces import Steps, fresh

_OLDEST_S, _ROUNDING_S = 0.3, 1e-3
_LONGEST_S = 40.0


class PartProxy:
    def __init__(self, bus: Bus, link: ArmLink, settings: Settings) -> None:
        self._bus, self._link, self._settings = bus, link, settings
        self._answer = Latest(bus, topics.PART_ANSWER)
        self._fingers = Latest(bus, topics.FINGERS)
        self._gripper = Latest(bus, topics.GRIPPER_STATE)
        self._force = Latest(bus, topics.FORCE_STATE)
        self._queries = bus.publisher(topics.PART_QUERY)
        self._commands = bus.publisher(topics.FORCE_COMMAND)
        self._grasps = bus.publisher(topics.PART_GRASPS)
        self._asked, self._settling = -math.inf, False
        for part in settings.parts.values():
            load(part.folder)  # now, as the locator does

    def ask(
        self,
        job: str,
        part: str,
        holder: str = "",
        pose: Pose | None = None,
        guesses: Sequence[Guess] = (),
        anew: bool = True,
    ) -> Steps[Sequence[Guess]]:
        now = self._bus.now
        width = (yield from fresh(self._gripper, _OLDEST_S, now, Cause.GRIPPER_FAULT)).width
        left, right = yield from self._slid()
        began = now()
        self._asked = asked = began if anew else self._asked
        pose = pose or self._link.where()
        self._queries.publish(
            PartQuery(asked, job, part, holder, pose, guesses, width, left, right)
        )
        while now() < began + self._settings.camera.timeout_s:
            yield
            answer = self._answer.message
            if answer and answer.job == job and abs(answer.stamp - asked) < _ROUNDING_S:
                if answer.cause:
                    raise reported(answer.cause, answer.message)
                return answer.guesses
        source = "both gels' images" if job == PartQuery.HELD else topics.DEPTH_IMAGE.name
        raise Glitch(Cause.SENSOR_SILENT, f"no usable {source}; check it, and holder_detector")

    def tips(self) -> Steps[Pose]:
        return Pose(np.mean((yield from self._slid()), axis=0))

    def _slid(self) -> Steps[tuple[np.ndarray, np.ndarray]]:
        fingers = yield from fresh(self._fingers, _OLDEST_S, self._bus.now, Cause.SENSOR_SILENT)
        return fingers.left, fingers.right

    def show(self, grasps: Sequence[Guess]) -> None:
        self._grasps.publish(PartAnswer(self._bus.now(), "grasps", grasps))

    def settle(self, law: Settling, held: np.ndarray, floor: float) -> Steps[None]:
        yield from self._link.use(ArmStatus.TWIST)
        now, began, self._settling = self._bus.now, self._bus.now(), True
        while True:
            self._link.check()
            arm = yield from fresh(self._force, _OLDEST_S, now, Cause.SENSOR_SILENT)
            if arm.cause:
                raise reported(arm.cause, arm.message)
            part = (arm.grip @ (yield from self.tips())).apply(held)
            if part[2] < floor or now() > began + _LONGEST_S:
                raise TransferError(Cause.FLOOR_NOT_FOUND, "the part met nothing to stand on")
            self._commands.publish(law.step(now(), arm.grip, part, arm.force, arm.torque))
            yield
            if law.stands and not law.stirring:
                return

    def stop(self) -> None:
        if self._settling:
            self._settling = False
            self._commands.publish(ForceCommand(self._bus.now()))
