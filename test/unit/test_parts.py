"""One small part: prepared once, and then located, placed and disturbed in the simulated cell."""

import json
import math
import shutil
from pathlib import Path

import mujoco
import numpy as np
import pytest
import trimesh
from ideal_cell import IDEAL, IDEAL_FLAGS

from wellplate_placing.bench.trial import Rig, score
from wellplate_placing.cli.main import main
from wellplate_placing.model import urdf
from wellplate_placing.model.errors import Cause, InputError, TransferError
from wellplate_placing.model.loading import from_dict, load, load_with_labware
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.signals import Guess, Phase, Plate
from wellplate_placing.parts import cavity, in_hand, sight
from wellplate_placing.parts import part as stored
from wellplate_placing.parts.encoders import Encoder
from wellplate_placing.parts.relief import PRESS
from wellplate_placing.sim import mjcf
from wellplate_placing.sim.depth_camera import CAMERA
from wellplate_placing.sim.scenario import draw_scenario
from wellplate_placing.sim.world import World
from wellplate_placing.task.job import Goal, plan_job
from wellplate_placing.task.layout import tallest

STEP = Path(__file__).parents[1] / "ros/step.obj"
RELEASED = Path(__file__).parent / "parts/version_1"
GOAL = Goal("tray", "fixture")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """It is moved after it has been prepared, as users will."""
    first = tmp_path_factory.mktemp("parts") / "first"
    assert main(["prepare", str(STEP), "--units", "mm", "--out", str(first)]) == 0
    return shutil.move(str(first), str(first.with_name("step one")))


def rig_of(folder, seed=1, *overrides):
    configuration, name = load_with_labware([IDEAL], overrides, folder)
    return Rig(configuration, seed, False, name)


def lay(rig, up):
    world = rig.cell.world
    part = world.scenario.plates[0].part
    rest = int((part.rests.ups @ part.shape.symmetries @ np.array(up)).max(axis=0).argmax())
    assert world.put("plate", world.holder("tray") @ part.rests.pose(rest, 0.4))
    rig.cell.referee.put_by_hand(0)


def test_a_stored_part_of_version_1_opens_whole():
    configuration, name = load_with_labware([], [], str(RELEASED))
    part = stored.load(configuration.robot.parts[name].folder)
    assert part.size == pytest.approx((0.036, 0.022, 0.028))
    assert len(part.grasps) == len(part.touch.codes) == part.clear.shape[1] == 20
    Encoder("touch", part.touch.weights), Encoder("sight", part.sight.weights)


@pytest.mark.parametrize("fault", ["damaged", "version", "has no part.npz"])
def test_a_bad_folder_is_refused_before_anything_starts(fault, tmp_path, capsys):
    file = Path(shutil.copytree(RELEASED, tmp_path / "step")) / "part.npz"
    if fault == "damaged":
        file.write_bytes(file.read_bytes()[:2000])
    elif fault == "version":
        np.savez(file, version=2)
    else:
        file.unlink()
    assert main(["check", str(file.with_name("simulated.yaml"))]) == 2
    assert fault in capsys.readouterr().err


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("holders.fixture.part=stop", "did you mean step"),
        ("holders.tray.part=step", "it is a tray, or"),
        ("force_source=tactile", "parts need force_source: sensor"),
    ],
)
def test_settings_that_cannot_work_are_refused(override, cause):
    with pytest.raises(InputError, match=cause):
        load([RELEASED / "simulated.yaml"], [override])


def test_a_gripper_that_cannot_close_on_it_is_refused(capsys):
    narrow = "devices.gripper.closed_width_mm=40"
    assert main(["check", str(RELEASED / "simulated.yaml"), "--set", narrow]) == 2
    assert "no grasp of it" in capsys.readouterr().err


