"""`wellplate calibrate`, from sample files to settings files."""

import json
import math

import calibration_samples as truth
import pytest

from wellplate_placing.calibration.overlay import pose_settings, write_overlay
from wellplate_placing.calibration.samples import (
    write_handeye_samples,
    write_payload_samples,
    write_pocket_samples,
)
from wellplate_placing.cli.main import main
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.loading import load
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.settings import Offset


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_payload_samples(tmp_path / "payload.csv", truth.payload_samples())
    write_pocket_samples(tmp_path / "pocket.csv", truth.pocket_samples())
    for camera in truth.CAMERAS:
        write_handeye_samples(tmp_path / f"{camera}.csv", truth.handeye_samples(camera))

    def calibrate(line, refusal=""):
        code = main(["calibrate", *line.split(), "--json"])
        out, err = capsys.readouterr()
        assert (code, len(err.splitlines())) == ((2, 1) if refusal else (0, 0)), err
        assert refusal in err
        return json.loads(out) if out else None

    return calibrate


def test_all_calibrations_gather_in_one_settings_file(run, tmp_path):
    out = tmp_path / "cell.yaml"
    original = "# Our cell\nversion: 1\ncamera:\n  min_frames: 12  # the lamp flickers\n"
    out.write_text(original)
    result = run("payload payload.csv --out cell.yaml")
    assert result["mass_kg"] == pytest.approx(truth.MASS, abs=0.005)
    assert result["centre_m"] == pytest.approx(truth.CENTRE, abs=0.001)
    for camera in truth.CAMERAS:
        run(f"handeye {camera}.csv --camera {camera} --out cell.yaml")
    run("pocket pocket.csv --holder B --out cell.yaml")

    robot = load([out]).robot
    assert robot.tool.mass_kg == pytest.approx(truth.MASS, abs=0.005)
    for found, true in (
        (robot.camera.pose, truth.CAMERAS["fixed"]),
        (robot.wrist_camera.pose, truth.CAMERAS["wrist"]),
        (robot.holders["B"].holder_T_marker, truth.HOLDER_T_MARKER),
    ):
        assert found.distance_to(true) < 0.003 and found.angle_to(true) < 0.005
    assert robot.holders["A"] == load().robot.holders["A"]
    assert out.read_text().startswith(original)
    assert (tmp_path / "cell.yaml.1.bak").read_text() == original


def test_pocket_keeps_the_users_own_holders(run, tmp_path):
    own = tmp_path / "own.yaml"
    own.write_text("version: 1\nholders:\n  reader: {marker_id: 7}\n  010: {marker_id: 8}\n")
    run("pocket pocket.csv --holder reader", refusal="no reader; choose from A, B")
    run("pocket pocket.csv --holder 010 --settings own.yaml --out new.yaml")
    run("pocket pocket.csv --holder 010 --out own.yaml")
    holders = load([own]).robot.holders
    assert holders == load([tmp_path / "new.yaml"]).robot.holders
    assert [holder.marker_id for holder in holders.values()] == [7, 8]
    assert "  reader: {marker_id: 7}\n" in own.read_text()


def test_poor_data_are_reported_but_not_saved(run, tmp_path):
    result = run("handeye wrist.csv --camera fixed --out cell.yaml", refusal="wrist.csv: refused")
    assert result["problems"] and len(result["residuals"]) == 20
    assert not (tmp_path / "cell.yaml").exists()


@pytest.mark.parametrize(
    ("out", "refusal"),
    [
        ("payload.csv", "would overwrite the samples"),
        ("wrist.csv", "expected settings"),
        (".", "not a file"),
        ("no/cell.yaml", "cannot be written"),
    ],
)
def test_other_files_are_not_overwritten(run, tmp_path, out, refusal):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    run(f"payload payload.csv --out {out}", refusal)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("tool: {mass_kg: 1}  # a", "tool: {mass_kg: 1, centre_mm: [1, 2, 3]}  # a\n"),
        ("tool: {}\n", "tool: {centre_mm: [1, 2, 3]}\n"),
        ("tool:\n# b\nmethod: simple\n", "tool: {centre_mm: [1, 2, 3]}\n# b\nmethod: simple\n"),
        (
            "tool:\n    centre_mm:\n    - 0\n    - 9\n# c\n",
            "tool:\n    centre_mm: [1, 2, 3]\n# c\n",
        ),
        (
            "tool:\n mass_kg: 1 # µ\n\n# d\n",
            "tool:\n mass_kg: 1 # µ\n centre_mm: [1, 2, 3]\n\n# d\n",
        ),
    ],
)
def test_a_settings_file_keeps_its_form(tmp_path, before, after):
    path = tmp_path / "cell.yaml"
    path.write_text(f"version: 1\n{before}", encoding="utf-8")
    write_overlay(path, {"tool": {"centre_mm": [1, 2, 3]}})
    assert path.read_text(encoding="utf-8") == f"version: 1\n{after}"


def test_an_edit_that_would_reach_other_values_is_refused(tmp_path):
    path = tmp_path / "cell.yaml"
    path.write_text("version: 1\nholders:\n  A: &a {marker_id: 1}\n  B: {<<: *a, marker_id: 2}\n")
    with pytest.raises(InputError, match="anchors"):
        write_overlay(path, {"holders": {"A": {"marker_yaw_deg": 3}}})


def test_a_pose_at_the_gimbal_lock_is_saved_rightly():
    pose = Pose.from_quaternion((0, 0, 0), (0.5, 0.5, -0.5, 0.5))
    assert abs(pose.pitch) == pytest.approx(math.pi / 2)
    assert Offset(**pose_settings(pose)).pose.angle_to(pose) < 1e-4


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
        lambda text: ("Payload, Monday\n\n" + text.upper().replace(",", "\t") + "\t\t\n").encode(),
        lambda text: ("# " + text.replace(",", "  ")).encode(),
    ],
)
def test_a_table_may_come_from_a_spreadsheet(run, tmp_path, save):
    (tmp_path / "saved.csv").write_bytes(save((tmp_path / "payload.csv").read_text()))
    assert run("payload saved.csv")["centre_m"] == run("payload payload.csv")["centre_m"]


@pytest.mark.parametrize(
    ("line", "cell", "value", "refusal"),
    [
        (0, 0, "x", "line 1: the header lacks gripper_x"),
        (2, 1, "nan", "line 3: gripper_y: expected a number, found 'nan'"),
        (2, 0, "#N/A", "line 3: gripper_x: expected a number, found '#N/A'"),
        (2, 1, "0,5", "line 3: 15 values for 14 columns"),
        (2, 1, "450", "line 3: gripper_x..gripper_z: 450 m away; positions are in metres"),
        (2, 13, "90", "line 3: marker_qx..marker_qw: not a unit quaternion"),
    ],
)
def test_a_bad_cell_is_named(run, tmp_path, line, cell, value, refusal):
    rows = [row.split(",") for row in (tmp_path / "wrist.csv").read_text().splitlines()]
    rows[line][cell] = value
    (tmp_path / "bad.csv").write_text("\n".join(map(",".join, rows)))
    run("handeye bad.csv --camera wrist", f"bad.csv: {refusal}")


def test_the_noisy_real_set_is_refused_with_its_outlier_named(run, data, tmp_path):
    (tmp_path / "pairs").symlink_to(data / "handeye/jhu-camodocal")
    result = run("handeye pairs/TransformPairsInput.yml --camera fixed", refusal="pair 36")
    assert result["outliers"] == ["pair 36"]
