"""Free motion by MoveIt. Its calls block, so they run on threads while the task keeps stepping."""

from __future__ import annotations

import dataclasses
import threading
import time
from typing import Any, Callable, Generic, Protocol, Sequence

import numpy as np

from wellplate_placing.drivers.moveit_routes import Planning, Routes
from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.settings import Motion
from wellplate_placing.model.signals import ArmStatus
from wellplate_placing.model.trajectory import Trajectory
from wellplate_placing.task.interfaces import Scene, Steps, T, pause
from wellplate_placing.task.planner import Planner, brake

# On the wall clock, as MoveIt's work is: the simulated clock says nothing about it.
_PLANNING_S, _ANSWER_S = 300.0, 30.0
# The controller blends from its last command into a path's first point during this time.
_LEAD_S = 0.1
_ARRIVED_RAD = 0.005
_UNDER_WAY_RAD = 1e-3
_OVERDUE_S = 1.0
# A goal is dropped just after a controller switch, and refused while `joint_states` lags.
_TRIES, _RETRY_S = 5, 0.5


class MoveIt(Planning, Protocol):
    def execute(self, path: Trajectory) -> bool:
        """Blocks until the move has ended, well or not."""

    def progress(self) -> tuple[float, np.ndarray] | None:
        """The controller's last word on a goal: a time, and the joints that it commanded then."""

    def abandon(self) -> None:
        """Gives up on calls that hang."""


class Link(Protocol):
    """The arm's driver."""

    def attend(self) -> None: ...

    def announce(self, path: Trajectory) -> None: ...

    def check(self) -> ArmStatus: ...

    def use(self, controller: str) -> Steps[None]: ...

    def joints_at_rest(self) -> Steps[np.ndarray]: ...

    def pose(self) -> Steps[Pose]: ...


class _Call(Generic[T]):
    def __init__(self, work: Callable[[], T]) -> None:
        self.done = threading.Event()
        self._error: Exception | None = None
        threading.Thread(target=self._run, args=(work,), daemon=True).start()

    def _run(self, work: Callable[[], T]) -> None:
        try:
            self._value = work()
        except Exception as error:
            self._error = error
        self.done.set()

    def result(self) -> T:
        if self._error:
            raise self._error
        return self._value


class _Interruptible:
    """Passes calls on to MoveIt until the plan that they serve is no longer wanted."""

    def __init__(self, moveit: MoveIt) -> None:
        self._moveit, self.wanted = moveit, True

    def __getattr__(self, name: str) -> Any:
        def call(*arguments: Any) -> Any:
            if not self.wanted:
                raise TransferError(Cause.CANCELLED, "the plan is no longer wanted")
            try:
                return getattr(self._moveit, name)(*arguments)
            except TransferError:
                raise
            except Exception as error:  # rospy, roscpp and the commander each have their own
                raise TransferError(
                    Cause.ARM_FAULT, f"move_group failed; is it running? {error}"
                ) from error

        return call


