"""Holders and the held plate, by the simulated depth camera."""

import math
import subprocess
import sys

import numpy as np
import pytest
from ideal_cell import load_ideal

from wellplate_placing.bench import in_hand
from wellplate_placing.bench.depth import Scene, measure_spread, our_finder
from wellplate_placing.bench.local_bus import LocalBus
from wellplate_placing.bench.trial import Rig, run_trial, score
from wellplate_placing.cli.main import main
from wellplate_placing.clouds.icp import Fit
from wellplate_placing.clouds.naming import name_holders
from wellplate_placing.clouds.shapes import known_shapes
from wellplate_placing.clouds.tabletop import Match, identify
from wellplate_placing.depth.colours import FingerColours
from wellplate_placing.depth.frames import mean_points
from wellplate_placing.depth.scene import NoTable, SceneFinder
from wellplate_placing.model import topics
from wellplate_placing.model.errors import Cause, InputError, TransferError
from wellplate_placing.model.labware import Holder
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.signals import DepthImage, Phase, Request
from wellplate_placing.pipeline import locators
from wellplate_placing.pipeline.hand_sight import _compare
from wellplate_placing.sim.senses import CAMERA
from wellplate_placing.task.job import Goal

NO_MARKERS = ["locate=depth", "sim.markers=false"]
SHAPES = known_shapes(load_ideal().robot, ["A"], 0.0025)


def matches_in(*overrides):
    configuration = load_ideal(overrides=[*NO_MARKERS, *overrides])
    points = mean_points(Scene(configuration, seed=1).frames(), CAMERA)
    return [match for _, match in SceneFinder(configuration.robot, "AB").objects(points) if match]


def silence(rig, topic):
    post = rig.bus.post
    rig.bus.post = lambda name, message: name == topic.name or post(name, message)


@pytest.mark.parametrize("seed", range(2))
def test_both_holders_are_found_where_they_are(seed):
    configuration = load_ideal(overrides=NO_MARKERS)
    scene = Scene(configuration, seed)
    errors = scene.errors(our_finder(configuration)(mean_points(scene.frames(), CAMERA)))
    assert np.linalg.norm(errors[:, :3], axis=1).max() < 0.003
    assert np.linalg.norm(errors[:, 3:], axis=1).max() < math.radians(1)


@pytest.mark.long
def test_estimates_of_one_scene_agree():
    for spread in measure_spread(load_ideal(overrides=NO_MARKERS), seed=1, estimates=8):
        assert spread["found"] == 8
        assert spread["mm"] < 0.5
        assert spread["deg"] < 0.3


@pytest.mark.parametrize("clear", [False, True])
def test_a_match_tells_its_symmetry_and_whether_the_plate_is_clear(clear):
    matches = {each.shape.name: each for each in matches_in(f"sim.clear_plates={clear}".lower())}
    assert set(matches) == {"empty holder", "holder with plate_96"}
    assert {each.shape.symmetry for each in matches.values()} == {2}
    assert matches["holder with plate_96"].little_depth == clear


def test_a_table_at_another_height_is_reported():
    configuration = load_ideal(overrides=NO_MARKERS)
    points = mean_points(Scene(configuration, seed=1).frames(), CAMERA)
    with pytest.raises(NoTable, match=r"cell\.table_height_mm"):
        list(SceneFinder(configuration.robot, "AB").objects(0.6 * points))


@pytest.mark.parametrize(
    ("length", "width", "rounded", "name"),
    [
        (148, 106, False, "empty holder"),
        (160, 106, False, None),
        (148, 92, False, None),
        (148, 106, True, None),
    ],
)
def test_an_unknown_object_matches_nothing(length, width, rounded, name):
    x, y = np.meshgrid(*(np.arange(-side / 2 + 1, side / 2, 2.5) for side in (length, width)))
    inside = np.hypot(2 * x / length, 2 * y / width) < (1 if rounded else 2)
    top = np.column_stack([x[inside], y[inside], 50 + 0 * x[inside]]) / 1000
    match = identify(Pose.from_rpy(yaw=0.7).apply(top), SHAPES, (0.3, 0, 0.8), 0.005)
    assert (match and match.shape.name) == name


def seen(x, y, name="empty holder", yaw=0.0):
    shape = next(each for each in SHAPES if each.name == name and each.symmetry == 2)
    return Match(shape, Fit(Pose.from_rpy((x, y, 0.05), yaw=yaw), 1, 0, np.eye(6)), 1, 1, 1)


def places(named):
    return {name: round(match.fit.pose.position[1], 3) for name, match in named.items()}


def test_holders_that_look_alike_are_not_guessed():
    matches = [seen(0.5, -0.2), seen(0.5, 0.2)]
    named, problems = name_holders(matches, {"A": Holder(), "B": Holder()}, {}, {})
    assert not named
    assert all("give each its near_mm" in problems[name] for name in "AB")


