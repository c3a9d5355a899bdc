"""The stage that runs one transfer at a time, and tells where the plates are."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Callable

from wellplate_placing.control.hybrid import Stroke
from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.errors import Cause, InputError, TransferError
from wellplate_placing.model.labware import BACK_LEFT, FRONT_RIGHT
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.settings import Motion, Settings
from wellplate_placing.model.signals import CellStatus, Phase, Plate, Text
from wellplate_placing.pipeline.arm import ArmLink, PlannedMotion
from wellplate_placing.pipeline.guard import GuardedMotion
from wellplate_placing.pipeline.hand_sight import HandSightProxy
from wellplate_placing.pipeline.part_proxy import PartProxy
from wellplate_placing.pipeline.pressing import OnFelt, Press, Presser
from wellplate_placing.pipeline.proxies import EyesProxy, GripperProxy, TouchProxy
from wellplate_placing.pipeline.recorder import Recorder
from wellplate_placing.pipeline.scanner_proxy import ScannerProxy
from wellplate_placing.pipeline.watch import CellWatch
from wellplate_placing.task.interfaces import FreeMotion, Robot
from wellplate_placing.task.job import Goal, Job, Outcome, check_fit, check_holder, describe
from wellplate_placing.task.ledger import Ledger
from wellplate_placing.task.memory import PocketMemory
from wellplate_placing.task.transfer import Transfer

OnPhase = Callable[[Phase], None]
OnEnd = Callable[[Outcome], None]

_PERIOD_S = 0.02
_FIRST_STATUS_TICKS = 50  # it waits this long for the gripper's word
_BUSY = "another transfer is running; wait for it or cancel it"


class TaskRunner:
    """The ledger is kept in `folder`, or else only in memory."""

    def __init__(
        self,
        bus: Bus,
        settings: Settings,
        motion: Callable[[Bus, ArmLink, Motion], FreeMotion] = PlannedMotion,
        folder: Path | None = None,
        recorder: Recorder | None = None,
    ) -> None:
        self._bus, self._settings, self._recorder = bus, settings, recorder
        link = ArmLink(bus)
        self._arm = GuardedMotion(bus, motion(bus, link, settings.motion))
        self._touch = TouchProxy(bus, link, settings)
        self._robot = Robot(
            self._arm,
            GripperProxy(bus),
            EyesProxy(bus, settings),
            self._touch,
            CellWatch(bus, settings),
            link.where,
            self._equip,
            ScannerProxy(bus, settings),
            hand_sight=HandSightProxy(bus, link, settings) if settings.depth.in_hand else None,
            parts=PartProxy(bus, link, settings) if settings.parts else None,
        )
        self._ledger, self._memory = Ledger(folder), PocketMemory()
        self._presser = Presser(bus, settings, link, self._robot)
        self._transfer: Transfer | Press | None = None
        self._gripper = Latest(bus, topics.GRIPPER_STATE)
        self._phases, self._statuses = bus.publisher(topics.PHASE), bus.publisher(topics.STATUS)
        self._tunings = bus.publisher(topics.TUNING)
        self._phase, self._ticks = Phase.IDLE, 0
        self._told: object = None
        bus.diagnose(self._problem)
        bus.every(_PERIOD_S, self._tick)

    @property
    def busy(self) -> bool:
        return self._transfer is not None

    def tune(self, settings: Settings) -> None:
        """For the next transfer; the force gain, for the next placing."""
        self._settings = settings
        self._tunings.publish(Text(settings.force.json()))

    def start(self, goal: Goal, on_phase: OnPhase, on_end: OnEnd) -> Transfer | None:
        """The transfer, for cancelling; None if the goal has ended at once."""
        move = self._ledger.state.move
        if self.busy:
            on_end(Outcome(Cause.BUSY, _BUSY))
        elif goal.id in self._ledger.state.succeeded:
            on_end(Outcome(message="it was done before", plate_in=goal.target))
        elif move and move.placed and goal.id and goal.id == move.goal.id:
            return self.recover(goal, on_phase, on_end)
        else:
            return self._run(goal, on_phase, on_end, recovering=False)
        return None

    def recover(self, goal: Goal, on_phase: OnPhase, on_end: OnEnd) -> Transfer | None:
        """Finishes the unfinished transfer, or takes its plate to `goal.target`."""
        move = self._ledger.state.move
        if self.busy:
            on_end(Outcome(Cause.BUSY, _BUSY))
        elif move:
            target = goal.target or move.goal.target or move.goal.source
            return self._run(replace(move.goal, target=target), on_phase, on_end, recovering=True)
        elif not self._holding:
            on_end(Outcome(message="nothing was unfinished"))
        elif goal.target:
            return self._run(Goal("", goal.target), on_phase, on_end, recovering=False)
        else:
            advice = "name a holder for it: `wellplate recover --to HOLDER`"
            on_end(Outcome(Cause.GRIPPER_OCCUPIED, f"the gripper holds an unknown plate; {advice}"))
        return None

    def press(
        self, stroke_from: Callable[[Pose], Stroke], on_felt: OnFelt, on_end: OnEnd
    ) -> Press | None:
        """`stroke_from` is told where the grip is."""
        move = self._ledger.state.move
        try:
            if self.busy:
                raise TransferError(Cause.BUSY, _BUSY)
            if move and (move.plate.holder or move.goal.target):
                raise TransferError(Cause.BAD_GOAL, "a transfer is unfinished; recover it first")
            press = self._presser.begin(stroke_from, on_felt)
        except TransferError as error:
            on_end(Outcome(error.cause, str(error)))
            return None
        self._transfer, self._on_end = press, on_end
        self._enter(Phase.PRESS)
        return press

    def declare(self, plate: Plate, empty: bool, found: bool) -> None:
        """As srv/Declare.srv says. Raises TransferError."""
        state, settings = self._ledger.state, self._settings
        if self.busy:
            raise TransferError(Cause.BUSY, _BUSY)
        if plate.holder or not (empty and found):
            check_holder(plate.holder, settings)
        if plate.a1 not in ("", BACK_LEFT, FRONT_RIGHT):
            raise TransferError(Cause.BAD_GOAL, f"a1 is {BACK_LEFT} or {FRONT_RIGHT}")
        known = state.holders.get(plate.holder)
        if found:
            if state.move is None:
                raise TransferError(
                    Cause.BAD_GOAL, "no transfer is unfinished, so no plate is lost"
                )
            if self._holding:
                raise TransferError(
                    Cause.GRIPPER_OCCUPIED, "the gripper still holds it; use `wellplate recover`"
                )
            known = replace(state.move.plate, a1="")  # a person has put it there
        described = None if empty else describe(plate, settings, known)
        if described:
            check_fit(described.labware, plate.holder, settings)
        self._ledger.declare(plate.holder, described, found)
        self._tell()

    def _run(
        self, goal: Goal, on_phase: OnPhase, on_end: OnEnd, recovering: bool
    ) -> Transfer | None:
        def report(phase: Phase) -> None:
            self._enter(phase)
            on_phase(phase)

        transfer = Transfer(
            goal, self._settings, self._robot, self._ledger, self._memory, report, recovering
        )
        try:
            if self._recorder:
                self._recorder.begin(goal, transfer.job.plate, transfer.job.settings, recovering)
        except InputError as error:
            on_end(Outcome(Cause.STORAGE_FAULT, f"{error}; make room, or change records.folder"))
            return None
        self._transfer, self._on_end = transfer, on_end
        return transfer

    def _equip(self, job: Job) -> None:
        self._arm.begin(job)
        self._touch.settings = job.settings

    def _tick(self) -> None:
        if not self._ticks:
            self._enter(Phase.IDLE)
            self.tune(self._settings)  # in place of what an earlier node may have left
        self._ticks += 1
        outcome = self._transfer.step() if self._transfer else None
        if outcome:
            ended, self._transfer = self._transfer, None
            self._enter(Phase.IDLE)
            if self._recorder and isinstance(ended, Transfer):
                outcome = replace(outcome, record=self._recorder.end(outcome))
        if self._gripper.message or self._ticks > _FIRST_STATUS_TICKS:
            self._tell()
        if outcome:
            self._on_end(outcome)

    def _enter(self, phase: Phase) -> None:
        self._phase = phase
        self._phases.publish(Text(phase.value))

    @property
    def _holding(self) -> bool:
        return bool(self._gripper.message and self._gripper.message.holding)

    def _plate_is(self) -> str:
        move = self._ledger.state.move
        if move and move.plate.holder:
            return CellStatus.HOLDER
        if self._holding or (move and self.busy):
            return CellStatus.GRIPPER
        return CellStatus.UNKNOWN if move else ""

    def _tell(self) -> None:
        state, plate_is = self._ledger.state, self._plate_is()
        if self._told == (state, plate_is, self._phase):
            return
        self._told = state, plate_is, self._phase
        holders = {k: v for k, v in state.holders.items() if k in self._settings.holders}
        status = CellStatus(
            self._bus.now(),
            self._phase.value,
            [plate for plate in holders.values() if plate],
            [name for name, plate in holders.items() if not plate],
            plate_is,
        )
        if state.move:
            goal, plate = state.move.goal, state.move.plate
            status = replace(
                status,
                plates=[*status.plates, *([] if plate.holder else [plate])],
                plate_in=plate.holder,
                source=goal.source,
                target=goal.target,
                id=goal.id,
            )
        self._statuses.publish(status)

    def _problem(self) -> str:
        move = self._ledger.state.move
        unfinished = move and move.goal.target and not self.busy
        return "a transfer is unfinished; see `wellplate status`" if unfinished else ""
