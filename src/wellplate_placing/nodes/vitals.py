"""What a node measures of itself, and its report on /diagnostics."""

from __future__ import annotations

import math
import socket
import threading
import time
import traceback
from collections import Counter, deque
from typing import Any, Callable

import numpy as np
import rospy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from wellplate_placing.nodes.ending import comes_of_shutdown

CPU_TIME = "CPU time (s)"
_REPORT_PERIOD_S = 1.0
_PERIODS_KEPT = 6000  # half a minute of the force loop
_COMPLAINT_PERIOD_S = 5.0
_ERROR_SHOWN_S = 10.0


class Periods:
    """The latest periods of one loop, on the wall clock."""

    def __init__(self) -> None:
        self._moments = np.zeros(_PERIODS_KEPT + 1)
        self._ticks = 0

    def tick(self) -> None:
        self._moments[self._ticks % len(self._moments)] = time.monotonic()
        self._ticks += 1

    def summary_ms(self) -> dict[str, float]:
        periods = np.diff(np.sort(self._moments[: self._ticks])) * 1000
        if not periods.size:
            return {}
        names = ("median", "99th percentile", "longest")
        return dict(zip(names, np.percentile(periods, (50, 99, 100))))


class Vitals:
    def __init__(self, now: Callable[[], float]) -> None:
        self._now = now
        self.messages: Counter[str] = Counter()  # by "in TOPIC" or "out TOPIC"
        self.problems: list[Callable[[], str]] = [self._recent_error]
        self._loops: dict[float, Periods] = {}
        self._errors, self._last_error = 0, ("", -math.inf)
        self._counted: deque[tuple[float, dict[str, int]]] = deque(maxlen=2)
        self._rates: dict[str, float] = {}

    def loop(self, period: float) -> Periods:
        """Of several loops with one period, the first is reported."""
        periods = Periods()
        self._loops.setdefault(period, periods)
        return periods

    def guarded(self, callback: Callable[..., None], *arguments: Any) -> None:
        """A stage that fails falls silent, which those that rely on it notice. Its node lives."""
        try:
            callback(*arguments)
        except Exception as error:
            if not comes_of_shutdown(error):
                self.complain(f"a stage failed with {error!r}", traceback.format_exc())

    def complain(self, error: str, details: str = "") -> None:
        self._errors += 1
        self._last_error = error, time.monotonic()
        rospy.logerr_throttle(_COMPLAINT_PERIOD_S, details or error)

    def status(self) -> DiagnosticStatus:
        problems: list[str] = []
        for problem in list(self.problems):
            self.guarded(lambda ask: problems.append(ask()), problem)
        message = "; ".join(filter(None, problems))
        values = {f"{name} (Hz)": f"{rate:.1f}" for name, rate in self._measure_rates().items()}
        for period, loop in list(self._loops.items()):
            for name, value in loop.summary_ms().items():
                values[f"{1 / period:.4g} Hz loop: {name} period (ms)"] = f"{value:.2f}"
        values["errors"] = str(self._errors)
        return DiagnosticStatus(
            level=DiagnosticStatus.ERROR if message else DiagnosticStatus.OK,
            name=rospy.get_name(),
            message=message or "ok",
            hardware_id=socket.gethostname(),
            values=[KeyValue(*pair) for pair in sorted(values.items())],
        )

    def start_reporting(self) -> None:
        """By the wall clock, so that a node is still heard when a simulated one stands still."""
        publisher = rospy.Publisher("/diagnostics", DiagnosticArray, queue_size=1)

        def report() -> None:
            status = self.status()
            status.values.append(KeyValue(CPU_TIME, f"{time.process_time():.3f}"))
            array = DiagnosticArray(status=[status])
            array.header.stamp = rospy.get_rostime()
            publisher.publish(array)

        def keep_reporting() -> None:
            while not rospy.is_shutdown():
                self.guarded(report)
                time.sleep(_REPORT_PERIOD_S)

        threading.Thread(target=keep_reporting, daemon=True).start()

    def _measure_rates(self) -> dict[str, float]:
        """By the cell's clock. While that stands or jumps back, the last rates are kept."""
        self._counted.append((self._now(), dict(self.messages)))
        (start, before), (end, after) = self._counted[0], self._counted[-1]
        if 0 < start < end:
            self._rates = {
                name: (count - before.get(name, 0)) / (end - start) for name, count in after.items()
            }
        return self._rates

    def _recent_error(self) -> str:
        error, moment = self._last_error
        return error if time.monotonic() - moment < _ERROR_SHOWN_S else ""
