#!/usr/bin/env python3
"""Perception and control in two network namespaces: a transfer, a cut link, and a recovery.

Example: ./dev exec test/ros/run_two_hosts.py
"""

import argparse
import json
import os
import subprocess

import rospy
from cell_client import Transfer, score, wait_until
from launches import IDEAL, Launch, go_private
from witness import Witness

from wellplate_placing.model import topics

CONTROL, PERCEPTION = "192.0.2.1", "192.0.2.2"  # for documentation, so nobody's
NODES = ("holder_detector", "plate_pose", "finger_tracker")


def ip(prefix, command):
    subprocess.run([*prefix, "ip", *command.split()], check=True)


def second_host():
    """A process that keeps a namespace until its input closes, and the words that enter it."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    keeper = subprocess.Popen(["unshare", "--net", "sh", "-c", "echo; cat"], **pipes)
    keeper.stdout.readline()
    there = ["nsenter", f"--net=/proc/{keeper.pid}/ns/net"]
    ip([], f"link add control type veth peer name perception netns {keeper.pid}")
    for prefix, name, address in (([], "control", CONTROL), (there, "perception", PERCEPTION)):
        ip(prefix, f"address add {address}/24 dev {name}")
        ip(prefix, f"link set {name} up")
    ip(there, "link set lo up")
    return keeper, there


def try_it(there, phase):
    commands = []
    witness = Witness(lambda bus: bus.subscribe(topics.TWIST, commands.append, urgent=False))
    result = Transfer("A", "B").result()
    assert result.success and score()["seated_in"] == "B", result

    witness.plan(phase, 0.15, lambda: ip(there, "link set perception down"))
    transfer = Transfer("B", "A")
    result = transfer.result()
    assert witness.struck and result.cause == "node_lost", result
    witness.sleep(0.5)
    cut, physics = witness.struck_at, score()
    last_push = max(twist.stamp for twist in commands if twist.linear.any() or twist.angular.any())
    assert last_push > cut, "the arm was not under force control"
    assert physics["held"] and not physics["dropped"] and not physics["reflex"], physics
    figures = {
        "phase": phase,
        "stop_commanded_after_s": round(last_push - cut, 3),
        "at_rest_after_s": round(witness.last_moved() - cut, 3),
        "peak_force_n": round(physics["holders"]["A"]["peak_force_n"], 2),
        "message": result.message,
    }
    print(json.dumps(figures), flush=True)
    assert figures["at_rest_after_s"] < 0.6

    ip(there, "link set perception up")
    wait_until(lambda: min(map(witness.pulses.get, NODES)) > cut + 1, "the healed link")
    witness.sleep(0.5)
    assert witness.last_moved() < cut + 0.6, "the arm moved by itself"
    result = Transfer("", "", action="recover").result()
    assert result.success and score()["seated_in"] == "A", result
    print("recovered, and seated in A")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sensors", choices=("images", "poses"), default="images")
    parser.add_argument("--phase", default="follow_groove", help="a phase in contact")
    arguments = parser.parse_args()
    log = go_private()
    keeper, there = second_host()
    os.environ.update(ROS_IP=CONTROL, ROS_MASTER_URI=f"http://{CONTROL}:11311")
    cell = ["perceive:=false", "planner:=builtin", IDEAL, f"sensors:={arguments.sensors}"]
    with keeper, Launch("sim.launch", *cell, "also_wait_for:=witness", log=log) as control:
        control.wait_until_loaded()
        with Launch("perception.launch", prefix=[*there, "env", f"ROS_IP={PERCEPTION}"], log=log):
            rospy.init_node("witness", disable_signals=True)
            try:
                try_it(there, arguments.phase)
            finally:
                ip(there, "link set perception up")
                rospy.signal_shutdown("done")


if __name__ == "__main__":
    main()
