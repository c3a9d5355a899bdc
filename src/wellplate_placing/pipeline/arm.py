"""The task's hold on the arm: its controllers, and free motion by the built-in planner."""

from __future__ import annotations

from typing import Callable, Sequence

import numpy as np

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.errors import Cause, Glitch, TransferError
from wellplate_placing.model.kinematics import Arm
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.settings import Motion
from wellplate_placing.model.signals import ArmStatus, Request, Text
from wellplate_placing.model.trajectory import Trajectory
from wellplate_placing.pipeline.braking import Course
from wellplate_placing.task.interfaces import Scene, Steps, fresh, wait_until
from wellplate_placing.task.planner import Planner

_OLDEST_S = 0.3
_SWITCH_TIMEOUT_S = 5.0
_SETTLE_TIMEOUT_S = 2.0
_AT_REST_RAD_S = 0.01
_ARRIVED_RAD = 0.005


class ArmLink:
    """What any planner, and force control, need of the arm's driver."""

    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        self._kinematics = Arm()
        self._status = Latest(bus, topics.ARM_STATUS)
        self._joints = Latest(bus, topics.JOINTS)
        self._controller = bus.publisher(topics.ARM_CONTROLLER)
        self._attention = bus.publisher(topics.ATTENTION)
        self._under_way = bus.publisher(topics.UNDER_WAY)

    def attend(self) -> None:
        """Other nodes stop the arm unless this is called at every step while it moves."""
        self._attention.publish(Request(self._bus.now()))

    def announce(self, path: Trajectory) -> None:
        self.attend()
        self._under_way.publish(path)

    def check(self) -> ArmStatus:
        self.attend()
        status = self._status.within(_OLDEST_S)
        if status is None:
            raise Glitch(
                Cause.ARM_FAULT, f"{topics.ARM_STATUS.name} has fallen silent; check the arm node"
            )
        if status.fault:
            raise TransferError(Cause.ARM_FAULT, f"the arm will not move: {status.fault}")
        return status

    def use(self, controller: str) -> Steps[None]:
        yield from fresh(self._status, _OLDEST_S, self._bus.now, Cause.ARM_FAULT)
        # Sent even if it seems to run already, as a switch away from it may be under way.
        self._controller.publish(Text(controller))
        yield from wait_until(
            lambda: self.check().controller == controller,
            self._bus.now,
            _SWITCH_TIMEOUT_S,
            Cause.ARM_FAULT,
            f"the arm did not switch to its {controller} controller",
        )

    def joints_at_rest(self) -> Steps[np.ndarray]:
        deadline = self._bus.now() + _SETTLE_TIMEOUT_S
        while True:
            joints = yield from fresh(self._joints, _OLDEST_S, self._bus.now, Cause.ARM_FAULT)
            if np.abs(joints.velocities).max() < _AT_REST_RAD_S:
                return joints.positions
            if self._bus.now() > deadline:
                raise TransferError(Cause.ARM_FAULT, "the arm did not come to rest")
            yield

    def pose(self) -> Steps[Pose]:
        return self._kinematics.forward((yield from self.joints_at_rest()))

    def where(self) -> Pose:
        assert self._joints.message
        return self._kinematics.forward(self._joints.message.positions)


class PlannedMotion:
    def __init__(self, bus: Bus, link: ArmLink, settings: Motion) -> None:
        self._bus, self._link = bus, link
        self._planner = Planner(settings)
        self._course = Course(bus)

    def pace(self, settings: Motion) -> None:
        self._planner.settings = settings

    def pose(self) -> Steps[Pose]:
        return self._link.pose()

    def can_reach(self, goal: Pose) -> bool:
        return self._planner.can_reach(goal)

    def travel(self, goal: Pose, scene: Scene) -> Steps[None]:
        start = yield from self._ready()
        yield from self._execute(self._planner.travel(start, goal, scene))

    def straight(self, goal: Pose, scene: Scene) -> Steps[None]:
        start = yield from self._ready()
        yield from self._execute(self._planner.straight(start, goal, scene))

    def follow(self, plan: Callable[[np.ndarray], Trajectory]) -> Steps[Trajectory]:
        """Runs a path that is planned from the present joints, unchecked. Returns it as sent."""
        path = plan((yield from self._ready()))
        yield
        return (yield from self._run(path))

    def stop(self) -> Steps[None]:
        braking = self._course.brake()
        if braking:
            self._link.announce(braking)
        while self._course.remaining_s() > 0:
            self._link.attend()
            yield
        yield from self._ready()

    def _ready(self) -> Steps[np.ndarray]:
        yield from self._link.use(ArmStatus.TRAJECTORY)
        return (yield from self._link.joints_at_rest())

    def _execute(self, paths: Sequence[Trajectory]) -> Steps[None]:
        for path in paths:
            yield  # planning took time: take in a cancel and the arm's state before moving
            yield from self._run(path)

    def _run(self, path: Trajectory) -> Steps[Trajectory]:
        sent = self._course.send(path)
        self._link.announce(sent)
        while self._course.remaining_s() > 0:
            self._link.check()
            yield
        missed = np.abs((yield from self._link.joints_at_rest()) - path.positions[-1]).max()
        if missed > _ARRIVED_RAD:
            raise TransferError(
                Cause.ARM_FAULT,
                f"the arm ended {missed:.3f} rad away from its path's end; "
                "check its trajectory controller",
            )
        return sent
