"""The simulated or recorded time, for a node that reads /clock only when it needs to."""

from __future__ import annotations

import math
import struct
import threading
import time

import rospy
from rosgraph_msgs.msg import Clock

from wellplate_placing.nodes.inlets import Inlets

_STAMP = struct.Struct("<2I")
_FRESH_S = 2e-3  # of the wall clock
_MOST_TICKS = 50
_WAKING_PERIOD_S = 0.1  # of rospy's sleepers, which are actionlib's timers


def leave_clock_topic() -> None:
    rospy.impl.simtime._clock_sub.unregister()


def set_ros_time(now: rospy.Time) -> None:
    """rospy itself would wake every sleeping thread for each tick."""
    before = rospy.get_time()
    if now.to_sec() // _WAKING_PERIOD_S == before // _WAKING_PERIOD_S:
        rospy.rostime._rostime_current = now
    else:
        rospy.rostime._set_rostime(now)


class ClockTopic:
    """Any thread may ask for the time. It sets rospy's too."""

    def __init__(self) -> None:
        leave_clock_topic()
        self._inlets, self._lock = Inlets(), threading.Lock()
        self._news: memoryview | None = None
        self._now, self._read_at = rospy.get_time(), 0.0
        self._ticks, self._tick_s = 0, math.inf
        self._inlets.subscribe("/clock", Clock, self._on_tick, wakes=True)
        self.alarm = self._inlets.alarm

    def now(self) -> float:
        return self._now if time.monotonic() - self._read_at < _FRESH_S else self.read()

    def read(self) -> float:
        with self._lock:
            self._read_at = time.monotonic()
            self._inlets.read_each()
            news, self._news = self._news, None
            if news is not None:
                stamp = rospy.Time(*_STAMP.unpack(news))
                set_ros_time(stamp)
                before, self._now = self._now, stamp.to_sec()
                if self._now > before and self._ticks:
                    self._tick_s = (self._now - before) / self._ticks
                self._ticks = 0
            return self._now

    def set_alarm(self, due: float) -> None:
        """The ticks before that time then wake nobody, if they stay as long as the last ones."""
        with self._lock:
            ticks = min(max((due - self._now) / self._tick_s, 1), _MOST_TICKS)
            self._inlets.sleep_through(math.ceil(ticks), _STAMP.size)

    def _on_tick(self, _: str, data: memoryview) -> None:
        self._news, self._ticks = data, self._ticks + 1
