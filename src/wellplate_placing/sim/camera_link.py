"""The way from a simulated camera's exposure to its topic: late, wrongly stamped, with gaps."""

from __future__ import annotations

import dataclasses
import math
from typing import Any, Callable

from wellplate_placing.model.bus import Bus, Publisher
from wellplate_placing.sim.delay import Delay
from wellplate_placing.sim.scenario import Scenario


class CameraLink(Delay):
    """Delays, stamps and loses the frames of one of the cell's cameras or gels."""

    def __init__(self, bus: Bus, scenario: Scenario, camera: str) -> None:
        self._flaws = scenario.imperfections.cameras[camera]
        super().__init__(bus, self._flaws.latency)
        self._timing = scenario.configuration.robot.senses.timing(camera)
        self._random = scenario.random(f"{camera} link")
        self._exposed = self._stamp = -math.inf
        self._lost = False

    def on_exposure(self, callback: Callable[[], None]) -> None:
        self._bus.every(self._flaws.period, callback)

    @property
    def stamp(self) -> float:
        """The device's stamp on the frame that is exposed now."""
        self._expose()
        return self._stamp

    @property
    def result_stamp(self) -> float:
        """The stamp that perception gives to what it makes of that frame."""
        return self._timing.exposed_at(self.stamp)

    @property
    def lost(self) -> bool:
        """Whether that frame never arrives."""
        self._expose()
        return self._lost

    def publish(self, publisher: Publisher[Any], message: Any) -> None:
        """Sends a message that comes of that frame."""
        if not self.lost:
            super().publish(publisher, message)

    def publish_result(self, publisher: Publisher[Any], message: Any) -> None:
        """Sends what perception would make of that frame, with the stamp that it would give."""
        self.publish(publisher, dataclasses.replace(message, stamp=self.result_stamp))

    def _expose(self) -> None:
        """Draws once for each frame, however many messages come of it."""
        now, flaws = self._bus.now(), self._flaws
        if now == self._exposed:
            return
        stamp_jitter, arrival_jitter, luck = self._random.uniform(size=3).tolist()
        self._exposed = now
        self._stamp = now + flaws.stamp_error + flaws.jitter * stamp_jitter
        self._seconds = max(flaws.latency + flaws.jitter * arrival_jitter, self._stamp - now)
        self._lost = luck < flaws.lost_share
