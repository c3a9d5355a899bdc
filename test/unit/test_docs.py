"""The README, the docs and each command's --help tell the truth about the commands.

A page needs no markup for this. A word in capitals is a placeholder. Where a command is run, a
YAML or CSV file that it reads is the last such block above it; other inputs are made up here.
"""

import json
import re
from datetime import date, datetime, timedelta
from pathlib import Path
from xml.etree import ElementTree

import calibration_samples as truth
import cv2
import manual
import numpy as np
import pytest
from manual import PAGES, PLACEHOLDER, ROOT, Command

from wellplate_placing.bench.markers import Scene
from wellplate_placing.calibration import samples, stiffness
from wellplate_placing.cli.images import write_rgb
from wellplate_placing.cli.main import build_parser, main
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.loading import load
from wellplate_placing.model.pose import Pose
from wellplate_placing.records import store
from wellplate_placing.records.format import Record
from wellplate_placing.sim.gel import GelRenderer, Press
from wellplate_placing.vision.camera_info import read_camera_info

PARSERS = [parser for parser, is_command in manual.parsers(build_parser()) if is_command]
COMMANDS = [each for page in PAGES for each in manual.commands_of(page)]
COMMANDS += [each for parser in PARSERS for each in manual.examples_of(parser)]
# These need a cell or minutes, and have tests of their own. Any other command is run.
ONLY_PARSED = re.compile(
    r"wellplate (bench|calibrate tactile|prepare|doctor|status|move|recover|declare|sila)"
    r"|wellplate calibrate senses"
    r"|wellplate run(?!.*--dry-run)"
    r"|.*(--gather|\.bag|--help|--version)"
)
CAMERA_INFO = "width: 320\nheight: 240\nD: []\nK: [400, 0, 160, 0, 400, 120, 0, 0, 1]\n"
WELL = {"shape": "circular", "diameter": 6, "depth": 10, "totalLiquidVolume": 250}


def name_of(path):
    return path.name


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def check(command):
    program, *words = command.words
    if program == "wellplate":
        check_wellplate(command)
    elif program == "./dev" and words:
        assert f"./dev {words[0]}" in (ROOT / "dev").read_text(), f"./dev has no {words[0]}"
        if words[0] == "demo":
            check_launch("demo.launch", words[1:], command.whole)
    elif "wellplate_placing" in words[:-1]:
        name, *arguments = words[words.index("wellplate_placing") + 1 :]
        if program == "rostest":
            assert PLACEHOLDER.fullmatch(name) or (ROOT / "test/ros" / name).is_file(), name
        elif not PLACEHOLDER.fullmatch(name):
            check_launch(name, arguments, command.whole)


def check_wellplate(command):
    try:
        arguments = manual.parse(command)
    except SystemExit as end:  # --help
        assert end.code == 0
        return
    if not getattr(arguments, "settings", None) and not getattr(arguments, "files", None):
        check_overrides(getattr(arguments, "set", []))


def check_launch(name, words, whole):
    path = ROOT / "launch" / name
    assert path.is_file(), f"no {name}"
    known = [each for each in ElementTree.parse(path).findall("arg") if "value" not in each.attrib]
    given = dict(word.split(":=", 1) for word in words if ":=" in word)
    unknown = set(given) - {each.get("name") for each in known} - {"NAME"}
    assert not unknown, f"{name} has no argument {unknown}"
    missing = {each.get("name") for each in known if "default" not in each.attrib} - set(given)
    assert not (whole and missing), f"{name} needs {missing}"
    for file in given.get("settings", "").split(","):
        assert not file.startswith(str(ROOT)) or Path(file).is_file(), f"no {file}"
    if "settings" not in given:
        check_overrides(given.get("set", "").split())


def check_overrides(overrides):
    # A holder's name may be a capital too, but then its keys are checked elsewhere.
    real = [text for text in overrides if text and not re.search(r"\b[A-Z_]+\b|\.json", text)]
    if real:
        load(overrides=real)


@pytest.mark.parametrize("parser", PARSERS, ids=lambda parser: parser.prog)
def test_every_help_has_an_example(parser):
    shown = [" ".join(each.words) for each in manual.examples_of(parser)]
    assert any(each.startswith(parser.prog) for each in shown), "use cli.output.add_command"


@pytest.mark.parametrize("page", [*map(name_of, PAGES), "--help"])
def test_the_commands_exist_and_take_those_arguments(page):
    faults = []
    for command in {str(each): each for each in COMMANDS[::-1] if each.page == page}.values():
        try:
            check(command)
        except (AssertionError, InputError) as fault:
            faults.append(f"{command}: {str(fault).splitlines()[0]}")
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    "line",
    [
        "wellplate bench placeing",
        "wellplate bench placing --trial 3",
        "wellplate bench placing --sensors none",
        "./dev exec wellplate bench placing --set sim.noise=3",
        "cd here && wellplate markers detect \\\n frame.png",
        "$ roslaunch wellplate_placing simulation.launch",
        "roslaunch wellplate_placing sim.launch sensor:=poses  # quick",
        "roslaunch wellplate_placing cell.launch",
        "./dev demo set:=metod=simple",
        "./dev tests",
    ],
)
def test_a_wrong_command_would_be_noticed(line):
    Path("page.md").write_text(f"# Page\n\n```bash\n{line}\n```\n")
    (command,) = manual.commands_of(Path("page.md"))
    with pytest.raises((AssertionError, InputError)):
        check(command)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for link in manual.links_of(page):
        if "://" not in link:
            file, _, anchor = link.partition("#")
            target = page.parent / file if file else page
            assert target.exists(), link
            assert not anchor or anchor in manual.anchors_of(target), link


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_settings_shown_pass_the_check(page, capsys):
    for language, text in manual.blocks(page):
        if language == "yaml":
            write_settings(Path("shown.yaml"), text)
            assert main(["check", "shown.yaml"]) == 0, f"{text}\n{capsys.readouterr().err}"


