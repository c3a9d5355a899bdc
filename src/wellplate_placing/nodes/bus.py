"""The bus on ROS, with messages handled as they come, in rospy's threads."""

from __future__ import annotations

import threading
from collections import deque
from typing import Any, Callable

import rospy
from sensor_msgs.msg import CompressedImage

from wellplate_placing.model.bus import T, Topic
from wellplate_placing.model.signals import DepthImage, Image
from wellplate_placing.nodes.conversions import codec, decode_compressed, ros_time
from wellplate_placing.nodes.ending import comes_of_shutdown
from wellplate_placing.nodes.outlets import advertise
from wellplate_placing.nodes.vitals import Vitals
from wellplate_placing.nodes.wire import header, writer

# rospy drops stale messages only from what it reads at once, so this must hold a few images.
_IMAGE_BUFFER_BYTES = 1 << 24
_MOST_FRAMES_APART = 100


class RosPublisher:
    def __init__(self, topic: Topic[Any], bus: RosBus) -> None:
        self._frame, self._bus, self._codec = topic.frame, bus, codec(topic.signal)
        self._write_body = writer(topic.signal)
        queue_size = 10 if topic.signal in (Image, DepthImage) else 200
        self._publisher = advertise(topic.name, self._codec.message, queue_size, topic.latched)
        self.name: str = self._publisher.resolved_name
        self._tally = f"out {topic.name}"
        bus.vitals.messages[self._tally] = 0

    @property
    def count(self) -> int:
        return self._bus.vitals.messages[self._tally]

    @property
    def wanted(self) -> bool:
        return self._publisher.get_num_connections() > 0

    def publish(self, signal: Any) -> None:
        # A simulated camera's first exposure may seem to lie before the clock's start.
        stamp = max(signal.stamp, 0.0) if hasattr(signal, "stamp") else self._bus.now()
        if self._write_body:
            message = rospy.AnyMsg()
            message._buff = header(self.count + 1, stamp, self._frame) + self._write_body(signal)
        else:
            message = self._codec.encode(signal)
            if message._has_header:
                message.header.stamp, message.header.frame_id = ros_time(stamp), self._frame
        self._bus.send(self, message)

    def write(self, message: Any) -> None:
        try:
            self._publisher.publish(message)
        except rospy.ROSException as error:
            if not comes_of_shutdown(error):
                raise
        self._bus.vitals.messages[self._tally] += 1


class Frames:
    """Tells a new image from a repeat, and from its twin: a bag may hold each in both forms.

    It never compares stamps by age, so a bag may begin again.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._last: dict[type, Any] = {}
        self._single: deque[tuple[bool, Any]] = deque(maxlen=_MOST_FRAMES_APART)

    def is_new(self, message: Any) -> bool:
        stamp, compressed = message.header.stamp, isinstance(message, CompressedImage)
        if not stamp:
            return True
        with self._lock:
            if self._last.get(type(message)) == stamp:
                return False
            self._last[type(message)] = stamp
            if (not compressed, stamp) in self._single:
                self._single.remove((not compressed, stamp))
                return False
            self._single.append((compressed, stamp))
        return True


class RosBus:
    """Images come as `~image_transport` says: raw, compressed, or any. A slow node skips some."""

    def __init__(self, every_frame: bool = False) -> None:
        self._every_frame = every_frame
        self._lock = threading.RLock()
        self._lock.acquire()  # no callback runs until the node is whole
        self._publishers: dict[str, RosPublisher] = {}
        self.vitals = Vitals(self.now)

    def now(self) -> float:
        return rospy.get_time()

    def publisher(self, topic: Topic[T]) -> RosPublisher:
        if topic.name not in self._publishers:
            self._publishers[topic.name] = RosPublisher(topic, self)
        return self._publishers[topic.name]

    def send(self, publisher: RosPublisher, message: Any) -> None:
        publisher.write(message)

    def subscribe(
        self, topic: Topic[T], callback: Callable[[T], None], urgent: bool = True
    ) -> None:
        deliver = self._delivery(topic, callback)

        def on_message(message: Any) -> None:
            if urgent:
                with self._lock:
                    deliver(message)
            else:
                deliver(message)

        name, kind = topic.name, codec(topic.signal).message
        options = {"queue_size": None if self._every_frame else 1, "buff_size": _IMAGE_BUFFER_BYTES}
        if topic.signal is DepthImage:
            rospy.Subscriber(name, kind, on_message, **options)
            return
        if topic.signal is not Image:
            rospy.Subscriber(name, kind, on_message, queue_size=200, tcp_nodelay=True)
            return
        transport, frames = rospy.get_param("~image_transport", "raw"), Frames()

        def on_image(message: Any) -> None:
            if frames.is_new(message):
                on_message(message)

        if transport != "compressed":
            rospy.Subscriber(name, kind, on_image, **options)
        if transport != "raw":
            rospy.Subscriber(
                f"{rospy.resolve_name(name)}/compressed", CompressedImage, on_image, **options
            )

    def every(self, period: float, callback: Callable[[], None]) -> None:
        tick = self._timed(period, callback)

        def on_timer(_: Any) -> None:
            with self._lock:
                tick()

        rospy.Timer(rospy.Duration.from_sec(period), on_timer, reset=True)

    def diagnose(self, problem: Callable[[], str]) -> None:
        self.vitals.problems.append(problem)

    def start(self) -> None:
        self._lock.release()

    def _timed(self, period: float, callback: Callable[[], None]) -> Callable[[], None]:
        periods = self.vitals.loop(period)

        def tick() -> None:
            periods.tick()
            self.vitals.guarded(callback)

        return tick

    def _delivery(self, topic: Topic[T], callback: Callable[[T], None]) -> Callable[[Any], None]:
        vitals, tally, decode = self.vitals, f"in {topic.name}", codec(topic.signal).decode
        counts = tally not in vitals.messages  # several stages may take one topic
        vitals.messages[tally] += 0

        def deliver(message: Any) -> None:
            vitals.messages[tally] += counts
            compressed = isinstance(message, CompressedImage)
            try:
                signal: Any = (decode_compressed if compressed else decode)(message)
            except ValueError as error:
                vitals.complain(f"ignoring a message on {topic.name}: {error}")
                return
            vitals.guarded(callback, signal)

        return deliver
