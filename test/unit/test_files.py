"""Files as people save them, and the limits on what is read."""

import io
import json
import os
import pickle
import struct
import subprocess
import sys
import unicodedata
import zipfile
import zlib

import cv2
import numpy as np
import pytest

from wellplate_placing.cli.images import read_rgb, write_rgb
from wellplate_placing.cli.main import main
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.files import parse_number
from wellplate_placing.model.loading import from_dict, load
from wellplate_placing.model.resources import resource
from wellplate_placing.model.trees import parse_yaml

CELL = """\
version: 1
holders:
  kühler: {marker_id: 10, marker_position_mm: [0.001, -95, -2], labware: tief}
labware:
  tief:
    length_mm: 127.5
    width_mm: 85
    height_mm: 44
    mass_kg: 0.125
"""
LENS = "K: [610.5, 0, 321, 0, 612, 239.5, 0, 0, 1]\nD: [0.001, 0, 0, 0]  # für\n"
PAYLOAD = "fx,fy,fz,tx,ty,tz,r11,r12,r13,r21,r22,r23,r31,r32,r33,note\n"
PAYLOAD += "0,0,-5,0.001,0,0,1,0,0,0,1,0,0,0,1,für\n"
LABELS = 'file,background_file,kind,x1,y1,x2,y2,note\nä.png,,edge,0.001,2,3,4,"two\nlines"\n'
PLATE = """{"schemaVersion": 2, "parameters": {"loadName": "tüte"}, "wells": {},
"metadata": {"displayCategory": "wellPlate"}, "cornerOffsetFromSlot": {"x": 0.001},
"dimensions": {"xDimension": 127, "yDimension": 85, "zDimension": 14}}"""
KINDS = {
    "cell.yaml": CELL,
    "lens.yaml": LENS,
    "payload.csv": PAYLOAD,
    "labels.csv": LABELS,
    "plate.json": PLATE,
    "moves.csv": "source,target\nkühler,B\n",
    "gel.optics.yaml": resource("config/tactile/network.optics.yaml").read_text(),
}
SAVINGS = (
    lambda text: text.encode("utf-8-sig"),
    lambda text: text.encode("utf-16"),
    lambda text: text.encode("utf-16-be"),
    lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    lambda text: unicodedata.normalize("NFD", text).replace("\n", "\r").encode(),
    lambda text: text.replace("0.001", "1e-3").replace(": ", ":\N{NO-BREAK SPACE}").encode(),
    lambda text: text.replace("0.001", '"0.001"').encode(),
    lambda text: text.replace("0.001", '"0,001"').encode(),
)


def check(capsys, path, content=None):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    code = main(["check", "--json", str(path)])
    out, err = capsys.readouterr()
    if code:
        assert (code, out, err.count("\n")) == (2, "", 1)
        assert path.name in err
    return err if code else json.loads(out)


@pytest.mark.parametrize("name", KINDS)
def test_every_way_of_saving_gives_the_same_result(capsys, tmp_path, name):
    expected = check(capsys, tmp_path / name, KINDS[name])
    assert isinstance(expected, dict), expected
    for save in SAVINGS:
        assert check(capsys, tmp_path / name, save(KINDS[name])) == expected


def test_accented_names_reach_the_nodes_in_any_locale(tmp_path):
    path = tmp_path / "zelle_ä.yaml"
    path.write_text(unicodedata.normalize("NFD", CELL), encoding="utf-8")
    command = [sys.executable, "-m", "wellplate_placing", "check", "--json", str(path)]
    command += ["--set=holders.ku\u0308hler.marker_id=7"]
    printed = subprocess.check_output(command, env={**os.environ, "LC_ALL": "C"})
    holders = from_dict(json.loads(printed.decode("ascii"))).robot.holders
    assert {name: each.marker_id for name, each in holders.items()} == {"k\u00fchler": 7}


def test_a_named_file_is_found_however_its_accents_are_stored(tmp_path):
    (tmp_path / "tu\u0308te.json").write_text(PLATE, encoding="utf-8")
    (tmp_path / "cell.yaml").write_bytes("version: 1\nlabware: {p: tu\u0308te.json}".encode())
    assert load([tmp_path / "cell.yaml"]).robot.labware["p"].length_mm == 127


@pytest.mark.parametrize(
    ("text", "number"),
    [("1e-3", 0.001), ("127,76", 127.76), ("0,125", 0.125), ("\u22122", -2), (" +.5 ", 0.5)],
)
def test_numbers_as_people_type_them(text, number):
    assert parse_number(text) == number


@pytest.mark.parametrize("text", ["1,500", "1.234,5", "1_0", "nan", "inf", "1e999", "5 mm", ""])
def test_doubtful_numbers_are_refused(text):
    with pytest.raises(ValueError, match=r"ambiguous|not a"):
        parse_number(text)


