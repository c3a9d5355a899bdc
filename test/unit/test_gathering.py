"""The calibrations gather their own samples in the simulated cell, and its truth judges them."""

import math

import numpy as np
import pytest
from ideal_cell import load_ideal

from wellplate_placing.bench.local_bus import LocalBus
from wellplate_placing.bench.trial import Rig
from wellplate_placing.calibration.gather_handeye import FixedCameraGathering, WristCameraGathering
from wellplate_placing.calibration.gather_payload import PayloadGathering
from wellplate_placing.calibration.gather_pocket import PocketGathering
from wellplate_placing.calibration.gathering import slowed
from wellplate_placing.calibration.handeye import solve_handeye
from wellplate_placing.calibration.payload import solve_payload
from wellplate_placing.calibration.pocket import solve_pocket
from wellplate_placing.cli.main import main
from wellplate_placing.model import urdf
from wellplate_placing.model.errors import Cause, InputError
from wellplate_placing.model.resources import resource
from wellplate_placing.sim.cell import SimulatedCell
from wellplate_placing.sim.scenario import draw_scenario
from wellplate_placing.sim.senses import CARRIED_MARKER, STANDING_MARKER
from wellplate_placing.task.transfer import Goal

MM = 1e-3
SETTINGS = load_ideal().robot
# In these scenarios holder B stands across the line from the base, and along it.
ACROSS, ALONG = 1, 6
# A calibration takes up the errors of the arm and the table, so only without them is it the truth.
TRUE_ARM = ("sim.joint_offset_deg=0", "sim.table_tilt_deg=0")


class BareCell:
    """Without the pipeline, which only the pockets need."""

    def __init__(self, images, *overrides):
        self.bus = LocalBus()
        self.cell = SimulatedCell(
            self.bus, draw_scenario(load_ideal([], TRUE_ARM + overrides), 1), images
        )

    def tick(self):
        self.cell.advance()
        self.bus.step(self.cell.time)


def begin(rig, kind, *arguments, settings=SETTINGS):
    """At full speed unless `settings` say otherwise, which keeps the tests short."""
    return kind(rig.bus, settings, print, *arguments)


def finish(rig, gathering):
    while not gathering.done:
        rig.tick()
    assert not rig.cell.panda.reflex
    return gathering.error


@pytest.mark.long
def test_the_payload_is_the_simulated_tools():
    rig = BareCell(False)
    gathering = begin(rig, PayloadGathering, settings=load_ideal([], ["tool.mass_kg=1"]).robot)
    assert finish(rig, gathering) is None
    result, world = solve_payload(gathering.samples), rig.cell.world
    tool = world.model.body(urdf.FORCE_SENSOR)
    centre = world.pose(urdf.FORCE_SENSOR).inverse().apply(world.data.subtree_com[tool.id])
    print(result.mass - tool.subtreemass[0], "kg", (result.centre - centre) / MM, "mm")
    assert not result.problems
    assert result.mass == pytest.approx(tool.subtreemass[0], abs=0.01)
    assert result.centre == pytest.approx(centre, abs=1.5 * MM)


def check_camera(samples, camera, truth):
    result = solve_handeye(samples, camera)
    distance, angle = result.camera.distance_to(truth), math.degrees(result.camera.angle_to(truth))
    print(f"{len(samples)} samples: {distance / MM:.2f} mm, {angle:.3f} deg")
    assert not result.problems
    assert distance < 1 * MM
    assert angle < 0.1


@pytest.mark.long
def test_the_fixed_camera_is_found_from_a_rough_guess():
    rig = BareCell(True)
    rough = load_ideal(
        [], ["camera.position_mm=[920, 30, 690]", "camera.rpy_deg=[-139, 2, 94]"]
    ).robot
    gathering = begin(rig, FixedCameraGathering, *CARRIED_MARKER, settings=rough)
    assert finish(rig, gathering) is None
    check_camera(gathering.samples, "fixed", rig.cell.world.scenario.camera)


@pytest.mark.long
def test_the_wrist_camera_is_found():
    rig = BareCell(True)
    gathering = begin(rig, WristCameraGathering, *STANDING_MARKER)
    assert finish(rig, gathering) is None
    world = rig.cell.world
    truth = world.pose("gripper").inverse() @ world.pose(urdf.WRIST_CAMERA)
    check_camera(gathering.samples, "wrist", truth)


