"""Runs a procedure that moves the arm to collect samples, and stops the arm however that ends."""

from __future__ import annotations

import abc
from typing import Callable, Generic, Iterable, Sequence, TypeVar

import numpy as np

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.loading import read_layer
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.resources import resource
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import Phase
from wellplate_placing.pipeline.arm import ArmLink, PlannedMotion
from wellplate_placing.pipeline.proxies import GripperProxy
from wellplate_placing.task.interfaces import Box, Scene, Steps, pause
from wellplate_placing.task.layout import Layout

Sample = TypeVar("Sample")

_PERIOD_S = 0.02
_SETTLE_S = 0.3
# The camera cannot yet be trusted to say where the holders are, so they might be anywhere.
_HOLDERS_HEIGHT = 120 * MM


def slowed(settings: Settings) -> Settings:
    """The settings with free motion no faster than suits a cell that is not yet calibrated."""
    slow = read_layer(resource("config/slow.yaml"))["motion"]
    limits = {name: min(getattr(settings.motion, name), most) for name, most in slow.items()}
    return settings.copy(update={"motion": settings.motion.copy(update=limits)})


class Gathering(abc.ABC, Generic[Sample]):
    """It begins with the bus's timers. `samples` keeps what was collected before an `error`."""

    def __init__(self, bus: Bus, settings: Settings, say: Callable[[str], None]) -> None:
        self._bus, self._settings, self._say = bus, settings, say
        self._link = ArmLink(bus)
        self._arm = PlannedMotion(bus, self._link, settings.motion)
        self._gripper = GripperProxy(bus)
        self._phase = Latest(bus, topics.PHASE)
        self._labware = settings.labware[settings.default_labware]
        self._cancelled = False
        self.samples: list[Sample] = []
        self.error: TransferError | None = None
        self.done = False
        steps = self._run()
        bus.every(_PERIOD_S, lambda: next(steps, None))

    def cancel(self) -> None:
        """From any thread. The arm is at rest once `done` is set."""
        self._cancelled = True

    @abc.abstractmethod
    def _gather(self) -> Steps[None]: ...

    def _stop(self) -> Steps[None]:
        yield from self._arm.stop()

    def _run(self) -> Steps[None]:
        # Until these checks have passed the arm may be a transfer's, and not ours to stop.
        yield from self._guarded(self._check_hand())
        if not self.error:
            yield from self._guarded(self._gather())
            if self.error:
                yield from self._stop_after(self.error)
        self.done = True

    def _stop_after(self, error: TransferError) -> Steps[None]:
        try:
            yield from self._stop()
        except TransferError as later:
            # A transfer that has taken over keeps the arm moving.
            if error.cause not in (later.cause, Cause.BUSY):
                self.error = TransferError(error.cause, f"{error}; then {later}")

    def _guarded(self, steps: Steps[None]) -> Steps[None]:
        try:
            self._check_free()
            for _ in steps:
                yield
                self._check_free()
        except TransferError as error:
            self.error = error
        except Exception as error:  # a bug of ours must still stop the arm
            self.error = TransferError(Cause.INTERNAL_ERROR, repr(error))

    def _check_free(self) -> None:
        if self._cancelled:
            raise TransferError(Cause.CANCELLED, "interrupted")
        if self._phase.message and self._phase.message.data != Phase.IDLE:
            raise TransferError(Cause.BUSY, "a transfer is running; calibrate when it has ended")

    def _check_hand(self) -> Steps[None]:
        if (yield from self._gripper.state()).holding:
            raise TransferError(
                Cause.GRIPPER_OCCUPIED,
                "the gripper holds a plate; send a transfer with an empty source to put it down",
            )

    def _go(self, goal: Pose, holding: bool = False) -> Steps[None]:
        """Rises first, since the arm may be down among the holders."""
        here = yield from self._arm.pose()
        rise = self._settings.cell.park.pose.position[2] - here.position[2]
        if rise > MM:
            scene = Layout(self._settings, self._labware, {}).scene(holding)
            yield from self._arm.straight(here.shifted((0, 0, rise)), scene)
        if here.distance_to(goal) > MM or here.angle_to(goal) > 0.01:
            yield from self._arm.travel(goal, self._above_holders(holding))

    def _tour(
        self,
        poses: Sequence[Pose],
        measure: Callable[[], Steps[Sample | None]],
        obstacles: Iterable[Box] = (),
    ) -> Steps[None]:
        """Measures at each pose that can be reached, and returns to where it began."""
        scene = Scene([*self._above_holders(holding=False).obstacles, *obstacles])
        start = yield from self._arm.pose()
        for number, pose in enumerate(poses, start=1):
            progress = f"pose {number} of {len(poses)}"
            try:
                yield from self._arm.straight(pose, scene)
            except TransferError as error:
                if error.cause is not Cause.NO_PATH:
                    raise
                self._say(f"{progress}: left out, as {error}")
                continue
            yield from pause(self._bus.now, _SETTLE_S)
            sample = yield from measure()
            self._say(progress if sample else f"{progress}: left out, as it gave no measurement")
            if sample:
                self.samples.append(sample)
        try:
            yield from self._arm.straight(start, scene)
        except TransferError as error:
            if error.cause is not Cause.NO_PATH:
                raise
            self._say(f"the arm stays where it is, as {error}")

    def _above_holders(self, holding: bool) -> Scene:
        scene = Layout(self._settings, self._labware, {}).scene(holding)
        middle = self._settings.cell.table_height_mm * MM + _HOLDERS_HEIGHT / 2
        holders = Box(
            f"the {_HOLDERS_HEIGHT / MM:.0f} mm above the table that are left to the holders",
            Pose.from_rpy((0, 0, middle)),
            np.array([4.0, 4.0, _HOLDERS_HEIGHT]),
        )
        return Scene([*scene.obstacles, holders], scene.held)


def turned_about(pose: Pose, pivot: np.ndarray, rotation: np.ndarray) -> Pose:
    """The pivot and the rotation are in the base frame."""
    return Pose(pivot + rotation @ (pose.position - pivot), rotation @ pose.rotation)
