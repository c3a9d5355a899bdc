"""The bus on ROS, with messages handled as they come."""

from __future__ import annotations

import threading
import traceback
from typing import Any, Callable

import rospy
from sensor_msgs.msg import CompressedImage

from wellplate_placing.model.bus import T, Topic
from wellplate_placing.model.signals import Image
from wellplate_placing.nodes.conversions import codec, decode_compressed, ros_time

_COMPLAINT_PERIOD_S = 5.0
# rospy drops stale messages only from what it reads at once, so this must hold a few images.
_IMAGE_BUFFER_BYTES = 1 << 24


class RosPublisher:
    def __init__(self, topic: Topic[Any], now: Callable[[], float]) -> None:
        self._frame, self._now, self._codec = topic.frame, now, codec(topic.signal)
        self._publisher = rospy.Publisher(
            topic.name,
            self._codec.message,
            tcp_nodelay=True,
            latch=topic.latched,
            queue_size=10 if topic.signal is Image else 200,
        )
        self.name: str = self._publisher.resolved_name
        self.count = 0

    @property
    def wanted(self) -> bool:
        return self._publisher.get_num_connections() > 0

    def publish(self, signal: Any) -> None:
        message = self._codec.encode(signal)
        if message._has_header:
            message.header.stamp = ros_time(
                signal.stamp if hasattr(signal, "stamp") else self._now()
            )
            message.header.frame_id = self._frame
        try:
            self._publisher.publish(message)
        except rospy.ROSException:
            if not rospy.is_shutdown():
                raise
        self.count += 1


class RosBus:
    """Images come as `~image_transport` says: raw, compressed, or any. A slow node skips some."""

    def __init__(self, every_frame: bool = False) -> None:
        self._every_frame = every_frame
        self._lock = threading.RLock()
        self._lock.acquire()  # no callback runs until the node is whole
        self._publishers: dict[str, RosPublisher] = {}
        self.problems: list[Callable[[], str]] = []

    def now(self) -> float:
        return rospy.get_time()

    def publisher(self, topic: Topic[T]) -> RosPublisher:
        if topic.name not in self._publishers:
            self._publishers[topic.name] = RosPublisher(topic, self.now)
        return self._publishers[topic.name]

    def subscribe(
        self, topic: Topic[T], callback: Callable[[T], None], urgent: bool = True
    ) -> None:
        def on_message(message: Any) -> None:
            if urgent:
                with self._lock:
                    deliver(topic, message, callback)
            else:
                deliver(topic, message, callback)

        name, kind = topic.name, codec(topic.signal).message
        if topic.signal is not Image:
            rospy.Subscriber(name, kind, on_message, queue_size=200, tcp_nodelay=True)
            return
        transport = rospy.get_param("~image_transport", "raw")
        newest = [None]

        def on_image(message: Any) -> None:
            stamp = message.header.stamp
            if stamp != newest[0] or not stamp:  # a bag may hold each frame in both forms
                newest[0] = stamp
                on_message(message)

        options = {"queue_size": None if self._every_frame else 1, "buff_size": _IMAGE_BUFFER_BYTES}
        if transport != "compressed":
            rospy.Subscriber(name, kind, on_image, **options)
        if transport != "raw":
            rospy.Subscriber(
                f"{rospy.resolve_name(name)}/compressed", CompressedImage, on_image, **options
            )

    def every(self, period: float, callback: Callable[[], None]) -> None:
        def on_timer(_: Any) -> None:
            with self._lock:
                guarded(callback)

        rospy.Timer(rospy.Duration.from_sec(period), on_timer, reset=True)

    def diagnose(self, problem: Callable[[], str]) -> None:
        self.problems.append(problem)

    def start(self) -> None:
        self._lock.release()


def deliver(topic: Topic[T], message: Any, callback: Callable[[T], None]) -> None:
    compressed = isinstance(message, CompressedImage)
    try:
        signal: Any = (decode_compressed if compressed else codec(topic.signal).decode)(message)
    except ValueError as error:
        rospy.logerr_throttle(_COMPLAINT_PERIOD_S, f"ignoring a message on {topic.name}: {error}")
        return
    guarded(callback, signal)


def guarded(callback: Callable[..., None], *arguments: Any) -> None:
    """A stage that fails falls silent, which those that rely on it notice; its node lives on."""
    try:
        callback(*arguments)
    except Exception:
        if not rospy.is_shutdown():
            rospy.logerr_throttle(_COMPLAINT_PERIOD_S, traceback.format_exc())
