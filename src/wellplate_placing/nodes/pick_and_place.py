"""The `Transfer` action's server."""

from __future__ import annotations

import sys
from collections import deque
from typing import Callable

import actionlib
import rospy
from actionlib import ServerGoalHandle

from wellplate_placing.drivers.moveit_motion import MoveItMotion
from wellplate_placing.model.bus import Bus
from wellplate_placing.model.errors import Cause
from wellplate_placing.model.settings import Motion, Settings
from wellplate_placing.msg import TransferAction, TransferFeedback, TransferResult
from wellplate_placing.nodes.lockstep import LockstepBus
from wellplate_placing.nodes.planner_choice import BUILTIN, PLANNER_PARAMETER
from wellplate_placing.pipeline.arm import ArmLink, PlannedMotion
from wellplate_placing.pipeline.task import TaskRunner
from wellplate_placing.task.interfaces import FreeMotion
from wellplate_placing.task.transfer import Goal, Outcome, Transfer

ACTION = "wellplate/transfer"
_POLL_S = 0.02
# The simulated clock all but stands while MoveIt thinks, yet a cancel still gets through.
_LOCKSTEP_PATIENCE_S = 0.25


class TransferServer:
    def __init__(self, bus: Bus, settings: Settings) -> None:
        # actionlib calls us under its own lock, so its threads only queue what they want.
        self._requests: deque[tuple[Callable[[ServerGoalHandle], None], ServerGoalHandle]] = deque()
        self._running: tuple[ServerGoalHandle, Transfer] | None = None
        bus.every(_POLL_S, self._serve)
        self._task = TaskRunner(bus, settings, _free_motion)
        self._server = actionlib.ActionServer(
            ACTION, TransferAction, self._on_goal, self._on_cancel, auto_start=False
        )
        self._server.start()

    def _on_goal(self, handle: ServerGoalHandle) -> None:
        self._requests.append((self._start, handle))
        handle.set_accepted()

    def _on_cancel(self, handle: ServerGoalHandle) -> None:
        self._requests.append((self._cancel, handle))

    def _serve(self) -> None:
        while self._requests:
            action, handle = self._requests.popleft()
            action(handle)

    def _start(self, handle: ServerGoalHandle) -> None:
        goal = handle.get_goal()
        transfer = self._task.start(
            Goal(goal.source, goal.target, goal.labware),
            lambda phase: handle.publish_feedback(TransferFeedback(phase.value)),
            lambda outcome: _finish(handle, outcome),
        )
        if transfer:
            self._running = handle, transfer

    def _cancel(self, handle: ServerGoalHandle) -> None:
        if self._running and self._running[0] == handle:
            self._running[1].cancel()


def _free_motion(bus: Bus, link: ArmLink, settings: Motion) -> FreeMotion:
    if rospy.get_param(PLANNER_PARAMETER, BUILTIN) == BUILTIN:
        rospy.loginfo("free motion is planned by the built-in planner")
        return PlannedMotion(bus, link, settings)
    from wellplate_placing.drivers.moveit_group import MoveGroup  # imports only with MoveIt

    rospy.loginfo("free motion is planned by MoveIt")
    moveit = MoveGroup()
    if isinstance(bus, LockstepBus):
        # move_group starts only once the clock has left zero, so we wait for it in the first step.
        bus.every(_POLL_S, moveit.connect)
        return MoveItMotion(bus, link, settings, moveit, _LOCKSTEP_PATIENCE_S)
    try:
        moveit.connect()
    except rospy.ROSInterruptException:
        sys.exit()
    return MoveItMotion(bus, link, settings, moveit)


def _finish(handle: ServerGoalHandle, outcome: Outcome) -> None:
    result = TransferResult(tries=outcome.tries, plate_in=outcome.plate_in)
    result.success = outcome.cause is None
    if outcome.cause is None:
        handle.set_succeeded(result)
        return
    result.cause, result.message = outcome.cause.value, outcome.message
    result.phase = outcome.phase.value
    if outcome.cause is Cause.CANCELLED:
        handle.set_canceled(result, outcome.message)
    else:
        rospy.logerr(f"transfer failed in {result.phase}: {result.cause}: {result.message}")
        handle.set_aborted(result, outcome.message)
