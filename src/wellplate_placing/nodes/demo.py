"""Asks for one transfer in the simulated cell, tells how it goes, and lets the physics judge it."""

from __future__ import annotations

import json
import threading
import time
from pathlib import Path
from typing import Callable

import actionlib
import rospy
from actionlib_msgs.msg import GoalStatus
from std_srvs.srv import Trigger

from wellplate_placing.msg import TransferAction, TransferFeedback, TransferGoal, TransferResult
from wellplate_placing.nodes.pick_and_place import ACTION
from wellplate_placing.nodes.startup import configuration, make_bus

_START_S = 0.5
_SETTLE_S = 0.3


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
        self._bus = make_bus()
        self._bus.every(_START_S, self._send_once)
        self._bus.start()

    def _send_once(self) -> None:
        """The clock stands still meanwhile, so that every run starts at the same moment."""
        if self._sent or self._bus.now() < _START_S / 2:
            return
        self._sent = True
        self._client.wait_for_server()
        what = self._part or "a plate"
        _say(f"Moving {what} from holder {self._goal.source} to {self._goal.target} (simulated)")
        self._client.send_goal(self._goal, lambda *_: self._done.set(), None, _on_feedback)
        _wait(lambda: self._client.get_state() != GoalStatus.PENDING)

    def run(self) -> None:
        _wait(self._done.is_set)
        rospy.sleep(_SETTLE_S)
        seated = self._judge(self._client.get_result())
        if rospy.get_param("simulated_cell/animation", ""):
            saved = rospy.ServiceProxy("simulated_cell/save_animation", Trigger)()
            _say(
                f"Animation: {saved.message}" if saved.success else f"No animation: {saved.message}"
            )
        # roslaunch exits 0 whatever its nodes do, so a script needs this file.
        if seated and rospy.get_param("~verdict", ""):
            Path(rospy.get_param("~verdict")).write_text("seated\n")

    def _judge(self, result: TransferResult) -> bool:
        if not result.success:
            _say(f"The robot stopped in {result.phase}: {result.cause}: {result.message}")
        score = json.loads(rospy.ServiceProxy("simulated_cell/score", Trigger)().message)
        target = self._goal.target
        if score["seated_in"] != target:
            _say(f"NOT SEATED in holder {target}, says the physics")
            return False
        _say(
            "SEATED in holder {}, says the physics. The holder moved {shift_mm:.2f} mm and "
            "{turn_deg:.2f} deg; peak force {peak_force_n:.1f} N".format(
                target, **score["holders"][target]
            )
        )
        return True


def _on_feedback(feedback: TransferFeedback) -> None:
    _say(f"{rospy.get_time() - _START_S:6.1f} s  {feedback.phase}")


def _say(text: str) -> None:
    print(text, flush=True)


def _wait(condition: Callable[[], bool]) -> None:
    while not condition():
        if rospy.is_shutdown():
            raise rospy.ROSInterruptException("shutting down")
        time.sleep(0.02)


def main() -> None:
    rospy.init_node("demo")
    try:
        Demo().run()
    except (rospy.ROSException, rospy.ServiceException):
        if not rospy.is_shutdown():
            raise
