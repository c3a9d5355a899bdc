"""Force from touch in the simulated cell: for plates, and for tools."""

import numpy as np
import pytest
from ideal_cell import load_ideal

from wellplate_placing.bench.local_bus import LocalBus
from wellplate_placing.bench.tools import ToolRig
from wellplate_placing.bench.touch import run_feeling
from wellplate_placing.bench.trial import Rig
from wellplate_placing.control.elastic_hand import ElasticHand
from wellplate_placing.control.hybrid import Hybrid, Stroke
from wellplate_placing.model import topics
from wellplate_placing.model.errors import Cause, InputError, TransferError
from wellplate_placing.model.kinematics import Arm
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.signals import Deflection, GripperState, Image, Phase, Wrench
from wellplate_placing.pipeline.contacts import ContactFinder
from wellplate_placing.sim.gel import GelRenderer
from wellplate_placing.tactile.network import load_network
from wellplate_placing.task.job import Goal

NO_SENSOR = ["force_source=tactile", "sim.force_sensor=false"]
DOWN = (False, False, True, False, False, False)


def tool_rig(tool, *more):
    return ToolRig(load_ideal(overrides=[*NO_SENSOR, f"sim.tool={tool}", *more]), 1, False)


@pytest.mark.long
def test_a_plate_is_seated_from_images_with_no_force_sensor():
    felt = run_feeling(load_ideal(overrides=[*NO_SENSOR, "sim.pose_noise_mm=3"]), True, seed=2)
    assert (felt.trial.seated, felt.trial.error) == (True, "")
    assert np.sqrt(np.mean(felt.force_errors**2, axis=0)).max() < 0.1
    assert np.mean(np.abs(felt.pose_errors) < 3 * felt.pose_sigmas) > 0.9


@pytest.mark.long
def test_the_gels_catch_a_sensor_that_drifts_in_contact():
    rig = Rig(load_ideal(overrides=["touch.cross_check=true"]), 1, False)
    post = rig.bus.post

    def drifted(name, message):
        if name == topics.RAW_WRENCH.name and Phase.FIND_GROOVE in rig.phases:
            message = Wrench(message.stamp, message.force + np.array([2, 0, 0]), message.torque)
        post(name, message)

    rig.bus.post = drifted
    rig.start(Goal("A", "B"))
    assert rig.finish().cause is Cause.SENSOR_IMPLAUSIBLE
    assert rig.cell.referee.held


def test_touch_needs_the_wrist_camera():
    with pytest.raises(InputError, match=r"needs fingers\.tracked"):
        load_ideal(overrides=["force_source=tactile", "fingers.tracked=false"])


@pytest.mark.long
def test_a_squeegee_keeps_its_force_and_lies_flat():
    stroke = tool_rig("squeegee", "sim.gel_tolerance=0").stroke(1.2, controlled=True)
    summary = stroke.summary(1.2)
    assert (summary["error"], summary["within_10_percent"]) == ("", 1)
    assert summary["torque_rms_mnm"] < 0.15 * 1.2 * 40  # of what would lift one end
    assert stroke.tips[-1, 0] == pytest.approx(-0.055, abs=0.003)


@pytest.mark.long
def test_known_weights_find_the_simulated_gels_stiffness():
    rig = tool_rig("pen")
    result, scale = rig.calibrate(), rig.cell.world.scenario.gel_stiffness
    (row,) = result.rows
    assert not result.problems
    assert row["n_per_mm"][2] == pytest.approx(8 * scale, rel=0.03)
    assert row["nm_per_rad"][1] == pytest.approx(0.8 * scale, rel=0.05)


@pytest.mark.long
def test_a_push_that_would_slip_stops_with_the_tool_held():
    rig = tool_rig("pen")
    outcome = rig.press(Stroke((), rig.tip, DOWN, (0, 0, -3, 0, 0, 0), hold_s=2))
    assert outcome.cause is Cause.PLATE_SLIPPED
    assert "about to slip" in outcome.message
    lifted = (Arm().forward(rig.cell.world.joints) @ rig.tip).shifted((0, 0, 0.008))
    assert rig.press(Stroke([lifted], rig.tip)).cause is None
    assert rig.cell.referee.held


def test_a_forgotten_weight_is_not_taken_again_in_contact():
    rig = tool_rig("pen")
    assert rig.press(Stroke()).cause is None
    rig.bus.post(topics.DEFLECTION.name, Deflection(rig.cell.time, rig.cell.world.width))
    rig.wait(0.2)
    outcome = rig.press(Stroke((), rig.tip, DOWN, (0, 0, -0.5, 0, 0, 0)))
    assert (outcome.cause, "set `tare`" in outcome.message) == (Cause.BAD_GOAL, True)


