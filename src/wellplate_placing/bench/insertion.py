"""The experiments of Silvério and Calinon: a thread into a needle's eye, and a USB plug.

The insertion is taught once, without any error. It is then repeated by proprioception alone, with
the arm as it was taught and with its first joint a quarter turn on, and from there by the scanner.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Sequence, TypeVar

import numpy as np

from wellplate_placing.bench.local_bus import LocalBus
from wellplate_placing.model.errors import TransferError
from wellplate_placing.model.kinematics import READY, Arm
from wellplate_placing.model.loading import Configuration
from wellplate_placing.model.pose import Pose, norm, unit
from wellplate_placing.model.schema import MM, Triple
from wellplate_placing.model.signals import Phase
from wellplate_placing.pipeline.sweeper import PERIOD_S, Sweeper
from wellplate_placing.scanning.matching import Part, visible
from wellplate_placing.scanning.ports import PlugAndSocket, RodAndEye
from wellplate_placing.scanning.sweeps import Sweep, sweep_over
from wellplate_placing.sim.carrier import Carrier
from wellplate_placing.sim.delay import Delay
from wellplate_placing.sim.line_scanner import LineScanner, Optics
from wellplate_placing.sim.small_parts import SmallParts, Solid
from wellplate_placing.task.insertion import Fitting, Insertion
from wellplate_placing.task.interfaces import Scene, Steps
from wellplate_placing.task.planner import Planner

T = TypeVar("T")
STRATEGIES = ("taught", "other", "scanner")

_GRIP_T_PART = Pose.from_rpy((0, 0, -40 * MM))
_PLACES = np.array([(0.42, -0.12, 0.12), (0.55, 0.12, 0.25)])
_FAR = 7 * MM  # beyond the stand-off: the first scan is made where no error can cause a touch
_WIDE, _NARROW = 12 * MM, 4 * MM  # a sweep's margin, before and after the port has been seen
_ARRIVED = 0.4 * MM


@dataclass(frozen=True)
class Experiment:
    """Lengths are in millimetres, and in the port's frame with the part at home."""

    part: Sequence[Solid]
    port: Sequence[Solid]
    optics: Optics
    seen_from: Triple
    line: Triple
    gap: float
    span: float  # of both, along z, that a sweep has to cover
    outline: tuple[float, float]
    stand_off: float
    trusted: float
    inside: Triple


_THROUGH, _BAR, _ASIDE = 1.5, 0.125, 0.275  # the eye is 0.3 by 0.9 mm
EXPERIMENTS = {
    "thread": Experiment(
        part=[Solid((0, 0, 0.075), (0, 0, 20), 0.075)],
        port=[
            *(Solid((-0.7, y, _THROUGH), (0.575, y, _THROUGH), _BAR) for y in (-_ASIDE, _ASIDE)),
            Solid((0.575, -_ASIDE, _THROUGH), (0.575, _ASIDE, _THROUGH), _BAR),
            Solid((-0.8, 0, _THROUGH), (-35, 0, _THROUGH), 0.35),
        ],
        optics=Optics(85 * MM, 25 * MM, 2048, 0.004 * MM, dropouts=0.1),
        seen_from=(0, 1, 1),
        line=(1, -0.7, 0.7),
        gap=0.05,
        span=4,
        outline=(0, 0),
        stand_off=2.7,
        trusted=0.3,
        inside=(0.45, 0.25, 0.4),
    ),
    # A shell of 12 x 4.5 mm goes 8 mm into an opening of 12.5 x 5.12 mm, which has no lead-in here.
    "usb": Experiment(
        part=[Solid((-6, -2.25, 0), (6, 2.25, 12)), Solid((-8, -4, 12), (8, 4, 26))],
        port=[
            *(Solid((6.25 * x, -7, -2), (11 * x, 7, 8)) for x in (-1, 1)),
            *(Solid((-6.25, 2.56 * y, -2), (6.25, 7 * y, 8)) for y in (-1, 1)),
        ],
        optics=Optics(125 * MM, 50 * MM, 1024, 0.01 * MM, dropouts=0.1),
        seen_from=(1, 1.2, 0.9),
        line=(1, -1, 0),
        gap=0.35,
        span=26,
        outline=(12, 4.5),
        stand_off=9,
        trusted=0.3,
        inside=(0.6, 0.6, 0.4),
    ),
}


@dataclass(frozen=True)
class Attempt:
    inserted: bool
    reported_success: bool
    tries: int
    off_mm: float  # sideways, as it first set out for the port
    message: str = ""


def run_experiment(configuration: Configuration, name: str, seed: int) -> dict[str, Attempt]:
    rig = SmallRig(configuration, EXPERIMENTS[name], seed)
    taught, other = rig.taught, _swivelled(rig.taught)
    return dict(zip(STRATEGIES, (rig.by_memory(taught), rig.by_memory(other), rig.by_scan(other))))


