"""Moves the arm that carries the line scanner, and gathers its profiles into clouds."""

from __future__ import annotations

import functools
from typing import Callable

import numpy as np

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Scanner
from wellplate_placing.model.signals import Cloud, StampedPose, Text
from wellplate_placing.scanning.joining import join
from wellplate_placing.scanning.sweeps import Sweep, around
from wellplate_placing.task.interfaces import Steps, fresh, pause
from wellplate_placing.task.timing import s_curve

PERIOD_S = 0.005  # at which its owner has to step it
_OLDEST_S = 0.2
_RAMP_S = 0.05
_SETTLE_S = 0.06
_LEVER = 0.15  # metres of path that a radian of turn counts for
_MOST_BEHIND = 40 * MM
_LEAST_PROFILES = 0.5  # of those that a sweep should bring


class Sweeper:
    def __init__(self, bus: Bus, settings: Scanner) -> None:
        self._bus, self._settings = bus, settings
        self._recording = False
        self._profiles: list[Cloud] = []
        self._poses: list[StampedPose] = []
        self._pose = Latest(bus, topics.SCANNER_POSE)
        self._commands = bus.publisher(topics.SCANNER_COMMAND)
        self._laser = bus.publisher(topics.SCANNER_LASER)
        self._clouds = bus.publisher(topics.SCAN)
        bus.subscribe(topics.SCANNER_PROFILE, self._on_profile, urgent=False)
        bus.subscribe(topics.SCANNER_POSE, self._on_pose, urgent=False)

    def _on_profile(self, profile: Cloud) -> None:
        if self._recording:
            self._profiles.append(profile)

    def _on_pose(self, pose: StampedPose) -> None:
        if self._recording:
            self._poses.append(pose)

    def pose(self) -> Steps[Pose]:
        return (yield from fresh(self._pose, _OLDEST_S, self._bus.now, Cause.SENSOR_SILENT)).pose

    def move(self, goal: Pose, axis: np.ndarray | None = None) -> Steps[None]:
        """In a line, or round our arm if that hangs on the vertical through `axis`."""
        here = yield from self.pose()
        if here.distance_to(goal) + _LEVER * here.angle_to(goal) < MM:
            return
        path = functools.partial(here.interpolate, goal)
        if axis is not None:
            path = functools.partial(around, here, goal, axis)
        yield from self._follow(path, self._settings.speed_mm_s * MM)

    def sweep(self, sweep: Sweep, axis: np.ndarray | None = None) -> Steps[np.ndarray]:
        """Goes there and scans. The points are in the base frame, as the carrier knows it."""
        settings = self._settings
        sweep = sweep.nearer_end_first((yield from self.pose()))
        yield from self.move(sweep.start, axis)
        self._profiles, self._poses, self._recording = [], [], True
        self._laser.publish(Text("on"))
        try:
            speed = min(sweep.spacing * settings.rate_hz, settings.speed_mm_s * MM)
            yield from self._follow(functools.partial(sweep.start.interpolate, sweep.end), speed)
        finally:
            self._recording = False
            self._laser.publish(Text("off"))
        if (
            len(self._profiles)
            < _LEAST_PROFILES * sweep.start.distance_to(sweep.end) / sweep.spacing
        ):
            raise TransferError(
                Cause.SENSOR_SILENT,
                f"a sweep brought {len(self._profiles)} profiles on {topics.SCANNER_PROFILE.name}; "
                "check the scanner's driver, and scanner.rate_hz",
            )
        return join(self._profiles, self._poses)

    def show(self, points: np.ndarray) -> None:
        if self._clouds.wanted:
            self._clouds.publish(Cloud(self._bus.now(), points))

    def _follow(self, path: Callable[[float], Pose], speed: float) -> Steps[None]:
        samples = [path(fraction) for fraction in np.linspace(0, 1, 9)]
        length = sum(
            max(a.distance_to(b), _LEVER * a.angle_to(b)) for a, b in zip(samples, samples[1:])
        )
        acceleration = self._settings.acceleration_mm_s2 * MM
        times, progress, *_ = s_curve(speed / length, acceleration / length, _RAMP_S, PERIOD_S)
        elapsed, last = 0.0, self._bus.now()
        while elapsed < times[-1]:
            # A late tick, or a jump of the clock, must not make the carrier leap.
            now = self._bus.now()
            elapsed, last = elapsed + min(max(now - last, 0.0), 2 * PERIOD_S), now
            goal = path(float(np.interp(elapsed, times, progress)))
            self._commands.publish(StampedPose(now, goal))
            yield
            behind = (yield from self.pose()).distance_to(goal)
            if not behind < _MOST_BEHIND:
                raise TransferError(
                    Cause.ARM_FAULT,
                    f"the scanner's arm is {behind / MM:.0f} mm behind "
                    f"{topics.SCANNER_COMMAND.name}; check its controller",
                )
        yield from pause(self._bus.now, _SETTLE_S)