def test_yaml_does_not_reinterpret_what_was_typed():
    tree = parse_yaml("{on: 1:30, 1: 2024-01-02, a: -010, b: [1,5,2], c: [1,0,0, 0,1,0]}", "")
    assert tree == {
        "on": "1:30",
        "1": "2024-01-02",
        "a": -10,
        "b": [1, 5, 2],
        "c": [1, 0, 0, 0, 1, 0],
    }


def test_an_override_changes_only_one_of_two_aliases(tmp_path):
    path = tmp_path / "cell.yaml"
    path.write_text(
        "version: 1\nlabware: {a: &p {length_mm: 99, width_mm: 80, height_mm: 20}, b: *p}"
    )
    labware = load([path], ["labware.a.height_mm=30"]).robot.labware
    assert (labware["a"].height_mm, labware["b"].height_mm) == (30, 20)


PLATE_96 = "labware:\n  plate_96: "


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("simm: {}", "did you mean sim?"),
        ("max_force_n: 3", "did you mean force.max_force_n?"),
        ("method: PUBLISHD", "did you mean published?"),
        ("holders: {\u00fc: {marker_id: 1}, u\u0308: {marker_id: 2}}", "is given twice"),
        ('holders: {"a\\e[2J": {marker_id: 1}}', "printable"),
        ('labware: {p: "a\\0.json"}', "not a file's name"),
        ('labware: {p: "\\ud800.json"}', "not a file's name"),
        ("force:\n\tmax_force_n: 3", "not a tab"),
        ("force:\n  max_force_n: 1,500", "force.max_force_n: the comma in 1,500 is ambiguous"),
        ("force: {max_force_n: 1,5}", "line 2: the comma in 1,5 is ambiguous"),
        ("tool: {centre_mm: [24,1, 56]}", "line 2: the comma in 24,1 is ambiguous"),
        ("tool: {centre_mm: [0, true, 56]}", "true is not a number"),
        ("tool: {centre_mm: [0, .inf, 56]}", "not a finite number"),
        ("tool: {centre_mm: [0, -0.024, 0.056]}", "is it in metres?"),
        ("tool: {mass_kg: 550}", "is it in grams?"),
        ("wrist_camera: {position_mm: [0.05, 0, 0.03]}", "is it in metres?"),
        ("motion: {speed_mm_s: 0.4}", "is it in metres?"),
        ("force: {timeout_s: 100}", "is it in milliseconds?"),
        ("fingers: {stiffness: {slide_n_per_mm: 134}}", "newtons per metre"),
        ("force: {max_force_n: 15}", "below devices.arm.collision_force_n"),
        ("force: {timeout_s: 0.02, rate_hz: 50}", "two periods"),
        ("force: {filter_s: 0.01}", "may oscillate"),
        ("force: {max_travel_mm: 30}", "further than force.max_travel_mm"),
        ("motion: {speed_mm_s: 50, near_speed_mm_s: 60}", "more than speed_mm_s"),
        ("motion: {margin_mm: 40}", "lift_mm must be more"),
        ("motion: {margin_mm: 15}", "placing.default.hover_mm"),
        ("placing: {default: {regression_mm: 40}}", "below entry_back_mm"),
        ("placing: {default: {yaw_deg: 0.5}}", "tail_in_deg is more"),
        ("cell: {table_height_mm: 400}", "below table_height_mm"),
        ("cell: {park: {position_mm: [3000, 0, 330]}}", "reach"),
        ("cell: {obstacles: {a: {position_mm: [300, 0, 300], size_mm: [9, 9, 99]}}}", "inside"),
        ("devices: {gripper: {open_width_mm: 95}}", "labware.plate_96: too wide"),
        ("holders: {a: {marker_id: 1, pocket_width_mm: 85.4, labware: slas_96}}", "larger than"),
        ("holders: {a: {marker_id: 1, pocket_length_mm: 86}}", "less than pocket_width_mm"),
        ("holders: {a: {marker_id: 1, marker_position_mm: [30, 0, 0]}}", "in the pocket"),
        (PLATE_96 + "{mass_kg: 0.4, max_grip_force_n: 3}", "cannot hold"),
        (PLATE_96 + "{well: {volume_ul: 2000}}", "more than size_mm and depth_mm hold"),
        (PLATE_96 + "{well: {depth_mm: 40}}", "more than height_mm"),
        (PLATE_96 + "{well: {size_mm: [7, 100]}}", "more than length_mm"),
    ],
)
def test_slips_and_contradictions_are_refused_by_name(tmp_path, text, words):
    (tmp_path / "mine.yaml").write_bytes(f"version: 1\n{text}".encode())
    with pytest.raises(InputError, match=r"mine\.yaml: ") as refusal:
        load([tmp_path / "mine.yaml"])
    assert words in str(refusal.value)


