"""The state machine of a transfer.

    locate -> approach -> grasp -> lift -> carry -> (placing) -> release -> retreat
       '---------- plate already held -------^

`locate` goes on from wherever the ledger has the plate. A miss in placing leads through `retry`
back to `carry`; the last one through `put_back`, with the source as the new target.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Callable, Optional

from wellplate_placing.model.errors import Cause, TransferError, plate_lost
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.signals import Phase
from wellplate_placing.task.ends import choose_ends
from wellplate_placing.task.grasp import Hand
from wellplate_placing.task.interfaces import Robot, Steps, holds
from wellplate_placing.task.job import Goal, Job, Outcome
from wellplate_placing.task.layout import Layout, park
from wellplate_placing.task.ledger import Ledger
from wellplate_placing.task.lowering import SCAN_MISSES, lower_by_scan
from wellplate_placing.task.memory import PocketMemory

State = Steps[Optional[Phase]]

# After these the plate is held and the arm is well, so another try may help.
MISSES = (
    Cause.FLOOR_NOT_FOUND,
    Cause.GROOVE_NOT_FOUND,
    Cause.SLIDE_BLOCKED,
    Cause.END_NOT_FOUND,
    Cause.NOT_SEATED,
)
# A floor felt this much too high is a plate's top: surely, and if the pocket was then not found.
_SURELY_A_PLATE, _LIKELY_A_PLATE = 10.5 * MM, 6 * MM


@dataclass(frozen=True)
class _Aim:
    holder: str
    pocket: Pose
    remembered: bool
    missed: int = 0


class Phases:
    def __init__(
        self,
        goal: Goal,
        job: Job,
        robot: Robot,
        ledger: Ledger,
        memory: PocketMemory,
        enter: Callable[[Phase], None],
        recovering: bool,
    ) -> None:
        self._robot, self._ledger, self._memory, self._report = robot, ledger, memory, enter
        self._settings, self._labware = job.settings, job.labware
        self._target, self._home, self._recovering = goal.target, goal.source, recovering
        self._hand = Hand(robot, job.settings, job.labware, ledger.fingers_at)
        self._blind = job.settings.method == "simple"
        self._phase = Phase.IDLE
        self._felt_full: set[str] = set()
        self._states: dict[Phase, Callable[[], State]] = {
            Phase.LOCATE: self._locate,
            Phase.APPROACH: self._approach,
            Phase.GRASP: self._grasp,
            Phase.LIFT: self._lift,
            Phase.CARRY: self._carry,
            Phase.ORIENT: self._place,
            Phase.SET_DOWN: self._lower_blindly,
            Phase.RETRY: self._back_off,
            Phase.PUT_BACK: self._back_off,
            Phase.RELEASE: self._release,
            Phase.RETREAT: self._retreat,
        }
        self._seen_top: Pose | None = None  # of the held plate, in the grip
        self.tries, self.plate_in = 0, ""
        self.given_up: Outcome | None = None  # why the plate is put back

    def walk(self) -> Steps[None]:
        phase: Phase | None = Phase.LOCATE
        while phase:
            self._enter(phase)
            phase = yield from self._states[phase]()

    def grip_harder(self) -> None:
        self._hand.grip_harder()

    def _enter(self, phase: Phase) -> None:
        self._phase = phase
        self._report(phase)

    def _locate(self) -> State:
        robot = self._robot
        yield from robot.scanner.withdraw()
        holding = yield from self._free_the_fingers()
        move = self._ledger.move
        source, target = move.plate.holder, self._target
        if source and source == target and (move.placed or self._recovering):
            self.plate_in = target
            yield from self._park(holding=False)
            return None
        yield from self._park(holding)
        if holding:
            yield from self._hand.feel()
            if not target:
                return None
        yield from robot.scanner.survey()
        # A recovery must not fail for want of the source's marker.
        seen = yield from robot.eyes.locate([name for name in (source, target) if name])
        self._layout = choose_ends(
            Layout(self._settings, self._labware, seen, self._ledger.state.holders),
            move.plate,
            target,
            robot.arm.can_reach,
        )
        if target:
            self._aim = self._aim_at(target)
        return Phase.CARRY if holding else Phase.APPROACH

    def _free_the_fingers(self) -> Steps[bool]:
        """Lets go of a plate that rests in a holder. Returns whether one is held even so."""
        move, holding = self._ledger.move, (yield from holds(self._robot.gripper))
        if not move.plate.holder:
            if not holding:
                raise plate_lost()
            return True
        if holding and not move.grip_m:
            raise TransferError(
                Cause.GRIPPER_OCCUPIED,
                f"the gripper holds something, but the plate should be in {move.plate.holder}; "
                "put that down with a goal whose source is empty",
            )
        if holding and not move.gripped_at((yield from self._robot.arm.pose())):
            self._ledger.lift(a1="")
            return True
        if move.grip_m:
            yield from self._hand.let_go() if move.placed else self._hand.open()
        return False

    def _park(self, holding: bool) -> Steps[None]:
        scene = Layout(self._settings, self._labware, {}).scene(holding)
        return park(self._robot, self._settings, scene)

    def _aim_at(self, holder: str) -> _Aim:
        seen = self._layout.pocket(holder)
        felt = self._memory.recall(holder, seen)
        return _Aim(holder, felt or seen, remembered=felt is not None)

    def _approach(self) -> State:
        robot, layout, source = self._robot, self._layout, self._ledger.move.plate.holder
        robot.watch.expect_holder(source, layout.seen[source])
        yield from self._hand.open()
        if not self._blind:
            yield from robot.touch.tare(loaded=False)
        grip = self._aim_at(source).pocket @ layout.plate_T_grip
        yield from robot.arm.travel(layout.above(grip), layout.scene(holding=False))
        if robot.hand_sight:
            yield from robot.hand_sight.learn_fingers()
        yield from robot.arm.straight(grip, layout.scene(holding=False, touching=source))
        return Phase.GRASP

    def _grasp(self) -> State:
        plate = self._ledger.move.plate
        source, scene = plate.holder, self._layout.scene(holding=False, touching=plate.holder)
        try:
            yield from self._hand.take(source, scene)
        except TransferError as error:
            if error.cause is Cause.SOURCE_EMPTY:
                yield from self._hand.open()
                yield from self._rise(source, holding=False)
                self._ledger.declare(source, None)
            raise
        by_scan = self._target and self._settings.scans(self._target)
        if (plate.fill_ul or by_scan) and not self._blind:
            yield from self._hand.square_up(scene)
            if by_scan:
                yield from self._hand.grip_afresh(source)
        return Phase.LIFT

    def _lift(self) -> State:
        plate = self._ledger.move.plate
        self._robot.watch.expect_no_holder()
        self._ledger.lift(self._layout.a1_across_grip(plate.holder, plate.a1))
        self._hand.expect_plate()
        yield from self._rise(plate.holder, holding=True)
        if self._target:
            return Phase.CARRY
        self._enter(Phase.CARRY)
        yield from self._park(holding=True)
        return None

    def _carry(self) -> State:
        aim, robot = self._aim, self._robot
        robot.watch.expect_holder(aim.holder, self._layout.seen[aim.holder])
        layout = self._layout.corrected(aim.holder, aim.pocket)
        if self._blind:
            grip = layout.above(aim.pocket @ layout.plate_T_grip)
        elif self._settings.scans(aim.holder):
            grip = layout.hover(aim.holder)
        else:
            grip = layout.entry(aim.holder, aim.pocket, aim.remembered, aim.missed)
        empty = [name for name in (self._home,) if name != aim.holder or self._blind]
        try:
            yield from robot.arm.travel(grip, layout.scene(holding=True, empty=empty))
        except TransferError as error:
            if error.cause is not Cause.NO_PATH:
                raise
            return self._give_up(error)
        if robot.hand_sight:
            self._seen_top = yield from robot.hand_sight.look_at_plate(
                self._ledger.move.plate.labware
            )
        return Phase.SET_DOWN if self._blind else Phase.ORIENT

    def _place(self) -> State:
        return self._scan_in() if self._settings.scans(self._aim.holder) else self._slide_in()

    def _scan_in(self) -> State:
        holder, labware, then = self._aim.holder, self._ledger.move.plate.labware, Phase.RELEASE
        try:
            yield from lower_by_scan(self._robot, self._layout, holder, labware, self._on_scan)
        except TransferError as miss:
            if miss.cause not in SCAN_MISSES:
                raise
            if miss.cause is Cause.TARGET_OCCUPIED:
                self._ledger.not_empty(holder)
            then = self._give_up(miss)
        yield from self._robot.scanner.withdraw()
        return then

    def _on_scan(self, phase: Phase) -> None:
        self.tries += phase is Phase.DESCEND and not self.given_up
        self._enter(phase)

    def _slide_in(self) -> State:
        touch, aim, settings = self._robot.touch, self._aim, self._settings
        self.tries += not self.given_up
        labware = self._ledger.move.plate.labware
        try:
            yield from touch.slide_in(
                aim.pocket, aim.holder, labware, self._on_feel, aim.remembered, aim.missed
            )
        except TransferError as miss:
            if miss.cause is not Cause.TARGET_OCCUPIED and not (
                settings.feels and miss.cause in MISSES
            ):
                raise
            touch.stop()
            return self._after(miss)
        if settings.feels and settings.placing.default.remember:
            self._memory.keep(aim.holder, self._layout.pocket(aim.holder), touch.felt_pocket)
        return Phase.RELEASE

    def _on_feel(self, phase: Phase) -> None:
        too_high = self._floor_too_high()
        if too_high > (_LIKELY_A_PLATE if self._aim.remembered else _SURELY_A_PLATE):
            raise _occupied(self._aim.holder, too_high)
        self._enter(phase)

    def _floor_too_high(self) -> float:
        expected = self._aim_at(self._aim.holder).pocket
        return float(self._robot.touch.felt_pocket.position[2] - expected.position[2])

    def _after(self, miss: TransferError) -> Phase:
        aim, too_high = self._aim, self._floor_too_high()
        last = aim.missed + 1 >= self._settings.placing.default.tries
        self._left = aim.holder
        if miss.cause is Cause.TARGET_OCCUPIED and aim.holder not in self._felt_full:
            self._felt_full.add(aim.holder)  # a nudge in mid-air feels the same, but only once
            return Phase.RETRY
        if miss.cause is Cause.TARGET_OCCUPIED or (
            too_high > _LIKELY_A_PLATE and (aim.missed or last)
        ):
            self._ledger.not_empty(aim.holder)
            return self._give_up(_occupied(aim.holder, too_high))
        self._memory.forget(aim.holder)
        if aim.remembered:
            self._aim = self._aim_at(aim.holder)
        elif not last:
            self._aim = replace(aim, pocket=self._robot.touch.felt_pocket, missed=aim.missed + 1)
        else:
            return self._give_up(miss)
        return Phase.RETRY

    def _give_up(self, error: TransferError) -> Phase:
        home = self._home
        if self.given_up or home == self._target or home not in self._layout.seen:
            raise error
        self.given_up = Outcome(error.cause, str(error), self._phase)
        self._left, self._target = self._target, home
        self._aim = self._aim_at(home)
        return Phase.PUT_BACK

    def _back_off(self) -> State:
        arm, layout = self._robot.arm, self._layout
        yield from arm.stop()
        clear = layout.clear_of(self._left, (yield from arm.pose()))
        yield from arm.straight(clear, layout.scene(holding=True, touching=self._left))
        return Phase.CARRY

    def _lower_blindly(self) -> State:
        layout, aim = self._layout, self._aim
        self.tries = 1
        scene = layout.scene(holding=True, touching=aim.holder)
        grip = aim.pocket @ layout.plate_T_grip
        if self._seen_top:
            grip = aim.pocket @ self._labware.plate_T_top @ self._seen_top.levelled().inverse()
            yield from self._robot.arm.straight(layout.above(grip), scene)
        yield from self._robot.arm.straight(grip, scene)
        return Phase.RELEASE

    def _release(self) -> State:
        holder = self._aim.holder
        a1 = self._layout.a1_across_grip(holder, self._ledger.move.plate.a1)
        self._ledger.place(holder, a1, self._robot.where())
        yield from self._hand.let_go()
        self.plate_in = holder
        yield from self._robot.arm.stop()
        return Phase.RETREAT

    def _retreat(self) -> State:
        yield from self._rise(self._aim.holder, holding=False)
        return None

    def _rise(self, holder: str, holding: bool) -> Steps[None]:
        here: Pose = yield from self._robot.arm.pose()
        scene = self._layout.scene(holding, touching=holder)
        yield from self._robot.arm.straight(self._layout.above(here), scene)


def _occupied(holder: str, height: float) -> TransferError:
    return TransferError(
        Cause.TARGET_OCCUPIED,
        f"the plate met something {height / MM:.0f} mm above the floor of {holder}; "
        "clear the holder, or if it is empty, check its marker_position_mm",
    )