def feed(hybrid, seconds, force=lambda _: 0.0, given=(0,) * 6):
    hand, start = (
        ElasticHand(load_ideal().robot.touch, Deflection(0, 0.06, True, 8)),
        hybrid.goal(0),
    )
    for now in np.arange(0, seconds, 0.04):
        contact = np.array([0, 0, force(now), 0, 0, 0])
        hybrid.feel(now, start, hand, np.zeros(3), contact, np.array(given))


def test_a_blip_in_free_air_is_no_success():
    hybrid = Hybrid(Stroke(forced=DOWN, wrench=(0, 0, -0.2, 0, 0, 0)), Pose(), 0)
    with pytest.raises(TransferError, match="met 0% of its force"):
        feed(hybrid, 6, lambda now: 0.06 * (now < 0.1))


def test_a_blade_that_still_levels_itself_is_waited_for():
    forced = (False, False, True, True, False, False)
    hybrid = Hybrid(Stroke(forced=forced, wrench=(0, 0, -1, 0, 0, 0)), Pose(), 0)
    hand = ElasticHand(load_ideal().robot.touch, Deflection(0, 0.06, True, 8))
    with pytest.raises(TransferError, match="met 30% of its force"):
        for now in np.arange(0, 12, 0.04):
            on_one_end = np.array([0, 0, 0.3, 0.003 * (now < 6), 0, 0])
            hybrid.feel(now, hybrid.goal(now), hand, np.zeros(3), on_one_end, np.zeros(6))
    assert now > 8


def test_a_second_stroke_does_not_make_up_for_the_same_give_again():
    hybrid = Hybrid(Stroke(forced=DOWN, wrench=(0, 0, -0.2, 0, 0, 0)), Pose(), 0)
    feed(hybrid, 2, lambda _: 0.2, (0.003, 0, 0, 0, 0, 0))
    assert hybrid.goal(2).distance_to(Pose()) < 1e-6


def test_a_slope_that_was_learnt_uphill_serves_downhill_too():
    there_and_back = [Pose.from_rpy((0.04, 0, 0)), Pose()]
    hybrid = Hybrid(Stroke(there_and_back, forced=DOWN, wrench=(0, 0, -0.5, 0, 0, 0)), Pose(), 0)
    hand, pressed = ElasticHand(load_ideal().robot.touch, Deflection(0, 0.06, True, 8)), []
    for now in np.arange(0, 4.3, 0.04):
        grip = hybrid.goal(now)
        pressed.append(0.5 + 8000 * (0.002 * grip.position[0] - grip.position[2]))
        contact = np.array([0, 0, pressed[-1], 0, 0, 0])
        hybrid.feel(now, grip, hand, np.zeros(3), contact, np.zeros(6))
    errors = np.abs(np.subtract(pressed, 0.5))
    assert errors[45:].sum() < errors[:45].sum()  # learning it anew would cost twice as much


def test_a_frozen_gel_falls_silent():
    bus, gel, heard = LocalBus(), GelRenderer(0), []
    finder = ContactFinder(bus, load_network(None), "left")
    bus.subscribe(topics.GEL_CONTACT["left"], heard.append)
    bus.post(topics.GRIPPER_STATE.name, GripperState(0, 0.06, False, False))
    bus.step(0.01)
    finder.rest(gel.render(None, 0))
    for noise in (1, 2, 2, 2):
        finder.see(Image(0, gel.render(None, noise)))
    bus.step(0.02)
    assert len(heard) == 2


def test_a_bad_stroke_is_refused_by_name():
    rig = tool_rig("pen")
    for stroke, words in (
        (Stroke(wrench=(0, 0, -1, 0, 0, 0)), "not forced"),
        (Stroke(forced=DOWN, wrench=(0, 0, -9, 0, 0, 0)), "max_force_n"),
        (Stroke(forced=DOWN, wrench=(0, 0, np.nan, 0, 0, 0)), "not finite"),
        (Stroke(speed=20), "speed"),
        (Stroke(tip=Pose.from_rpy((0, 0, -35))), "in metres"),
        (Stroke([Pose.from_rpy((0.01, 0, 0))]), "in panda_link0"),
    ):
        outcome = rig.press(stroke)
        assert outcome.cause is Cause.BAD_GOAL
        assert words in outcome.message
