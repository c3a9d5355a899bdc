"""Opentrons' definitions, and the built-in kinds of plate."""

import copy
import json

import pytest

from wellplate_placing.cli.main import main
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.loading import load, load_with_labware
from wellplate_placing.task.job import Goal, plan_job

WELL = {"shape": "circular", "diameter": 6, "depth": 10, "totalLiquidVolume": 250}
PLATE = {
    "schemaVersion": 2,
    "version": 7,
    "parameters": {"loadName": "mine_0.25ml"},
    "metadata": {"displayName": "Mine, 250 µL", "displayCategory": "wellPlate"},
    "dimensions": {"xDimension": 127.5, "yDimension": 85.25, "zDimension": 20},
    "gripForce": 6,
    "ordering": [["A1", "B1"]],
    "wells": {"A1": WELL, "B1": WELL},
}


def write(path, **changes):
    definition = {**copy.deepcopy(PLATE), **changes}
    path.write_text(json.dumps(definition, indent="\t"))
    return path


@pytest.mark.parametrize(
    ("name", "size", "mouth", "volume"),
    [
        ("corning_96_wellplate_360ul_flat", (127.76, 85.47, 14.22), (6.86, 6.86), 360),
        ("corning_384_wellplate_112ul_flat", (127.76, 85.47, 14.22), (3.63, 3.63), 112),
        ("nest_96_wellplate_2ml_deep", (127.6, 85.3, 41), (8.2, 8.2), 2000),
        ("opentrons_96_wellplate_200ul_pcr_full_skirt", (127.76, 85.48, 16), (5.5, 5.5), 200),
        ("nest_12_reservoir_15ml", (127.76, 85.48, 31.4), (8.2, 71.2), 15000),
        (
            "opentrons_24_tuberack_eppendorf_1.5ml_safelock_snapcap",
            (127.75, 85.5, 79.85),
            (8.7, 8.7),
            1500,
        ),
    ],
)
def test_real_definitions_are_read_as_they_are(capsys, data, name, size, mouth, volume):
    assert main(["check", str(data / "labware" / f"{name}.json"), "--json"]) == 0
    settings = json.loads(capsys.readouterr().out)
    plate = settings["labware"][settings["default_labware"]]
    assert settings["default_labware"] == name
    assert (plate["length_mm"], plate["width_mm"], plate["height_mm"]) == size
    assert (tuple(plate["well"]["size_mm"]), plate["well"]["volume_ul"]) == (mouth, volume)


def test_every_way_to_name_a_definition_gives_the_same_plate(tmp_path, monkeypatch):
    (tmp_path / "plates").mkdir()
    path = write(tmp_path / "plates" / "mine.json")
    (tmp_path / "cell.yaml").write_text("version: 1\nlabware: {p: plates/mine.json}")
    configuration, name = load_with_labware([], [], str(path))
    plate = configuration.robot.labware[name]
    assert (name, plate.height_mm, plate.mass_kg) == ("mine_0.25ml", 20, pytest.approx(0.06, 0.02))
    assert load([path]) == configuration
    assert load([tmp_path / "cell.yaml"]).robot.labware["p"] == plate
    monkeypatch.chdir(path.parent)
    assert load(overrides=["labware.p=mine.json"]).robot.labware["p"] == plate


def test_own_figures_win_over_the_defaults(tmp_path):
    path = write(tmp_path / "mine.json")
    (tmp_path / "cell.yaml").write_text("version: 1\nlabware: {p: {file: mine.json, mass_kg: 0.2}}")
    assert load([tmp_path / "cell.yaml"]).robot.labware["p"].mass_kg == 0.2
    changed = load([path], ["labware.mine_0.25ml.fill_ul=100"]).robot.labware["mine_0.25ml"]
    assert (changed.fill_ul, changed.height_mm) == (100, 20)


def test_the_definitions_grip_force_is_not_exceeded(tmp_path):
    settings = load([write(tmp_path / "mine.json")]).robot
    assert plan_job(Goal("A", "B"), settings).settings.gripper.force_n == 6


def test_schema_3_gives_its_size_by_two_corners(tmp_path):
    corners = {
        "backLeftBottom": {"x": -1, "y": 0, "z": 0},
        "frontRightTop": {"x": 126.5, "y": -85.25, "z": 20},
    }
    new = write(tmp_path / "3.json", schemaVersion=3, dimensions=None, extents={"total": corners})
    assert load([new]) == load([write(tmp_path / "2.json")])


def test_of_unlike_wells_the_widest_mouth_and_the_least_volume_count(tmp_path):
    wide = {**WELL, "shape": "rectangular", "xDimension": 5, "yDimension": 30}
    path = write(
        tmp_path / "mine.json", wells={"A1": {**wide, "totalLiquidVolume": 900}, "A2": WELL}
    )
    well = load([path]).robot.labware["mine_0.25ml"].well
    assert (well.shape, well.size_mm, well.volume_ul) == ("rectangular", (6, 30), 250)


def test_tips_hold_no_liquid(tmp_path):
    path = write(tmp_path / "mine.json", metadata={"displayCategory": "tipRack"})
    assert load([path]).robot.labware["mine_0.25ml"].well is None


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"schemaVersion": 4}, "schemaVersion: this release reads 2 and 3, not 4"),
        ({"dimensions": {"xDimension": 127, "yDimension": 85}}, "dimensions.zDimension: missing"),
        ({"dimensions": {"xDimension": 127, "yDimention": 85}}, "is yDimention meant to be yDim"),
        ({"gripForce": None, "gripforce": 5}, "is gripforce meant to be gripForce"),
        ({"dimensions": [127, 85, 14]}, "dimensions: expected an object"),
        ({"gripForce": float("nan")}, "gripForce: nan is not a finite number"),
        ({"wells": {"A1": {**WELL, "shape": "oval"}}}, "wells.A1.shape"),
        ({"wells": {"A1": {**WELL, "depth": "deep"}}}, "wells.A1.depth: 'deep' is not a number"),
    ],
)
def test_a_bad_definition_is_refused_by_field(tmp_path, changes, words):
    with pytest.raises(InputError, match=f"mine.json: .*{words}"):
        load([write(tmp_path / "mine.json", **changes)])


@pytest.mark.parametrize(
    ("size", "overrides", "words"),
    [
        ((0.1275, 0.085, 0.02), [], "length_mm.*is it in metres"),
        ((127, 85, 9.7), [], "height_mm: must lie between 11 and 130, not 9.7"),
        ((127, 94, 20), ["gripper.clearance_mm=12"], "too wide for the gripper"),
        ((127, 41, 20), ["devices.gripper.closed_width_mm=40"], "too narrow for the gripper"),
    ],
)
def test_a_plate_that_the_gripper_cannot_take_is_refused(tmp_path, size, overrides, words):
    dimensions = dict(zip(("xDimension", "yDimension", "zDimension"), size))
    with pytest.raises(InputError, match=f"mine.json: labware.mine_0.25ml.*{words}"):
        load([write(tmp_path / "mine.json", dimensions=dimensions)], overrides)


def test_the_built_in_kinds_fit_the_example_holders_and_the_gripper():
    settings = load().robot
    for name in settings.labware:
        settings.check_grip(name)
        assert plan_job(Goal("A", "B", name, fill_ul=20), settings).spill_margin_mm > 0
