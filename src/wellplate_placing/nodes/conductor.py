"""The simulated cell's side of the lockstep: it waits for the nodes, and steps those with work."""

from __future__ import annotations

import time
from collections import Counter

import rospy

from wellplate_placing.nodes import graph
from wellplate_placing.nodes.conversions import ros_time
from wellplate_placing.nodes.lockstep import STEP_SERVICE, members
from wellplate_placing.srv import Step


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

    def wait_for_members(self) -> None:
        graph.wait_for_services([member.service for member in self._members])
        graph.wait_for_connections(self._names, self._names)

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
