"""How a command joins a cell that is already running, as a node for a short while."""

from __future__ import annotations

import contextlib
import functools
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

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Topic
from wellplate_placing.model.errors import Cause, InputError, TransferError
from wellplate_placing.model.loading import from_dict
from wellplate_placing.nodes.bus import RosBus
from wellplate_placing.nodes.conversions import codec
from wellplate_placing.nodes.planner_choice import PLANNER_PARAMETER
from wellplate_placing.nodes.startup import SETTINGS_PARAMETER

_ANSWER_S = 3.0
_CONNECT_S = 20.0
_STALLED_S = 30.0  # a simulated cell on a busy machine pauses too
_POLL_S = 0.05
_TF_TOPICS = ("/tf", "/tf_static")
_SIGNS_OF_LIFE = (topics.JOINTS, topics.RAW_WRENCH, topics.GRIPPER_STATE, topics.FORCE_STATE)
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
                publishers = dict(self._master.getSystemState()[0])
        except (*_NETWORK_ERRORS, rosgraph.MasterException) as error:
            raise InputError(f"no ROS master answers at {rosgraph.get_master_uri()}") from error
        # A roscore of its own keeps the settings of a launch that has ended.
        nodes = {node for topic in _SIGNS_OF_LIFE for node in publishers.get(_name(topic), ())}
        if not (stored and any(map(self.answers, nodes))):
            raise InputError(f"no cell runs on the ROS master at {rosgraph.get_master_uri()}")
        self.settings = from_dict(json.loads(stored)).robot
        # The command handles Ctrl-C itself, since it may have to stop the arm first.
        rospy.init_node(self._prefix, argv=[], anonymous=True, disable_signals=True)
        self.bus = RosBus()
        self.simulated: bool = rospy.get_param("/use_sim_time", False)
        self.planner: str = rospy.get_param(PLANNER_PARAMETER, "")
        self._taps: list[rospy.Subscriber] = []

    def publishers(self, topic: Topic[Any]) -> list[str]:
        return dict(self._master.getSystemState()[0]).get(_name(topic), [])

    def has_rival(self, topic: Topic[Any]) -> bool:
        """Whether another run of this command publishes the topic. A killed one stays listed."""
        names = set(self.publishers(topic)) - {rospy.get_name()}
        return any(self._prefix in name and self.answers(name) for name in names)

    def answers(self, name: str) -> bool:
        try:
            with _impatiently():
                uri = self._master.lookupNode(rospy.resolve_name(name))
                node: Any = xmlrpc.client.ServerProxy(uri)
                node.getPid(self._prefix)
        except (*_NETWORK_ERRORS, rosgraph.MasterException):
            return False
        return True

    def wait_for_connections(self) -> None:
        """ROS drops what is published before then. It gives up on a node that never connects."""
        deadline, alive = time.monotonic() + _CONNECT_S, functools.lru_cache()(self.answers)
        while self._missing_links(alive) and time.monotonic() < deadline:
            time.sleep(_POLL_S)

    def wait_until(self, condition: Callable[[], object]) -> None:
        """For as long as the cell's clock runs; raises TransferError if that stops."""
        seen, seen_at = self.bus.now(), time.monotonic()
        while not condition():
            time.sleep(_POLL_S)
            if self.bus.now() != seen:
                seen, seen_at = self.bus.now(), time.monotonic()
            elif time.monotonic() - seen_at > _STALLED_S:
                raise TransferError(
                    Cause.SENSOR_SILENT,
                    "the cell's clock stands still; see the simulated cell's log, or for a real "
                    "cell run `rosparam delete /use_sim_time` and launch it again",
                )

    def tap(self, topic: Topic[Any], callback: Callable[[str, Any], None]) -> None:
        """Calls back with each message's frame and signal, or the ValueError of a bad message."""
        kind = codec(topic.signal)

        def on_message(message: Any) -> None:
            try:
                signal = kind.decode(message)
            except ValueError as error:
                signal = error
            callback(message.header.frame_id if message._has_header else "", signal)

        self._taps.append(rospy.Subscriber(topic.name, kind.message, on_message, tcp_nodelay=True))

    def tap_frames(self, callback: Callable[[str, str, str], None]) -> None:
        """Calls back with the child, the parent and the sender of each transform."""

        def on_message(message: TFMessage) -> None:
            sender = message._connection_header["callerid"]
            for each in message.transforms:
                callback(each.child_frame_id.lstrip("/"), each.header.frame_id.lstrip("/"), sender)

        self._taps += [rospy.Subscriber(name, TFMessage, on_message) for name in _TF_TOPICS]

    def untap(self) -> None:
        while self._taps:
            self._taps.pop().unregister()

    def close(self) -> None:
        rospy.signal_shutdown("done")

    def _missing_links(self, alive: Callable[[str], bool]) -> Counter[tuple[str, str]]:
        publishers, subscribers, _ = map(dict, self._master.getSystemState())
        wanted: Counter[tuple[str, str]] = Counter()
        for way, ours, theirs in (("o", publishers, subscribers), ("i", subscribers, publishers)):
            for topic in (topic for topic, nodes in ours.items() if rospy.get_name() in nodes):
                wanted[topic, way] = sum(map(alive, theirs.get(topic, ())))
        links = rospy.topics.get_topic_manager().get_pub_sub_info()
        return wanted - Counter((link[4], link[2]) for link in links)


def _name(topic: Topic[Any]) -> str:
    return rospy.resolve_name(topic.name)


@contextlib.contextmanager
def _impatiently() -> Iterator[None]:
    before = socket.getdefaulttimeout()
    socket.setdefaulttimeout(_ANSWER_S)
    try:
        yield
    finally:
        socket.setdefaulttimeout(before)
