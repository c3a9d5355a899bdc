"""Serves the actions `transfer`, `recover` and `press`, and the service `declare`."""

from __future__ import annotations

import contextlib
import functools
import sys
import time
from collections import deque
from concurrent.futures import Future
from typing import Callable

import actionlib
import rospy
from actionlib import ServerGoalHandle

from wellplate_placing.drivers.moveit_motion import MoveItMotion
from wellplate_placing.model.bus import Bus
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.files import composed
from wellplate_placing.model.sense_limits import NEVER_CALIBRATED
from wellplate_placing.model.settings import Motion, Settings
from wellplate_placing.model.signals import Plate
from wellplate_placing.msg import PressAction, TransferAction, TransferFeedback, TransferResult
from wellplate_placing.nodes import graph, press_goals
from wellplate_placing.nodes.lockstep import LockstepBus, members
from wellplate_placing.nodes.planner_choice import BUILTIN, PLANNER_PARAMETER
from wellplate_placing.nodes.storage import records_folder, simulated, state_folder
from wellplate_placing.nodes.tuning import serve_tuning
from wellplate_placing.pipeline.arm import ArmLink, PlannedMotion
from wellplate_placing.pipeline.pressing import Press
from wellplate_placing.pipeline.recorder import Recorder
from wellplate_placing.pipeline.task import TaskRunner
from wellplate_placing.srv import Declare, DeclareRequest, DeclareResponse
from wellplate_placing.task.interfaces import FreeMotion
from wellplate_placing.task.job import Goal, Outcome
from wellplate_placing.task.transfer import Transfer

ACTION = "wellplate/transfer"
RECOVER_ACTION = "wellplate/recover"
PRESS_ACTION = "wellplate/press"
DECLARE_SERVICE = "wellplate/declare"
_POLL_S = 0.02
_ANSWER_S, _STOPPING_S = 20.0, 2.0
_SIMULATED_STOPPING_S = 12.0  # roslaunch waits for 15
# The simulated clock all but stands while MoveIt thinks, yet a cancel still gets through.
_LOCKSTEP_PATIENCE_S = 0.25


class TransferServer:
    def __init__(self, bus: Bus, settings: Settings) -> None:
        # actionlib calls us under its own lock, so other threads only queue what they want.
        self._requests: deque[Callable[[], None]] = deque()
        self._running: tuple[ServerGoalHandle, Transfer | Press] | None = None
        bus.every(_POLL_S, self._serve)
        if settings.feels and not settings.senses.calibrated:
            rospy.logwarn(NEVER_CALIBRATED)
        recorder = Recorder(bus, settings, records_folder(settings), simulated())
        self._task = task = TaskRunner(
            bus, settings, _free_motion, state_folder(settings), recorder
        )
        serve_tuning(settings, lambda tuned: self._requests.append(lambda: task.tune(tuned)))
        self._servers = [
            actionlib.ActionServer(
                name, TransferAction, functools.partial(self._on_goal, run), self._on_cancel, False
            )
            for name, run in ((ACTION, task.start), (RECOVER_ACTION, task.recover))
        ]
        self._servers.append(
            actionlib.ActionServer(
                PRESS_ACTION, PressAction, self._on_press, self._on_cancel, False
            )
        )
        for server in self._servers:
            server.start()
        rospy.Service(DECLARE_SERVICE, Declare, self._on_declare)
        rospy.on_shutdown(self._on_shutdown)

    def _on_goal(self, run: Callable[..., Transfer | None], handle: ServerGoalHandle) -> None:
        handle.set_accepted()
        self._requests.append(lambda: self._start(run, handle))

    def _on_press(self, handle: ServerGoalHandle) -> None:
        handle.set_accepted()
        self._requests.append(lambda: self._press(handle))

    def _on_cancel(self, handle: ServerGoalHandle) -> None:
        self._requests.append(lambda: self._cancel(handle))

    def _on_declare(self, request: DeclareRequest) -> DeclareResponse:
        said = request.plate
        plate = Plate(
            composed(said.holder), composed(said.labware), said.name, said.fill_ul, said.a1
        )
        answer: Future[DeclareResponse] = Future()

        def declare() -> None:
            try:
                self._task.declare(plate, request.empty, request.found)
            except TransferError as error:
                answer.set_result(DeclareResponse(False, str(error)))
            else:
                answer.set_result(DeclareResponse(True, ""))

        self._requests.append(declare)
        return answer.result(_ANSWER_S)

    def _on_shutdown(self) -> None:
        """Timers run on until this returns, so the arm brakes and the client hears why."""
        began = time.monotonic()
        while self._running and self._task.busy and _may_still_stop(time.monotonic() - began):
            self._running[1].cancel()
            time.sleep(_POLL_S)

    def _serve(self) -> None:
        while self._requests:
            self._requests.popleft()()

    def _start(self, run: Callable[..., Transfer | None], handle: ServerGoalHandle) -> None:
        goal = handle.get_goal()
        source, target, labware = map(composed, (goal.source, goal.target, goal.labware))
        transfer = run(
            Goal(source, target, labware, goal.plate, goal.fill_ul, goal.id),
            lambda phase: handle.publish_feedback(TransferFeedback(phase.value)),
            lambda outcome: _finish(handle, outcome),
        )
        if transfer:
            self._running = handle, transfer

    def _press(self, handle: ServerGoalHandle) -> None:
        press = self._task.press(
            functools.partial(press_goals.stroke_from, handle.get_goal()),
            functools.partial(press_goals.tell, handle),
            functools.partial(press_goals.finish, handle),
        )
        if press:
            self._running = handle, press

    def _cancel(self, handle: ServerGoalHandle) -> None:
        if self._running and self._running[0] == handle:
            self._running[1].cancel()


def _may_still_stop(waited_s: float) -> bool:
    """The simulated clock stands still for a while at each other node that ends."""
    if waited_s < _STOPPING_S:
        return True
    with contextlib.suppress(*graph.UNREACHABLE):
        return waited_s < _SIMULATED_STOPPING_S and any(map(graph.pid, members()[:1]))
    return False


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
    result = TransferResult(
        success=outcome.cause is None,
        message=outcome.message,
        tries=outcome.tries,
        plate_in=outcome.plate_in,
        spill_margin_mm=outcome.spill_margin_mm,
        record=outcome.record,
    )
    if outcome.cause is None:
        handle.set_succeeded(result)
        return
    result.cause, result.phase = outcome.cause.value, outcome.phase.value
    if outcome.cause is Cause.CANCELLED:
        handle.set_canceled(result, outcome.message)
    else:
        rospy.logerr(f"transfer failed in {result.phase}: {result.cause}: {result.message}")
        handle.set_aborted(result, outcome.message)
