"""One cloud in every format gives the same points, and a bad one a clear error."""

import json
import struct

import cv2
import numpy as np
import pytest

from wellplate_placing.cli.cloud_files import read_cloud
from wellplate_placing.cli.main import main
from wellplate_placing.model.errors import InputError

POINTS = np.random.default_rng(0).uniform((-0.3, -0.3, 0.5), (0.3, 0.3, 1), (200, 3)).astype("f4")
STORED = np.vstack([[np.nan] * 3, POINTS[:50], [0, 0, 0], [np.inf, 0, 1], POINTS[50:]]).astype("f4")
LENS = "width: 64\nheight: 48\nD: []\nK: [80, 0, 32, 0, 80, 24, 0, 0, 1]\n"


def text(rows, separator=" "):
    return "".join(separator.join(f"{each:.8g}" for each in row) + "\n" for row in rows).encode()


def pcd(encoding, points=STORED):
    rows = np.column_stack([np.ones(len(points)), points]).astype("<f4")
    header = "# .PCD v0.7\nFIELDS rgb x y z\nSIZE 4 4 4 4\nTYPE F F F F\nCOUNT 1 1 1 1\n"
    header += f"WIDTH {len(rows)}\nHEIGHT 1\nPOINTS {len(rows)}\nDATA {encoding}\n"
    raw = rows.T.tobytes()
    runs = [raw[at : at + 32] for at in range(0, len(raw), 32)]
    packed = b"".join(bytes([len(run) - 1]) + run for run in runs)
    compressed = struct.pack("<II", len(packed), len(raw)) + packed
    body = {"ascii": text(rows), "binary": rows.tobytes(), "binary_compressed": compressed}
    return header.encode() + body[encoding]


def ply(encoding):
    header = f"ply\nformat {encoding} 1.0\nelement vertex {len(STORED)}\n"
    header += "".join(f"property double {axis}\n" for axis in "xyz")
    header += "element face 0\nproperty list uchar int vertex_indices\nend_header\n"
    kind = ">f8" if "big" in encoding else "<f8"
    return header.encode() + (
        text(STORED) if encoding == "ascii" else STORED.astype(kind).tobytes()
    )


FILES = {
    **{f"{each}.pcd": pcd(each) for each in ("ascii", "binary", "binary_compressed")},
    **{f"{each}.ply": ply(each) for each in ("ascii", "binary_little_endian", "binary_big_endian")},
    "windows.pcd": pcd("ascii").replace(b"\n", b"\r\n"),
    "millimetres.pcd": pcd("binary", STORED * 1000),
    "bare.xyz": text(STORED),
    "named.csv": b"Z,Y,X\n" + text(STORED[:, ::-1], ","),
    "spreadsheet.csv": text(STORED, ";").replace(b".", b",").decode().encode("utf-16"),
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_measured_points_in_metres(name, tmp_path):
    (tmp_path / name).write_bytes(FILES[name])
    points, units = read_cloud(tmp_path / name)
    np.testing.assert_allclose(points, POINTS, atol=1e-6)
    assert units == ("mm" if name == "millimetres.pcd" else "m")


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_is_read_or_refused_by_name(name, tmp_path):
    random, path, refused = np.random.default_rng(1), tmp_path / name, 0
    for _ in range(40):
        damaged = bytearray(FILES[name][: random.choice([random.integers(1, 600), 10**6])])
        for at in random.integers(min(len(damaged), 250), size=2):
            damaged[at] = random.integers(256)
        path.write_bytes(damaged)
        try:
            assert np.isfinite(read_cloud(path)[0]).all()
        except InputError as error:
            assert str(error).startswith(str(path))
            refused += 1
    assert refused


@pytest.mark.parametrize(
    ("name", "depth"),
    [("mm.png", np.uint16(800)), ("m.tiff", np.float32(0.8)), ("mm.tiff", np.float32(800))],
)
def test_depth_is_in_millimetres_or_in_metres(name, depth, tmp_path):
    image = np.full((48, 64), depth)
    image[:8] = 0
    cv2.imwrite(str(tmp_path / name), image)
    (tmp_path / "lens.yaml").write_text(LENS)
    points, _ = read_cloud(tmp_path / name, camera_info=tmp_path / "lens.yaml")
    assert len(points) == 40 * 64
    np.testing.assert_allclose(points[0], (-0.32, -0.16, 0.8), atol=1e-6)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "the file is empty"),
        (pcd("ascii", np.empty((0, 3))), "the cloud is empty"),
        (pcd("binary", np.full((99, 3), np.nan)), "only 0 of its 99 points"),
        (pcd("binary", np.ones((99, 3))), "most of its points coincide"),
        (pcd("binary", np.outer(np.linspace(1, 2, 99), (1, 2, 3))), "lie on a line"),
        (pcd("binary")[:-40], "cut short after 200 of 203 points"),
        (pcd("binary").replace(b"POINTS 203", b"POINTS 99999999999"), "POINTS: more than"),
        (pcd("ascii").replace(b"x y z", b"a b c"), "FIELDS: expected x, y and z"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_an_empty_or_degenerate_cloud_gets_one_clear_line(content, words, tmp_path, capsys):
    (tmp_path / "scan.pcd").write_bytes(content)
    assert main(["locate", str(tmp_path / "scan.pcd")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "scan.pcd" in line
    assert words in line


def test_a_bare_table_has_a_plane_and_no_objects(tmp_path, capsys):
    points = np.random.default_rng(2).uniform((-0.3, -0.3, 0.7), (0.3, 0.3, 0.701), (3000, 3))
    (tmp_path / "table.pcd").write_bytes(pcd("binary", points))
    assert main(["locate", str(tmp_path / "table.pcd"), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["plane"] == pytest.approx([0, 0, -1, 0.7005], abs=3e-4)
    assert result["objects"] == []
