"""How stages talk: typed topics and timers. The same stages run on ROS and inside a benchmark."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Callable, Generic, Protocol, TypeVar

T = TypeVar("T")
T_contra = TypeVar("T_contra", contravariant=True)

_SAME_MOMENT_S = 1e-6


@dataclass(frozen=True)
class Topic(Generic[T]):
    name: str
    signal: type[T]
    frame: str = ""
    latched: bool = False


class Publisher(Protocol[T_contra]):
    @property
    def wanted(self) -> bool:
        """Whether anyone listens; a costly message need not be made otherwise."""

    def publish(self, message: T_contra) -> None: ...


class Bus(Protocol):
    """One node's timers and urgent callbacks run one at a time, so stages need no locks."""

    def now(self) -> float: ...

    def publisher(self, topic: Topic[T]) -> Publisher[T]: ...

    def subscribe(
        self, topic: Topic[T], callback: Callable[[T], None], urgent: bool = True
    ) -> None:
        """A callback that is not urgent only stores its message, so it may run at any moment."""

    def every(self, period: float, callback: Callable[[], None]) -> None: ...

    def diagnose(self, problem: Callable[[], str]) -> None:
        """`problem` says what is wrong with a stage, if anything. Any thread may call it."""


class Latest(Generic[T]):
    """The newest message of a topic."""

    def __init__(self, bus: Bus, topic: Topic[T]) -> None:
        self._bus, self.topic = bus, topic
        self.message: T | None = None
        bus.subscribe(topic, self._keep, urgent=False)

    def _keep(self, message: T) -> None:
        self.message = message

    def within(self, seconds: float) -> T | None:
        """The message if its stamp is this near to now, on either side."""
        message: Any = self.message
        fresh = message is not None and abs(self._bus.now() - message.stamp) <= seconds
        return message if fresh else None


class Timers:
    """Timers on a clock that is stepped. Each fires at the multiples of its period."""

    def __init__(self) -> None:
        self._timers: list[tuple[float, Callable[[], None]]] = []
        self._due: list[float] = []
        self._last = -math.inf

    def add(self, period: float, callback: Callable[[], None]) -> None:
        self._timers.append((period, callback))
        self._due.append(0.0)

    @property
    def next_due(self) -> float:
        return min(self._due, default=math.inf)

    def fire(self, now: float) -> None:
        if now < self._last:  # the clock has jumped back
            self._due = [0.0] * len(self._due)
        self._last = now
        for index, (period, callback) in enumerate(self._timers):
            if now >= self._due[index]:
                periods = math.floor((now + 2 * _SAME_MOMENT_S) / period)
                self._due[index] = (periods + 1) * period - _SAME_MOMENT_S
                callback()
