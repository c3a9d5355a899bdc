"""Moves the arm so that each sense shows its timing, and the fingers their mechanics.

A plate that is gripped in its holder and pressed down stays where it is, so the arm's own motion
is then that of the fingertips, and of the plate's edge in the gels.
"""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from wellplate_placing.calibration import waves
from wellplate_placing.calibration.gathering import Gathering
from wellplate_placing.calibration.sense_log import SenseLog
from wellplate_placing.calibration.sense_samples import SenseSample
from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.errors import Cause, InputError, TransferError, reported, suggest
from wellplate_placing.model.pose import Pose, norm
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import Plate
from wellplate_placing.pipeline.proxies import EyesProxy, TouchProxy
from wellplate_placing.pipeline.scanner_proxy import ScannerProxy
from wellplate_placing.pipeline.watch import CellWatch
from wellplate_placing.task.ends import choose_ends
from wellplate_placing.task.grasp import Hand
from wellplate_placing.task.interfaces import Robot, Scene, Steps, fresh, pause
from wellplate_placing.task.layout import Layout

_TILT = math.radians(60)  # a fingertip's weight then pulls 0.25 N along its guide
_REACH = 450 * MM  # from the base's axis, so that the tilted hand clears the arm
_PIVOT_T_GRIP = Pose.from_rpy((0, 0, -200 * MM))  # near the wrist, so that the elbow moves little
_MOVED = 0.25 * MM
_PRESS = 2.5 * MM  # half of the lift guides' travel
_MOST_CENTRING = 3 * MM
_TILTED_S = 0.3
_FREE_S = 1.0
_HELD_S = 1.0
_OLDEST_S = 0.5


