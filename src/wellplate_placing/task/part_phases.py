"""The state machine that takes a part from a tray to its fixture.

    locate -> approach -> grasp -> lift -> carry -> descend -> check -> release -> retreat
       ^                             '-> regrasp: it is set down on the tray --.
       '-----------------------------------------------------------------------'

The part is also set down when the robot is unsure of it: a second look settles that.
"""

from __future__ import annotations

import itertools
from typing import Callable, Optional, Sequence

import numpy as np

from wellplate_placing.control.settling import Settling
from wellplate_placing.model.errors import Cause, TransferError, plate_lost
from wellplate_placing.model.pose import UP, Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.signals import Guess, PartQuery, Phase
from wellplate_placing.parts import belief
from wellplate_placing.parts.choice import Choice, Chooser
from wellplate_placing.parts.fixture import CLEARANCE
from wellplate_placing.parts.part import load
from wellplate_placing.task.interfaces import Robot, Scene, Steps, holds
from wellplate_placing.task.job import Goal, Job, Outcome
from wellplate_placing.task.layout import box_on_table, park, surroundings, tallest
from wellplate_placing.task.ledger import Ledger
from wellplate_placing.task.part_checks import check_felt, has_swung, looks_seated, sure_to_seat
from wellplate_placing.task.part_hand import PartHand

State = Steps[Optional[Phase]]

_OVER = 3 * MM  # what the part stands on, when feeling begins
_SET_DOWN_N = 0.6
_ROUTES_TRIED, _RANKINGS = 8, 3


