"""Waits for the ROS graph, which drops whatever is published before a subscriber has connected."""

from __future__ import annotations

import time
import xmlrpc.client
from typing import Any, Callable, Collection, Iterable

import rosgraph
import rospy

_COMPLAINT_PERIOD_S = 15.0


def _master() -> rosgraph.Master:
    return rosgraph.Master(rospy.get_name())


def wait_for_services(names: Collection[str]) -> None:
    _wait(lambda: set(names) - set(dict(_master().getSystemState()[2])), "to be offered")


def wait_for_subscribers(topics: Collection[str]) -> None:
    _wait(lambda: set(topics) - set(dict(_master().getSystemState()[1])), "to have a subscriber")


def wait_for_connections(
    senders: Collection[str], receivers: Collection[str] | None = None
) -> None:
    """Until the senders' topics reach these nodes, or all nodes, that have subscribed to them."""

    def missing() -> Iterable[str]:
        master = _master()
        publishers, subscribers, _ = map(dict, master.getSystemState())
        for sender in senders:
            node: Any = xmlrpc.client.ServerProxy(master.lookupNode(sender))
            links = {(link[4], link[1]) for link in node.getBusInfo(sender)[2] if link[2] == "o"}
            for topic in (topic for topic, nodes in publishers.items() if sender in nodes):
                for receiver in subscribers.get(topic, ()):
                    if (receivers is None or receiver in receivers) and (
                        topic,
                        receiver,
                    ) not in links:
                        yield f"{receiver} (to {topic})"

    _wait(missing, "to connect")


def _wait(missing: Callable[[], Iterable[str]], what: str) -> None:
    complain_at = time.monotonic() + _COMPLAINT_PERIOD_S
    while not rospy.is_shutdown() and (names := sorted(missing())):
        if time.monotonic() > complain_at:
            complain_at += _COMPLAINT_PERIOD_S
            rospy.logwarn(f"waiting for {', '.join(names)} {what}")
        time.sleep(0.05)
