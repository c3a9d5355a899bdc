"""Runs one stroke of a held tool at a time, and stops the arm however that ends."""

from __future__ import annotations

import logging
import math
from collections import deque
from typing import Callable

import numpy as np

from wellplate_placing.control.elastic_hand import ElasticHand
from wellplate_placing.control.hybrid import Hybrid, Stroke
from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.pose import Pose, norm, rotation_vector
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import ArmStatus, Deflection, ForceCommand, ForceState, Phase
from wellplate_placing.pipeline.arm import ArmLink
from wellplate_placing.pipeline.stream import Stream
from wellplate_placing.task.interfaces import Robot, Steps, holds, wait_until
from wellplate_placing.task.job import Outcome

OnFelt = Callable[[float, np.ndarray], None]  # the share of the path done, and the wrench exerted

_SERVO_GAIN, _LOOK_AHEAD_S = 12.0, 0.02  # 1/s
_START_S, _SILENCE_S = 2.0, 0.1
_WIDTH_TOLERANCE, _RELIEVED = 4 * MM, 0.8
_MOST_LAG, _MOST_LAG_ANGLE = 5 * MM, math.radians(5)


class Press:
    """Like a transfer, it is stepped until it gives its outcome."""

    def __init__(self, steps: Steps[None], stop: Callable[[], Steps[None]]) -> None:
        self._cancelled = False
        self._steps = self._run(steps, stop)

    def cancel(self) -> None:
        self._cancelled = True

    def step(self) -> Outcome | None:
        try:
            next(self._steps)
        except StopIteration as end:
            return end.value
        return None

    def _run(self, steps: Steps[None], stop: Callable[[], Steps[None]]) -> Steps[Outcome]:
        outcome = Outcome()
        try:
            for _ in steps:
                yield
                if self._cancelled:
                    raise TransferError(Cause.CANCELLED, "the goal was cancelled")
        except TransferError as error:
            outcome = Outcome(error.cause, str(error), Phase.PRESS)
        except Exception as error:  # a bug of ours must still stop the arm
            logging.getLogger("rosout").exception("the stroke failed")
            outcome = Outcome(Cause.INTERNAL_ERROR, f"{error!r}; please report it", Phase.PRESS)
        try:
            yield from stop()
        except TransferError as error:
            return outcome if outcome.cause else Outcome(error.cause, str(error), Phase.STOP)
        return outcome