class SensesGathering(Gathering[SenseSample]):
    """The plate lies in `holder`, or else in the first one, and never leaves it."""

    def __init__(
        self, bus: Bus, settings: Settings, say: Callable[[str], None], holder: str = ""
    ) -> None:
        holder = holder or next(iter(settings.holders))
        if holder not in settings.holders:
            raise InputError(
                f"the cell has no holder {holder}; {suggest(holder, settings.holders)}"
            )
        labware = settings.labware[settings.holders[holder].labware or settings.default_labware]
        if not settings.holders[holder].fits(labware):
            raise InputError(f"holder {holder} does not take a plate; name one that holds one")
        super().__init__(bus, settings, say)
        self._holder = holder
        self._labware = labware
        self._log = SenseLog(bus, settings, self.samples)
        self._force = Latest(bus, topics.FORCE_STATE)
        self._fingers = Latest(bus, topics.FINGERS)
        self._robot = Robot(
            self._arm,
            self._gripper,
            EyesProxy(bus, settings),
            TouchProxy(bus, self._link, settings),
            CellWatch(bus, settings),
            self._link.where,
            lambda _: None,
            ScannerProxy(bus, settings),
        )
        # Whatever the cell's method, the hand feels for the plate, so as not to push its holder.
        tracked = settings.fingers.copy(update={"tracked": True})
        feeling = settings.copy(update={"method": "default", "fingers": tracked})
        self._hand = Hand(self._robot, feeling, labware, lambda _: None)

    def _gather(self) -> Steps[None]:
        yield from self._go(self._settings.cell.park.pose)
        yield from self._robot.scanner.survey()
        seen = yield from self._robot.eyes.locate([self._holder])
        layout = Layout(self._settings, self._labware, seen)
        layout = choose_ends(layout, Plate(self._holder), "", self._arm.can_reach)
        grip = layout.pocket(self._holder) @ layout.plate_T_grip
        clear = layout.scene(holding=False)
        touching = layout.scene(holding=False, touching=self._holder)
        self._log.listening = True
        try:
            yield from self._in_the_open()
            yield from self._hand.open()
            yield from self._arm.travel(layout.above(grip), clear)
            yield from self._over_the_holder()
            self._say(f"working the fingers against the plate in {self._holder}")
            yield from self._gently(self._arm.straight(grip, touching))
            yield from self._take(touching)
            yield from self._gently(self._on_the_plate(touching))
            yield from self._hand.open()
            yield from self._arm.straight(layout.above(grip), touching)
            yield from self._rest("free", _FREE_S)
        finally:
            self._log.listening = False

    def _in_the_open(self) -> Steps[None]:
        """Backlash depends on the arm's posture, so every cell measures it in the same one."""
        x, y, height = self._settings.cell.park.pose.position
        level = Pose.from_rpy(yaw=math.atan2(y, x)) @ Pose.from_rpy((_REACH, 0, height))
        scene = self._above_holders(holding=False)
        try:
            if self._settings.fingers.tracked:
                yield from self._tilt(level, scene)
            yield from self._arm.travel(level, scene)
        except TransferError as error:
            if error.cause is not Cause.NO_PATH:
                raise
            self._say(f"the tilt is left out, as {error}")
            yield from self._arm.travel(self._settings.cell.park.pose, scene)
        yield from self._wave(waves.REVERSE)

    def _tilt(self, level: Pose, scene: Scene) -> Steps[None]:
        """Lets each fingertip's weight pull it both ways. It stops as far short of either end."""
        self._say("tilting the empty hand")
        # The wrist camera's errors depend on the fingers' width.
        self._gripper.send(self._labware.grip_width, self._settings.gripper.force_n)
        before = yield from self._tips()
        yield from self._tilt_to(level, _TILT, scene)
        moved = (yield from self._tips()) - before
        yield from self._tilt_to(level, -_TILT, scene)
        if moved.min() < _MOVED:  # a tip may have stuck further forwards than its weight pulls
            yield from self._tilt_to(level, _TILT, scene)

    def _tilt_to(self, level: Pose, pitch: float, scene: Scene) -> Steps[None]:
        pivot = level @ _PIVOT_T_GRIP.inverse()
        yield from self._arm.travel(pivot @ Pose.from_rpy(pitch=pitch) @ _PIVOT_T_GRIP, scene)
        yield from self._rest("tilted", _TILTED_S)

    def _over_the_holder(self) -> Steps[None]:
        self._say(f"swaying over holder {self._holder}")
        with self._log.stage("free"):
            yield from self._robot.touch.tare(loaded=False)
            yield from pause(self._bus.now, _FREE_S)
        yield from self._gently(self._wave(waves.SWAY))

    def _on_the_plate(self, scene: Scene) -> Steps[None]:
        # The tips may have stuck anywhere, and need room on both sides.
        ahead = np.clip((yield from self._tips()).mean(), -_MOST_CENTRING, _MOST_CENTRING)
        here = yield from self._arm.pose()
        yield from self._arm.straight(here @ Pose.from_rpy((ahead, 0, -_PRESS)), scene)
        yield from self._rest("held", _HELD_S)
        for wave in (waves.LIFT, waves.SLIDE, waves.YAW):
            yield from self._wave(wave)

    def _take(self, scene: Scene) -> Steps[None]:
        try:
            yield from self._hand.take(self._holder, scene)
        except TransferError as error:
            if error.cause is Cause.SOURCE_EMPTY:
                yield from self._hand.open()
            raise

    def _tips(self) -> Steps[np.ndarray]:
        """How far forwards each fingertip stands."""
        if not self._settings.fingers.tracked:
            return np.zeros(2)
        seen = yield from fresh(self._fingers, _OLDEST_S, self._bus.now, Cause.SENSOR_SILENT)
        return np.array([seen.left[0], seen.right[0]])

    def _rest(self, stage: str, seconds: float) -> Steps[None]:
        with self._log.stage(stage):
            yield from pause(self._bus.now, seconds)

    def _wave(self, wave: waves.Wave) -> Steps[None]:
        depth = waves.patch_depth(self._settings)
        with self._log.stage(wave.stage):
            sent = yield from self._arm.follow(lambda start: wave.path(start, depth))
            if wave is waves.REVERSE:
                self._log.add_command(sent)

    def _gently(self, steps: Steps[None]) -> Steps[None]:
        """Ends the steps as soon as the force has grown too much, or is no longer known."""
        before = None
        for _ in steps:
            yield
            state = self._force.within(_OLDEST_S)
            if state is None:
                raise TransferError(
                    Cause.SENSOR_SILENT, "the force_controller node has fallen silent"
                )
            if state.cause:
                raise reported(state.cause, state.message)
            before = before or state
            force = norm(state.force - before.force)
            if force > self._settings.force.max_force_n:
                raise TransferError(
                    Cause.FORCE_LIMIT,
                    f"the contact force reached {force:.1f} N, over "
                    "force.max_force_n; check that the fingertips slide freely on their guides, "
                    f"and that a plate lies flat in holder {self._holder}",
                )
