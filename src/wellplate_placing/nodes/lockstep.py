"""The bus under the simulated clock: a node works only when the simulated cell tells it to.

Topics still carry every message. The cell's `Step` call says how many each node must have
received first, so that the network's timing cannot change what a node sees at which moment.
"""

from __future__ import annotations

import threading
import time
from collections import deque
from typing import Any, Callable

import rospy

from wellplate_placing.model.bus import T, Timers, Topic
from wellplate_placing.nodes.bus import RosBus, deliver, guarded
from wellplate_placing.nodes.conversions import codec
from wellplate_placing.srv import Step, StepRequest, StepResponse

MEMBERS_PARAMETER = "wellplate/internal/lockstep"
STEP_SERVICE = "step"
_PATIENCE_S = 30.0  # of the wall clock, for a message whose sender may have died


def members() -> list[str]:
    """The nodes that run in lockstep, the simulated cell first. Empty on any other cell."""
    return [rospy.resolve_name(name) for name in rospy.get_param(MEMBERS_PARAMETER, "").split()]


class _Inbox:
    """One topic's messages. Members' are counted; anyone else's are taken at the next step."""

    def __init__(self, topic: Topic[Any], senders: list[str]) -> None:
        self._senders = senders
        self._arrival = threading.Condition()
        self._counted: deque[Any] = deque()
        self._others: deque[Any] = deque(maxlen=200)
        self._taken = 0
        kind = codec(topic.signal).message
        rospy.Subscriber(topic.name, kind, self._put, tcp_nodelay=True, buff_size=1 << 20)

    def _put(self, message: Any) -> None:
        counted = message._connection_header["callerid"] in self._senders
        with self._arrival:
            (self._counted if counted else self._others).append(message)
            self._arrival.notify()

    def take(self, total: int) -> list[Any]:
        due, deadline = total - self._taken, time.monotonic() + _PATIENCE_S
        self._taken = total
        with self._arrival:
            while len(self._counted) < due and not rospy.is_shutdown():
                if time.monotonic() > deadline:
                    rospy.logwarn("a message was lost, so this run may not repeat exactly")
                    break
                self._arrival.wait(0.2)
            messages = [self._counted.popleft() for _ in range(min(due, len(self._counted)))]
            messages += self._others
            self._others.clear()
        return messages


class LockstepBus(RosBus):
    def __init__(self) -> None:
        super().__init__()
        self._now = 0.0
        self._members = members()
        self._inboxes: dict[str, _Inbox] = {}
        self._subscriptions: list[tuple[str, Topic[Any], Callable[[Any], None]]] = []
        self._wakes_on: list[str] = []
        self._timers = Timers()

    def now(self) -> float:
        return self._now

    def subscribe(
        self, topic: Topic[T], callback: Callable[[T], None], urgent: bool = True
    ) -> None:
        name = rospy.resolve_name(topic.name)
        if name not in self._inboxes:
            self._inboxes[name] = _Inbox(topic, self._members)
        self._subscriptions.append((name, topic, callback))
        if urgent:
            self._wakes_on.append(name)

    def every(self, period: float, callback: Callable[[], None]) -> None:
        self._timers.add(period, lambda: guarded(callback))

    def start(self) -> None:
        rospy.Service(f"~{STEP_SERVICE}", Step, self._on_step)

    def receive(self, counts: dict[str, int]) -> None:
        messages = {name: inbox.take(counts.get(name, 0)) for name, inbox in self._inboxes.items()}
        for name, topic, callback in self._subscriptions:
            for message in messages[name]:
                deliver(topic, message, callback)

    def set_time(self, now: float) -> None:
        self._now = now

    def fire_timers(self) -> None:
        self._timers.fire(self._now)

    @property
    def published(self) -> dict[str, int]:
        return {publisher.name: publisher.count for publisher in self._publishers.values()}

    def _on_step(self, request: StepRequest) -> StepResponse:
        self.set_time(request.now.to_sec())
        self.receive(dict(zip(request.topics, request.counts)))
        self.fire_timers()
        counts = self.published
        return StepResponse(
            list(counts), list(counts.values()), self._wakes_on, self._timers.next_due
        )