class Presser:
    """It keeps the tool's weight from one stroke to the next, for as long as the grip lasts."""

    def __init__(self, bus: Bus, settings: Settings, link: ArmLink, robot: Robot) -> None:
        self._bus, self._settings, self._link, self._robot = bus, settings, link, robot
        self._commands = bus.publisher(topics.FORCE_COMMAND)
        self._arm: deque[ForceState] = deque(maxlen=100)
        self._zero: tuple[Pose, np.ndarray, np.ndarray] | None = None  # grip, wrench and pose
        self._gripped_width, self._newly_gripped = math.inf, False
        advice = "check both GelSights, and the wrist camera"
        self._felt = Stream(bus, topics.DEFLECTION, lambda felt: felt.stamp, advice)
        bus.subscribe(topics.DEFLECTION, self._on_deflection, urgent=False)
        bus.subscribe(topics.FORCE_STATE, self._arm.append, urgent=False)

    def _on_deflection(self, felt: Deflection) -> None:
        if felt.gripped:
            self._gripped_width = felt.width
        else:  # a node that restarts says so too, but the fingers have not moved
            self._zero = None
            self._newly_gripped |= abs(felt.width - self._gripped_width) > _WIDTH_TOLERANCE / 2

    def begin(self, stroke_from: Callable[[Pose], Stroke], on_felt: OnFelt) -> Press:
        """Raises TransferError for a stroke that is refused."""
        if not self._settings.reads_dots or self._settings.method == "simple":
            needs = "force_source: tactile, and another method than simple"
            raise TransferError(Cause.BAD_GOAL, f"a stroke needs {needs}")
        if not self._arm:
            raise TransferError(Cause.SENSOR_SILENT, "the force_controller node has not spoken yet")
        stroke = stroke_from(self._arm[-1].grip)
        _check(stroke, self._arm[-1].grip, self._settings)
        return Press(self._stroke(stroke, on_felt), self._stop)

    def _stroke(self, stroke: Stroke, on_felt: OnFelt) -> Steps[None]:
        robot, now = self._robot, self._bus.now
        if not (yield from holds(robot.gripper)):
            raise TransferError(Cause.BAD_GOAL, "the gripper holds nothing; grip the tool first")
        yield from robot.watch.until_well(_START_S, starting=True)
        yield from wait_until(
            lambda: self._felt.message and self._felt.message.gripped,
            now,
            _START_S,
            Cause.PLATE_NOT_FELT,
            "the gels' dots do not show the grip; look at both gels",
        )
        forces, watched = any(stroke.forced), False
        if stroke.tare or self._newly_gripped:
            yield from self._tare()
        elif forces and self._zero is None:
            raise TransferError(
                Cause.BAD_GOAL, "the tool's weight is not known; lift it clear, and set `tare`"
            )
        yield from self._link.use(ArmStatus.TWIST)
        hybrid, last = Hybrid(stroke, self._link.where(), now()), None
        while not hybrid.done(now()):
            self._link.check()
            robot.watch.check()
            if (felt := self._latest()) is not last:
                last = felt
                hand = ElasticHand(self._settings.touch, felt)
                # A plain move may begin overloaded: it is how a tool is lifted after a stop.
                if not watched and (forces or hand.friction_used < _RELIEVED):
                    robot.watch.expect_plate(felt.width, _WIDTH_TOLERANCE)
                    watched = True
                if forces or self._zero:
                    self._feel(hybrid, felt, hand)
                on_felt(hybrid.progress(now()), hybrid.exerted)
            self._steer(hybrid)
            yield

    def _latest(self) -> Deflection:
        self._felt.check(_SILENCE_S)
        felt = self._felt.message
        if felt is None or not felt.gripped:
            raise TransferError(Cause.PLATE_SLIPPED, "the grip has changed; grip the tool anew")
        return felt

    def _tare(self) -> Steps[None]:
        grip, seen = (yield from self._link.pose()), []
        for _ in self._robot.touch.tare(loaded=True):
            seen.append(self._latest())
            yield
        wrenches = [ElasticHand(self._settings.touch, felt).wrench for felt in seen]
        self._zero = grip, np.mean(wrenches, axis=0), np.array(seen[-1].pose)
        self._newly_gripped = False

    def _feel(self, hybrid: Hybrid, felt: Deflection, hand: ElasticHand) -> None:
        if self._zero is None:
            raise TransferError(Cause.PLATE_SLIPPED, "the grip has changed; grip the tool anew")
        tared_in, load, hanging = self._zero
        grip = min(list(self._arm), key=lambda state: abs(state.stamp - felt.stamp)).grip
        weight = tared_in.rotation @ load[:3] @ grip.rotation
        contact = hand.wrench - np.append(weight, load[3:])
        hybrid.feel(felt.stamp, grip, hand, felt.centre, contact, felt.pose - hanging)

    def _steer(self, hybrid: Hybrid) -> None:
        """The arm's encoders take the grip to its goal; the force loop holds the limits."""
        now, grip = self._bus.now(), self._link.where()
        goal, soon = hybrid.goal(now), hybrid.goal(now + _LOOK_AHEAD_S)
        if grip.distance_to(goal) > _MOST_LAG or grip.angle_to(goal) > _MOST_LAG_ANGLE:
            raise TransferError(Cause.ARM_FAULT, "the arm has fallen behind the path; go slower")
        linear, angular = _SERVO_GAIN * _way(grip, goal) + _way(goal, soon) / _LOOK_AHEAD_S
        self._commands.publish(ForceCommand(now, linear=linear, angular=angular))

    def _stop(self) -> Steps[None]:
        self._robot.watch.expect_no_plate()
        self._commands.publish(ForceCommand(self._bus.now()))
        yield from self._robot.arm.stop()


def _way(start: Pose, end: Pose) -> np.ndarray:
    return np.array(
        [end.position - start.position, rotation_vector(end.rotation @ start.rotation.T)]
    )


def _check(stroke: Stroke, grip: Pose, settings: Settings) -> None:
    tip = grip @ stroke.tip
    path = [Pose(np.where(stroke.forced[:3], tip.position, each.position)) for each in stroke.path]
    limits, poses = settings.force, (stroke.tip, *stroke.path)
    numbers = [stroke.hold_s, *stroke.wrench]
    numbers += [each.position.sum() + each.rotation.sum() for each in poses]
    for wrong, why in (
        (not all(map(math.isfinite, numbers)), "a number in it is not finite"),
        (norm(stroke.tip.position) > 0.3, "tip lies over 0.3 m from the grip; is it in metres?"),
        (
            any(tip.distance_to(each) >= limits.max_travel_mm * MM for each in path),
            "its path leads further than force.max_travel_mm; is it in panda_link0?",
        ),
        (stroke.hold_s < 0, "hold_s is negative"),
        (
            not 0 < stroke.speed <= limits.max_speed_mm_s * MM,
            f"speed must lie between 0 and {limits.max_speed_mm_s * MM:g} m/s",
        ),
        (
            norm(np.array(stroke.wrench[:3])) >= limits.max_force_n,
            f"its force is more than force.max_force_n, {limits.max_force_n:g} N",
        ),
        (
            any(value and not forced for value, forced in zip(stroke.wrench, stroke.forced)),
            "wrench has a value on an axis that is not forced",
        ),
    ):
        if wrong:
            raise TransferError(Cause.BAD_GOAL, f"the stroke is refused: {why}")