def can_be_run(command: Command):
    line = " ".join(command.words)
    vague = any(len(word) > 1 and PLACEHOLDER.fullmatch(word) for word in command.words)
    elsewhere = re.search(r"[ =](/|~|\$|\.\./)", line)  # than in the test's own folder
    left_out = vague or elsewhere or ONLY_PARSED.match(line)
    return command.whole and line.startswith("wellplate") and not left_out


@pytest.mark.parametrize("command", list(filter(can_be_run, COMMANDS)), ids=str)
def test_the_command_runs(command, capsys):
    words, arguments = list(command.words[1:]), manual.parse(command)
    if words[0] == "run" and not arguments.settings:
        words += ["--settings", "cell.yaml"]  # or it would look for a cell
        arguments.settings = [Path("cell.yaml")]
    if words[0] == "report":
        words += ["--set", "records.folder=cell"]
    provide_inputs(command, arguments)
    assert main(words) == 0, capsys.readouterr().err
    assert capsys.readouterr().out
    for output in (getattr(arguments, name, None) for name in ("out", "picture", "csv")):
        assert not output or Path(output).stat().st_size


def provide_inputs(command, arguments):
    def given(name):
        value = getattr(arguments, name, None) or []
        paths = [Path(each) for each in (value if isinstance(value, list) else [value])]
        for path in paths:
            path.parent.mkdir(parents=True, exist_ok=True)
        return [path for path in paths if not path.exists()]

    for path in given("settings") + given("files") + given("labware") + given("worklist"):
        if path.suffix == ".json":
            write_definition(path)
        elif path.suffix == ".csv":
            path.write_text(command.files.get("csv", "source,target\nA,B\n"), encoding="utf-8")
        elif path.stem.startswith("camera"):
            path.write_text(CAMERA_INFO)
        elif path.suffix:
            write_settings(path, command.files.get("yaml", ""))
    for path in given("camera_info"):
        path.write_text(CAMERA_INFO)
    for path in given("cloud") + given("model") + given("align"):
        write_cloud(path)
    for path in {*given("image"), *given("images")}:
        write_rgb(path, pressed_gel(arguments.background) if given("background") else marker())
    for path in given("samples"):
        kind = command.words[2]
        made = getattr(truth, f"{kind}_samples")(*([arguments.camera] if kind == "handeye" else []))
        getattr(stiffness if kind == "stiffness" else samples, f"write_{kind}_samples")(path, made)
    for word in getattr(arguments, "inputs", []):
        write_record(word)


def write_settings(path, text):
    path.write_text(text if "version:" in text else f"version: 1\n{text}", encoding="utf-8")
    for name in re.findall(r"(?<![\w/.~-])\w[\w/.-]*\.json", text):
        write_definition(path.parent / name)


def write_definition(path):
    definition = {
        "schemaVersion": 2,
        "parameters": {"loadName": path.stem},
        "metadata": {"displayCategory": "wellPlate"},
        "dimensions": {"xDimension": 127.5, "yDimension": 85.25, "zDimension": 20},
        "wells": {"A1": WELL},
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(definition))


def write_cloud(path):
    depth = np.full((240, 320), 800, np.uint16)
    depth[100:140, 100:160] = 750
    if path.suffix == ".png":
        cv2.imwrite(str(path), depth)
    else:
        rows, columns = np.indices(depth.shape)[:, ::3, ::3]
        points = np.column_stack([columns.ravel() * 2, rows.ravel() * 2, depth[::3, ::3].ravel()])
        header = f"FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nPOINTS {len(points)}\nDATA ascii"
        if path.suffix == ".ply":
            fields = "".join(f"property float {axis}\n" for axis in "xyz")
            header = f"ply\nformat ascii 1.0\nelement vertex {len(points)}\n{fields}end_header"
        np.savetxt(path, points / 1000, "%.3f", header=header, comments="")


def pressed_gel(background):
    gel = GelRenderer(seed=0)
    write_rgb(background, gel.render(None, 0))
    return gel.render(Press(0, 0, 0.5), 1)


def marker():
    Path("lens.yaml").write_text(CAMERA_INFO)
    pose = Pose.from_rpy((0, 0, 0.3), roll=2.4)
    image = Scene(read_camera_info(Path("lens.yaml")), 0.05, [(5, pose)]).render()
    return image.clip(0, 255).astype("uint8")[..., None].repeat(3, axis=2)


def write_record(word):
    """For a day, a record's name, or a path."""
    folder = Path("cell/records")
    days = [date.today() + timedelta(days=n) for n in (-1, 0, 1)]  # midnight may pass meanwhile
    if store.NAME.fullmatch(word):
        paths = [store.path_of(word, folder)]
    elif word in ("today", "yesterday") or store.DAY.fullmatch(word):
        paths = [store.path_of(f"{day}_A-B", folder) for day in ([word] if "-" in word else days)]
    else:
        path = Path(word)
        paths = [path if path.suffix else path / "2026-03-02_A-B.json"]
    for path in paths:
        record = Record(name=path.stem, began=datetime.now().astimezone(), outcome="unfinished")
        store.make_day_folder(path)
        path.write_text(store.to_json(record))
