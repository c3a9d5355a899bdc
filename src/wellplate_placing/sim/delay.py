"""Holds messages back, as a camera's exposure, cable and driver do. Their stamps stay true."""

from __future__ import annotations

from collections import deque
from typing import Any

from wellplate_placing.model.bus import Bus, Publisher, T


class Delay:
    def __init__(self, bus: Bus, seconds: float) -> None:
        self._bus, self._seconds = bus, seconds
        self._waiting: deque[tuple[float, Publisher[Any], Any]] = deque()

    def publish(self, publisher: Publisher[T], message: T) -> None:
        self._waiting.append((self._bus.now() + self._seconds, publisher, message))

    def deliver(self, now: float) -> None:
        while self._waiting and self._waiting[0][0] <= now + 1e-9:
            _, publisher, message = self._waiting.popleft()
            publisher.publish(message)
