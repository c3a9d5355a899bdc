"""The cables between the simulated devices and the bus, where a fault can get at the messages."""

from __future__ import annotations

import dataclasses
from typing import Any, Callable, Iterable

from wellplate_placing.model.bus import Bus, Publisher, T, Topic

# Takes a device's message, and gives those that go out in its place.
Tamper = Callable[[Any], Iterable[Any]]


class Wiring:
    """A bus for the devices. They keep the true time, whatever the computer's clock does."""

    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        self.time = 0.0
        self.clock_behind_s = 0.0
        self.tampered: dict[Topic[Any], Tamper] = {}
        self.unheard: set[Topic[Any]] = set()

    def now(self) -> float:
        return self.time

    def publisher(self, topic: Topic[T]) -> Publisher[T]:
        return _Cable(self, topic, self._bus.publisher(topic))

    def subscribe(
        self, topic: Topic[T], callback: Callable[[T], None], urgent: bool = True
    ) -> None:
        def receive(message: T) -> None:
            if topic not in self.unheard:
                callback(shifted(message, self.clock_behind_s))

        self._bus.subscribe(topic, receive, urgent)

    def every(self, period: float, callback: Callable[[], None]) -> None:
        self._bus.every(period, callback)

    def diagnose(self, problem: Callable[[], str]) -> None:
        self._bus.diagnose(problem)


class _Cable:
    def __init__(self, wiring: Wiring, topic: Topic[Any], publisher: Publisher[Any]) -> None:
        self._wiring, self._topic, self._publisher = wiring, topic, publisher

    @property
    def wanted(self) -> bool:
        return self._publisher.wanted

    def publish(self, message: Any) -> None:
        tamper = self._wiring.tampered.get(self._topic)
        for each in tamper(message) if tamper else [message]:
            self._publisher.publish(shifted(each, -self._wiring.clock_behind_s))


def shifted(message: Any, seconds: float) -> Any:
    """With its stamp moved, if it has one."""
    if not seconds or not getattr(message, "stamp", 0):
        return message
    return dataclasses.replace(message, stamp=message.stamp + seconds)