@pytest.mark.long
def test_a_crooked_marker_is_measured_by_seating_a_plate():
    noise = ("sim.pose_noise_mm=3", "sim.pose_noise_deg=1.5")
    rig = Rig(load_ideal([], TRUE_ARM + noise), ACROSS, images=False)
    gathering = begin(rig, PocketGathering, "B", "A")
    assert finish(rig, gathering) is None
    assert rig.cell.referee.seated_in() == "B"
    drawn, world = SETTINGS.holders["B"].holder_T_marker, rig.cell.world
    result = solve_pocket(gathering.samples, drawn)
    # What counts is where the robot now finds the pocket, through a camera that is a little off.
    seen = (SETTINGS.camera.pose @ world.scenario.camera.inverse() @ world.marker("B")).levelled()
    before, after = (seen @ marker.inverse() for marker in (drawn, result.holder_T_marker))
    pocket = world.holder("B")
    print([f"{each.distance_to(pocket) / MM:.2f} mm" for each in (before, after)])
    assert not result.problems
    assert after.distance_to(pocket) < 0.7 * MM < 2 * MM < before.distance_to(pocket)
    assert abs(math.degrees((pocket.inverse() @ after).yaw)) < 0.4


def test_a_pocket_that_the_wrist_cannot_enter_from_both_ends_is_refused_before_the_pick():
    rig = Rig(load_ideal(), ALONG, images=False)
    error = finish(rig, begin(rig, PocketGathering, "B", "A"))
    assert error.cause is Cause.NO_PATH
    assert "a long side facing the base" in str(error)
    assert rig.cell.referee.seated_in() == "A"


def test_a_cancel_stops_the_arm_and_keeps_the_samples():
    rig = BareCell(False)
    gathering = begin(rig, PayloadGathering, settings=slowed(SETTINGS))
    while not gathering.samples or np.abs(rig.cell.panda.velocity).max() < 0.2:
        rig.tick()
    gathering.cancel()
    cancelled_at = rig.cell.time
    assert finish(rig, gathering).cause is Cause.CANCELLED
    assert rig.cell.time - cancelled_at < 1
    assert np.abs(rig.cell.panda.velocity).max() < 1e-4
    assert len(gathering.samples) == 1


def test_a_running_transfer_is_left_alone():
    rig = Rig(load_ideal(), ACROSS, images=False)
    gathering = begin(rig, PayloadGathering)
    rig.start(Goal("A", "B"))
    assert finish(rig, gathering).cause is Cause.BUSY
    assert not gathering.samples
    assert rig.outcome is None


def test_a_silent_force_sensor_is_named():
    rig = BareCell(False, "sim.force_sensor=false")
    error = finish(rig, begin(rig, PayloadGathering))
    assert (error.cause, "leptrino/wrench" in str(error)) == (Cause.SENSOR_SILENT, True)


def test_a_holders_marker_cannot_serve_for_hand_eye():
    with pytest.raises(InputError, match="marker 1 is a finger's or a holder's"):
        FixedCameraGathering(LocalBus(), SETTINGS, print, 1, 0.05)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("payload my_cell.yaml", "name it FILE.csv"),
        ("payload nowhere/p.csv", "nowhere/p.csv: cannot be written"),
        ("payload p.csv --out p.csv", "would overwrite the samples"),
        ("handeye p.csv --camera fixed", "--marker-id and --size-mm"),
        ("handeye p.csv --camera fixed --marker-id 20 --size-mm 0.036", "--size-mm: expected 10"),
    ],
)
def test_bad_input_is_refused_before_the_cell_is_joined(line, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr("wellplate_placing.cli.gathering.join_cell")
    assert main(["calibrate", *line.split(), "--gather"]) == 2
    (complaint,) = capsys.readouterr().err.splitlines()
    assert cause in complaint


def test_the_slow_settings_halve_the_speeds_and_change_nothing_else():
    slow = load_ideal([resource("config/slow.yaml")]).robot
    for name, usual in SETTINGS.motion:
        assert getattr(slow.motion, name) <= (usual / 2 if "speed" in name else usual), name
    assert slow.placing.default.slide_mm_s <= SETTINGS.placing.default.slide_mm_s / 2
    assert slow.copy(update={"motion": SETTINGS.motion, "placing": SETTINGS.placing}) == SETTINGS


def test_gathering_is_slow_but_never_faster_than_the_cell_is_set_to():
    motion = slowed(load_ideal([], ["motion.near_speed_mm_s=10"]).robot).motion
    assert (motion.speed_mm_s, motion.near_speed_mm_s) == (100, 10)