def test_they_are_told_apart_by_place_by_memory_or_by_their_load():
    empty, plain = [seen(0.5, -0.2), seen(0.5, 0.2)], {"A": Holder(), "B": Holder()}
    placed = {"A": Holder(near_mm=(450, 230)), "B": Holder(near_mm=(520, -170))}
    last = {"A": Pose.from_rpy((0.51, 0.2, 0.05)), "B": Pose.from_rpy((0.5, -0.21, 0.05))}
    one_full = [empty[0], seen(0.5, 0.2, "holder with plate_96")]
    for arguments in (
        (empty, placed, {}, {}),
        (empty, plain, {}, last),
        (one_full, plain, {"A": True, "B": False}, {}),
    ):
        named, problems = name_holders(*arguments)
        assert (places(named), problems) == ({"A": 0.2, "B": -0.2}, {})


def test_near_yaw_tells_the_ends_apart():
    named, _ = name_holders([seen(0.5, 0, yaw=0.2)], {"A": Holder(near_yaw_deg=170)}, {}, {})
    assert named["A"].fit.pose.yaw == pytest.approx(0.2 - math.pi)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["holders.A.marker_id=null"], "holders.A.marker_id: missing"),
        (["locate=depth", "holders.B.a1=back_left"], "near_yaw_deg: missing"),
        (["holders.A.near_mm=[0.5,0.2]"], "is it in metres"),
    ],
)
def test_settings_that_cannot_work_are_refused(overrides, words):
    with pytest.raises(InputError, match=words):
        load_ideal(overrides=overrides)


def test_the_fingers_colour_is_known_again_in_other_light():
    random, colours = np.random.default_rng(0), FingerColours()

    def pixels(rgb, light):
        return (light * np.array(rgb) + random.normal(0, 3, (500, 3))).astype(np.uint8)

    assert not colours.learned
    colours.learn(pixels((200, 90, 40), 1), pixels((150, 180, 220), 1))
    assert colours.learned
    assert colours.is_finger(pixels((200, 90, 40), 0.6)).mean() > 0.95
    assert colours.is_finger(pixels((150, 180, 220), 0.6)).mean() < 0.05


@pytest.mark.parametrize("felt", [Pose.from_rpy((0, 0, 0.01)), Pose.from_rpy(pitch=0.07)])
def test_touch_is_checked_in_what_it_can_tell(felt):
    _compare(Pose(), Pose.from_rpy((0.03, 0, 0.002), pitch=0.01))
    with pytest.raises(TransferError, match="touch and the depth camera disagree"):
        _compare(Pose(), felt)


@pytest.mark.long
def test_the_held_plate_is_seen_where_it_is():
    configuration = load_ideal(overrides=[*in_hand.AS_THEIRS, "depth.in_hand=true"])
    mm, degrees = in_hand.run_trial(configuration, False, seed=1).error
    assert mm < 3
    assert degrees < 1.5


@pytest.mark.long
def test_a_plate_is_seated_with_no_marker_and_one_gel_dead():
    rig, goal = (
        Rig(load_ideal(overrides=[*NO_MARKERS, "depth.in_hand=true"]), 2, False),
        Goal("A", "B"),
    )
    rig.start(goal)
    while Phase.CARRY not in rig.phases:
        assert rig.outcome is None
        rig.tick()
    silence(rig, topics.GEL_EDGE["left"])
    result = score(rig, goal)
    assert (result.seated, result.error) == (True, ""), result


@pytest.mark.long
def test_a_clear_plate_is_seated_by_touch_and_the_log_says_so(caplog):
    overrides = [*NO_MARKERS, "depth.in_hand=true", "sim.clear_plates=true"]
    result = run_trial(load_ideal(overrides=overrides), False, "", seed=1)
    assert (result.seated, result.error) == (True, ""), result
    assert "going on by touch alone" in caplog.text
    assert "is it clear?" in caplog.text


def test_a_depth_image_counts_from_its_exposure_and_not_from_its_stamp():
    bus = LocalBus()
    locators.build(bus, load_ideal(overrides=[*NO_MARKERS, "senses.camera.offset_ms=80"]).robot)
    located, frames = [], bus.publisher(topics.DEPTH_IMAGE)
    bus.subscribe(topics.LOCATED["depth"], located.append)
    bus.publisher(topics.MEASURE).publish(Request(1.0))
    bus.step(1.0)
    for stamp in (1.05, 1.1):
        frames.publish(DepthImage(stamp, np.ones((4, 4))))
    bus.step(1.1)
    bus.step(1.2)
    assert [each.stamp for each in located] == pytest.approx([1.02])


def test_a_silent_depth_camera_is_named_and_nothing_is_picked():
    rig = Rig(load_ideal(overrides=[*NO_MARKERS, "camera.timeout_s=2"]), 1, False)
    silence(rig, topics.DEPTH_IMAGE)
    rig.start(Goal("A", "B"))
    outcome = rig.finish()
    assert (outcome.cause, outcome.phase) == (Cause.SENSOR_SILENT, Phase.LOCATE)
    assert topics.DEPTH_IMAGE.name in outcome.message


def test_only_a_cell_without_markers_needs_small_gicp(monkeypatch, capsys):
    program = "import sys, wellplate_placing.bench.trial; sys.exit('small_gicp' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
    monkeypatch.setitem(sys.modules, "small_gicp", None)
    assert main(["check"]) == 0
    assert main(["check", "--set", "locate=depth"]) == 2
    assert "pip install small-gicp" in capsys.readouterr().err
