#!/usr/bin/env python3
"""Moves a plate back and forth under roslaunch, and watches each node's memory.

Example: ./dev exec test/ros/run_soak.py soak.jsonl --transfers 100
"""

import argparse
import json
import re
import sys
import time
from pathlib import Path

import numpy as np
from cell_client import Diagnostics, score
from launches import IDEAL, Launch, go_private

from wellplate_placing.client import Cell, TransferFailed
from wellplate_placing.nodes import graph
from wellplate_placing.nodes.lockstep import members

WARM_UP = 10  # transfers, in which caches and bounded buffers fill


def rss_mb(pid):
    return int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def soak(transfers, out):
    cell, reports = Cell(wait_s=600), Diagnostics()
    for index in range(transfers):
        (source, target), began = "BA" if index % 2 else "AB", time.monotonic()
        try:
            result, failure = cell.move(source, target), ""
        except TransferFailed as error:
            result, failure = error.result, f"{error.cause.value}: {error}"
        pids, physics = {name: graph.pid(name) for name in members()}, score()
        line = {
            "failure": failure or ("" if physics["seated_in"] == target else "not seated"),
            "tries": result.tries,
            "wall_s": round(time.monotonic() - began, 1),
            "pids": pids,
            "rss_mb": {name: round(rss_mb(pid), 2) for name, pid in pids.items()},
            "force_controller": {v.key: v.value for v in reports["force_controller"].values},
        }
        print(json.dumps(line), file=out, flush=True)
        print(f"{index + 1}: {line['failure'] or 'seated'}, {line['wall_s']} s", file=sys.stderr)
        if failure:
            cell.recover()


def summary(lines):
    steady = lines[min(WARM_UP, len(lines) // 2) :]
    memory = {}
    for name in lines[0]["rss_mb"]:
        sizes = [line["rss_mb"][name] for line in steady]
        slope = np.polyfit(range(len(sizes)), sizes, 1)[0] if len(sizes) > 1 else None
        memory[name] = {
            "warm_mb": sizes[0],
            "last_mb": sizes[-1],
            "kb_per_transfer": slope and round(1024 * slope, 1),
        }
    return {
        "transfers": len(lines),
        "failures": [line["failure"] for line in lines if line["failure"]],
        "first_try": sum(line["tries"] == 1 for line in lines),
        "respawned": [
            name for name, pid in lines[0]["pids"].items() if lines[-1]["pids"][name] != pid
        ],
        "memory": memory,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="gets a line after each transfer")
    parser.add_argument("--transfers", type=int, default=100, help="0 only sums up the file")
    parser.add_argument("--sensors", choices=("images", "poses"), default="images")
    arguments = parser.parse_args()
    if arguments.transfers:
        if arguments.file.exists():
            parser.error(f"{arguments.file} exists; --transfers 0 sums it up")
        log = go_private()
        cell = Launch(
            "sim.launch", f"sensors:={arguments.sensors}", "planner:=builtin", IDEAL, log=log
        )
        with cell, arguments.file.open("w") as out:
            soak(arguments.transfers, out)
    figures = summary([json.loads(line) for line in arguments.file.read_text().splitlines()])
    print(json.dumps(figures, indent=1))
    sys.exit(bool(figures["failures"] or figures["respawned"]))


if __name__ == "__main__":
    main()
