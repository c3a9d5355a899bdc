"""The trajectory controller's action, for MoveIt on the simulated cell.

It treats goals as ros_control does by default: a cancel is an instant hold, with the reflex that
this causes in mid-move, and a path on the command topic takes over without one.
"""

from __future__ import annotations

import dataclasses
from collections import deque
from typing import Callable

import actionlib
import numpy as np
from actionlib import ServerGoalHandle

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.kinematics import JOINTS
from wellplate_placing.model.signals import ArmStatus
from wellplate_placing.model.trajectory import Trajectory
from wellplate_placing.nodes.conversions import codec, ros_time

try:
    from control_msgs import msg as control
except ImportError:
    control = None

ACTION = "position_joint_trajectory_controller/follow_joint_trajectory"
_PERIOD_S = 0.04
_HOLD_S = 0.001


class TrajectoryAction:
    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        self._status = Latest(bus, topics.ARM_STATUS)
        self._commands = bus.publisher(topics.TRAJECTORY)
        # actionlib's threads only queue what they want; the cell's own thread does it.
        self._requests: deque[tuple[Callable[[ServerGoalHandle], None], ServerGoalHandle]] = deque()
        self._active: tuple[ServerGoalHandle, Trajectory] | None = None
        self._echoes: list[Trajectory] = []
        bus.subscribe(topics.TRAJECTORY, self._on_command)
        bus.every(_PERIOD_S, self._serve)
        self._server = actionlib.ActionServer(
            ACTION,
            control.FollowJointTrajectoryAction,
            lambda handle: self._requests.append((self._start, handle)),
            lambda handle: self._requests.append((self._cancel, handle)),
            auto_start=False,
        )
        self._server.start()

    def _serve(self) -> None:
        while self._requests:
            action, handle = self._requests.popleft()
            action(handle)
        if not self._active:
            return
        (handle, path), now = self._active, self._bus.now()
        if obstacle := self._obstacle():
            self._active = None
            handle.set_aborted(_result("PATH_TOLERANCE_VIOLATED", obstacle), obstacle)
        elif now >= path.end:
            self._active = None
            handle.set_succeeded(_result("SUCCESSFUL"))
        else:
            feedback = control.FollowJointTrajectoryFeedback(joint_names=JOINTS)
            feedback.header.stamp = ros_time(now)
            feedback.desired.positions = _position(path, now).tolist()
            handle.publish_feedback(feedback)

    def _obstacle(self) -> str:
        status = self._status.message
        if status is None or status.controller != ArmStatus.TRAJECTORY:
            return "the trajectory controller is not running"
        return status.fault

    def _start(self, handle: ServerGoalHandle) -> None:
        try:
            path = codec(Trajectory).decode(handle.get_goal().trajectory)
            refusal = self._obstacle()
        except ValueError as error:
            refusal = str(error)
        if refusal:
            handle.set_rejected(_result("INVALID_GOAL", refusal), refusal)
            return
        self._preempt()
        path = dataclasses.replace(path, stamp=path.stamp or self._bus.now())
        handle.set_accepted()
        self._active = handle, path
        self._send(path)

    def _cancel(self, handle: ServerGoalHandle) -> None:
        if self._active and self._active[0] == handle:
            now, rest = self._bus.now(), np.zeros((1, len(JOINTS)))
            here = _position(self._active[1], now)
            self._send(Trajectory(now, np.array([_HOLD_S]), here[None], rest, rest))
            self._preempt()

    def _send(self, path: Trajectory) -> None:
        self._echoes.append(path)
        self._commands.publish(path)

    def _on_command(self, path: Trajectory) -> None:
        """Our own commands come back here too."""
        if self._echoes and np.array_equal(self._echoes[0].positions, path.positions):
            self._echoes.pop(0)
        else:
            self._preempt()

    def _preempt(self) -> None:
        if self._active:
            self._active[0].set_canceled(_result("SUCCESSFUL"))
            self._active = None


def _position(path: Trajectory, now: float) -> np.ndarray:
    return path.sample(np.array([now]))[0] if len(path.times) > 1 else path.positions[0]


def _result(code: str, text: str = "") -> object:
    result = control.FollowJointTrajectoryResult
    return result(getattr(result, code), text)


def serve_trajectory_action(bus: Bus) -> None:
    """Without control_msgs there is no MoveIt either, and so nobody to serve."""
    if control:
        TrajectoryAction(bus)