class SmallRig:
    def __init__(self, configuration: Configuration, experiment: Experiment, seed: int) -> None:
        self._experiment, self._settings = experiment, configuration.robot
        self._random = random = np.random.default_rng(seed)
        place = Pose.from_rpy(random.uniform(*_PLACES), *np.radians(random.uniform(-15, 15, 3)))
        offsets = configuration.sim.joint_offset_deg
        self.world = SmallParts(
            experiment.part, experiment.port, _GRIP_T_PART, place, offsets, random
        )
        self._planner, self._towards = (
            Planner(self._settings.motion),
            unit(np.array(experiment.seen_from)),
        )
        self._ready = Pose.from_rpy((0, 0, experiment.stand_off * MM))
        self.taught = self.world.teach(self._ready, READY)
        self._port = Arm().forward(self.taught) @ _GRIP_T_PART @ self._ready.inverse()
        self._seen: Pose | None = None  # the port, as the scanner's arm has it
        self._bring_scanner()
        self._seeker = self._complete(self._learn())
        self._bring_scanner()  # nothing may rest on its standing just as it stood then

    def by_memory(self, joints: np.ndarray) -> Attempt:
        self.world.arrive(joints)
        off = self._off()
        self._complete(self._move(self._port @ _GRIP_T_PART.inverse()))
        return Attempt(self._inserted(), True, 1, off)

    def by_scan(self, joints: np.ndarray) -> Attempt:
        experiment, far, offs = self._experiment, self._ready.shifted((0, 0, _FAR)), []
        grip = self._port @ far @ _GRIP_T_PART.inverse()
        self.world.arrive(self._planner.straight(joints, grip, Scene([]))[-1].positions[-1])
        corners = np.array(list(itertools.product((-0.5, 0.5), (-0.5, 0.5), (0,))))
        fitting = Fitting(
            _GRIP_T_PART,
            corners * (*experiment.outline, 0) * MM,
            experiment.stand_off * MM,
            experiment.trusted * MM,
            np.array(experiment.inside) * MM,
            tries=self._settings.scanner.tries,
        )

        def report(phase: Phase) -> None:
            if phase is Phase.DESCEND:
                offs.append(self._off())

        insertion, message = Insertion(fitting, grip, self._look, self._move, report), ""
        try:
            self._complete(insertion.run(far))
        except TransferError as error:
            message = str(error)
        return Attempt(
            self._inserted(), not message, insertion.tries, [*offs, self._off()][0], message
        )

    def _bring_scanner(self) -> None:
        experiment, self._bus = self._experiment, LocalBus()
        self._delay = Delay(self._bus, 3 * PERIOD_S)
        scanner = LineScanner(self.world.model, self.world.data, experiment.optics, self._random)
        start = self._sweep(self._ready).start
        Carrier(self._bus, self._delay, scanner, start, start.position, self._random)
        self._sweeper = Sweeper(self._bus, self._settings.scanner)

    def _learn(self) -> Steps[PlugAndSocket | RodAndEye]:
        experiment, noise = self._experiment, self._experiment.optics.noise
        gap = experiment.gap * MM
        if not experiment.part[0].radius:
            plug, socket = (
                Part(visible(_boxes(solids), self._towards, gap), 5 * noise, gap)
                for solids in (experiment.part, experiment.port)
            )
            return PlugAndSocket(plug, socket)
        seeker = RodAndEye(
            2 * experiment.part[0].radius * MM, _THROUGH * MM, self._towards, noise, gap
        )
        scan = yield from self._sweeper.sweep(self._sweep(self._ready))
        yield from seeker.learn(scan, self._port, experiment.stand_off * MM)
        return seeker

    def _sweep(self, part: Pose) -> Sweep:
        experiment, port = self._experiment, self._seen or self._port
        span = part.position[2] + experiment.span * MM
        return sweep_over(
            port.apply((0, 0, span / 2)),
            port.rotation @ self._towards,
            port.rotation @ experiment.line,
            experiment.optics.stand_off,
            span + (_NARROW if self._seen else _WIDE),
            experiment.gap * MM,
        )

    def _look(self, expected: Pose, _: bool) -> Steps[Pose]:
        scan = yield from self._sweeper.sweep(self._sweep(expected))
        self._seen, part = yield from self._seeker.sight(scan, self._seen or self._port, expected)
        return part

    def _move(self, grip: Pose) -> Steps[None]:
        for path in self._planner.straight(self.world.joints, grip, Scene([])):
            self.world.follow(path)
            yield

    def _complete(self, steps: Steps[T]) -> T:
        while True:
            self._delay.deliver(self._bus.now())
            self._bus.step(self._bus.now() + PERIOD_S)
            try:
                next(steps)
            except StopIteration as end:
                return end.value

    def _off(self) -> float:
        return norm(self.world.port_T_part.position[:2]) / MM

    def _inserted(self) -> bool:
        """A thread may also have passed beside its needle."""
        x, y, z = self.world.port_T_part.position
        wide, narrow, _ = np.array(self._experiment.inside) * MM
        return bool(abs(x) < wide and abs(y) < narrow and z < _ARRIVED)


def _boxes(solids: Sequence[Solid]) -> np.ndarray:
    return np.sort([(solid.one, solid.other) for solid in solids], axis=1) * MM


def _swivelled(joints: np.ndarray) -> np.ndarray:
    """The same pose of the grip, with the first joint a quarter turn on, or as far as it goes."""
    arm = Arm()
    grip, wanted = arm.forward(joints), joints[0] + math.pi / 2
    while joints[0] < wanted:
        idle = np.linalg.svd(arm.jacobian(joints))[2][-1]
        turned = arm.inverse(grip, joints + math.copysign(0.1, idle[0]) * idle)
        if turned is None or turned[0] <= joints[0] or not arm.within_limits(turned, 0.2):
            break
        joints = turned
    return joints