class PartPhases:
    def __init__(
        self,
        goal: Goal,
        job: Job,
        robot: Robot,
        ledger: Ledger,
        enter: Callable[[Phase], None],
    ) -> None:
        assert robot.parts
        self._robot, self._senses, self._ledger, self._report = robot, robot.parts, ledger, enter
        self._job, self._settings, self._name = job, job.settings, job.plate.labware
        self._target, self._placing = goal.target, job.settings.placing.parts
        last = ledger.state.move
        trays = [name for name, each in job.settings.holders.items() if each.tray]
        known = (
            job.plate.holder,
            goal.target,
            goal.source,
            last.goal.source if last else "",
            *trays,
        )
        self._tray = next(name for name in known if name in trays)
        self._feeling = job.settings.method == "default"
        self._states: dict[Phase, Callable[[], State]] = {
            Phase.LOCATE: self._locate,
            Phase.APPROACH: self._approach,
            Phase.GRASP: self._grasp,
            Phase.LIFT: self._lift,
            Phase.CARRY: self._carry,
            Phase.DESCEND: self._descend if self._feeling else self._lower_blindly,
            Phase.REGRASP: self._set_down,
            Phase.RELEASE: self._release,
            Phase.RETREAT: self._retreat,
        }
        self._part = load(job.settings.parts[self._name].folder)
        self._hand = PartHand(robot, job, self._part)
        self._chooser = Chooser(self._part, job.settings, robot.arm.can_reach)
        self._expected: Sequence[Guess] = ()  # where it was set down
        self._lying: Sequence[Guess] = ()
        self._way_out: list[Pose] = []
        self._picks, self._trouble = 0, TransferError(Cause.NO_PATH, "no regrasp led on")
        self.tries, self.plate_in = 0, ""
        self.given_up: Outcome | None = None

    def walk(self) -> Steps[None]:
        self._seen: dict[str, Pose] = {}
        phase: Phase | None = Phase.LOCATE
        while phase:
            self._report(phase)
            phase = yield from self._states[phase]()

    def grip_harder(self) -> None:
        self._hand.grip_harder()

    def _ask(
        self, job: str, holder: str, guesses: Sequence[Guess] = (), anew: bool = False
    ) -> Steps[Sequence[Guess]]:
        return self._senses.ask(job, self._name, holder, self._seen[holder], guesses, anew)

    def _locate(self) -> State:
        robot, holder = self._robot, self._ledger.move.plate.holder
        holding = yield from holds(robot.gripper)
        if not holder and not holding:
            raise plate_lost()
        if holder and holding:
            yield from self._let_go_again()
        elif holding:
            self._hand.squeeze()
            self._hand.expect_part((yield from robot.gripper.state()).width)
        yield from self._park(holding=not holder)
        names = list(dict.fromkeys((self._tray, self._target)))
        self._seen = dict((yield from robot.eyes.locate(names)))
        if holder == self._target:
            yield from self._confirm(released=False)
            return None
        if holder and self._settings.method != "simple" and not self._picks:
            yield from robot.touch.tare(loaded=False)
        for name, job in zip(names, (PartQuery.TRAY, PartQuery.FIXTURE)):
            (found,) = yield from self._ask(job, name, anew=job == PartQuery.TRAY)
            self._seen[name] = found.pose
        yield from self._chooser.aim_at(self._seen[self._target])
        if not holder:
            return Phase.REGRASP
        self._lying = yield from self._ask(PartQuery.LYING, self._tray, self._expected)
        if not self._lying and self._ledger.move.placed:
            raise TransferError(
                Cause.PLATE_LOST,
                f"the part is no longer on {self._tray}, where it was set down; find it, and "
                f"`wellplate declare {self._tray} --found`",
            )
        if not self._lying:
            self._ledger.declare(self._tray, None)
            raise TransferError(Cause.SOURCE_EMPTY, f"nothing lies on tray {self._tray}")
        if self._picks >= self._placing.picks or self.tries >= self._placing.tries:
            self._give_up(self._trouble)
            return None
        return Phase.APPROACH

    def _park(self, holding: bool) -> Steps[None]:
        scene, goal = self._scene(holding=holding), self._settings.cell.park.pose
        if not self._seen:
            yield from park(self._robot, self._settings, scene)
        elif self._robot.where().distance_to(goal) > 5 * MM:
            try:
                yield from self._robot.arm.travel(goal, scene)
            except TransferError as error:
                if error.cause is not Cause.NO_PATH:
                    raise
                yield from park(self._robot, self._settings, scene)  # which rises first

    def _let_go_again(self) -> Steps[None]:
        """The last transfer ended with the fingers closed on the part, where it stands."""
        here = yield from self._robot.arm.pose()
        if not self._ledger.move.gripped_at(here):
            raise TransferError(
                Cause.GRIPPER_OCCUPIED,
                f"the gripper holds something, but the part should be in "
                f"{self._ledger.move.plate.holder}; take that out of the fingers",
            )
        yield from self._hand.open((yield from self._robot.gripper.state()).width)

    def _give_up(self, error: TransferError) -> None:
        self.given_up, self.plate_in = Outcome(error.cause, str(error), Phase.LOCATE), self._tray

    def _scene(self, touching: str = "", holding: bool = False) -> Scene:
        """`touching` is left out."""
        boxes = surroundings(self._settings)
        for name, pose in self._seen.items():
            if name != touching:
                top = self._top(name) - pose.position[2]
                boxes.append(box_on_table(self._settings, name, pose, top))
        return self._hand.carrying(Scene(boxes)) if holding else Scene(boxes, level=False)

    def _top(self, holder: str) -> float:
        """The height of a holder with what it may carry."""
        floor, settings = float(self._seen[holder].position[2]), self._settings
        if holder in (self._tray, self._target):
            there = self._lying[:3] if holder == self._ledger.move.plate.holder else ()
            tops = [each.pose.apply(self._part.shape.vertices)[:, 2].max() for each in there]
            return max([floor + self._part.fixture.depth * (holder != self._tray), *tops])
        last = self._ledger.state.holders.get(holder)
        return floor + tallest(settings, holder, last, self._job.labware)

    def _approach(self) -> State:
        hand, top = self._hand, self._top(self._tray)

        def above(choice: Choice) -> Pose:
            return hand.way_out(choice.tips, choice.width, self._lying, top)[-1]

        self._robot.watch.expect_no_holder()
        self._picks += 1
        barred: list[Choice] = []
        for _ in range(_RANKINGS):
            ranked = self._chooser.ranked(self._lying, self._seen[self._tray], barred)
            self._senses.show([Guess(each.tips, each.quality) for each in ranked])
            choice = yield from hand.go_to_first(ranked, above, self._scene())
            if choice or not ranked:
                break
            barred += ranked
        if choice is None:
            stuck = (
                f"as the part lies on {self._tray}, no grasp within reach leads to "
                f"{self._target}; turn it over, or turn the fixture"
            )
            self._give_up(TransferError(Cause.NO_PATH, stuck))
            return None
        self._choice, self._way_out = choice, []
        back, over = hand.way_out(choice.tips, choice.width, self._lying, top)
        yield from hand.open(choice.width)
        yield from hand.look()
        try:
            for start, end in ((over, back), (back, choice.tips)):
                self._way_out.insert(0, start)
                yield from hand.move(end, self._scene(self._tray))
        except TransferError as error:
            if error.cause not in (Cause.NO_PATH, Cause.COLLISION):
                raise
            if error.cause is Cause.NO_PATH:  # it has not left that start
                del self._way_out[0]
            yield from self._robot.arm.stop()
            return (yield from self._withdraw(error))
        return Phase.GRASP

    def _grasp(self) -> State:
        self._ledger.fingers_at(self._robot.where())
        if (yield from self._hand.close(self._lying)):
            return Phase.LIFT
        yield from self._hand.open(
            max(self._choice.width, (yield from self._robot.gripper.state()).width)
        )
        miss = "what the fingers felt fitted no pose of the part; check that it is the right one"
        return (yield from self._withdraw(TransferError(Cause.GRASP_MISSED, miss)))

    def _withdraw(self, trouble: TransferError) -> State:
        self._trouble, self._expected = trouble, ()
        self._chooser.failed(self._choice.grasp)
        for tips in self._way_out:
            yield from self._hand.move(tips, self._scene(self._tray))
        return Phase.LOCATE

    def _lift(self) -> State:
        hand = self._hand
        self._ledger.lift(a1="")
        self._chooser.picked()
        hand.expect_part()
        high = max(self._top(name) for name in (self._tray, self._target))
        tips = hand.raised((yield from hand.tips()), high + self._settings.motion.lift_mm * MM / 2)
        yield from hand.move(tips, self._scene(self._tray))
        assert hand.held
        if self._feeling and not sure_to_seat(self._part, hand.held.guesses):
            unsure = "sight and touch left it open which way the part lies"
            self._trouble = TransferError(Cause.PART_NOT_RECOGNISED, unsure)
            self._chooser.failed(self._choice.grasp)
            return Phase.REGRASP
        return Phase.CARRY

    def _carry(self) -> State:
        hand, rim = self._hand, self._top(self._target)
        assert hand.held
        options = self._chooser.seatings(hand.held.pose, hand.held.width, self._robot.where())
        scene = self._scene(holding=True)
        tips = yield from hand.go_to_first(options, lambda each: hand.raised(each, rim), scene)
        if tips is None:
            if not self._choice.regrasps:
                self._chooser.cannot_seat(self._choice.grasp)
            return Phase.REGRASP
        self._goal = tips @ hand.held.pose
        if not (yield from self._take_stock()) and self._feeling:
            self._trouble = TransferError(Cause.PLATE_SLIPPED, "the part turned in the fingers")
            self._chooser.failed(self._choice.grasp)
            return Phase.REGRASP
        return Phase.DESCEND

    def _take_stock(self) -> Steps[bool]:
        """Over where the part is to go. False if the gels no longer tell how it lies."""
        if self._settings.method != "simple":
            yield from self._robot.touch.tare(loaded=True, wait=False)
        known = not self._feeling or (yield from self._hand.feel_again())
        yield from self._hand.look()
        return known

    def _over_goal(self, height: float, holder: str) -> Steps[None]:
        assert self._hand.held
        tips = (self._goal @ self._hand.held.pose.inverse()).shifted(UP * height)
        yield from self._hand.move(tips, self._scene(holder))

    def _lower_blindly(self) -> State:
        """As the paper does."""
        self.tries += 1
        yield from self._over_goal(self._part.fixture.depth + 2 * _OVER, self._target)
        yield from self._over_goal(CLEARANCE, self._target)
        return Phase.RELEASE

    def _descend(self) -> State:
        hand, fixture = self._hand, self._part.fixture
        self.tries += 1
        yield from self._over_goal(fixture.depth + _OVER, self._target)
        law, hanging = Settling(self._placing.press_n), (yield from self._senses.tips())
        try:
            yield from hand.settle(law, self._goal.position[2])
            self._report(Phase.CHECK)
            law.stir()
            yield from hand.settle(law, self._goal.position[2])
            yield from self._check()
        except TransferError as miss:
            if miss.cause not in (Cause.NOT_SEATED, Cause.FLOOR_NOT_FOUND):
                raise
            self._trouble = miss
            self._report(Phase.RETRY)
            self._senses.stop()
            yield from self._robot.arm.stop()
            clear = hand.raised((yield from hand.tips()), self._top(self._target))
            yield from hand.move(clear, self._scene(self._target))
            self._chooser.failed(self._choice.grasp)
            return Phase.REGRASP
        yield from hand.unload(self._scene(self._target), hanging)
        return Phase.RELEASE

    def _check(self) -> Steps[None]:
        yield from self._hand.feel_again()  # a part that catches on one side turns in the fingers
        assert self._hand.held
        tips = yield from self._hand.tips()
        pose = tips @ self._hand.held.pose
        check_felt(self._part, pose, self._goal, self._target)
        # A round stub can turn in the fingers and leave the same dent.
        fixture = self._seen[self._target]
        seated = fixture.inverse() @ self._goal
        seen = yield from self._seen_in_fixture(seated)
        if seen is None or looks_seated(self._part, seen, seated):
            return
        if has_swung(pose, fixture @ seen, tips):
            yield from self._hand.take_to_be(fixture @ seen)
            raise TransferError(Cause.NOT_SEATED, f"the part stood aslant in {self._target}")

    def _seen_in_fixture(self, expected: Pose) -> Steps[Pose | None]:
        """None if the robot hides it. Raises TransferError if it is in view, and not there."""
        try:
            seen = yield from self._ask(PartQuery.SEATED, self._target, [Guess(expected)], True)
        except TransferError as error:
            if error.cause is not Cause.HOLDER_NOT_FOUND:  # as in the hand's shadow
                raise
            return None
        return seen[0].pose if seen else None

    def _release(self) -> State:
        yield from self._let_go(self._target)
        return Phase.RETREAT

    def _let_go(self, holder: str) -> Steps[Sequence[Guess]]:
        """Returns where the part stands."""
        hand, held = self._hand, self._hand.held
        tips, width = (yield from hand.tips()), (yield from self._robot.gripper.state()).width
        self._ledger.place(holder, "", self._robot.where())
        yield from hand.open(width)
        guesses = self._lying = belief.moved(held.guesses, tips) if held else []
        top = self._top(holder) + 2 * self._part.shape.radius * (held is None)
        scene = self._scene(holder)
        try:
            yield from hand.leave(tips, hand.way_out(tips, width, guesses, top), scene)
        except TransferError as error:
            if error.cause is not Cause.NO_PATH or not guesses:
                raise
            # No line leads out in this posture, but an arc round the part may.
            around = Scene([*scene.obstacles, hand.box(guesses[0].pose)], level=False)
            yield from self._robot.arm.travel(self._settings.cell.park.pose, around)
        return guesses

    def _retreat(self) -> State:
        if self._feeling:
            yield from self._park(holding=False)
        yield from self._confirm(released=True)
        return None

    def _confirm(self, released: bool) -> Steps[None]:
        """Looks at the part in its fixture. One that was not seen to go there may stand any way."""
        self.plate_in, fixture = self._target, self._part.fixture
        if not self._feeling or self._target == self._tray:
            return
        pose = fixture.seat
        if released:
            pose = self._seen[self._target].inverse() @ self._goal
        seen = yield from self._seen_in_fixture(pose)
        if not (seen and looks_seated(self._part, seen, pose)):
            raise TransferError(
                Cause.NOT_SEATED,
                f"the camera does not see the part seated in {self._target}; seat it by hand",
            )

    def _set_down(self) -> State:
        hand, tray = self._hand, self._seen[self._tray]
        scene, held = self._scene(holding=True), hand.held
        if held is None:
            yield from self._lay_down_blindly(tray, scene)
        else:
            options = self._chooser.set_downs(held.pose, held.width, tray, self._robot.where())
            some, floor = itertools.islice(options, _ROUTES_TRIED), tray.position[2]
            tips = yield from hand.go_to_first(some, lambda each: hand.raised(each, floor), scene)
            if tips is None:
                raise TransferError(Cause.NO_PATH, f"the arm finds no way back to {self._tray}")
            self._goal = tips @ held.pose
            if (yield from self._take_stock()):
                yield from self._over_goal(
                    _OVER if self._settings.method != "simple" else MM / 2, self._tray
                )
        if self._settings.method != "simple":
            hanging = yield from self._senses.tips()
            height = self._goal.position[2] if held else tray.position[2]
            yield from hand.settle(Settling(_SET_DOWN_N), height)
            yield from hand.unload(self._scene(self._tray), hanging)
        self._expected = yield from self._let_go(self._tray)
        return Phase.LOCATE

    def _lay_down_blindly(self, tray: Pose, scene: Scene) -> Steps[None]:
        """Nothing is known of how it is held, as after a restart."""
        assert scene.held
        if self._settings.method == "simple":
            raise TransferError(
                Cause.PLATE_NOT_FELT,
                "method simple cannot feel for the tray; take the part out of the fingers",
            )
        here = yield from self._robot.arm.pose()
        over = np.abs(here.rotation[2]) @ scene.held.size / 2 + 10 * MM
        yield from self._robot.arm.travel(Pose(tray.position + UP * over, here.rotation), scene)
        yield from self._robot.touch.tare(loaded=True)
