"""The task's hold on the line scanner. In a cell without one, there is nothing to wait for."""

from __future__ import annotations

from typing import Any

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.errors import Cause, Glitch, TransferError
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import ScanGoal
from wellplate_placing.task.interfaces import Steps, wait_until

_TIMEOUT_S = 300.0  # a slow carrier takes its time, and a dead node is missed by its pulse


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
        self._goals.publish(ScanGoal(self._bus.now(), self._id, job, *details))
        yield from wait_until(
            lambda: self._result.message and self._result.message.id == self._id,
            self._bus.now,
            _TIMEOUT_S,
            Cause.SENSOR_SILENT,
            "the scanner did not answer; check the holder_detector node",
        )
        result = self._result.message
        assert result
        if result.cause:
            cause = Cause(result.cause)
            raise (Glitch if cause is Cause.SENSOR_SILENT else TransferError)(cause, result.message)
        return result.plate
