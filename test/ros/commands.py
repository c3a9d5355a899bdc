"""Runs `wellplate` beside the cell, as a user would."""

import json
import subprocess
import sys


def start(*words):
    command = [sys.executable, "-m", "wellplate_placing", *map(str, words), "--json"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def doctor(*words):
    """Its exit code, and its checks by name."""
    run = start("doctor", *words)
    out, err = run.communicate()
    assert out, err
    return run.returncode, {check["name"]: check for check in json.loads(out)["checks"]}
