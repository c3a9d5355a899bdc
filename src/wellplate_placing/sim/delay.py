"""Holds messages back, as a sensor's cable and driver do. They keep their order and stamps."""

from __future__ import annotations

from collections import deque
from typing import Any

from wellplate_placing.model.bus import Bus, Publisher, T


class Delay:
    def __init__(self, bus: Bus, seconds: float) -> None:
        self._bus, self._seconds = bus, seconds
        self._waiting: deque[tuple[float, Publisher[Any], Any]] = deque()

    def publish(self, publisher: Publisher[T], message: T) -> None:
        if self._seconds:
            self._waiting.append((self._bus.now() + self._seconds, publisher, message))
        else:
            publisher.publish(message)

    def deliver(self, now: float) -> None:
        while self._waiting and self._waiting[0][0] <= now + 1e-9:
            _, publisher, message = self._waiting.popleft()
            publisher.publish(message)
