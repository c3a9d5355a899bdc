"""The bus of a pipeline's node on a clock that does not wait: one thread does all the work."""

from __future__ import annotations

import select
import threading
import time
from collections import defaultdict, deque
from typing import Any, Callable

import rospy
from sensor_msgs.msg import CompressedImage
from sensor_msgs.msg import Image as ImageMessage

from wellplate_placing.model.signals import DepthImage, Image
from wellplate_placing.nodes.bus import Frames
from wellplate_placing.nodes.clock_topic import ClockTopic
from wellplate_placing.nodes.conversions import codec, decode_image
from wellplate_placing.nodes.serial_bus import SerialBus
from wellplate_placing.nodes.wire import read_message

_MOST_WAITING = 200
_LONGEST_NAP_S = 0.1
_FAST_TIMER_S = 0.005  # a node that works this often need not wake for messages as well
_NEGLECT_S = 0.03  # of the wall clock


class LoopBus(SerialBus):
    """Images come as `~image_transport` says: raw, compressed, or any. A slow node skips some.

    A message that is not urgent wakes nobody: it is taken just before the next work.
    """

    def __init__(self, every_frame: bool = False) -> None:
        super().__init__()
        self._every_frame = every_frame
        self._clock: ClockTopic | None = None
        self._shortest_period = _LONGEST_NAP_S
        self._collecting = threading.Lock()
        self._arrived: dict[str, deque[Any]] = {}
        self._urgent: dict[str, list[Any]] = defaultdict(list)
        self._working_since: float | None = None

    def now(self) -> float:
        return self._clock.now() if self._clock else rospy.get_time()

    def every(self, period: float, callback: Callable[[], None]) -> None:
        self._shortest_period = min(self._shortest_period, period)
        super().every(period, callback)

    def start(self) -> None:
        if not rospy.rostime.is_wallclock():
            self._clock = ClockTopic()
        for name in self._topics:
            self._listen(name)
        threading.Thread(target=self._run, daemon=True).start()
        if not self._every_frame:  # or the frames that wait would fill the memory
            threading.Thread(target=self._stand_in, daemon=True).start()

    def _listen(self, name: str) -> None:
        topic = self._topics[name]
        most = 1 if topic.signal in (Image, DepthImage) else _MOST_WAITING
        arrived = self._arrived[name] = deque(maxlen=None if self._every_frame else most)
        wakes = name in self._wakes_on and self._shortest_period > _FAST_TIMER_S
        if topic.signal is not Image:
            kind = codec(topic.signal).message
            self._inlets.subscribe(topic.name, kind, lambda _, data: arrived.append(data), wakes)
            return
        transport, frames = rospy.get_param("~image_transport", "raw"), Frames()
        self._readers[name] = decode_image  # `frames` needs them as messages

        def take(source: str, kind: type) -> None:
            def on_image(message: Any) -> None:
                if frames.is_new(message):
                    arrived.append(message)

            def sink(_: str, data: memoryview) -> None:
                self.vitals.guarded(lambda: on_image(read_message(kind, data)))

            self._inlets.subscribe(source, kind, sink, wakes)

        if transport != "compressed":
            take(topic.name, ImageMessage)
        if transport != "raw":
            take(f"{name}/compressed", CompressedImage)

    def _run(self) -> None:
        while not rospy.is_shutdown():
            self._wait()
            self._working_since = time.monotonic()
            self._work()
            self._working_since = None

    def _wait(self) -> None:
        """Until an urgent message comes, or a timer is due."""
        if self._urgent:
            return
        messages, now, due = self._inlets.alarm, self.now(), self._timers.next_due
        if self._clock is None:
            select.select([messages], (), (), min(max(due - now, 0), _LONGEST_NAP_S))
            return
        began = now  # should the clock jump back, the timers have to hear of it
        while not now or began <= now < due:
            self._clock.set_alarm(due)
            ready = select.select([messages, self._clock.alarm], (), (), _LONGEST_NAP_S)[0]
            now = self._clock.read()
            if not ready or messages in ready:
                return

    def _work(self) -> None:
        with self._collecting:
            self._collect()
            urgent, self._urgent = self._urgent, defaultdict(list)
        if urgent:
            self._hand_out(urgent, urgent=True)
        if now := self.now():  # a simulated clock is at 0 until it is first heard
            self._timers.fire(now)

    def _stand_in(self) -> None:
        """While a stage takes long, such as for a plan, the sensors must not seem silent to it."""
        while not rospy.is_shutdown():
            time.sleep(_NEGLECT_S)
            since = self._working_since
            if since is not None and time.monotonic() - since > _NEGLECT_S:
                with self._collecting:
                    self.now()
                    self._collect()

    def _collect(self) -> None:
        self._inlets.read()
        news = {}
        for name, arrived in self._arrived.items():
            if arrived:
                sent = [arrived.popleft() for _ in range(len(arrived))]
                news[name] = self._signals(name, sent)
                if name in self._wakes_on:
                    waiting = self._urgent[name] + news[name]
                    self._urgent[name] = waiting[-(arrived.maxlen or 0) :]
        if news:
            self._hand_out(news, urgent=False)

    def _hand_out(self, signals: dict[str, list[Any]], urgent: bool) -> None:
        for name, callback, is_urgent in self._subscriptions:
            if is_urgent is urgent and name in signals:
                for signal in signals[name]:
                    self.vitals.guarded(callback, signal)
