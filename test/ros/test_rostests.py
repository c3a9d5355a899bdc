"""Lets pytest run every rostest. Each also runs alone: `rostest wellplate_placing NAME.test`."""

import importlib.util
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROSTESTS = sorted(Path(__file__).parent.glob("*.test"))


def skip_unless_runnable(rostest, request):
    """A rostest names what it needs in a comment: <!-- needs: data franka_control -->."""
    if not shutil.which("rostest") or not importlib.util.find_spec("wellplate_placing.msg"):
        pytest.skip("needs ROS and a built workspace: use ./dev test")
    for need in " ".join(re.findall(r"<!-- needs: (.*?) -->", rostest.read_text())).split():
        if need == "data":
            request.getfixturevalue("data")
        elif subprocess.run(["rospack", "find", need], capture_output=True).returncode:
            pytest.skip(f"the ROS package {need} is not installed")


@pytest.mark.parametrize("rostest", ROSTESTS, ids=lambda path: path.stem)
def test_rostest(rostest, request, tmp_path):
    skip_unless_runnable(rostest, request)
    run = subprocess.run(
        ["rostest", str(rostest)],
        env={**os.environ, "ROS_HOME": str(tmp_path)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert run.returncode == 0, f"{run.stdout}\nThe logs are in {tmp_path}"
    assert re.search(r"\* TESTS: [1-9]", run.stdout), run.stdout
