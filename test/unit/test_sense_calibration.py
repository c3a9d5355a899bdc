"""`wellplate calibrate senses` in the simulated cell, whose truth judges it."""

import dataclasses
import json

import numpy as np
import pytest

from wellplate_placing.bench.local_bus import LocalBus
from wellplate_placing.bench.senses import gather_senses
from wellplate_placing.bench.trial import Rig
from wellplate_placing.calibration.gather_senses import SensesGathering
from wellplate_placing.calibration.sense_log import SenseLog
from wellplate_placing.calibration.sense_recording import SenseRecording
from wellplate_placing.calibration.sense_samples import write_sense_samples
from wellplate_placing.calibration.senses import solve_senses
from wellplate_placing.cli.main import main
from wellplate_placing.model import topics, urdf
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.loading import load
from wellplate_placing.model.sense_limits import beyond_limits
from wellplate_placing.model.signals import GripperState, Image
from wellplate_placing.sim.mjcf import SPRINGS_N_M

pytestmark = pytest.mark.long

MM = 1e-3
WORST = (
    *("world=real", "slider_friction_n=0.2", "image_latency_ms=120", "stamp_error_ms=120"),
    *("jitter_ms=20", "lost_frames=0.02", "gel_rate_hz=15", "finger_noise_mm=0.05"),
    *("arm_friction=1.5", "spring_scale=0.7", "gel_scale=0.5", "finger_zero_mm=1"),
    *("gel_angle_deg=1", "holder_mass_kg=0.1"),
)
# The pipeline takes these off what it publishes, so the calibration has to put them back.
OUTDATED = (
    "senses.wrist_camera.offset_ms=50",
    "senses.left_gel.offset_ms=80",
    "senses.left_finger.zero_mm=[0.6, -0.5]",
)
CLOSE_CAMERAS = ("wrist_camera", "left_gel", "right_gel")


class Run:
    def __init__(self, overrides, seed, stuck_mm=0.0):
        configuration = load([], overrides)
        self.settings = configuration.robot
        self.rig = Rig(configuration, seed, images=False)
        self.world = self.rig.cell.world
        self.truth = self.world.scenario.imperfections
        self.world.data.joint("left_slide_joint").qpos = stuck_mm * MM
        gathering = gather_senses(self.rig)
        assert gathering.error is None
        self.samples = gathering.samples
        self.measured = solve_senses(self.samples, self.settings)
        self.found = self.measured.applied_to(self.settings)

    def without(self, source):
        return [each for each in self.samples if each.source != source]


@pytest.fixture(scope="module")
def worst():
    """Every effect at its bad end, a light holder, and a fingertip that earlier work left ahead."""
    return Run([*(f"sim.{each}" for each in WORST), *OUTDATED], seed=2, stuck_mm=3.0)


@pytest.fixture(scope="module")
def ideal():
    return Run(["sim.world=ideal", "sim.gel_scale=1"], seed=1)


@pytest.fixture(params=["worst", "ideal"])
def run(request):
    return request.getfixturevalue(request.param)


def test_the_plate_and_its_holder_stay_and_the_arm_is_done_within_a_minute(run):
    referee = run.rig.cell.referee
    shift_mm, turn_deg = referee.moved("A")
    assert (referee.seated_in(), referee.held, run.rig.cell.panda.reflex) == ("A", False, "")
    assert shift_mm < 1.5
    assert turn_deg < 1
    assert run.rig.cell.time < 60


@pytest.mark.parametrize("camera", CLOSE_CAMERAS)
def test_each_cameras_timing_is_found(run, camera):
    found, true = run.found.senses.timing(camera), run.truth.cameras[camera]
    assert found.offset_ms == pytest.approx(1000 * (true.stamp_error + true.jitter / 2), abs=4)
    assert found.latency_ms == pytest.approx(1000 * (true.latency + true.jitter / 2), abs=10)
    assert found.jitter_ms == pytest.approx(1000 * true.jitter / 12**0.5, abs=2)
    assert found.rate_hz == pytest.approx(1 / true.period, rel=0.05)


@pytest.mark.parametrize("side", urdf.SIDES)
def test_each_fingers_zero_friction_and_noise_are_found(run, side):
    found, true = run.found.senses.finger(side), run.truth.fingers[side]
    assert found.zero == pytest.approx(true.zero, abs=0.15 * MM)
    assert found.friction_n == pytest.approx(true.friction, abs=0.02)
    assert found.noise_mm == pytest.approx(true.noise / MM, abs=0.01)


def test_the_stiffnesses_are_found(run):
    found, model = run.found.fingers.stiffness, run.world.model
    slide = SPRINGS_N_M["slide"] * sum(each.spring_scale for each in run.truth.fingers.values())
    pitch, yaw = (2 * model.joint(f"left_gel_{axis}").stiffness[0] for axis in ("pitch", "yaw"))
    # The springs resist a turn too, and the squeeze, once out of line, helps it.
    width = run.world.scenario.labware.grip_width
    yaw += slide * (width / 2) ** 2 - run.settings.gripper.force_n * width
    assert found.slide_n_per_mm == pytest.approx(slide * MM, rel=0.1)
    assert found.pitch_nm_per_rad == pytest.approx(pitch, rel=0.15)
    assert found.yaw_nm_per_rad == pytest.approx(yaw, rel=0.15)


