"""The second arm, which carries the line scanner. It has no links: only the scanner's pose."""

from __future__ import annotations

import math

import numpy as np

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.pose import Pose, unit
from wellplate_placing.model.schema import MM
from wellplate_placing.model.signals import Cloud, StampedPose
from wellplate_placing.sim.delay import Delay
from wellplate_placing.sim.line_scanner import LineScanner, Optics
from wellplate_placing.sim.mjcf import TICK_S
from wellplate_placing.sim.world import World

_FOLLOWS = 1 - math.exp(-TICK_S / 0.02)  # of the way to its command, in a tick
_SHIFT = (1 * MM, 2 * MM)  # between the two arms' bases, as for the fixed camera
_WARP = 0.003  # the most by which one metre of travel strays, along each axis
_TURN = math.radians(0.15)  # of the scanner on its flange, about each axis
_SHAKE = 0.005 * MM
_POINTS = 640


class Carrier:
    """`middle` is where the two arms' frames were matched."""

    def __init__(
        self,
        bus: Bus,
        delay: Delay,
        scanner: LineScanner,
        start: Pose,
        middle: np.ndarray,
        random: np.random.Generator,
    ) -> None:
        self._bus, self._delay, self._scanner, self._random = bus, delay, scanner, random
        self._reported, self._middle = start, middle
        self._shift = unit(random.normal(size=3)) * random.uniform(*_SHIFT)
        self._warp = random.uniform(-_WARP, _WARP, (3, 3))
        self._mount = Pose.from_rotation_vector((0, 0, 0), random.uniform(-_TURN, _TURN, 3))
        self._command = Latest(bus, topics.SCANNER_COMMAND)
        self._laser = Latest(bus, topics.SCANNER_LASER)
        self._poses = bus.publisher(topics.SCANNER_POSE)
        self._profiles = bus.publisher(topics.SCANNER_PROFILE)
        bus.every(TICK_S, self._tick)

    @property
    def pose(self) -> Pose:
        """Where the scanner really is."""
        stray = self._warp @ (self._reported.position - self._middle)
        return self._reported.shifted(self._shift + stray) @ self._mount

    def _tick(self) -> None:
        now, command, laser = self._bus.now(), self._command.message, self._laser.message
        if command and now - command.stamp < 0.5:
            self._reported = self._reported.interpolate(command.pose, _FOLLOWS)
        self._poses.publish(StampedPose(now, self._reported))
        if laser and laser.data == "on":
            shaken = self.pose.shifted(self._random.normal(size=3) * _SHAKE)
            self._delay.publish(self._profiles, Cloud(now, self._scanner.profile(shaken)))


def cell_carrier(bus: Bus, world: World, delay: Delay) -> Carrier:
    scenario = world.scenario
    scanner, sim = scenario.configuration.robot.scanner, scenario.configuration.sim
    lengths = scanner.stand_off_mm * MM, scanner.line_mm * MM
    optics = Optics(*lengths, _POINTS, sim.scanner_noise_mm * MM, sim.scanner_dropouts)
    device = LineScanner(world.model, world.data, optics, scenario.random("scanner"))
    middle = scanner.area.mean(axis=0) + np.array([0, 0, optics.stand_off])
    return Carrier(bus, delay, device, scanner.park.pose, middle, scenario.random("carrier"))
