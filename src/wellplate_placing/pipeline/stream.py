"""Tells a sensor that has stopped from one that is slow."""

from __future__ import annotations

import math
from typing import Callable, Generic, Hashable

from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Bus, T, Topic
from wellplate_placing.model.errors import Cause, Glitch
from wellplate_placing.model.signals import FingerDisplacement, GelEdge, GripperState

_PERIODS = 2.4  # one frame may be lost, and the stop still starts within three
_SLOWEST_S = 0.2
_AHEAD_S, _BEHIND_S = 0.1, 1.0  # of a stamp, beyond which the sensor keeps another time


class Stream(Generic[T]):
    """A noisy reading that repeats exactly is no news: its sensor has frozen."""

    def __init__(
        self, bus: Bus, topic: Topic[T], reading: Callable[[T], Hashable], advice: str
    ) -> None:
        self._bus, self._name, self._reading, self._advice = bus, topic.name, reading, advice
        self._arrived, self._period = -math.inf, _SLOWEST_S
        self._last: Hashable = None
        self.message: T | None = None
        bus.subscribe(topic, self._on_message, urgent=False)

    def _on_message(self, message: T) -> None:
        reading, now = self._reading(message), self._bus.now()
        age = now - getattr(message, "stamp", now)
        if reading == self._last or not -_AHEAD_S < age < _BEHIND_S:
            return
        gap = now - self._arrived
        if 0 <= gap < 2 * _SLOWEST_S:
            self._period += 0.1 * (min(gap, _SLOWEST_S) - self._period)
        self.message, self._last, self._arrived = message, reading, now

    def is_late(self, at_least_s: float) -> bool:
        """Whether more than one frame is missing, and nothing has come for that long."""
        return abs(self._bus.now() - self._arrived) > max(_PERIODS * self._period, at_least_s)

    def check(self, at_least_s: float) -> None:
        if self.is_late(at_least_s):
            raise Glitch(
                Cause.SENSOR_SILENT,
                f"{self._name} is silent, frozen or wrongly stamped; {self._advice}",
            )


def gel_streams(bus: Bus) -> dict[str, Stream[GelEdge]]:
    return {
        side: Stream(
            bus,
            topics.GEL_EDGE[side],
            lambda edge: tuple(edge.line) if edge.found else edge.stamp,
            f"check the {side} GelSight's cable and the plate_pose node",
        )
        for side in urdf.SIDES
    }


def finger_stream(bus: Bus) -> Stream[FingerDisplacement]:
    return Stream(
        bus,
        topics.FINGERS,
        lambda fingers: fingers.left.tobytes() + fingers.right.tobytes(),
        "check that the wrist camera runs and sees all four finger markers",
    )


def gripper_stream(bus: Bus) -> Stream[GripperState]:
    return Stream(
        bus, topics.GRIPPER_STATE, lambda state: state.stamp, "check the gripper's driver"
    )
