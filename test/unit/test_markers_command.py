import json

import numpy as np
import pytest

from wellplate_placing.bench.markers import Scene, photograph
from wellplate_placing.cli.images import read_rgb, write_rgb
from wellplate_placing.cli.main import main
from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.pose import Pose

CAMERA = Intrinsics(np.array([[400, 0, 160], [0, 400, 120], [0, 0, 1.0]]), np.zeros(5), 320, 240)
CAMERA_INFO = "width: 320\nheight: 240\nD: []\nK: [400, 0, 160, 0, 400, 120, 0, 0, 1]\n"
POSES = [Pose.from_rpy((x, 0.01, 0.3), roll=2.4, yaw=0.3) for x in (-0.06, 0.06)]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    image = Scene(CAMERA, 0.05, [(5, pose) for pose in POSES]).render()
    write_rgb(tmp_path / "frame.png", photograph(image, np.random.default_rng(0)))
    (tmp_path / "camera.yaml").write_text(CAMERA_INFO)
    (tmp_path / "other.yaml").write_text(CAMERA_INFO.replace("320", "640"))


def detect(options):
    return main(["markers", "detect", "frame.png", "--size-mm", "50", *options.split()])


def test_poses_duplicates_and_picture(capsys, tmp_path):
    assert detect("--dictionary DICT_4X4_50 --camera-info camera.yaml --picture o.png --json") == 0
    result = json.loads(capsys.readouterr().out)
    assert result["duplicate_ids"] == [5]
    assert len(result["markers"]) == 2
    for marker, truth in zip(result["markers"], POSES):
        pose = Pose.from_quaternion(marker["position_m"], marker["quaternion_xyzw"])
        assert pose.distance_to(truth) < 3e-4
        assert pose.angle_to(truth) < 0.005
        assert marker["ambiguous"] is False
    assert (read_rgb(tmp_path / "o.png") != read_rgb(tmp_path / "frame.png")).any()


def test_without_intrinsics_there_are_only_corners(capsys):
    assert detect("--json") == 0
    assert set(json.loads(capsys.readouterr().out)["markers"][0]) == {"id", "corners_px"}


def test_finding_nothing_is_no_error(capsys):
    assert detect("--dictionary DICT_6X6_50") == 0
    assert "no DICT_6X6_50 marker" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--size-mm 0", "millimetres above 0"),
        ("--size-mm nan", "millimetres above 0"),
        ("--dictionary 4x4", "DICT_4X4_50"),
        ("--camera-info absent.yaml", "absent.yaml: No such file"),
        ("--camera-info frame.png", "frame.png"),
        ("--camera-info other.yaml", "calibrated for 640x240 pixels, but frame.png has 320x240"),
        ("--picture frame.png", "would overwrite"),
    ],
)
def test_bad_input_exits_2_with_one_line(options, cause, capsys):
    assert detect(options) == 2
    output = capsys.readouterr()
    assert output.out == ""
    assert cause in output.err
    assert output.err.count("\n") == 1
