"""Whole transfers in the simulated cell, without ROS. The physics is the judge."""

import numpy as np
import pytest
from ideal_cell import load_ideal

from wellplate_placing.bench.paper import ITS_PLATE
from wellplate_placing.bench.trial import Rig, run_trial
from wellplate_placing.model import topics
from wellplate_placing.model.errors import Cause
from wellplate_placing.model.signals import ArmStatus, Phase
from wellplate_placing.task.transfer import Goal

NOISE = ["sim.pose_noise_mm=3", "sim.pose_noise_deg=1.5"]


def rig_in(phase, *overrides):
    rig = Rig(load_ideal(overrides=overrides), seed=1, images=False)
    transfer = rig.start(Goal("A", "B"))
    while phase not in rig.phases:
        assert rig.outcome is None
        rig.tick()
    return rig, transfer


def assert_stopped_with_the_plate(rig):
    joints = rig.cell.world.joints.copy()
    rig.wait(0.3)
    assert np.abs(rig.cell.world.joints - joints).max() < 6e-4
    assert rig.cell.referee.held
    assert not rig.cell.panda.reflex


@pytest.mark.long
@pytest.mark.parametrize("overrides", [["method=published"], ["fingers.tracked=false"]])
def test_the_papers_method_seats_the_papers_plate(overrides):
    result = run_trial(load_ideal(overrides=[*NOISE, ITS_PLATE, *overrides]), False, "", seed=5)
    assert (result.seated, result.reported_success) == (True, True), result


@pytest.mark.long
def test_letting_go_blindly_leaves_the_plate_on_a_groove():
    result = run_trial(load_ideal(overrides=[*NOISE, "method=simple"]), False, "", seed=2)
    assert (result.seated, result.reported_success, result.error) == (False, True, "left_on_groove")


@pytest.mark.long
def test_a_cancel_in_contact_keeps_the_plate_and_it_can_be_put_back():
    rig, transfer = rig_in(Phase.TURN)
    transfer.cancel()
    outcome = rig.finish()
    assert (outcome.cause, outcome.phase) == (Cause.CANCELLED, Phase.TURN)
    assert_stopped_with_the_plate(rig)
    rig.start(Goal("", "A"))
    assert rig.finish().cause is None
    assert rig.cell.referee.seated_in() == "A"


@pytest.mark.long
def test_the_descent_begins_though_the_controllers_switch_outlasts_a_tare():
    rig, _ = rig_in(Phase.CARRY)
    post, held_back = rig.bus.post, []

    def hold_the_switch(name, message):
        if name == topics.ARM_CONTROLLER.name and message.data == ArmStatus.TWIST:
            held_back.append((name, message))
        else:
            post(name, message)

    rig.bus.post = hold_the_switch
    while not held_back:
        assert rig.outcome is None
        rig.tick()
    rig.wait(2 * load_ideal().robot.force.tare_s)
    post(*held_back[0])
    rig.wait(2)
    assert Phase.DESCEND in rig.phases


@pytest.mark.long
def test_a_cancel_at_full_speed_trips_no_reflex():
    rig, transfer = rig_in(Phase.CARRY)
    while np.abs(rig.cell.panda.velocity).max() < 0.5:
        assert rig.phases[-1] is Phase.CARRY
        rig.tick()
    transfer.cancel()
    assert rig.finish().cause is Cause.CANCELLED
    assert_stopped_with_the_plate(rig)


@pytest.mark.parametrize(
    ("silent", "cause"),
    [(topics.RAW_WRENCH, Cause.SENSOR_SILENT), (topics.GEL_EDGE["left"], Cause.SENSOR_SILENT)],
)
@pytest.mark.long
def test_a_sensor_that_falls_silent_in_contact_stops_the_arm(silent, cause):
    rig, _ = rig_in(Phase.FOLLOW_GROOVE)
    post = rig.bus.post
    rig.bus.post = lambda name, message: name == silent.name or post(name, message)
    assert rig.finish().cause is cause
    assert_stopped_with_the_plate(rig)


@pytest.mark.parametrize(
    ("goal", "overrides", "cause", "words"),
    [
        (Goal("A", "b"), [], Cause.BAD_GOAL, "no holder 'b'"),
        (Goal("A", "B", "plate96"), [], Cause.BAD_GOAL, "did you mean plate_96"),
        (Goal("", "B"), [], Cause.BAD_GOAL, "the source is empty"),
        (
            Goal("A", "B"),
            ["holders.B.pocket_width_mm=85"],
            Cause.BAD_GOAL,
            "larger than the pocket",
        ),
        (
            Goal("A", "B"),
            ["sim.markers=false", "camera.timeout_s=1"],
            Cause.HOLDER_NOT_FOUND,
            "view",
        ),
        (Goal("A", "B"), ["sim.force_sensor=false"], Cause.SENSOR_SILENT, "leptrino/wrench"),
        (Goal("B", "A"), [], Cause.SOURCE_EMPTY, "nothing in holder B"),
    ],
)
def test_what_cannot_work_is_refused_with_the_plate_untouched(goal, overrides, cause, words):
    rig = Rig(load_ideal(overrides=overrides), seed=1, images=False)
    rig.start(goal)
    outcome = rig.finish()
    assert outcome.cause is cause
    assert words in outcome.message
    assert rig.cell.referee.seated_in() == "A"