def test_a_low_speed_also_holds_near_the_holders():
    assert load(overrides=["motion.speed_mm_s=50"]).robot.motion.near_speed_mm_s == 50


def laughs(repeat):
    lines = [f"a{n + 1}: &a{n + 1} {repeat.format(', '.join([f'*a{n}'] * 9))}" for n in range(12)]
    return "\n".join(["a0: &a0 {x: 1}", *lines])


def png_header(width, height):
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    header = b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 0, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n" + chunk(header) + chunk(b"IDAT" + zlib.compress(bytes(9)))


def npz(content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("format_version.npy", content)
    return packed.getvalue()


def npy_header(kind, shape):
    header = io.BytesIO()
    fields = {"descr": kind, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(header, fields)
    return header.getvalue()


NOISE = np.random.RandomState(0).randint(0, 256, (64, 64, 3), np.uint8)
TOO_MUCH = {
    "aliases.yaml": (laughs("[{}]"), "more than 50000 values"),
    "merges.yaml": (laughs("{{<<: [{}]}}"), "more than 50000 values"),
    "lens_aliases.yaml": (LENS + laughs("[{}]"), "more than 50000 values"),
    "loop.yaml": ("a: &a [*a]", "stands inside itself"),
    "deep.yaml": ("a: " + "[" * 5000, "nested more than 32 deep"),
    "deep.json": ("[" * 100_000, "nested more than 32 deep"),
    "deep_enough.json": ("[" * 40 + "]" * 40, "nested more than 32 deep"),
    "large.yaml": ("#" * 500_001, "larger than 0.5 MB"),
    "long.csv": (PAYLOAD + "\n" * 200_000, "more than 200000 lines"),
    "digits.yaml": ("version: " + "9" * 400, "more than 30 digits"),
    "twice.json": (PLATE.replace('"wells"', '"dimensions"'), "dimensions is given twice"),
    "comment.json": ("// mine\n" + PLATE, "line 1: not JSON"),
    "header.csv": (PAYLOAD.splitlines()[0], "no rows"),
    "cut.json": (PLATE[:-9], "line 3: not JSON"),
    "mixed.yaml": (CELL.encode() + b"# \xfc", "line 10: not UTF-8"),
    "large.png": (png_header(9000, 9000), "more than 65 million pixels"),
    "vast.png": (png_header(99_000, 99_000), "more than 65 million pixels"),
    "cut.png": (cv2.imencode(".png", NOISE)[1].tobytes()[:999], "cut short"),
    "cut.jpg": (cv2.imencode(".jpg", NOISE)[1].tobytes()[:1999], "cut short"),
    "text.png": ("%!PS-Adobe-3.0\n%%BoundingBox: 0 0 9 9\n", "not an image"),
    "zeros.npz": (npz(bytes(2_000_000)), "larger than 1 MB when unpacked"),
    "claim.npz": (npz(npy_header("<f8", (10**6, 10**6))), "not an .npz file of plain arrays"),
}


@pytest.mark.parametrize("name", TOO_MUCH)
def test_what_is_beyond_a_limit_or_damaged_is_refused(capfd, tmp_path, name):
    content, words = TOO_MUCH[name]
    assert words in check(capfd, tmp_path / name, content)


@pytest.mark.parametrize("name", ["a.yaml", "a.csv", "a.png", "a.npz"])
def test_only_regular_files_of_bounded_size_are_opened(capsys, tmp_path, name):
    path = tmp_path / name
    os.mkfifo(path)
    assert "is a pipe or a device" in check(capsys, path)
    path.unlink()
    path.mkdir()
    assert "is a directory" in check(capsys, path)
    path.rmdir()
    with path.open("wb") as file:
        file.truncate(10**9)  # sparse
    assert "larger than" in check(capsys, path)


def test_no_file_runs_code(capsys, tmp_path):
    trace = tmp_path / "ran"

    class Runs:
        def __reduce__(self):
            return os.mkdir, (str(trace),)

    tag = f"x: !!python/object/apply:os.mkdir [{trace}]\n"
    for name in ("cell.yaml", "lens.yaml", "gel.optics.yaml"):
        assert "tags such as" in check(capsys, tmp_path / name, KINDS[name] + tag)
    for content in (pickle.dumps(Runs()), npz(npy_header("|O", ()) + pickle.dumps(Runs()))):
        assert "plain arrays" in check(capsys, tmp_path / "network.npz", content)
    assert not trace.exists()


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    write_rgb(tmp_path / "a.png", NOISE)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match=r"a\.png: cannot be written: No space"):
        write_rgb(tmp_path / "a.png", NOISE[:9])
    assert np.array_equal(read_rgb(tmp_path / "a.png"), NOISE)
    assert os.listdir(tmp_path) == ["a.png"]
