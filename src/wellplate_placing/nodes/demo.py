"""Asks for one transfer in the simulated cell, tells how it goes, and lets the physics judge it."""

from __future__ import annotations

import json
import os
import signal
import sys
import threading
import time
from pathlib import Path
from typing import Callable

import actionlib
import rospy
from actionlib_msgs.msg import GoalStatus
from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import String
from std_srvs.srv import Trigger

from wellplate_placing.model import topics
from wellplate_placing.msg import TransferAction, TransferFeedback, TransferGoal, TransferResult
from wellplate_placing.nodes import graph
from wellplate_placing.nodes.cpu_shares import CpuShares, table
from wellplate_placing.nodes.ending import running
from wellplate_placing.nodes.lockstep import LockstepBus
from wellplate_placing.nodes.pick_and_place import ACTION
from wellplate_placing.nodes.startup import configuration, make_bus

_START_S = 0.5
_SETTLE_S = 0.3
_ENDING_S = 30.0  # of the wall clock, for roslaunch to end this node
_SIMULATOR = "simulated_cell"
_PIPELINE = frozenset(
    (
        *("holder_detector", "plate_pose", "finger_tracker"),
        *("force_controller", "groove_sliding", "pick_and_place", "scene"),
    )
)


class Demo:
    def __init__(self) -> None:
        holders = configuration().robot.holders
        names = list(holders)
        source, target, labware = (
            str(rospy.get_param(f"~{name}", "")) for name in ("source", "target", "labware")
        )
        source = source or names[0]
        target = target or next((name for name in names if name != source), source)
        self._part = holders[target].part if target in holders else None
        self._goal = TransferGoal(source=source, target=target, labware=labware)
        self._client = actionlib.SimpleActionClient(ACTION, TransferAction)
        self._sent, self._done = False, threading.Event()
        self._shares = CpuShares()
        self._bus = make_bus()
        if isinstance(self._bus, LockstepBus):
            self._bus.every(_START_S, self._send_once)
        self._bus.start()

    def run(self) -> None:
        if not isinstance(self._bus, LockstepBus):
            _wait_for_pipeline()
            self._send()
        _wait(self._done.is_set)
        lines = self._costs()
        rospy.sleep(_SETTLE_S)
        result = self._client.get_result()
        seated, verdict = self._judge()
        if rospy.get_param(f"{_SIMULATOR}/animation", ""):
            saved = rospy.ServiceProxy(f"{_SIMULATOR}/save_animation", Trigger)()
            lines.append(f"{'Animation' if saved.success else 'No animation'}: {saved.message}")
        _close([*lines, *_failure(result), verdict], seated)

    def _send_once(self) -> None:
        """The clock stands still meanwhile, so that every run starts at the same moment."""
        if not self._sent and self._bus.now() >= _START_S / 2:
            self._sent = True
            self._send()

    def _send(self) -> None:
        self._client.wait_for_server()
        what = self._part or "a plate"
        _say(f"Moving {what} from holder {self._goal.source} to {self._goal.target} (simulated)")
        self._began, self._began_on_wall = self._bus.now(), time.monotonic()
        rospy.Subscriber("/diagnostics", DiagnosticArray, self._shares.add)
        self._client.send_goal(self._goal, lambda *_: self._done.set(), None, self._on_feedback)
        _wait(lambda: self._client.get_state() != GoalStatus.PENDING)

    def _on_feedback(self, feedback: TransferFeedback) -> None:
        _say(f"{rospy.get_time() - self._began:6.1f} s  {feedback.phase}")

    def _costs(self) -> list[str]:
        cores = self._shares.cores()
        if _SIMULATOR not in cores:  # the goal was refused at once
            return []
        rate = (rospy.get_time() - self._began) / (time.monotonic() - self._began_on_wall)
        return [
            "CPU time of the pipeline's nodes, in cores for each simulated second:",
            *table({name: share for name, share in cores.items() if name in _PIPELINE}),
            f"The simulator took {cores[_SIMULATOR]:.2f} more, and ran at {rate:.2f} of real time",
        ]

    def _judge(self) -> tuple[bool, str]:
        score = json.loads(rospy.ServiceProxy(f"{_SIMULATOR}/score", Trigger)().message)
        target = self._goal.target
        if score["seated_in"] != target:
            return False, f"NOT SEATED in holder {target}, says the physics"
        return True, (
            "SEATED in holder {}, says the physics. The holder moved {shift_mm:.2f} mm and "
            "{turn_deg:.2f} deg; peak force {peak_force_n:.1f} N".format(
                target, **score["holders"][target]
            )
        )


def _wait_for_pipeline() -> None:
    """A free clock does not wait for the nodes to start, so the goal has to."""
    heard: set[str] = set()
    pulses = rospy.Subscriber(topics.PULSE.name, String, lambda pulse: heard.add(pulse.data))
    graph.wait(lambda: _PIPELINE - heard.copy(), "to start")
    pulses.unregister()
    graph.wait_for_connections([rospy.resolve_name(name) for name in (_SIMULATOR, *_PIPELINE)])


def _failure(result: TransferResult) -> list[str]:
    stopped = f"The robot stopped in {result.phase}: {result.cause}: {result.message}"
    return [] if result.success else [stopped]


def _close(lines: list[str], seated: bool) -> None:
    text = "\n".join(lines)
    if summary := rospy.get_param("~summary", ""):
        Path(summary).write_text(f"{text}\n")
    else:
        _say(text)
    # roslaunch exits 0 whatever its nodes do, so a script needs this file.
    if seated and (verdict := rospy.get_param("~verdict", "")):
        Path(verdict).write_text("seated\n")


def _end_launch() -> None:
    """As Ctrl-C would: roslaunch tells of a required node's own exit in red, as of a death."""
    os.kill(os.getppid(), signal.SIGINT)
    deadline = time.monotonic() + _ENDING_S
    _wait(lambda: time.monotonic() > deadline)


def _say(text: str) -> None:
    print(text, flush=True)


def _wait(condition: Callable[[], bool]) -> None:
    while not condition():
        if rospy.is_shutdown():
            raise rospy.ROSInterruptException("shutting down")
        time.sleep(0.02)


def main() -> None:
    launcher = os.getppid()
    with running("demo"):
        Demo().run()
        if "--end-launch" in sys.argv and os.getppid() == launcher:
            _end_launch()
