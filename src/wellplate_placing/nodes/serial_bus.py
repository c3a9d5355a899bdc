"""What the buses share whose stages all work in one thread."""

from __future__ import annotations

from typing import Any, Callable, Sequence

import rospy

from wellplate_placing.model.bus import Latest, T, Timers, Topic
from wellplate_placing.nodes.bus import RosBus
from wellplate_placing.nodes.inlets import Inlets
from wellplate_placing.nodes.wire import Reader, reader


class SerialBus(RosBus):
    """Each message is decoded once, however many stages take it."""

    def __init__(self) -> None:
        super().__init__()
        self._inlets, self._timers = Inlets(), Timers()
        self._topics: dict[str, Topic[Any]] = {}  # all by their resolved names
        self._readers: dict[str, Reader] = {}
        self._subscriptions: list[tuple[str, Callable[[Any], None], bool]] = []
        self._wakes_on: list[str] = []
        self._wanted_whole: set[str] = set()

    def subscribe(
        self, topic: Topic[T], callback: Callable[[T], None], urgent: bool = True
    ) -> None:
        name = rospy.resolve_name(topic.name)
        self._topics[name], self._readers[name] = topic, reader(topic.signal)
        self._subscriptions.append((name, callback, urgent))
        self.vitals.messages[f"in {topic.name}"] += 0
        if urgent:
            self._wakes_on.append(name)
        if not isinstance(getattr(callback, "__self__", None), Latest):
            self._wanted_whole.add(name)

    def every(self, period: float, callback: Callable[[], None]) -> None:
        self._timers.add(period, self._timed(period, callback))

    def _signals(self, name: str, sent: Sequence[Any]) -> list[Any]:
        """Of a topic that only `Latest` takes, just the newest message is decoded."""
        topic = self._topics[name]
        self.vitals.messages[f"in {topic.name}"] += len(sent)
        read, signals = self._readers[name], []
        for data in sent if name in self._wanted_whole else sent[-1:]:
            try:
                signals.append(read(data))
            except Exception as error:  # the thread that reads every topic has to live
                self.vitals.complain(f"ignoring a message on {topic.name}: {error}")
        return signals