class MoveItMotion:
    """A step waits up to `patience_s` for MoveIt, which holds back a clock that waits for us."""

    def __init__(
        self, bus: Bus, link: Link, settings: Motion, moveit: MoveIt, patience_s: float = 0.0
    ) -> None:
        self._bus, self._link, self._settings, self._moveit = bus, link, settings, moveit
        self._patience_s = patience_s
        self._built_in = Planner(settings)
        self._brakes = bus.publisher(topics.TRAJECTORY)
        self._client = _Interruptible(moveit)
        self._planning: _Call[list[Trajectory]] | None = None
        self._move: tuple[Trajectory, _Call[bool]] | None = None

    def pose(self) -> Steps[Pose]:
        return self._link.pose()

    def pace(self, settings: Motion) -> None:
        self._settings = self._built_in.settings = settings

    def can_reach(self, goal: Pose) -> bool:
        return self._built_in.can_reach(goal)

    def travel(self, goal: Pose, scene: Scene) -> Steps[None]:
        return self._go(lambda routes, start: routes.travel(start, goal, scene), scene)

    def straight(self, goal: Pose, scene: Scene) -> Steps[None]:
        return self._go(lambda routes, start: routes.straight(start, goal, scene), scene)

    def stop(self) -> Steps[None]:
        """Brakes along the path. MoveIt's own stop is an instant hold, which trips a reflex."""
        self._client.wanted = False
        if self._move:
            (path, call), self._move = self._move, None
            running = yield from self._under_way(path, call)
            now = self._bus.now()
            if running and running.end > now + _LEAD_S:
                # A command replaces the controller's goal, and so ends MoveIt's call too.
                running = _with_lead(brake(running, now + _LEAD_S), now)
                self._brakes.publish(running)
                self._link.announce(running)
            for _ in pause(self._bus.now, running.end - now) if running else ():
                self._link.attend()
                yield
            yield from self._finish(call, _ANSWER_S)
        yield from self._ready()

    def _ready(self) -> Steps[np.ndarray]:
        yield from self._link.use(ArmStatus.TRAJECTORY)
        return (yield from self._link.joints_at_rest())

    def _go(
        self, plan: Callable[[Routes | Planner, np.ndarray], list[Trajectory]], scene: Scene
    ) -> Steps[None]:
        if self._planning:  # a cancelled plan may still be in its last call
            yield from self._finish(self._planning, _PLANNING_S)
        start = yield from self._ready()
        client: Any = _Interruptible(self._moveit)
        self._client = client
        # MoveIt's routes keep the grip level, which a part's leaning grasps do not allow.
        routes = Routes(client, self._settings) if scene.level else self._built_in
        self._planning = call = _Call(lambda: plan(routes, start))
        yield from self._finish(call, _PLANNING_S)
        yield from self._execute(call.result())

    def _execute(self, paths: Sequence[Trajectory]) -> Steps[None]:
        for path in paths:
            for _ in range(_TRIES):
                yield  # take in a cancel before moving
                self._link.check()
                if (off := _apart((yield from self._ready()), path.positions[0])) > _ARRIVED_RAD:
                    raise TransferError(
                        Cause.ARM_FAULT, f"the arm stands {off:.3f} rad away from its path's start"
                    )
                if (yield from self._run(_with_lead(path, self._bus.now()))):
                    break
                yield from pause(self._bus.now, _RETRY_S)
            else:
                raise TransferError(
                    Cause.ARM_FAULT, "move_group would not start the move; its log says why"
                )

    def _run(self, path: Trajectory) -> Steps[bool]:
        """False if the arm never set off."""
        client = self._client
        call: _Call[bool] = _Call(lambda: client.execute(path))
        self._move = path, call
        running = yield from self._under_way(path, call)
        if running:
            self._link.announce(running)
        while running and not call.done.is_set() and self._bus.now() < running.end + _OVERDUE_S:
            self._link.check()
            yield
        yield from self._finish(call, _ANSWER_S)
        self._link.check()
        if not call.result():
            if running:
                raise TransferError(
                    Cause.ARM_FAULT, "the move was broken off; the log of move_group says why"
                )
            self._move = None
            return False
        self._move = None
        missed = _apart((yield from self._link.joints_at_rest()), path.positions[-1])
        if missed > _ARRIVED_RAD:
            raise TransferError(
                Cause.ARM_FAULT, f"the arm ended {missed:.3f} rad away from its path's end"
            )
        return True

    def _under_way(self, path: Trajectory, call: _Call[bool]) -> Steps[Trajectory | None]:
        """The path, stamped with when it really began; None once MoveIt has let go of it."""
        deadline = time.monotonic() + _ANSWER_S
        due = self._bus.now() + path.times[-1]
        while not call.done.wait(self._patience_s / 10):
            progress = self._moveit.progress()
            if progress and progress[0] > path.stamp:
                stamp, commanded = progress
                if (elapsed := time_along(path, commanded)) is not None:
                    return dataclasses.replace(path, stamp=stamp - elapsed)
            if time.monotonic() > deadline and self._bus.now() > due:
                raise self._give_up()
            yield
        return None

    def _finish(self, call: _Call[Any], timeout_s: float) -> Steps[None]:
        deadline = time.monotonic() + timeout_s
        while not call.done.wait(self._patience_s):
            if time.monotonic() > deadline:
                raise self._give_up()
            yield

    def _give_up(self) -> TransferError:
        self._client.wanted = False
        self._planning = self._move = None
        self._moveit.abandon()
        return TransferError(Cause.ARM_FAULT, "move_group does not answer; restart the launch")


def time_along(path: Trajectory, commanded: np.ndarray) -> float | None:
    """When the path passes these joints. None while it has hardly left its start."""
    if _apart(commanded, path.positions[0]) < _UNDER_WAY_RAD:
        return None
    nearest = np.linalg.norm(path.positions - commanded, axis=1).argmin()
    before, after = (
        path.times[max(nearest - 2, 0)],
        path.times[min(nearest + 2, len(path.times) - 1)],
    )
    times = np.linspace(before, after, 1001)
    misses = np.linalg.norm(path.sample(path.stamp + times) - commanded, axis=1)
    return float(times[misses.argmin()]) if misses.min() < _UNDER_WAY_RAD else None


def _with_lead(path: Trajectory, now: float) -> Trajectory:
    return dataclasses.replace(path, stamp=now, times=path.times + _LEAD_S)


def _apart(joints: np.ndarray, others: np.ndarray) -> float:
    return float(np.abs(joints - others).max())
