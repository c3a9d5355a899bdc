"""The simulated cell's side of the lockstep: it waits for the nodes, and steps those with work."""

from __future__ import annotations

import time
import xmlrpc.client
from collections import Counter
from typing import Any, Callable

import rosgraph
import rospy

from wellplate_placing.nodes.conversions import ros_time
from wellplate_placing.nodes.lockstep import STEP_SERVICE, members
from wellplate_placing.srv import Step

_COMPLAINT_PERIOD_S = 15.0


class _Member:
    def __init__(self, name: str) -> None:
        self.name = name
        self.service = f"{name}/{STEP_SERVICE}"
        self.step = rospy.ServiceProxy(self.service, Step, persistent=True)
        self.published: dict[str, int] = {}
        self.seen: dict[str, int] = {}  # on the topics that wake it
        self.next_timer = 0.0
        self.alive = True

    def has_work(self, now: float, counts: Counter[str]) -> bool:
        news = any(counts[topic] != count for topic, count in self.seen.items())
        return self.alive and (news or now >= self.next_timer)


class Conductor:
    def __init__(self) -> None:
        self._names = members()
        self._members = [_Member(name) for name in self._names if name != rospy.get_name()]
        self._master = rosgraph.Master(rospy.get_name())

    def wait_for_members(self) -> None:
        """ROS drops what is published before a subscriber has connected."""
        wait_for(self._absent, "to start")
        wait_for(self._unconnected, "to connect")

    def counts(self, own: dict[str, int]) -> Counter[str]:
        counts = Counter(own)
        for member in self._members:
            counts.update(member.published)
        return counts

    def step(self, now: float, own: dict[str, int]) -> None:
        counts = self.counts(own)
        request = ros_time(now), list(counts), list(counts.values())
        for member in self._members:
            if not member.has_work(now, counts):
                continue
            try:
                reply = member.step(*request)
            except (rospy.ServiceException, rospy.ROSException, OSError):
                member.alive = False
                time.sleep(0.5)  # it may only be ahead of us in a shutdown
                if not rospy.is_shutdown():
                    rospy.logwarn(f"{member.name} has gone; the simulation goes on without it")
                continue
            member.published = dict(zip(reply.topics, reply.counts))
            member.seen = {topic: counts[topic] for topic in reply.wakes_on}
            member.next_timer = reply.next_timer

    def _absent(self) -> list[str]:
        services = dict(self._master.getSystemState()[2])
        return [member.name for member in self._members if member.service not in services]

    def _unconnected(self) -> list[str]:
        publishers, subscribers, _ = map(dict, self._master.getSystemState())
        missing = []
        for sender in self._names:
            node: Any = xmlrpc.client.ServerProxy(self._master.lookupNode(sender))
            links = {(link[4], link[1]) for link in node.getBusInfo(sender)[2] if link[2] == "o"}
            missing += [
                f"{receiver} (to {topic})"
                for topic, senders in publishers.items()
                for receiver in subscribers.get(topic, ())
                if sender in senders and receiver in self._names and (topic, receiver) not in links
            ]
        return missing


def wait_for(missing: Callable[[], list[str]], what: str) -> None:
    complain_at = time.monotonic() + _COMPLAINT_PERIOD_S
    while not rospy.is_shutdown() and (names := missing()):
        if time.monotonic() > complain_at:
            complain_at += _COMPLAINT_PERIOD_S
            rospy.logwarn(f"waiting for {', '.join(names)} {what}")
        time.sleep(0.05)
