"""Brings the arm to rest on its path: for the task, and in its stead if the task has died."""

from __future__ import annotations

import dataclasses
import logging

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.trajectory import Trajectory
from wellplate_placing.task.planner import brake

# The controller blends from its last command into a path's first point during this time.
LEAD_S = 0.08
_UNATTENDED_S = 0.25
_PERIOD_S = 0.02


def with_lead(path: Trajectory, now: float) -> Trajectory:
    return dataclasses.replace(path, stamp=now, times=path.times + LEAD_S)


class Course:
    """The path that the arm is on."""

    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        self._commands = bus.publisher(topics.TRAJECTORY)
        self._path: Trajectory | None = None
        self._end = self._asked = 0.0

    def follow(self, path: Trajectory) -> None:
        self._path, self._end, self._asked = path, path.end, self._bus.now()

    def send(self, path: Trajectory) -> Trajectory:
        sent = with_lead(path, self._bus.now())
        self._commands.publish(sent)
        self.follow(sent)
        return sent

    def remaining_s(self) -> float:
        now = self._bus.now()
        if now < self._asked:
            # The clock no longer tells where on the path the arm is, so that runs to its end.
            self._path, self._end = None, self._end - (self._asked - now)
        self._asked = now
        return self._end - now

    def brake(self) -> Trajectory | None:
        if self.remaining_s() > LEAD_S and self._path:
            return self.send(brake(self._path, self._bus.now() + LEAD_S))
        return None


class Brakeman:
    """It runs in another node than the task, whose paths the arm would otherwise finish blind."""

    def __init__(self, bus: Bus) -> None:
        self._bus, self._course = bus, Course(bus)
        self._under_way = Latest(bus, topics.UNDER_WAY)
        self._attention = Latest(bus, topics.ATTENTION)
        self._path: Trajectory | None = None
        self._braked = False
        bus.every(_PERIOD_S, self._tick)

    def _tick(self) -> None:
        path = self._under_way.message
        if path and path is not self._path:
            self._path, self._braked = path, False
            self._course.follow(path)
        if self._course.remaining_s() > 0 and not self._braked:
            self._braked = not self._attention.within(_UNATTENDED_S)
            if self._braked and self._course.brake():
                logging.getLogger("rosout").error("braking: the arm's commander has fallen silent")
