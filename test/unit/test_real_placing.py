"""The default method among late images and sticking guides. The physics is the judge."""

import mujoco
import numpy as np
import pytest

from wellplate_placing.bench.local_bus import LocalBus
from wellplate_placing.bench.trial import Rig, run_trial
from wellplate_placing.model import topics
from wellplate_placing.model.bus import Latest
from wellplate_placing.model.errors import Cause
from wellplate_placing.model.loading import load
from wellplate_placing.model.signals import FingerDisplacement, GelEdge, GripperState, Image, Phase
from wellplate_placing.pipeline.exposure import subscribe_to_images
from wellplate_placing.pipeline.plate import PlateLocator
from wellplate_placing.sim.scenario import draw_scenario
from wellplate_placing.sim.world import World
from wellplate_placing.task.job import Goal

REAL = ["sim.world=real", "sim.pose_noise_mm=3", "sim.pose_noise_deg=1.5"]
BAD_ENDS = (
    "slider_friction_n=0.2 image_latency_ms=120 stamp_error_ms=120 jitter_ms=20 lost_frames=0.02 "
    "gel_rate_hz=15 finger_noise_mm=0.05 arm_friction=1.5 spring_scale=1.5 gel_scale=0.5"
)


@pytest.mark.long
def test_a_cell_at_every_bad_end_seats_a_plate_even_uncalibrated():
    cell = load(overrides=REAL + [f"sim.{each}" for each in BAD_ENDS.split()])
    result = run_trial(cell, False, "", seed=1)
    assert (result.seated, result.reported_success) == (True, True), result
    assert result.holder_shift_mm < 2


@pytest.mark.long
def test_a_failure_names_the_figure_that_is_beyond_the_limits():
    overrides = ["sim.pocket_error_mm=[0,-1.5]", "placing.default.tries=1"]
    measured = ["senses.calibrated=true", "senses.left_finger.friction_n=0.4"]
    rig = Rig(load(overrides=REAL + overrides + measured), seed=2, images=False)
    rig.start(Goal("A", "B"))
    outcome = rig.finish()
    assert outcome.cause is Cause.NOT_SEATED
    assert "check that it fits" in outcome.message
    assert "senses.left_finger.friction_n is 0.4" in outcome.message


@pytest.mark.long
def test_a_few_lost_frames_only_make_the_arm_wait():
    rig = Rig(load(overrides=["sim.world=ideal"]), seed=3, images=False)
    twist = Latest(rig.bus, topics.TWIST)
    rig.start(Goal("A", "B"))
    while Phase.FIND_GROOVE not in rig.phases:
        rig.tick()
    rig.wait(0.2)
    assert np.linalg.norm(twist.message.linear) > 0.005
    post = rig.bus.post
    rig.bus.post = lambda name, message: name == topics.FINGERS.name or post(name, message)
    rig.wait(0.2)
    assert np.linalg.norm(twist.message.linear) < 1e-4
    rig.bus.post = post
    assert (rig.finish().cause, rig.outcome.tries) == (None, 1)
    assert Phase.STOP not in rig.phases
    assert rig.cell.referee.seated_in() == "B"


def test_a_cameras_offset_is_taken_off_its_own_images_alone():
    bus, stamps = LocalBus(), {}
    senses = load(overrides=["senses.left_gel.offset_ms=80"]).robot.senses
    for side in ("left", "right"):
        subscribe_to_images(
            bus, senses, f"{side}_gel", lambda image, side=side: stamps.update({side: image.stamp})
        )
        bus.publisher(topics.GEL_IMAGE[side]).publish(Image(5.0, np.zeros((2, 2, 3))))
    bus.step(5.0)
    assert stamps == pytest.approx({"left": 4.92, "right": 5.0})


def test_gels_of_other_rates_and_delays_give_the_pitch_at_the_fingers_moment():
    bus, poses, rate = LocalBus(), [], 0.02
    PlateLocator(bus, load().robot)
    bus.subscribe(topics.PLATE_POSE, poses.append)
    for tick in range(400):
        now = tick * 0.005
        bus.publisher(topics.GRIPPER_STATE).publish(GripperState(now, 0.083, False, True))
        for side, sign, ticks, late in (("left", 1, 13, 0.14), ("right", -1, 8, 0.04)):
            rise = -sign * rate * (now - late) * 319 / 2
            line = (0, 120 - rise, 319, 120 + rise)
            if tick % ticks == 0:
                edge = GelEdge(now - late, 320, 240, True, True, line)
                bus.publisher(topics.GEL_EDGE[side]).publish(edge)
        if tick % 7 == 0:
            fingers = FingerDisplacement(now - 0.04, np.zeros(3), np.zeros(3))
            bus.publisher(topics.FINGERS).publish(fingers)
        bus.step(now)
    assert len(poses) > 50
    for pose in poses[10:]:
        assert pose.pose.pitch == pytest.approx(rate * pose.stamp, abs=1e-4)


def test_a_step_with_an_impossibly_deep_contact_is_taken_again(monkeypatch):
    world = World(draw_scenario(load(), seed=1))
    still = np.tile(world.joints, (5, 1)), np.zeros((5, 7))
    for _ in range(20):
        world.advance(*still)
    step, calls = mujoco.mj_step, []

    def kick_once(model, data):
        step(model, data)
        if not calls:
            data.contact.dist[0] = -0.009
            world.speeds("plate")[2] = 1.0
        calls.append(data.time)

    monkeypatch.setattr(mujoco, "mj_step", kick_once)
    world.advance(*still)
    assert len(calls) == 10
    assert abs(world.speeds("plate")[2]) < 0.01
    assert world.data.time == pytest.approx(0.105)
