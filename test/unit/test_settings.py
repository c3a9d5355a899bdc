"""Settings files, `wellplate check` and the flags of `wellplate bench placing`."""

import json

import pytest

from wellplate_placing.cli.main import main
from wellplate_placing.model import urdf
from wellplate_placing.model.loading import load
from wellplate_placing.model.resources import resource


def run(capsys, *arguments):
    code = main([str(each) for each in arguments])
    output = capsys.readouterr()
    return code, output.out, output.err


def assert_refused(capsys, arguments, *words):
    code, out, err = run(capsys, *arguments)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert all(word in err for word in words), err


def test_what_check_prints_loads_as_the_same_settings(capsys, tmp_path):
    code, out, _ = run(capsys, "check", resource("config/holders.yaml"), "--set", "method=simple")
    (tmp_path / "all.yaml").write_text(out)
    assert code == 0
    assert load([tmp_path / "all.yaml"]) == load(overrides=["method=simple"])


def test_the_simulators_defaults_are_the_fixed_ones(capsys):
    sim = json.loads(run(capsys, "check", "--json")[1])["sim"]
    fixed = {
        "holder_mass_kg": 0.25,
        "table_friction": 0.4,
        "plate_friction": 0.25,
        "plate_mass_kg": None,  # the labware's, which is 0.06 for the default
        "groove_height_mm": 1.4,
        "latency_ms": 15,
        "pose_noise_mm": 0,
        "pose_noise_deg": 0,
        "markers": True,
        "force_sensor": True,
    }
    assert {key: sim[key] for key in fixed} == fixed


def test_the_default_tool_is_the_urdfs():
    poses, tool = urdf.tool_poses(0.083), load().robot.tool
    links = [urdf.links()[name] for name in poses]
    moment = sum(link.mass * poses[link.name].apply(link.centre_of_mass) for link in links)
    assert sum(link.mass for link in links) == pytest.approx(tool.mass_kg)
    centre = poses[urdf.FORCE_SENSOR].inverse().apply(moment / tool.mass_kg)
    assert centre * 1000 == pytest.approx(tool.centre_mm, abs=0.2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_users_holders_replace_the_examples(tmp_path, encoding):
    text = "version: 1\r\nholders:\r\n  kühler: {marker_id: 010}\r\n  no: {marker_id: 3}\r\n"
    (tmp_path / "cell.yaml").write_bytes(text.encode(encoding))
    holders = load([tmp_path / "cell.yaml"]).robot.holders
    assert {name: holder.marker_id for name, holder in holders.items()} == {"kühler": 10, "no": 3}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "version: 1"),
        ("method: simple", "version: missing"),
        ("version: 2", "reads 1, not 2"),
        ("version: 1\nforce: {max_forse_n: 3}", "did you mean max_force_n?"),
        ("version: 1\nforce: {max_force_n: 300}", "force.max_force_n"),
        ("version: 1\nforce: {max_force_n: .nan}", "force.max_force_n"),
        ("version: 1\nforce: {max_force_n: 0.7}", "more than force.max_force_n"),
        ("version: 1\nforce: 3", "force"),
        ("version: 1\nsim: [1]", "sim"),
        ("version: 1\ncamera: {position_mm: [0.9, 0, 0.6]}", "is it in metres?"),
        ("version: 1\ncamera: {dictionary: DICT_9X9}", "camera.dictionary"),
        ("version: 1\nholders: {a: {marker_id: 60}}", "DICT_4X4_50"),
        ("version: 1\nholders: {a: {marker_id: 1}, b: {marker_id: 1}}", "a and b both"),
        ("version: 1\nholders: {a: {marker_id: 40}}", "40 stands twice"),
        ("version: 1\nholders: {a b: {marker_id: 1}}", "no space"),
        ("version: 1\nholders: {a: {}}", "holders.a.marker_id"),
        ("version: 1\nfingers: {network: nowhere.npz}", "fingers.network"),
        ("version: 1\nmethod: a\nmethod: b", "line 3: method is given twice"),
        ("version: 1\nforce: [", "line 2"),
        ("version: 1\nx: !!python/object/apply:os.getcwd []", "line 2"),
    ],
)
def test_a_bad_file_is_named_with_field_and_cause(capsys, tmp_path, text, words):
    (tmp_path / "mine.yaml").write_text(text)
    assert_refused(capsys, ["check", tmp_path / "mine.yaml"], "mine.yaml", words)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--trials", "0"], "--trials"),
        (["--seed", "-1"], "--seed"),
        (["--method", "best"], "--method"),
        (["--set", "sim.pose_noise=3"], "pose_noise_mm"),
        (["--set", "oops"], "KEY=VALUE"),
        (["--vary", "force.max_force_n=1..2"], "expected such as sim."),
        (["--vary", "sim.latency_ms=60..0"], "the lower end first"),
        (["--vary", "sim.latency_ms=0..900"], "sim.latency_ms"),
        (["--vary", "sim.markers=true..false"], "a number's range"),
        (["--labware", "plate96"], "did you mean plate_96?"),
        (["--trials", "2", "--set", "holders.A.pocket_width_mm=80"], "larger than the pocket"),
    ],
)
def test_the_benchmark_refuses_bad_flags(capsys, flags, words):
    assert_refused(capsys, ["bench", "placing", *flags], words)


@pytest.mark.long
def test_the_benchmark_seats_labware_from_a_file(capsys, tmp_path):
    (tmp_path / "deep.yaml").write_text(
        "version: 1\nlabware:\n  deep: {length_mm: 127.5, width_mm: 85.4, height_mm: 44}"
    )
    flags = ["--trials", 1, "--seed", 3, "--labware", tmp_path / "deep.yaml", "--json"]
    flags += ["--set", "sim.world=ideal"]  # not IDEAL_FLAGS: the benchmark is to calibrate
    summary = json.loads(run(capsys, "bench", "placing", *flags)[1])
    counts = [
        summary[key] for key in ("trials", "seated", "first_try", "false_successes", "dropped")
    ]
    assert (summary["labware"], counts, summary["errors"]) == ("deep", [1, 1, 1, 0, 0], {})
    times = [summary[f"{name}_s"]["mean"] for name in ("contact_time", "pick_to_release")]
    assert 0 < times[0] < times[1] < summary["cycle_time_s"]["max"]
    assert [each["error"] for each in summary["calibrations"]] == [""]
    assert 0.5 < summary["peak_force_n"]["max"] < 6
    assert summary["holder_shift_mm"]["mean"] < 2
    assert summary["holder_turn_deg"]["mean"] < 1


def test_an_error_does_not_pass_escape_codes_on(tmp_path, capsys):
    assert main(["check", str(tmp_path / "\x1b[2J.yaml")]) == 2
    assert "\\x1b[2J.yaml" in capsys.readouterr().err
