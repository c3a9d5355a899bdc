"""The state machine against a toy cell, in which anything may go wrong at any step."""

import random
from collections import Counter
from types import SimpleNamespace

import pytest

from wellplate_placing.model.errors import Cause, Glitch, TransferError
from wellplate_placing.model.loading import load
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.signals import GripperState, Phase
from wellplate_placing.task.interfaces import Robot
from wellplate_placing.task.job import Goal
from wellplate_placing.task.ledger import Ledger
from wellplate_placing.task.memory import PocketMemory
from wellplate_placing.task.transfer import Transfer

SETTINGS = load().robot
LABWARE = SETTINGS.labware[SETTINGS.default_labware]
POCKETS = {"A": Pose.from_rpy((0.5, -0.15, 0.05)), "B": Pose.from_rpy((0.5, 0.15, 0.05))}
GRIP_HEIGHT = LABWARE.size[2] + 0.003
MOST_STEPS = 600


class ToyCell:
    """Its plate rests in a holder, or else hangs in the fingers. Harm is noted, not raised."""

    tared = True

    def __init__(self, seed, trouble):
        self.random, self.trouble = random.Random(seed), trouble
        self.grip, self.rests_in, self.closed = SETTINGS.cell.park.pose, "A", False
        self.moving, self.harm, self.felt_pocket = False, [], Pose()
        nothing = dict.fromkeys(
            ("expect_holder", "expect_no_holder", "expect_plate", "expect_no_plate"),
            lambda *_: None,
        )
        self.robot = Robot(
            SimpleNamespace(
                pose=lambda: self.answer(self.grip),
                can_reach=lambda _: True,
                travel=self.go,
                straight=self.go,
                stop=self.brake,
            ),
            self,
            SimpleNamespace(locate=lambda _: self.answer(POCKETS)),
            self,
            SimpleNamespace(
                check=self.upset, until_well=lambda *_, **__: self.answer(None), **nothing
            ),
            lambda: self.grip,
            lambda _: None,
            SimpleNamespace(survey=lambda: iter(()), withdraw=lambda: iter(()), stop=lambda: None),
        )

    def upset(self):
        if self.random.random() < self.trouble:
            kind = self.random.choice([Glitch, TransferError, lambda *_: ZeroDivisionError()])
            raise kind(self.random.choice([Cause.SENSOR_SILENT, Cause.ARM_FAULT]), "toy")

    def answer(self, value):
        yield
        return value

    def go(self, goal, scene):
        if self.closed != bool(scene.held):
            self.harm.append("the planner was wrong about the plate")
        self.moving = True
        yield
        if self.closed:
            self.rests_in = ""
        self.grip = self.grip.interpolate(goal, 0.5)
        yield
        self.grip, self.moving = goal, False

    def brake(self):
        yield
        self.moving = False

    def state(self):
        width = LABWARE.grip_width + (0 if self.closed else 0.018)
        return self.answer(GripperState(0.0, width, False, self.closed, ""))

    def send(self, width, _force):
        if width > LABWARE.grip_width and not self.rests_in:
            self.harm.append("dropped")
        if width < LABWARE.grip_width and not self.closed:
            around = POCKETS[self.rests_in].shifted((0, 0, GRIP_HEIGHT))
            if self.grip.distance_to(around) > 0.001:
                self.harm.append("closed on nothing")
        self.closed = width < LABWARE.grip_width

    def move(self, width, force):
        yield
        self.send(width, force)
        return (yield from self.state())

    def tare(self, loaded, wait=True):
        return self.answer(None)

    def close_until_touch(self, width, _speed):
        return self.answer((0, width))

    def feel_plate(self, patient=True):
        return self.answer(Pose.from_rpy((0, 0, -0.003)))

    def slide_in(self, pocket, holder, _labware, report, _remembered, _missed):
        self.felt_pocket, self.moving = pocket, True
        yield
        report(Phase.DESCEND)
        yield
        if self.random.random() < 15 * self.trouble:
            raise TransferError(Cause.NOT_SEATED, "toy")
        self.grip = POCKETS[holder].shifted((0, 0, GRIP_HEIGHT))
        self.rests_in, self.moving = holder, False

    def stop(self):
        pass


def run(cell, ledger, goal, recovering):
    """The outcome; None if the node was killed."""
    transfer = Transfer(
        goal, SETTINGS, cell.robot, ledger, PocketMemory(), lambda _: None, recovering
    )
    for _ in range(MOST_STEPS):
        if cell.random.random() < cell.trouble / 2:
            cell.moving = False  # another node brakes
            return None
        if cell.random.random() < cell.trouble / 2:
            transfer.cancel()
        outcome = transfer.step()
        if outcome:
            return outcome
    raise AssertionError("the transfer never ended")


def check(cell, ledger, goal, outcome):
    assert not cell.harm
    assert not cell.moving
    if outcome and not outcome.cause:
        assert (cell.rests_in, cell.closed, ledger.state.move) == (goal.target, False, None)
    books = [name for name, plate in ledger.state.holders.items() if plate]
    if not cell.closed and ledger.state.holders:
        assert books == [cell.rests_in]
    if cell.closed:
        assert ledger.state.move


@pytest.mark.parametrize("batch", range(2))
def test_whatever_goes_wrong_the_plate_is_kept_and_one_recovery_ends_it(batch, caplog):
    caplog.set_level("CRITICAL", "rosout")
    causes = Counter()
    for seed in range(batch * 100, batch * 100 + 100):
        cell, ledger, goal = ToyCell(seed, trouble=0.03), Ledger(), Goal("A", "B")
        for attempt in range(cell.random.randint(1, 4)):
            recovering = bool(ledger.state.move)
            if attempt and not recovering:
                break
            if recovering:
                goal = Goal("A", cell.random.choice("AB"))
            outcome = run(cell, ledger, goal, recovering)
            causes[outcome.cause if outcome else "killed"] += 1
            check(cell, ledger, goal, outcome)
        if ledger.state.move:
            cell.trouble = 0
            outcome = run(cell, ledger, goal, recovering=True)
            assert outcome.cause is None, (seed, outcome)
            check(cell, ledger, goal, outcome)
    assert {None, "killed", Cause.CANCELLED, Cause.INTERNAL_ERROR, Cause.ARM_FAULT} <= set(causes)
