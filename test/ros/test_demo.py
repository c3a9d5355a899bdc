"""How a node and the demo end, the clock's pace, and the report of CPU time."""

import math
import os
import re
import subprocess
import threading
from pathlib import Path

import pytest

pytest.importorskip("wellplate_placing.msg", reason="needs a built workspace: use ./dev test")

import rospy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from wellplate_placing.model.errors import InputError
from wellplate_placing.nodes.cpu_shares import CpuShares
from wellplate_placing.nodes.ending import running
from wellplate_placing.nodes.pace import Pace
from wellplate_placing.nodes.vitals import CPU_TIME, Vitals

HERE = Path(__file__).resolve().parent


def demo(folder, *arguments, settings=()):
    files = ",".join(map(str, (HERE.parent / "ideal.yaml", *settings)))
    quick = ("sensors:=poses", "animation:=none", "planner:=builtin", f"settings:={files}")
    run = subprocess.run(
        [HERE.parents[1] / "dev", "demo", *quick, *arguments],
        env={**os.environ, "ROS_HOME": str(folder), "DISPLAY": ""},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=900,
    )
    assert not re.search("REQUIRED|has died|Traceback|escalating", run.stdout), run.stdout
    return run.returncode, run.stdout


def test_the_demo_ends_with_each_nodes_share_and_its_verdict(tmp_path):
    status, output = demo(tmp_path, settings=[HERE / "kill.yaml"])
    assert (status, output.splitlines()[-1][:18]) == (0, "SEATED in holder B"), output
    *shares, total = map(float, re.findall(r"^ +(\d+\.\d\d)  \w+$", output, re.MULTILINE))
    assert len(shares) == 7 and 0 < total == pytest.approx(sum(shares), abs=0.04)


def test_a_demo_that_seats_nothing_says_why_and_fails(tmp_path):
    status, output = demo(tmp_path, "target:=Z", "clock:=free", "rate:=0.25")
    cause, verdict = output.splitlines()[-2:]
    assert (status, verdict) == (1, "NOT SEATED in holder Z, says the physics"), output
    assert "bad_goal" in cause


@pytest.mark.parametrize(
    ("ending", "error", "told"),
    [(True, rospy.ROSException, 0), (False, rospy.ROSException, 3), (True, KeyError, 3)],
)
def test_only_what_comes_of_a_shutdown_is_kept_quiet(monkeypatch, ending, error, told):
    complaints = []
    monkeypatch.setattr(threading, "excepthook", complaints.append)
    monkeypatch.setattr(rospy, "logerr_throttle", lambda _, text: complaints.append(text))
    monkeypatch.setattr(rospy, "init_node", lambda name: None)
    monkeypatch.setattr(rospy.core, "_in_shutdown", ending)  # while is_shutdown is still false

    def publish():
        raise error("publish() to a closed topic")

    try:
        with running("node"):
            Vitals(lambda: 0.0).guarded(publish)
            thread = threading.Thread(target=publish)
            thread.start()
            thread.join()
            publish()
    except error as escaped:
        complaints.append(escaped)
    assert len(complaints) == told


@pytest.mark.parametrize(("slow_tick_s", "lost_s"), [(0.05, 0.0), (1.0, 0.91)])
def test_the_clock_keeps_its_rate_and_makes_up_only_for_a_short_delay(slow_tick_s, lost_s):
    pace, wall = Pace(0.5, tick_s=0.005), 100.0
    for work_s in [0.0, *[0.002] * 99, slow_tick_s, *[0.002] * 99]:
        wall += work_s
        wall += pace.pause(wall)
    assert wall == pytest.approx(102 + lost_s)


@pytest.mark.parametrize("rate", [0, -1, math.inf, math.nan, "fast", True])
def test_a_bad_rate_is_refused(rate):
    with pytest.raises(InputError, match="rate"):
        Pace(rate, 0.005)


def test_a_share_leaves_out_the_start_a_restart_and_a_jump_of_the_clock():
    shares = CpuShares()
    for clock, cpu in ((0, 3), (1, 5), (3, 5.5), (4, 2), (6, 2.5), (1, 2.8), (1, 2.9), (2, 3.05)):
        values = [KeyValue("errors", "7"), KeyValue(CPU_TIME, str(cpu))]
        report = DiagnosticArray(status=[DiagnosticStatus(name="/cell/scene", values=values)])
        report.header.stamp = rospy.Time(clock)
        shares.add(report)
    assert shares.cores() == {"scene": pytest.approx(0.25)}
