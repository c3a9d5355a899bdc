"""The task's hold on the line scanner. In a cell without one, there is nothing to wait for."""

from __future__ import annotations

import math
from typing import Any

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.errors import Cause, Glitch, TransferError
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import ScanGoal
from wellplate_placing.task.interfaces import Steps

_ASK_AGAIN_S, _SILENCE_S = 0.5, 3.0


class ScannerProxy:
    def __init__(self, bus: Bus, settings: Settings) -> None:
        self._bus, self._id, self._fitted = bus, 0, bool(settings.located_by("scan"))
        if self._fitted:
            self._goals = bus.publisher(topics.SCAN_GOAL)
            self._result = Latest(bus, topics.SCAN_RESULT)

    def survey(self) -> Steps[None]:
        if self._fitted:
            yield from self._ask(ScanGoal.SURVEY)

    def withdraw(self) -> Steps[None]:
        if self._fitted:
            yield from self._ask(ScanGoal.WITHDRAW)

    def look(
        self, holder: str, labware: str, pocket: Pose, plate: Pose, closely: bool
    ) -> Steps[Pose]:
        job = ScanGoal.LOOK if closely else ScanGoal.GLANCE
        return self._ask(job, holder, labware, pocket, plate)

    def stop(self) -> None:
        if self._fitted:
            self._goals.publish(ScanGoal(self._bus.now(), 0, ScanGoal.STOP))

    def _ask(self, job: str, *details: Any) -> Steps[Pose]:
        self._id += 1
        now = self._bus.now
        goal, last = ScanGoal(now(), self._id, job, *details), self._result.message
        asked, heard = -math.inf, now()
        while abs(now() - heard) < _SILENCE_S:
            if abs(now() - asked) > _ASK_AGAIN_S:
                self._goals.publish(goal)
                asked = now()
            yield
            result = self._result.message
            if result and result is not last and result.id == self._id:
                last, heard = result, now()
                if result.cause:
                    cause = Cause(result.cause)
                    kind = Glitch if cause is Cause.SENSOR_SILENT else TransferError
                    raise kind(cause, result.message)
                if result.done:
                    return result.plate
        raise Glitch(
            Cause.SENSOR_SILENT, "the holder_detector node does not answer for the scanner"
        )
