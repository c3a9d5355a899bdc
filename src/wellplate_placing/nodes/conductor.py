"""The simulated cell's side of the lockstep: it waits for the nodes, and steps those with work.

The clock goes on without a node that has died or cannot be reached, and takes it back when it
answers again.
"""

from __future__ import annotations

import contextlib
import socket
import threading
import time
from typing import Sequence

import rospy

from wellplate_placing.nodes import graph
from wellplate_placing.nodes.conversions import ros_time
from wellplate_placing.nodes.lockstep import STEP_SERVICE, LockstepBus, members
from wellplate_placing.srv import Step, StepRequest, StepResponse

_CALL_ERRORS = (rospy.ServiceException, rospy.ROSException, OSError)
_SEARCH_PERIOD_S = 0.25
# Of the simulated clock, which may be slow: a real cell's nodes are never back sooner either.
_RESPAWN_S = 1.0
_PATIENCE_S = 30.0  # of the wall clock, for a living node's message or connection
# The other host's kernel answers these however busy the node is, so load never drops a member.
_CUT_LINK_OPTIONS = (
    (socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1),
    (socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, 1),
    (socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, 1),
    (socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 3000),
)


class _Member:
    def __init__(self, name: str) -> None:
        self.name = name
        self.joined = False
        self.answers = False  # while it does not, only the thread that looks for it calls it
        self.published: dict[str, int] = {}
        self.takes: set[str] = set()
        self.wakes_on: set[str] = set()
        self.seen = 0  # of the messages that wake it
        self.next_timer = 0.0
        self.due_back = 0.0

    def ask(self, request: StepRequest) -> StepResponse | None:
        try:
            reply = self._call(request)
        except _CALL_ERRORS:
            self.lose()
            return None
        self.published = dict(zip(reply.topics, reply.counts))
        self.next_timer = reply.next_timer
        if request.order != StepRequest.WORK:
            self.takes, self.wakes_on = set(reply.takes), set(reply.wakes_on)
        return reply

    def lose(self) -> None:
        self.joined = self.answers = False
        self._proxy.close()
        self.search(was_lost=True)

    def search(self, was_lost: bool = False) -> None:
        threading.Thread(target=self._search, args=(was_lost,), daemon=True).start()

    def _search(self, was_lost: bool) -> None:
        if was_lost:
            time.sleep(0.5)  # it may only be ahead of us in a shutdown
            if not rospy.is_shutdown():
                rospy.logwarn(f"{self.name} has gone; the simulation goes on without it")
        while not (self.answers or rospy.is_shutdown()):
            with contextlib.suppress(*_CALL_ERRORS, *graph.UNREACHABLE):
                graph.pid(self.name)  # unlike a service call, this gives up on a cut link
                self._connect()
                self.answers = True
            time.sleep(_SEARCH_PERIOD_S)

    def _connect(self) -> None:
        self._proxy = rospy.ServiceProxy(f"{self.name}/{STEP_SERVICE}", Step, persistent=True)
        self._proxy(StepRequest(order=StepRequest.ROLL_CALL))
        for option in _CUT_LINK_OPTIONS:
            self._proxy.transport.socket.setsockopt(*option)

    def _call(self, request: StepRequest) -> StepResponse:
        return self._proxy(request)


class _Cell(_Member):
    """The simulated cell itself, which sets its own time and fires its own timers."""

    def __init__(self, bus: LockstepBus) -> None:
        super().__init__(rospy.get_name())
        self._bus, self.answers = bus, True

    def lose(self) -> None:
        self.joined = False

    def _call(self, request: StepRequest) -> StepResponse:
        return self._bus.obey(request, timers=False)


class Conductor:
    def __init__(self, bus: LockstepBus) -> None:
        self._bus, self._cell = bus, _Cell(bus)
        self._nodes = [_Member(name) for name in members() if name != self._cell.name]
        self._all = [self._cell, *self._nodes]
        self._now = 0.0
        bus.leave_clock_topic()
        bus.diagnose(self._absent)
        bus.vitals.start_reporting()

    def wait_for_members(self) -> None:
        for node in self._nodes:
            node.search()
        graph.wait(lambda: [node.name for node in self._nodes if not node.answers], "to start")

    def receive(self) -> None:
        """Takes in the nodes that have come, and gives the cell its messages."""
        absent = [each for each in self._all if not each.joined]
        if back := [each for each in absent if each.answers and self._now >= each.due_back]:
            self._admit(back)
        if self._cell.joined:
            self._work(self._cell, 0.0, self._streams())

    def step(self, now: float) -> None:
        self._cell.published = self._bus.published
        streams = self._streams()
        jumped_back, self._now = now < self._now, now
        for node in self._nodes:
            if node.joined or jumped_back:
                node.due_back = now + _RESPAWN_S
            news = sum(count for _, topic, count in streams if topic in node.wakes_on)
            if node.joined and (news != node.seen or jumped_back or now >= node.next_timer):
                node.seen = news
                self._work(node, now, streams)

    def _streams(self) -> list[tuple[_Member, str, int]]:
        return [(each, *stream) for each in self._all for stream in each.published.items()]

    def _work(self, member: _Member, now: float, streams: list[tuple[_Member, str, int]]) -> None:
        deadline = time.monotonic() + _PATIENCE_S
        while not rospy.is_shutdown():
            living = [stream for stream in streams if stream[0].joined]
            reply = member.ask(_request(StepRequest.WORK, member, living, now))
            if reply is None or not reply.awaited:
                return
            self._call_the_roll()  # the sender may have died with the message unsent
            if not member.joined:
                return
            if time.monotonic() > deadline:
                rospy.logwarn(f"{member.name} lost a message, so this run may not repeat exactly")
                member.joined = False
                return

    def _call_the_roll(self, restarted: Sequence[str] = ()) -> None:
        for member in self._all:
            if member.joined:
                member.ask(StepRequest(order=StepRequest.ROLL_CALL, restarted=restarted))

    def _admit(self, newcomers: list[_Member]) -> None:
        roll_call = StepRequest(order=StepRequest.ROLL_CALL)
        replies = {member.name: member.ask(roll_call) for member in newcomers}
        self._call_the_roll([name for name, reply in replies.items() if reply and reply.fresh])
        for member in newcomers:
            if member.answers and member.ask(_request(StepRequest.JOIN, member, self._streams())):
                member.joined, member.seen = True, -1
        deadline = time.monotonic() + _PATIENCE_S
        while not (rospy.is_shutdown() or self._connected()):
            if time.monotonic() > deadline:
                rospy.logwarn("the nodes cannot all reach each other; see docs/network.md")
                break
            time.sleep(0.05)
        for member in newcomers:
            if member.joined and self._now:
                rospy.loginfo(f"{member.name} is back in the simulation")

    def _connected(self) -> bool:
        names = [member.name for member in self._all if member.joined]
        try:
            return not graph.missing_connections(names, names)
        except graph.UNREACHABLE:
            self._call_the_roll()
            return False

    def _absent(self) -> str:
        names = [node.name for node in self._nodes if not node.answers]
        return f"no answer from {', '.join(names)}" if names else ""


def _request(
    order: int, member: _Member, streams: list[tuple[_Member, str, int]], now: float = 0.0
) -> StepRequest:
    counts = {
        f"{sender.name} {topic}": count
        for sender, topic, count in streams
        if count and topic in member.takes
    }
    return StepRequest(order, ros_time(now), list(counts), list(counts.values()), [])
