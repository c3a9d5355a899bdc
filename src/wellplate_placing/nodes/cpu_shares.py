"""Each node's CPU time for a second of the cell's clock, from its reports on /diagnostics."""

from __future__ import annotations

from typing import Mapping

from diagnostic_msgs.msg import DiagnosticArray

from wellplate_placing.nodes.vitals import CPU_TIME


class CpuShares:
    def __init__(self) -> None:
        self._latest: dict[str, tuple[float, float]] = {}
        self._spent: dict[str, tuple[float, float]] = {}  # seconds of the clock, and of a core

    def add(self, report: DiagnosticArray) -> None:
        now = report.header.stamp.to_sec()
        for status in report.status:
            for value in status.values:
                if value.key == CPU_TIME:
                    self._count(status.name.rpartition("/")[2], now, float(value.value))

    def cores(self) -> dict[str, float]:
        return {name: cpu / clock for name, (clock, cpu) in list(self._spent.items()) if clock}

    def _count(self, name: str, now: float, cpu: float) -> None:
        then, cpu_then = self._latest.get(name, (now, cpu))
        self._latest[name] = now, cpu
        if 0 < then <= now and cpu_then <= cpu:  # else the clock or the node has begun anew
            clock, spent = self._spent.get(name, (0.0, 0.0))
            self._spent[name] = clock + now - then, spent + cpu - cpu_then


def table(cores: Mapping[str, float]) -> list[str]:
    """The busiest node first, and the sum last."""
    rows = [*sorted(cores.items(), key=lambda row: -row[1]), ("together", sum(cores.values()))]
    return [f"{share:6.2f}  {name}" for name, share in rows]
