"""The state machine of one transfer.

    locate -> approach -> grasp -> lift -> carry -> (placing) -> release -> retreat
       '---------- plate already held -------^

A miss in placing leads through `retry` back to `carry`; the last one through `put_back`, with the
source as the new target. Every state may end in `stop`,
which halts the arm and leaves the gripper as it is.
"""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from typing import Callable, Optional

from wellplate_placing.control.placing import entry_pose
from wellplate_placing.model.errors import Cause, TransferError, suggest
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import Phase
from wellplate_placing.task.grasp import Hand
from wellplate_placing.task.interfaces import Robot, Steps
from wellplate_placing.task.layout import Layout
from wellplate_placing.task.memory import PocketMemory

State = Steps[Optional[Phase]]

# After these the plate is held and the arm is well, so another try may help.
_MISSES = (
    Cause.FLOOR_NOT_FOUND,
    Cause.GROOVE_NOT_FOUND,
    Cause.SLIDE_BLOCKED,
    Cause.END_NOT_FOUND,
    Cause.NOT_SEATED,
)


@dataclass(frozen=True)
class Goal:
    source: str  # empty: the plate that the gripper holds
    target: str
    labware: str = ""


@dataclass(frozen=True)
class Outcome:
    cause: Cause | None = None
    message: str = ""
    phase: Phase = Phase.IDLE  # in which it went wrong
    tries: int = 0  # at the target
    plate_in: str = ""  # the holder in which the plate was let go, if it was


@dataclass(frozen=True)
class _Aim:
    holder: str
    pocket: Pose
    remembered: bool
    missed: int = 0


