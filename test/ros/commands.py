"""Runs `wellplate` beside the cell, as a user would."""

import json
import subprocess
import sys


def start(*words):
    command = [sys.executable, "-m", "wellplate_placing", *map(str, words), "--json"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(command, text=True, **pipes)


def doctor(*words):
    """Its exit code, and its checks by name."""
    run = start("doctor", *words)
    out, err = run.communicate()
    assert out, err
    return run.returncode, {check["name"]: check for check in json.loads(out)["checks"]}