def test_the_wrenchs_delay_and_noise_are_found(run):
    found = run.found.senses.wrench
    # A reading is the mean of its 5 ms; its noise is 0.1 N, in steps of 0.25 N.
    assert found.delay_ms == pytest.approx(15 + 2.5, abs=3)
    assert found.force_noise_n == pytest.approx((0.1**2 + 0.25**2 / 12) ** 0.5, rel=0.15)
    assert 0.0003 < found.torque_drift_nm < 0.002


def test_only_joint_friction_gives_backlash(worst, ideal):
    assert ideal.found.senses.arm_backlash_mm < 0.03
    assert 0.2 < worst.found.senses.arm_backlash_mm < 0.45


def test_nothing_within_the_ranges_is_beyond_the_limits(run):
    assert run.found.senses.calibrated
    assert (run.measured.problems, beyond_limits(run.found)) == ([], [])


def test_the_fixed_cameras_offset_needs_images(worst):
    assert set(worst.measured.unmeasured) == {"senses.camera.offset_ms", "senses.camera.latency_ms"}
    assert worst.found.senses.camera.latency_ms == worst.settings.senses.camera.latency_ms


def test_the_fixed_cameras_offset_is_found_from_a_picture_that_follows_the_arm(ideal):
    recording, bus, seen = SenseRecording(ideal.samples), LocalBus(), []
    motion, random = recording.motion("sway"), np.random.default_rng(0)
    log = SenseLog(bus, ideal.settings, seen)
    log.listening = True
    bus.publisher(topics.GRIPPER_STATE).publish(GripperState(0.0, 0.1, False, False))
    with log.stage("sway"):
        for exposed in np.arange(*recording.span("sway"), 1 / 15):
            edge = 300 + motion.at([exposed])[0, 1] / MM  # a pixel to the millimetre
            row = 60 + 120 * np.clip(np.arange(640) - edge, 0, 1)
            grey = (row + random.normal(0, 2, (360, 640))) * random.uniform(0.95, 1.05)
            rgb = np.dstack([grey] * 3).astype(np.uint8)
            bus.publisher(topics.CAMERA_IMAGE).publish(Image(exposed + 0.07, rgb))
            bus.step(exposed + 0.07)
    changes = [each for each in seen if each.source == "camera_change"]
    figures = solve_senses(ideal.samples + changes, ideal.settings).figures
    assert figures["senses.camera.offset_ms"] == pytest.approx(70, abs=4)


@pytest.mark.parametrize(
    ("source", "why", "lost", "kept"),
    [
        ("wrench", "no F/T sensor", "senses.wrench.delay_ms", "senses.left_finger.zero_mm"),
        ("wrist_camera", "not tracked", "senses.left_finger.zero_mm", "senses.wrench.delay_ms"),
    ],
)
def test_a_sense_that_is_not_fitted_keeps_its_defaults(ideal, source, why, lost, kept):
    measured = solve_senses(ideal.without(source), ideal.settings)
    assert not measured.problems
    assert why in measured.unmeasured[lost]
    assert why in measured.unmeasured["senses.left_finger.friction_n"]
    assert kept in measured.figures
    assert measured.applied_to(ideal.settings).fingers == ideal.settings.fingers


def test_guides_too_sticky_to_slide_do_not_pass_for_the_default(worst):
    stuck = [
        dataclasses.replace(each, values=np.multiply(each.values, (0, 1, 0, 1)))
        if each.source == "wrist_camera"
        else each
        for each in worst.samples
    ]
    measured = solve_senses(stuck, worst.settings)
    assert "hardly slid" in measured.unmeasured["fingers.stiffness.slide_n_per_mm"]
    assert "does not move it" in measured.unmeasured["senses.left_finger.zero_mm"]
    assert measured.figures["senses.left_finger.friction_n"] == pytest.approx(0.2, abs=0.05)


def calibrate(samples, tmp_path, capsys):
    write_sense_samples(tmp_path / "senses.csv", samples)
    words = ["senses", tmp_path / "senses.csv", "--out", tmp_path / "cell.yaml", "--json"]
    return main(["calibrate", *map(str, words)]), *capsys.readouterr()


def test_the_command_saves_the_figures_from_a_real_clocks_stamps(worst, tmp_path, capsys):
    today = [
        dataclasses.replace(each, stamp=each.stamp + 1.7e9, arrival=each.arrival + 1.7e9)
        for each in worst.samples
    ]
    code, out, _ = calibrate(today, tmp_path, capsys)
    saved = load([tmp_path / "cell.yaml"]).robot
    assert (code, saved.senses.calibrated) == (0, True)
    assert saved.senses.left_gel.offset_ms == pytest.approx(130, abs=4)
    assert saved.fingers.stiffness.dict() == json.loads(out)["fingers"]["stiffness"]


def test_a_frozen_gel_is_refused_and_nothing_is_saved(ideal, tmp_path, capsys):
    frozen = [
        dataclasses.replace(each, values=[1.0, 0.0]) if each.source == "left_gel" else each
        for each in ideal.samples
    ]
    code, _, err = calibrate(frozen, tmp_path, capsys)
    assert (code, (tmp_path / "cell.yaml").exists()) == (2, False)
    assert "left_gel.offset_ms: the plate's edge did not follow" in err


def test_an_interrupted_gathering_is_refused(ideal, tmp_path, capsys):
    code, _, err = calibrate(ideal.without("yaw"), tmp_path, capsys)
    assert (code, "the stage `yaw` is missing" in err) == (2, True)


def test_an_unknown_holder_is_refused_before_the_arm_moves():
    with pytest.raises(InputError, match="no holder C"):
        SensesGathering(LocalBus(), load().robot, print, "C")