class Transfer:
    def __init__(
        self,
        goal: Goal,
        settings: Settings,
        robot: Robot,
        memory: PocketMemory,
        report: Callable[[Phase], None],
    ) -> None:
        self._goal, self._settings, self._robot, self._report = goal, settings, robot, report
        self._memory = memory
        self._tries, self._plate_in = 0, ""
        self._given_up: Outcome | None = None
        self._labware_name = goal.labware or settings.default_labware
        self._states: dict[Phase, Callable[[], State]] = {
            Phase.LOCATE: self._locate,
            Phase.APPROACH: self._approach,
            Phase.GRASP: self._grasp,
            Phase.LIFT: self._lift,
            Phase.CARRY: self._carry,
            Phase.ORIENT: self._slide_in,
            Phase.SET_DOWN: self._lower_blindly,
            Phase.RETRY: self._back_off,
            Phase.PUT_BACK: self._back_off,
            Phase.RELEASE: self._release,
            Phase.RETREAT: self._retreat,
        }
        self._phase = Phase.IDLE
        self._cancelled = False
        self._steps = self._run()

    def cancel(self) -> None:
        self._cancelled = True

    def step(self) -> Outcome | None:
        """Does what can be done now, and returns the outcome once there is one."""
        try:
            next(self._steps)
        except StopIteration as end:
            return replace(end.value, tries=self._tries, plate_in=self._plate_in)
        return None

    def _run(self) -> Steps[Outcome]:
        try:
            self._check_goal()
        except TransferError as error:
            return Outcome(error.cause, str(error))
        try:
            for _ in self._walk():
                yield
                if self._cancelled:
                    raise TransferError(Cause.CANCELLED, "the goal was cancelled")
            if self._given_up:
                return _and_then(self._given_up, f"the plate is back in {self._goal.source}")
            return Outcome()
        except TransferError as error:
            outcome = Outcome(error.cause, str(error), self._phase)
        except Exception as error:  # a bug of ours must still stop the arm
            logging.getLogger("rosout").exception("the transfer failed")
            outcome = Outcome(Cause.INTERNAL_ERROR, repr(error), self._phase)
        if self._given_up and outcome.cause is not Cause.CANCELLED:
            outcome = _and_then(self._given_up, f"putting it back failed: {outcome.message}")
        self._enter(Phase.STOP)
        self._robot.touch.stop()
        try:
            yield from self._robot.arm.stop()
        except TransferError as error:
            if error.cause is not outcome.cause:
                return _and_then(outcome, f"then {error}")
        return outcome

    def _walk(self) -> Steps[None]:
        phase: Phase | None = Phase.LOCATE
        while phase:
            self._enter(phase)
            phase = yield from self._states[phase]()

    def _enter(self, phase: Phase) -> None:
        if phase is not self._phase:
            self._phase = phase
            self._report(phase)

    def _check_goal(self) -> None:
        goal, holders, kinds = self._goal, self._settings.holders, self._settings.labware
        self._holders = [goal.source, goal.target] if goal.source else [goal.target]
        if self._labware_name not in kinds:
            hint = suggest(self._labware_name, kinds)
            raise TransferError(Cause.BAD_GOAL, f"no labware {self._labware_name!r}; {hint}")
        self._labware = kinds[self._labware_name]
        self._hand = Hand(self._robot, self._settings, self._labware)
        for name in self._holders:
            if name not in holders:
                raise TransferError(Cause.BAD_GOAL, f"no holder {name!r}; {suggest(name, holders)}")
            if not holders[name].fits(self._labware):
                raise TransferError(
                    Cause.BAD_GOAL, f"{self._labware_name} is larger than the pocket of {name}"
                )

    def _locate(self) -> State:
        robot, goal = self._robot, self._goal
        holding = (yield from robot.gripper.state()).holding
        if holding and goal.source:
            raise TransferError(
                Cause.GRIPPER_OCCUPIED,
                "the gripper still holds a plate; send a goal with an empty source to put it down",
            )
        if not holding and not goal.source:
            raise TransferError(Cause.BAD_GOAL, "the source is empty, and so is the gripper")
        yield from self._park(holding)
        seen = yield from robot.eyes.locate(self._holders)
        self._layout = Layout(self._settings, self._labware, seen)
        for name in self._holders:
            if not robot.arm.can_reach(self._layout.pocket(name) @ self._layout.plate_T_grip):
                raise TransferError(Cause.NO_PATH, f"holder {name} is out of the arm's reach")
        self._aim = self._aim_at(goal.target)
        return Phase.CARRY if holding else Phase.APPROACH

    def _park(self, holding: bool) -> Steps[None]:
        """Leaves the camera's view. No holder is known yet, so the arm rises before it crosses."""
        arm, park = self._robot.arm, self._settings.cell.park.pose
        here = yield from arm.pose()
        if here.distance_to(park) > 5 * MM:
            scene = Layout(self._settings, self._labware, {}).scene(holding)
            rise = park.position[2] - here.position[2]
            if rise > 0:
                yield from arm.straight(here.shifted((0, 0, rise)), scene)
            yield from arm.travel(park, scene)

    def _aim_at(self, holder: str) -> _Aim:
        seen = self._layout.pocket(holder)
        felt = self._memory.recall(holder, seen)
        return _Aim(holder, felt or seen, remembered=felt is not None)

    def _approach(self) -> State:
        robot, layout, source = self._robot, self._layout, self._goal.source
        yield from self._hand.open()
        if self._settings.method != "simple":
            yield from robot.touch.tare(loaded=False)
        grip = self._aim_at(source).pocket @ layout.plate_T_grip
        yield from robot.arm.travel(layout.above(grip), layout.scene(holding=False))
        yield from robot.arm.straight(grip, layout.scene(holding=False, touching=source))
        return Phase.GRASP

    def _grasp(self) -> State:
        source = self._goal.source
        if self._settings.method == "simple":
            yield from self._hand.close(source)
        else:
            yield from self._hand.take(source, self._layout.scene(holding=False, touching=source))
        return Phase.LIFT

    def _lift(self) -> State:
        yield from self._rise(self._goal.source, holding=True)
        return Phase.CARRY

    def _carry(self) -> State:
        layout, aim, settings, arm = self._layout, self._aim, self._settings, self._robot.arm
        scene = layout.corrected(aim.holder, aim.pocket).scene(holding=True, empty=self._holders)
        if settings.method == "simple":
            yield from arm.travel(layout.above(aim.pocket @ layout.plate_T_grip), scene)
            return Phase.SET_DOWN
        entry = settings.entry(aim.remembered, aim.missed)
        plate = entry_pose(aim.pocket, settings.holders[aim.holder], self._labware, entry)
        yield from arm.travel(plate @ layout.plate_T_grip, scene)
        return Phase.ORIENT

    def _slide_in(self) -> State:
        touch, aim, settings = self._robot.touch, self._aim, self._settings
        self._tries += not self._given_up
        # The light touch needs the F/T sensor only at the end, and starts while it settles.
        yield from touch.tare(loaded=True, wait=not settings.feels)
        try:
            yield from touch.slide_in(
                aim.pocket, aim.holder, self._labware_name, self._enter, aim.remembered, aim.missed
            )
        except TransferError as miss:
            if not settings.feels or miss.cause not in _MISSES:
                raise
            return self._after(miss)
        if settings.feels and settings.placing.default.remember:
            self._memory.keep(aim.holder, self._layout.pocket(aim.holder), touch.felt_pocket)
        return Phase.RELEASE

    def _after(self, miss: TransferError) -> Phase:
        aim = self._missed = self._aim
        self._memory.forget(aim.holder)
        if aim.remembered:
            self._aim = self._aim_at(aim.holder)
        elif aim.missed + 1 < self._settings.placing.default.tries:
            self._aim = replace(aim, pocket=self._robot.touch.felt_pocket, missed=aim.missed + 1)
        elif self._given_up or self._goal.source in ("", aim.holder):
            raise miss
        else:
            self._given_up = Outcome(miss.cause, str(miss), self._phase)
            self._aim = self._aim_at(self._goal.source)
            return Phase.PUT_BACK
        return Phase.RETRY

    def _back_off(self) -> State:
        yield from self._robot.arm.stop()
        yield from self._rise(self._missed.holder, holding=True)
        return Phase.CARRY

    def _lower_blindly(self) -> State:
        layout, aim = self._layout, self._aim
        self._tries = 1
        scene = layout.scene(holding=True, touching=aim.holder)
        yield from self._robot.arm.straight(aim.pocket @ layout.plate_T_grip, scene)
        return Phase.RELEASE

    def _release(self) -> State:
        yield from self._hand.let_go()
        self._plate_in = self._aim.holder
        yield from self._robot.arm.stop()
        return Phase.RETREAT

    def _retreat(self) -> State:
        yield from self._rise(self._aim.holder, holding=False)
        return None

    def _rise(self, holder: str, holding: bool) -> Steps[None]:
        here: Pose = yield from self._robot.arm.pose()
        scene = self._layout.scene(holding, touching=holder)
        yield from self._robot.arm.straight(self._layout.above(here), scene)


def _and_then(outcome: Outcome, more: str) -> Outcome:
    return replace(outcome, message=f"{outcome.message}; {more}")
