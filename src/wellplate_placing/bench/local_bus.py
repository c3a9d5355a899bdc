"""A bus inside one process, with the timing that the nodes have under the simulated clock."""

from __future__ import annotations

from collections import defaultdict
from typing import Any, Callable

from wellplate_placing.model.bus import T, Timers, Topic


class LocalBus:
    """What is published during one step is delivered in the next, in order of subscription."""

    def __init__(self) -> None:
        self._now = 0.0
        self._subscriptions: list[tuple[str, Callable[[Any], None]]] = []
        self._pending: dict[str, list[Any]] = defaultdict(list)
        self._timers = Timers()
        self.subscribed: set[str] = set()

    def now(self) -> float:
        return self._now

    def publisher(self, topic: Topic[T]) -> _Publisher:
        return _Publisher(self, topic.name)

    def subscribe(
        self, topic: Topic[T], callback: Callable[[T], None], urgent: bool = True
    ) -> None:
        self._subscriptions.append((topic.name, callback))
        self.subscribed.add(topic.name)

    def every(self, period: float, callback: Callable[[], None]) -> None:
        self._timers.add(period, callback)

    def diagnose(self, problem: Callable[[], str]) -> None:
        """Nobody watches a benchmark."""

    def post(self, name: str, message: Any) -> None:
        self._pending[name].append(message)

    def step(self, now: float) -> None:
        self._now = now
        messages, self._pending = self._pending, defaultdict(list)
        for name, callback in self._subscriptions:
            for message in messages.get(name, ()):
                callback(message)
        self._timers.fire(now)


class _Publisher:
    def __init__(self, bus: LocalBus, name: str) -> None:
        self._bus, self._name = bus, name

    @property
    def wanted(self) -> bool:
        return self._name in self._bus.subscribed

    def publish(self, message: Any) -> None:
        self._bus.post(self._name, message)
