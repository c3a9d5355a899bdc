"""One goal of the `Transfer` action, seen from its sender.

actionlib waits for ever on a server that has died, and by a simulated clock that may stand still.
Here every wait is on the wall clock, and ends with the server.
"""

from __future__ import annotations

import contextlib
import dataclasses
import time
from collections import deque
from typing import Any, Callable

import actionlib
import rospy
from actionlib_msgs.msg import GoalStatus

from wellplate_placing.model.errors import Cause
from wellplate_placing.model.signals import Phase
from wellplate_placing.msg import TransferGoal
from wellplate_placing.nodes.peers import Unreachable, ask
from wellplate_placing.task.job import Goal, Outcome

POLL_S = 0.05
_PING_S = 0.5
_UNANSWERED_S = 15.0
_SILENT_S = 60.0  # a simulated cell on a busy machine pauses too
_STOP_S = 60.0
_NEVER_BEGUN = Outcome(Cause.CANCELLED, "the goal was cancelled before it began")
_LOOK = "see `wellplate status`, then `wellplate recover`"


class RemoteGoal:
    def __init__(self, client: actionlib.ActionClient, server_uri: str) -> None:
        self._client, self._server_uri = client, server_uri
        self._handle: Any = None
        self._phases: deque[str] = deque()
        self._pinged_at = self._answered_at = self._heard_at = time.monotonic()
        self._heard = client.last_status_msg
        self._lost = ""

    def pursue(
        self, goal: Goal, on_phase: Callable[[str], None], cancelled: Callable[[], bool]
    ) -> Outcome:
        """Whatever ends the wait early, Ctrl-C too, first stops the arm."""
        if cancelled():
            return _NEVER_BEGUN
        try:
            self._handle = self._client.send_goal(
                TransferGoal(**dataclasses.asdict(goal)),
                feedback_cb=lambda _, feedback: self._phases.append(feedback.phase),
            )
            while True:
                if cancelled():  # by a thread that came just too early to find the goal
                    self.stop()
                ended = self._has_ended()
                while self._phases:
                    on_phase(self._phases.popleft())
                if ended:
                    return self._outcome()
                time.sleep(POLL_S)
        finally:
            self.stop()

    def stop(self) -> None:
        """Cancels, and waits until the arm stands. Any thread, or a signal handler, may call it."""
        if self._handle is None or self._handle.get_result() or rospy.is_shutdown():
            return
        self._client.pub_cancel.publish(id=self._handle.comm_state_machine.action_goal.goal_id.id)
        deadline = time.monotonic() + _STOP_S
        while time.monotonic() < deadline:
            with contextlib.suppress(KeyboardInterrupt):  # people press it twice
                if self._has_ended():
                    return
                time.sleep(POLL_S)

    def _has_ended(self) -> bool:
        if not self._handle.get_result():
            self._lost = self._lost or self._why_lost()
        return bool(self._lost or self._handle.get_result())

    def _why_lost(self) -> str:
        now = time.monotonic()
        if rospy.is_shutdown():
            return "this program's ROS node was shut down"
        if self._handle.get_goal_status() == GoalStatus.LOST:
            return "pick_and_place has forgotten the goal, as it does at a restart"
        if now - self._pinged_at > _PING_S:
            self._pinged_at = now
            try:
                ask(self._server_uri, "getPid")
                self._answered_at = now
            except Unreachable as error:
                if error.gone:
                    return "pick_and_place ended during the transfer"
                if now - self._answered_at > _UNANSWERED_S:
                    return "pick_and_place no longer answers, and the arm may still be moving"
        if self._client.last_status_msg is not self._heard:
            self._heard, self._heard_at = self._client.last_status_msg, now
        if now - self._heard_at > _SILENT_S:
            return "pick_and_place has fallen silent, or the cell's clock stands still"
        return ""

    def _outcome(self) -> Outcome:
        result = self._handle.get_result()
        if not result:
            return Outcome(Cause.NODE_LOST, f"{self._lost}; {_LOOK}")
        if not (result.success or result.cause):  # actionlib's own answer
            return _NEVER_BEGUN
        return Outcome(
            None if result.success else Cause(result.cause),
            result.message,
            Phase(result.phase or Phase.IDLE),
            result.tries,
            result.plate_in,
            result.spill_margin_mm,
            result.record,
        )
