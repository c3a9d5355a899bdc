"""One transfer from goal to outcome: it admits the goal, walks the phases, and stops the arm.

Whatever goes wrong, the arm halts and the fingers stay closed. After a glitch that passes, the
phases begin again from where the ledger has the plate, just as they do in a recovery.
"""

from __future__ import annotations

import logging
from dataclasses import replace
from typing import Callable

from wellplate_placing.model.errors import Cause, Glitch, TransferError, plate_lost
from wellplate_placing.model.sense_limits import NEVER_CALIBRATED, beyond_limits
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import Phase, Plate
from wellplate_placing.task.interfaces import Robot, Steps, holds
from wellplate_placing.task.job import Goal, Job, Outcome, plan_job
from wellplate_placing.task.ledger import Ledger
from wellplate_placing.task.memory import PocketMemory
from wellplate_placing.task.part_phases import PartPhases
from wellplate_placing.task.phases import MISSES, Phases

_MOST_GLITCHES = 4
_START_S, _GLITCH_S = 10.0, 3.0  # for a node to come up, and for a glitch to pass
_OF_THE_SENSES = (*MISSES, Cause.FORCE_LIMIT, Cause.PLATE_NOT_FELT, Cause.SENSOR_SILENT)


class Transfer:
    """With `recovering`, `goal` says where the plate of the ledger's unfinished move is to go."""

    def __init__(
        self,
        goal: Goal,
        settings: Settings,
        robot: Robot,
        ledger: Ledger,
        memory: PocketMemory,
        report: Callable[[Phase], None],
        recovering: bool = False,
    ) -> None:
        self.goal, self._recovering = goal, recovering
        self._robot, self._ledger, self._report = robot, ledger, report
        self._phase = self._stopped_in = Phase.IDLE
        self._cancelled = self._begun = refused = False
        try:
            self.job = self._plan(settings)
        except TransferError as error:
            self.job = Job(
                Plate(goal.source, goal.labware, goal.plate, goal.fill_ul),
                settings.labware[settings.default_labware],
                settings,
                Outcome.spill_margin_mm,
            )
            self._steps, refused = _refuse(error), True
        else:
            self._steps = self._run()
        self._phases: Phases | PartPhases
        if self.job.is_part and not refused:
            self._phases = PartPhases(goal, self.job, robot, ledger, self._enter)
        else:
            self._phases = Phases(goal, self.job, robot, ledger, memory, self._enter, recovering)

    def cancel(self) -> None:
        self._cancelled = True

    def step(self) -> Outcome | None:
        """Does what can be done now, and returns the outcome once there is one."""
        try:
            next(self._steps)
        except StopIteration as end:
            tries, plate_in = self._phases.tries, self._phases.plate_in
            margin = self.job.spill_margin_mm
            return replace(end.value, tries=tries, plate_in=plate_in, spill_margin_mm=margin)
        return None

    def _plan(self, settings: Settings) -> Job:
        goal, state = self.goal, self._ledger.state
        if self._recovering:
            plate = self._ledger.move.plate
            return plan_job(Goal(plate.holder, goal.target), settings, plate, recovering=True)
        held = state.move.plate if state.move else None
        if held and held.holder:
            held = replace(held, a1="")  # it was noted in that holder's frame, not the grip's
        return plan_job(goal, settings, state.holders.get(goal.source) if goal.source else held)

    def _run(self) -> Steps[Outcome]:
        try:
            yield from self._cancellable(self._ride_out_glitches())
            self._ledger.finish()
            given_up, home = self._phases.given_up, self._phases.plate_in
            if given_up:
                return self._with_poor_senses(given_up).and_then(f"the plate is back in {home}")
            return Outcome()
        except TransferError as error:
            outcome = Outcome(error.cause, str(error), self._phase)
        except Exception as error:  # a bug of ours must still stop the arm
            logging.getLogger("rosout").exception("the transfer failed")
            outcome = Outcome(Cause.INTERNAL_ERROR, f"{error!r}; please report it", self._phase)
        if self._phases.given_up and outcome.cause is not Cause.CANCELLED:
            outcome = self._phases.given_up.and_then(f"putting it back failed: {outcome.message}")
        if not self._begun:
            return outcome
        if outcome.phase is Phase.STOP:
            outcome = replace(outcome, phase=self._stopped_in)
        try:
            yield from self._stop()
        except TransferError as error:
            if (outcome.cause, error.cause) == (Cause.COLLISION, Cause.ARM_FAULT):
                # An arm that stops by itself jolts the tool before it tells why.
                outcome = Outcome(error.cause, str(error), outcome.phase)
            elif error.cause is not outcome.cause:
                outcome = outcome.and_then(f"then {error}")
        outcome = self._with_poor_senses(outcome)
        advice = self._advice(outcome.cause)
        return outcome.and_then(advice) if advice else outcome

    def _with_poor_senses(self, outcome: Outcome) -> Outcome:
        """Adds each measured figure that could be the reason for this failure."""
        settings = self.job.settings
        if outcome.cause not in _OF_THE_SENSES or not settings.feels:
            return outcome
        reasons = beyond_limits(settings) if settings.senses.calibrated else [NEVER_CALIBRATED]
        return outcome.and_then("; ".join(reasons)) if reasons else outcome

    def _cancellable(self, steps: Steps[None]) -> Steps[None]:
        for _ in steps:
            yield
            if self._cancelled:
                raise TransferError(Cause.CANCELLED, "the goal was cancelled")

    def _ride_out_glitches(self) -> Steps[None]:
        watch = self._robot.watch
        self._robot.begin(self.job)
        yield from self._admit()
        self._enter(Phase.LOCATE)
        yield from watch.until_well(_START_S, starting=True)
        glitches: list[Cause] = []
        while True:
            try:
                for _ in self._phases.walk():
                    yield
                    watch.check()
                return
            except Glitch as glitch:
                if not self._may_go_on(glitch.cause, glitches):
                    raise
                glitches.append(glitch.cause)
                logging.getLogger("rosout").warning(f"pausing in {self._phase.value}: {glitch}")
                if glitch.cause is Cause.PLATE_SLIPPED:
                    self._phases.grip_harder()
                yield from self._stop()
                yield from watch.until_well(_GLITCH_S)

    def _may_go_on(self, cause: Cause, earlier: list[Cause]) -> bool:
        if cause is Cause.HOLDER_MOVED and self._ledger.move.placed:
            return False  # nothing can feel any more whether the plate is still seated
        once = cause in (Cause.PLATE_SLIPPED, Cause.PLATE_NOT_FELT)
        return len(earlier) < _MOST_GLITCHES and not (once and cause in earlier)

    def _admit(self) -> Steps[None]:
        goal, last = self.goal, self._ledger.state.move
        holding = yield from holds(self._robot.gripper)
        if last and not last.plate.holder and not holding:
            raise plate_lost()
        if not self._recovering:
            if holding and goal.source:
                raise TransferError(
                    Cause.GRIPPER_OCCUPIED,
                    "the gripper still holds a plate; put it down with `wellplate recover`",
                )
            if not holding and not goal.source:
                raise TransferError(Cause.BAD_GOAL, "the source is empty, and so is the gripper")
            if holding and last and last.plate.holder:
                self._ledger.lift(a1="")
            self._ledger.begin(goal, self.job.plate)
        self._begun = True

    def _stop(self) -> Steps[None]:
        if self._phase is not Phase.STOP:
            self._stopped_in = self._phase
            self._enter(Phase.STOP)
        self._robot.touch.stop()
        self._robot.scanner.stop()
        if self._robot.parts:
            self._robot.parts.stop()
        yield from self._robot.arm.stop()

    def _enter(self, phase: Phase) -> None:
        if phase is not self._phase:
            self._phase = phase
            self._report(phase)

    def _advice(self, cause: Cause | None) -> str:
        move = self._ledger.state.move
        if move is None or cause is Cause.PLATE_LOST:
            return ""
        where = f"in {move.plate.holder}" if move.plate.holder else "in the gripper"
        return f"the plate is {where}, and `wellplate recover` goes on from there"


def _refuse(error: TransferError) -> Steps[Outcome]:
    yield from ()
    return Outcome(error.cause, str(error))
