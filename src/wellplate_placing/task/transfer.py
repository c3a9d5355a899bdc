"""The state machine of one transfer.

    locate -> approach -> grasp -> lift -> carry -> (sliding) -> release -> retreat
       '---------- plate already held -------^

Every state may end in `stop`, which halts the arm and leaves the gripper as it is.
"""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import Callable, Optional

from wellplate_placing.control.sliding import entry_pose
from wellplate_placing.model.errors import Cause, TransferError, suggest
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import Phase
from wellplate_placing.task.interfaces import Eyes, FreeMotion, Gripper, Steps, Touch
from wellplate_placing.task.layout import Layout

State = Steps[Optional[Phase]]

_WIDTH_TOLERANCE = 4 * MM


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


@dataclass(frozen=True)
class Robot:
    arm: FreeMotion
    gripper: Gripper
    eyes: Eyes
    touch: Touch


class Transfer:
    def __init__(
        self, goal: Goal, settings: Settings, robot: Robot, report: Callable[[Phase], None]
    ) -> None:
        self._goal, self._settings, self._robot, self._report = goal, settings, robot, report
        self._labware_name = goal.labware or settings.default_labware
        self._states: dict[Phase, Callable[[], State]] = {
            Phase.LOCATE: self._locate,
            Phase.APPROACH: self._approach,
            Phase.GRASP: self._grasp,
            Phase.LIFT: self._lift,
            Phase.CARRY: self._carry,
            Phase.ORIENT: self._slide_in,
            Phase.SET_DOWN: self._lower_blindly,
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
            return end.value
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
            return Outcome()
        except TransferError as error:
            outcome = Outcome(error.cause, str(error), self._phase)
        except Exception as error:  # a bug of ours must still stop the arm
            logging.getLogger("rosout").exception("the transfer failed")
            outcome = Outcome(Cause.INTERNAL_ERROR, repr(error), self._phase)
        self._enter(Phase.STOP)
        self._robot.touch.stop()
        try:
            yield from self._robot.arm.stop()
        except TransferError as error:
            if error.cause is not outcome.cause:
                return Outcome(outcome.cause, f"{outcome.message}; then {error}", outcome.phase)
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
            if not robot.arm.can_reach(self._layout.grip_at(name)):
                raise TransferError(Cause.NO_PATH, f"holder {name} is out of the arm's reach")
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

    def _approach(self) -> State:
        robot, layout, source = self._robot, self._layout, self._goal.source
        yield from self._open()
        if self._settings.method != "simple":
            yield from robot.touch.tare(loaded=False)
        grip = layout.grip_at(source)
        yield from robot.arm.travel(layout.above(grip), layout.scene(holding=False))
        yield from robot.arm.straight(grip, layout.scene(holding=False, touching=source))
        return Phase.GRASP

    def _grasp(self) -> State:
        width = self._labware.grip_width
        state = yield from self._robot.gripper.move(
            width - 2 * _WIDTH_TOLERANCE, self._settings.gripper.force_n
        )
        if not state.holding or abs(state.width - width) > _WIDTH_TOLERANCE:
            raise TransferError(
                Cause.GRASP_MISSED,
                f"the fingers closed to {state.width / MM:.1f} mm, but {self._labware_name} is "
                f"{width / MM:.1f} mm wide; is one in holder {self._goal.source}?",
            )
        if self._settings.method != "simple":
            yield from self._robot.touch.feel_plate()
        return Phase.LIFT

    def _lift(self) -> State:
        yield from self._rise(self._goal.source, holding=True)
        return Phase.CARRY

    def _carry(self) -> State:
        layout, target, settings = self._layout, self._goal.target, self._settings
        scene = layout.scene(holding=True, empty=target)
        if settings.method == "simple":
            yield from self._robot.arm.travel(layout.above(layout.grip_at(target)), scene)
            return Phase.SET_DOWN
        sliding = getattr(settings.placing, settings.method)
        entry = entry_pose(layout.pocket(target), settings.holders[target], self._labware, sliding)
        yield from self._robot.arm.travel(entry @ layout.plate_T_grip, scene)
        return Phase.ORIENT

    def _slide_in(self) -> State:
        touch, target = self._robot.touch, self._goal.target
        yield from touch.tare(loaded=True)
        yield from touch.slide_in(
            self._layout.pocket(target), target, self._labware_name, self._enter
        )
        return Phase.RELEASE

    def _lower_blindly(self) -> State:
        layout, target = self._layout, self._goal.target
        scene = layout.scene(holding=True, touching=target)
        yield from self._robot.arm.straight(layout.grip_at(target), scene)
        return Phase.RELEASE

    def _release(self) -> State:
        yield from self._robot.arm.stop()
        yield from self._open()
        return Phase.RETREAT

    def _retreat(self) -> State:
        yield from self._rise(self._goal.target, holding=False)
        return None

    def _open(self) -> Steps[None]:
        gripper = self._settings.gripper
        width = self._labware.grip_width + 2 * gripper.clearance_mm * MM
        state = yield from self._robot.gripper.move(width, gripper.force_n)
        if state.width < width - _WIDTH_TOLERANCE:
            raise TransferError(
                Cause.GRIPPER_FAULT,
                f"the fingers opened to {state.width / MM:.0f} mm, not {width / MM:.0f} mm",
            )

    def _rise(self, holder: str, holding: bool) -> Steps[None]:
        here: Pose = yield from self._robot.arm.pose()
        scene = self._layout.scene(holding, touching=holder)
        yield from self._robot.arm.straight(self._layout.above(here), scene)
