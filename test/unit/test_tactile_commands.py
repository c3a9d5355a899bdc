import json
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from wellplate_placing.bench import tactile as bench
from wellplate_placing.bench.tactile_labels import LabelledFrame
from wellplate_placing.cli.images import read_rgb, write_rgb
from wellplate_placing.cli.main import main
from wellplate_placing.sim.gel import GelRenderer, Press
from wellplate_placing.tactile.contrast import position_grid
from wellplate_placing.tactile.optics import Optics
from wellplate_placing.training import calibrate
from wellplate_placing.training.fit_optics import shade

GEL = GelRenderer(seed=0)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, image in {
        "background": GEL.render(None, 0),
        "plate": GEL.render(Press(0, 0, 0.5), 1),
        "faint": GEL.render(Press(0, 0.2, 0.1), 1),
        "dark": GEL.render(None, 0) // 10,
        "small": GEL.render(None, 0)[::2, ::2],
    }.items():
        write_rgb(tmp_path / f"{name}.png", image)
    (tmp_path / "labels.csv").write_text(
        "file,background_file,kind,x1,y1,x2,y2\n"
        "plate.png,background.png,edge,0,120,319,120\n"
        "background.png,,none\n"
    )


def write_balls(folder):
    """Twelve presses of a ball 8 mm across."""
    folder.mkdir()
    optics, positions = Optics.shipped(), position_grid(320, 240)
    resting, response = optics.resting_colour(positions), optics.response(positions)
    write_rgb(folder / "background.png", resting.astype(np.uint8))
    pixels = np.dstack(np.meshgrid(np.arange(320), np.arange(240)))
    for index in range(12):
        inward = (70 + 60 * (index % 4), 60 + 60 * (index // 4)) - pixels
        distance = np.linalg.norm(inward, axis=2, keepdims=True)
        slopes = inward / np.sqrt(63**2 - np.minimum(distance, 30) ** 2)
        slopes *= np.exp(-np.maximum(distance - 30, 0) / 4)
        image = np.clip(resting + shade(response, slopes), 0, 255)
        write_rgb(folder / f"{index}.png", image.astype(np.uint8))


def run(command, capsys):
    assert main([*command.split(), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_edge_and_picture(capsys, tmp_path):
    result = run("tactile edge plate.png --background background.png --picture seen.png", capsys)
    assert result["edge"][1::2] == pytest.approx([120, 120], abs=2)
    assert result["doubtful_edge"] is None
    assert read_rgb(tmp_path / "seen.png")[118:124, 160].min(axis=1).max() > 200


def test_a_doubtful_line_is_not_the_edge(capsys):
    result = run("tactile edge faint.png --background background.png", capsys)
    assert result["edge"] is None and len(result["doubtful_edge"]) == 4


def test_calibrated_weights_can_be_used(capsys, tmp_path, monkeypatch):
    monkeypatch.setattr(calibrate, "calibrate", partial(calibrate.calibrate, steps=450))
    write_balls(tmp_path / "balls")
    assert main(["calibrate", "tactile", "balls", "--ball-mm", "2", "--out", "own.npz"]) == 2
    assert "as wide as the ball" in capsys.readouterr().err

    assert (
        main(["calibrate", "tactile", "balls", "--ball-mm", "8", "--out", "own.npz", "--json"]) == 0
    )
    output = capsys.readouterr()
    assert json.loads(output.out)["depth_error_at_circle_mm"] < 0.05
    assert "second pass" in output.err
    assert (tmp_path / "own.optics.yaml").is_file()
    assert run("tactile edge plate.png --background background.png --network own.npz", capsys)[
        "edge"
    ]


@pytest.mark.long
def test_bench(capsys, monkeypatch):
    monkeypatch.setattr(bench, "measure_rendered", partial(bench.measure_rendered, sensors=1))
    monkeypatch.setattr(bench, "measure_speed", partial(bench.measure_speed, rounds=1))
    assert main(["bench", "tactile", "."]) == 0
    text = capsys.readouterr().out
    for part in ("found 1 of 1", "false edges in 0 of 1", "lost in 0 of 20", "times as long"):
        assert part in text


def test_found_means_near_the_label_in_angle_and_place():
    label = LabelledFrame(Path(), Path(), "edge", (0, 100, 200, 100))
    assert label.error_deg((300, 110, 100, 105)) == pytest.approx(1.432, abs=0.001)
    assert label.error_deg((0, 94, 200, 106)) is None
    assert label.error_deg((0, 126, 200, 126)) is None


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("tactile edge lost.png --background background.png", "lost.png: No such file"),
        ("tactile edge labels.csv --background background.png", "labels.csv: not an image"),
        ("tactile edge small.png --background background.png", "small.png: size"),
        ("tactile edge plate.png --background dark.png", "dark.png: background: too dark"),
        ("tactile edge plate.png --background plate.png --network dark.png", "not an .npz"),
        ("tactile edge plate.png --background plate.png --picture seen.txt", "must end in"),
        ("calibrate tactile lost --ball-mm 5 --out own.npz", "lost: No such file"),
        ("calibrate tactile . --ball-mm nan --out own.npz", "0.5 to 100"),
        ("calibrate tactile . --ball-mm 5 --out lost/own.npz", "--out"),
        ("calibrate tactile . --ball-mm 5 --out own.npz", "small.png: size"),
        ("bench tactile lost", "labels.csv: No such file"),
    ],
)
def test_bad_input(command, cause, capsys):
    assert main(command.split()) == 2
    output = capsys.readouterr()
    assert cause in output.err and output.err.count("\n") == 1 and not output.out


def test_edges_are_not_taken_for_balls(capsys, tmp_path):
    (tmp_path / "small.png").unlink()
    assert main(["calibrate", "tactile", ".", "--ball-mm", "5", "--out", "own.npz"]) == 2
    assert "found a ball in 0 of 3" in capsys.readouterr().err


def test_other_commands_do_not_wait_for_torch():
    script = f"import sys; sys.path = {sys.path}; import {main.__module__}; print(*sys.modules)"
    assert b"torch" not in subprocess.check_output([sys.executable, "-c", script]).split()
