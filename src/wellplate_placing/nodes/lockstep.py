"""The bus under the simulated clock: a node works only when the simulated cell tells it to.

Topics still carry every message. The cell's `Step` call says how many each node must have
received first, so that the network's timing cannot change what a node sees at which moment.
A node neither subscribes nor publishes until it joins, which it does while the clock stands still:
so the counts are exact for a node that was restarted, too.
"""

from __future__ import annotations

import threading
import time
from collections import defaultdict, deque
from typing import Any

import rospy

from wellplate_placing.model.bus import Topic
from wellplate_placing.nodes.bus import RosPublisher
from wellplate_placing.nodes.clock_topic import leave_clock_topic, set_ros_time
from wellplate_placing.nodes.conversions import codec, ros_time
from wellplate_placing.nodes.inlets import Inlets
from wellplate_placing.nodes.serial_bus import SerialBus
from wellplate_placing.srv import Step, StepRequest, StepResponse

MEMBERS_PARAMETER = "wellplate/internal/lockstep"
STEP_SERVICE = "step"
_PATIENCE_S = 0.5  # of the wall clock; then the cell looks whether the sender lives


def members() -> list[str]:
    """The nodes that run in lockstep, the simulated cell first. Empty on any other cell."""
    return [rospy.resolve_name(name) for name in rospy.get_param(MEMBERS_PARAMETER, "").split()]


class _Inbox:
    """One topic's messages. Members' are counted; anyone else's are taken at the next step."""

    def __init__(
        self, inlets: Inlets, topic: Topic[Any], senders: list[str], sent: dict[str, int]
    ) -> None:
        self._counted: dict[str, deque[memoryview]] = {sender: deque() for sender in senders}
        self._others: deque[memoryview] = deque(maxlen=200)
        # Of what was sent before now, only a latched topic's last message will come.
        self._taken = {sender: max(count - topic.latched, 0) for sender, count in sent.items()}
        self.subscriber = inlets.subscribe(topic.name, codec(topic.signal).message, self._put)

    def _put(self, sender: str, data: memoryview) -> None:
        self._counted.get(sender, self._others).append(data)

    def forget(self, sender: str) -> None:
        self._counted[sender].clear()
        self._taken[sender] = 0

    def has(self, sender: str, total: int) -> bool:
        return len(self._counted[sender]) >= total - self._taken.get(sender, 0)

    def take(self, totals: dict[str, int]) -> list[memoryview]:
        messages = []
        for sender, total in totals.items():
            if due := total - self._taken.get(sender, 0):
                messages += [self._counted[sender].popleft() for _ in range(due)]
                self._taken[sender] = total
        while self._others:
            messages.append(self._others.popleft())
        return messages


class LockstepBus(SerialBus):
    def __init__(self) -> None:
        super().__init__()
        self._now, self._sets_ros_time = 0.0, False
        self._members = members()
        self._inboxes: dict[str, _Inbox] = {}
        self._sending = threading.Lock()  # a service's thread may publish too
        self._held_back: list[tuple[RosPublisher, Any]] | None = []
        self._stepping = threading.Lock()  # a call from before a cut link may arrive after it

    def now(self) -> float:
        return self._now

    def send(self, publisher: RosPublisher, message: Any) -> None:
        with self._sending:
            if self._held_back is None:
                publisher.write(message)
            else:
                self._held_back.append((publisher, message))

    def start(self) -> None:
        rospy.Service(f"~{STEP_SERVICE}", Step, self._on_step)

    def leave_clock_topic(self) -> None:
        """Steps tell the time too, and /clock to every node is a third of all messages."""
        leave_clock_topic()
        self._sets_ros_time = True

    def set_time(self, now: float) -> None:
        self._now = now
        if self._sets_ros_time:
            set_ros_time(ros_time(now))

    def fire_timers(self) -> None:
        self._timers.fire(self._now)

    @property
    def published(self) -> dict[str, int]:
        return {publisher.name: publisher.count for publisher in list(self._publishers.values())}

    def obey(self, request: StepRequest, timers: bool = True) -> StepResponse:
        sent: dict[str, dict[str, int]] = defaultdict(dict)
        for stream, count in zip(request.streams, request.counts):
            sender, topic = stream.split()
            sent[topic][sender] = count
        self._inlets.read()
        reply = StepResponse()
        if request.order == StepRequest.WORK:
            reply.awaited = self._awaited(sent)
            if not reply.awaited:
                self._work(request.now.to_sec() if timers else self._now, sent)
                if timers:
                    self.fire_timers()
        else:
            self._regroup(request, sent)
            reply.fresh = self._held_back is not None
            reply.takes, reply.wakes_on = list(self._topics), self._wakes_on
        published = self.published
        reply.topics, reply.counts = list(published), list(published.values())
        reply.next_timer = self._timers.next_due
        return reply

    def _on_step(self, request: StepRequest) -> StepResponse:
        with self._stepping:
            return self.obey(request)

    def _regroup(self, request: StepRequest, sent: dict[str, dict[str, int]]) -> None:
        for inbox in self._inboxes.values():
            for sender in request.restarted:
                inbox.forget(sender)
        if request.order == StepRequest.JOIN:
            for inbox in self._inboxes.values():
                inbox.subscriber.unregister()
            self._inboxes = {
                name: _Inbox(self._inlets, topic, self._members, sent[name])
                for name, topic in self._topics.items()
            }

    def _awaited(self, sent: dict[str, dict[str, int]]) -> list[str]:
        deadline = time.monotonic() + _PATIENCE_S
        for name, totals in sent.items():
            for sender, total in totals.items():
                while not self._inboxes[name].has(sender, total):
                    if time.monotonic() > deadline:
                        return [sender]
                    self._inlets.read(_PATIENCE_S / 10)
        return []

    def _work(self, now: float, sent: dict[str, dict[str, int]]) -> None:
        self.set_time(now)
        if self._held_back is not None:
            with self._sending:
                for publisher, message in self._held_back:
                    publisher.write(message)
                self._held_back = None
        signals = {
            name: self._signals(name, messages)
            for name, inbox in self._inboxes.items()
            if (messages := inbox.take(sent[name]))
        }
        for name, callback, _ in self._subscriptions:
            for signal in signals.get(name, ()):
                self.vitals.guarded(callback, signal)
