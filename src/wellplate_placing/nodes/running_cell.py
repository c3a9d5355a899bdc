"""How a command joins a cell that is already running, as a node for a short while."""

from __future__ import annotations

import contextlib
import http.client
import json
import socket
import time
import xmlrpc.client
from collections import Counter
from typing import Any, Callable, Iterator

import rosgraph
import rospy
from tf2_msgs.msg import TFMessage

from wellplate_placing.model.bus import Topic
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.loading import from_dict
from wellplate_placing.nodes.bus import RosBus
from wellplate_placing.nodes.conversions import codec
from wellplate_placing.nodes.startup import SETTINGS_PARAMETER

_ANSWER_S = 3.0
_CONNECT_S = 20.0
_NETWORK_ERRORS = (OSError, ValueError, http.client.HTTPException, xmlrpc.client.Error)


class RunningCell:
    """Raises InputError if there is none. A process can join only once."""

    def __init__(self, name: str) -> None:
        self._prefix = f"wellplate_{name}"
        try:
            with _impatiently():
                self._master = rosgraph.Master(rospy.resolve_name(self._prefix))
                launched = self._master.hasParam(SETTINGS_PARAMETER)
                stored = self._master.getParam(SETTINGS_PARAMETER) if launched else ""
        except (*_NETWORK_ERRORS, rosgraph.MasterException) as error:
            raise InputError(f"no ROS master answers at {rosgraph.get_master_uri()}") from error
        if not stored:
            raise InputError(f"the ROS master has no parameter {SETTINGS_PARAMETER}")
        self.settings = from_dict(json.loads(stored)).robot
        # The command handles Ctrl-C itself, since it may have to stop the arm first.
        rospy.init_node(self._prefix, argv=[], anonymous=True, disable_signals=True)
        self.bus = RosBus()

    def publishers(self, topic: Topic[Any]) -> list[str]:
        return dict(self._master.getSystemState()[0]).get(rospy.resolve_name(topic.name), [])

    def has_rival(self, topic: Topic[Any]) -> bool:
        """Whether another run of this command publishes the topic. A killed one stays listed."""
        names = set(self.publishers(topic)) - {rospy.get_name()}
        return any(self._prefix in name and self._answers(name) for name in names)

    def wait_for_connections(self) -> None:
        """ROS drops what is published before then. A dead node never connects, so it gives up."""
        deadline = time.monotonic() + _CONNECT_S
        while self._missing_links() and time.monotonic() < deadline:
            time.sleep(0.05)

    def tap(self, topic: Topic[Any], callback: Callable[[str, Any], None]) -> None:
        """Calls back with each message's frame and signal, or the ValueError of a bad message."""
        kind = codec(topic.signal)

        def on_message(message: Any) -> None:
            try:
                signal = kind.decode(message)
            except ValueError as error:
                signal = error
            callback(message.header.frame_id if message._has_header else "", signal)

        rospy.Subscriber(topic.name, kind.message, on_message, tcp_nodelay=True)

    def tap_frames(self, callback: Callable[[str, str, str], None]) -> None:
        """Calls back with the child, the parent and the sender of each transform."""

        def on_message(message: TFMessage) -> None:
            sender = message._connection_header["callerid"]
            for each in message.transforms:
                callback(each.child_frame_id.lstrip("/"), each.header.frame_id.lstrip("/"), sender)

        for name in ("/tf", "/tf_static"):
            rospy.Subscriber(name, TFMessage, on_message)

    def leave(self) -> None:
        rospy.signal_shutdown("done")

    def _answers(self, name: str) -> bool:
        try:
            with _impatiently():
                node: Any = xmlrpc.client.ServerProxy(self._master.lookupNode(name))
                node.getPid(rospy.get_name())
        except (*_NETWORK_ERRORS, rosgraph.MasterException):
            return False
        return True

    def _missing_links(self) -> Counter[tuple[str, str]]:
        publishers, subscribers, _ = map(dict, self._master.getSystemState())
        wanted: Counter[tuple[str, str]] = Counter()
        for direction, ours, theirs in (
            ("o", publishers, subscribers),
            ("i", subscribers, publishers),
        ):
            for topic in (topic for topic, nodes in ours.items() if rospy.get_name() in nodes):
                wanted[topic, direction] = len(theirs.get(topic, ()))
        links = rospy.topics.get_topic_manager().get_pub_sub_info()
        return wanted - Counter((link[4], link[2]) for link in links)


@contextlib.contextmanager
def _impatiently() -> Iterator[None]:
    before = socket.getdefaulttimeout()
    socket.setdefaulttimeout(_ANSWER_S)
    try:
        yield
    finally:
        socket.setdefaulttimeout(before)
