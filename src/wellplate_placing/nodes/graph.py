"""Waits for the ROS graph, which drops whatever is published before a subscriber has connected."""

from __future__ import annotations

import http.client
import time
import xmlrpc.client
from typing import Any, Callable, Collection, Iterable

import rosgraph
import rospy

UNREACHABLE = (OSError, http.client.HTTPException, xmlrpc.client.Error, rosgraph.MasterException)
_COMPLAINT_PERIOD_S = 15.0
_ANSWER_S = 5.0


class _Impatient(xmlrpc.client.Transport):
    def make_connection(self, host: Any) -> http.client.HTTPConnection:
        connection = super().make_connection(host)
        connection.timeout = _ANSWER_S
        return connection


def _master() -> rosgraph.Master:
    return rosgraph.Master(rospy.get_name())


def _node(uri: str) -> Any:
    return xmlrpc.client.ServerProxy(uri, _Impatient())


def pid(name: str) -> int:
    """A node's process, as it says itself. Raises one of UNREACHABLE if it does not answer."""
    return _node(_master().lookupNode(name)).getPid(rospy.get_name())[2]


def wait_for_services(names: Collection[str]) -> None:
    wait(lambda: set(names) - set(dict(_master().getSystemState()[2])), "to be offered")


def wait_for_subscribers(topics: Collection[str]) -> None:
    wait(lambda: set(topics) - set(dict(_master().getSystemState()[1])), "to have a subscriber")


def wait_for_connections(senders: Collection[str]) -> None:
    """Until the senders' topics reach all nodes that have subscribed to them."""
    wait(lambda: missing_connections(senders), "to connect")


def missing_connections(
    senders: Collection[str], receivers: Collection[str] | None = None
) -> list[str]:
    """Receivers that are named are asked too: a sender may still list one that was killed."""
    publishers, subscribers, _ = map(dict, _master().getSystemState())
    uris = {name: _master().lookupNode(name) for name in {*senders, *(receivers or ())}}
    links = {
        name: {(link[2], link[4], link[1]) for link in _node(uri).getBusInfo(name)[2] if link[5]}
        for name, uri in uris.items()
    }

    def linked(sender: str, topic: str, receiver: str) -> bool:
        heard = receivers is None or ("i", topic, uris[sender]) in links[receiver]
        return heard and ("o", topic, receiver) in links[sender]

    return [
        f"{receiver} (to {topic})"
        for topic, nodes in publishers.items()
        for sender in set(nodes) & set(senders)
        for receiver in subscribers.get(topic, ())
        if (receivers is None or receiver in receivers) and not linked(sender, topic, receiver)
    ]


def wait(missing: Callable[[], Iterable[str]], what: str) -> None:
    complain_at = time.monotonic() + _COMPLAINT_PERIOD_S
    while not rospy.is_shutdown() and (names := sorted(missing())):
        if time.monotonic() > complain_at:
            complain_at += _COMPLAINT_PERIOD_S
            rospy.logwarn(f"waiting for {', '.join(names)} {what}")
        time.sleep(0.05)