def test_check_tells_what_was_prepared(capsys):
    assert main(["check", str(RELEASED / "part.npz"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["size_mm"] == [36, 22, 28]


def test_the_folder_of_another_part_is_left_alone(tmp_path, capsys):
    out = shutil.copytree(RELEASED, tmp_path / "step")
    assert main(["prepare", str(STEP), "--units", "mm", "--name", "cap", "--out", str(out)]) == 2
    assert "not that of cap" in capsys.readouterr().err


@pytest.mark.parametrize("holder", ["tray", "fixture"])
def test_its_holders_can_be_printed(holder, tmp_path):
    out, settings = tmp_path / "holder.stl", RELEASED / "simulated.yaml"
    assert main(["make", "holder", holder, "--settings", str(settings), "--out", str(out)]) == 0
    mesh = trimesh.load(str(out))
    assert mesh.is_watertight
    depth = stored.load(RELEASED).fixture.depth * 1000 * (holder == "fixture")
    assert mesh.extents[2] == pytest.approx(10 + depth, abs=0.01)


@pytest.mark.long
def test_touch_corrects_depth_and_tells_rivals_apart(folder):
    part = stored.load(folder)
    encoder = Encoder("touch", part.touch.weights)
    for grasp in np.argsort(-part.observability * part.grasps.graspability)[:40:8]:
        relief = part.reliefs[part.grasps.axes[grasp]]
        place = part.grasps.places[grasp] + (0.0007, -0.0006, 0.04)
        pinch = relief.pinch(place)
        truth = relief.grasp(place, pinch.middle).inverse()
        off = Pose.from_rpy((0.002, 0, -0.002)) @ truth
        rival = Pose.from_rpy(yaw=math.pi) @ truth
        seen = [Guess(rival, 0.7), Guess(off, 0.3)]
        evidence = in_hand.Evidence(pinch.width - 2 * PRESS, pinch.dents * PRESS * 0.8, seen)
        best = in_hand.locate(part, encoder, evidence)[0]
        assert part.shape.gap(best.pose, truth) < 0.0012 and best.weight > 0.9
        wider = in_hand.Evidence(pinch.width + 0.03, evidence.dents, seen)
        assert not in_hand.locate(part, encoder, wider)


@pytest.mark.long
def test_the_benchmark_takes_the_folder(folder, capsys):
    assert (
        main(["bench", "placing", "--labware", folder, "--trials", "1", "--json", *IDEAL_FLAGS])
        == 0
    )
    result = json.loads(capsys.readouterr().out)
    assert (result["seated"], result["false_successes"], result["errors"]) == (1, 0, {})


@pytest.mark.long
def test_a_part_on_its_back_is_regrasped_and_a_stop_on_the_way_loses_nothing(folder):
    rig = rig_of(folder)
    lay(rig, (-0.5, 0, -0.85))
    transfer = rig.start(GOAL)
    while Phase.REGRASP not in rig.phases:
        assert rig.outcome is None, rig.outcome
        rig.tick()
    rig.wait(0.5)
    transfer.cancel()
    assert rig.finish().cause is Cause.CANCELLED and rig.cell.referee.held
    rig.recover()
    result = score(rig, GOAL)
    assert result.seated and result.reported_success, result


@pytest.mark.long
@pytest.mark.parametrize("fault", ["source_empty", "target_occupied"])
def test_the_camera_sees_what_is_amiss_before_the_arm_moves(folder, fault):
    rig = rig_of(folder, 1, f"sim.fault={fault}", "sim.fault_phase=locate")
    rig.start(GOAL)
    assert rig.finish().cause is Cause(fault)
    assert Phase.APPROACH not in rig.phases


@pytest.mark.long
def test_something_in_the_cavity_is_no_success(folder):
    rig = rig_of(folder, 1, "placing.parts.tries=1", "sim.fault=pocket_blocked")
    world = rig.cell.world
    assert world.scenario.loose.size[2] > 0.0025
    lay(rig, (0, 0, 1))
    with rig.cell.without_fault():
        assert world.put("loose", world.holder("fixture"))
        rig.start(GOAL)
        result = score(rig, GOAL)
    assert (result.error, result.seated, result.dropped) == ("not_seated", False, False)
    assert rig.outcome.plate_in == "tray"


@pytest.mark.long
def test_a_part_that_the_camera_sees_aslant_is_not_let_go(folder, monkeypatch):
    def aslant(exposure, fixture, block, part, pose, robot):
        pinch = Pose(fixture.inverse().apply(rig.cell.world.pose(urdf.GRIP).position))
        return pinch @ Pose.from_rpy(roll=0.3, pitch=0.3) @ pinch.inverse() @ pose

    monkeypatch.setattr(sight, "find_seated", aslant)
    rig = rig_of(folder)
    lay(rig, (0, 0, 1))
    rig.start(GOAL)
    while Phase.REGRASP not in rig.phases:
        assert rig.outcome is None, rig.outcome
        rig.tick()
    assert rig.phases[rig.phases.index(Phase.CHECK) + 1] is Phase.RETRY and rig.cell.referee.held


@pytest.mark.parametrize(
    "goal", [Goal("fixture", "tray"), Goal("tray", ""), Goal("tray", "fixture", "plate_96")]
)
def test_a_part_goes_only_from_a_tray_to_its_fixture(goal):
    with pytest.raises(TransferError) as error:
        plan_job(goal, load([RELEASED / "simulated.yaml"]).robot)
    assert error.value.cause is Cause.BAD_GOAL


@pytest.mark.parametrize("recovering", [False, True])
def test_a_held_plate_does_not_pass_for_the_part_of_its_target(recovering):
    settings = load([RELEASED / "simulated.yaml"]).robot
    with pytest.raises(TransferError, match="takes step, and not plate_96"):
        plan_job(Goal("", "fixture"), settings, Plate("", "plate_96"), recovering)


def test_a_part_that_is_hidden_is_told_from_one_that_is_missing():
    rig = rig_of(str(RELEASED))
    world, settings = rig.cell.world, rig.cell.world.scenario.configuration.robot
    part, fixture, camera = (
        world.scenario.plates[0].part,
        world.holder("fixture"),
        world.scenario.camera,
    )
    block, seat = cavity.block(part.fixture, settings.holders["fixture"].deck), part.fixture.seat

    def look(robot_at):
        frames = [rig.cell.depth_camera.expose()() for _ in range(3)]
        robot = (2 * part.shape.triangles).reshape(-1, 3, 3) + robot_at
        return sight.find_seated(
            sight.Exposure(frames, CAMERA, camera), fixture, block, part, seat, robot
        )

    with pytest.raises(TransferError, match="does not see the part"):
        look(np.zeros(3))
    assert world.put("plate", fixture @ seat)
    assert look(np.zeros(3)).distance_to(seat) < 0.002
    assert look((fixture.position + camera.position) / 2) is None


def test_a_plate_is_carried_over_any_part_that_a_holder_may_have():
    settings = load([RELEASED / "simulated.yaml"]).robot
    for holder in ("tray", "fixture"):
        assert tallest(settings, holder, None, settings.labware["plate_96"]) > 0.036


def test_a_part_among_plates_meets_the_same_gels_as_one_alone():
    tree = load([RELEASED / "simulated.yaml"]).as_dict()
    tree["holders"]["A"], tree["sim"]["plates"] = {"marker_id": 2}, ["A", "tray"]
    world = World(draw_scenario(from_dict(tree), 1))
    wanted = mujoco.MjModel.from_xml_string(mjcf.build(world.scenario, for_parts=True))

    def differing():
        arrays = [name for name in dir(wanted) if isinstance(getattr(wanted, name), np.ndarray)]
        return [
            n for n in arrays if not np.array_equal(getattr(wanted, n), getattr(world.model, n))
        ]

    assert "jnt_stiffness" in differing()
    assert world.put(mjcf.plate_body(1), world.pose(urdf.GRIP))
    world.advance(world.joints[None].copy(), np.zeros((1, 7)))
    assert differing() == []
