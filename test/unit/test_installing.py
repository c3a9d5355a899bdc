"""What a wheel holds, and what works without ROS. `.ci/installs` tries the real installations."""

import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import zipfile
from importlib import metadata
from pathlib import Path

import pytest

from wellplate_placing import __version__

ROOT = Path(__file__).parents[2]
WITHOUT = """
import contextlib, io, json, re, sys

class Absent:
    def find_spec(name, *_):
        if re.fullmatch(sys.argv[1], name):
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)

sys.meta_path.insert(0, Absent)
from wellplate_placing.cli.main import main

for line in sys.argv[2:]:
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            code = main(line.split())
        except SystemExit as end:
            code = end.code
    print(json.dumps([code, err.getvalue()]))
"""
ROS = r"ros\w+|genpy|actionlib|cv_bridge|tf2_ros|\w+_(msgs|srvs)|wellplate_placing\.(msg|srv|cfg)"


def files_in(folder):
    paths = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
    return {str(path.relative_to(folder)) for path in paths if path.is_file()}


def build(kind, source):
    call = f"from setuptools import build_meta; build_meta.build_{kind}('dist')"
    subprocess.run([sys.executable, "-c", call], cwd=source, check=True, capture_output=True)
    (made,) = (source / "dist").iterdir()
    return made


@pytest.mark.long
def test_a_wheel_holds_every_module_and_data_file_even_by_way_of_an_sdist(tmp_path):
    if int(metadata.version("setuptools").split(".")[0]) < 64:
        pytest.skip("needs setuptools 64, which pip would fetch")
    for folder in ("src/wellplate_placing", "config", "urdf"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for name in ("pyproject.toml", "setup.py", "MANIFEST.in", "LICENSE", "NOTICE"):
        shutil.copy(ROOT / name, tmp_path)
    with tarfile.open(build("sdist", tmp_path)) as sdist:
        sdist.extractall(tmp_path / "sdist")
    (source,) = (tmp_path / "sdist").iterdir()
    with zipfile.ZipFile(build("wheel", source)) as wheel:
        wheel.extractall(tmp_path / "wheel")

    wanted = files_in(ROOT / "src/wellplate_placing")
    wanted |= {f"{top}/{name}" for top in ("config", "urdf") for name in files_in(ROOT / top)}
    assert files_in(tmp_path / "wheel/wellplate_placing") == wanted
    (info,) = (tmp_path / "wheel").glob("*.dist-info")
    assert {"LICENSE", "NOTICE"} <= {Path(name).name for name in files_in(info)}


def test_catkin_installs_every_script():
    listed = re.findall(r"\bscripts/(\w+)", (ROOT / "CMakeLists.txt").read_text())
    assert set(listed) == files_in(ROOT / "scripts")


def test_there_is_one_version():
    for name in ("pyproject.toml", "setup.py", "package.xml"):
        assert re.findall(r'version(?: ?= ?"|>)(\d+\.\d+\.\d+)', (ROOT / name).read_text()) == [
            __version__
        ]


def test_a_command_that_lacks_ros_or_a_library_says_so_in_one_line(tmp_path):
    (tmp_path / "list.csv").write_text("source,target\nA,B\n")
    needs = {
        "--help": "",
        "check": "",
        "status": "ROS",
        "move A B": "ROS",
        "recover": "ROS",
        "calibrate payload new.csv --gather": "ROS",
        f"report {shutil.copy(ROOT / 'test/ros/simulated.bag', tmp_path)}": "ROS",
        "bench placing": "pip install mujoco",
        "make holder": "pip install manifold3d",
        "make sheet": "pip install matplotlib",
    }
    absent = f"{ROS}|sila2|grpc|torch|mujoco|matplotlib|manifold3d"
    run = subprocess.run(
        [sys.executable, "-c", WITHOUT, absent, *needs],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(ROOT / "src")},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    outcomes = dict(zip(needs, map(json.loads, run.stdout.splitlines())))
    for line, need in needs.items():
        code, error = outcomes[line]
        assert (code, len(error.splitlines())) == ((2, 1) if need else (0, 0)), (line, error)
        assert need in error
