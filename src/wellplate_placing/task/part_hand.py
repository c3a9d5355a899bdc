"""The moves with a part. Poses are where the depth camera sees things, not where the arm does."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable, Iterable, Sequence, TypeVar

import numpy as np

from wellplate_placing.control.settling import Settling
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.pose import UP, Pose, norm
from wellplate_placing.model.schema import MM
from wellplate_placing.model.signals import Guess, PartQuery
from wellplate_placing.parts import belief, tool
from wellplate_placing.parts.part import Part
from wellplate_placing.task.interfaces import Box, Robot, Scene, Steps
from wellplate_placing.task.job import Job

T = TypeVar("T")
_WIDTH_TOLERANCE = 3 * MM
_FURTHEST_SEEN = 12 * MM
_WIDE_OPEN = 100 * MM  # as the planner takes the gripper to be
_BEYOND_FLOOR, _SLIPPED, _MOST_BACK = 6 * MM, 1.5 * MM, 60 * MM


@dataclass(frozen=True, eq=False)
class Held:
    guesses: Sequence[Guess]  # in the fingertips' frame
    width: float

    @property
    def pose(self) -> Pose:
        return self.guesses[0].pose


class PartHand:
    def __init__(self, robot: Robot, job: Job, part: Part) -> None:
        assert robot.parts
        self._robot, self._senses, self._part = robot, robot.parts, part
        self._name, self._settings = job.plate.labware, job.settings
        self._force, self._most_force = job.settings.gripper.force_n, job.labware.max_grip_force_n
        self._error = np.zeros(3)  # where the grip is seen, less where the arm has it
        self._width = 0.0
        self.held: Held | None = None

    def carrying(self, scene: Scene) -> Scene:
        """The scene with the part in the hand; as a ball's box, if its pose is not known."""
        if self.held is None:
            return Scene(
                scene.obstacles,
                Box("the part", Pose(), np.full(3, 3 * self._part.shape.radius)),
                level=False,
            )
        return Scene(scene.obstacles, self.box(self.held.pose), level=False)

    def box(self, part: Pose) -> Box:
        corners = self._part.shape.vertices
        low, high = corners.min(axis=0), corners.max(axis=0)
        return Box("the part", part @ Pose((low + high) / 2), high - low)

    def go_to_first(
        self, options: Iterable[T], goal: Callable[[T], Pose], scene: Scene
    ) -> Steps[T | None]:
        """Travels to the first one to which the arm finds a way."""
        for option in options:
            try:
                yield from self._robot.arm.travel(goal(option), scene)
            except TransferError as error:
                if error.cause is not Cause.NO_PATH:
                    raise
                yield
            else:
                return option
        return None

    def way_out(self, tips: Pose, width: float, lying: Sequence[Guess], top: float) -> list[Pose]:
        """Back along the approach until the fingers have left the part, and then up over `top`."""
        reach = self._part.shape.radius
        if lying:
            reach = (tips.inverse() @ lying[0].pose).apply(self._part.shape.vertices)[:, 2].max()
        back = tips @ Pose(UP * min(reach - tool.lowest(UP, width) + 3 * MM, _MOST_BACK))
        short = top + self._spare - back.position[2] - tool.lowest(tips.rotation[2], _WIDE_OPEN)
        return [back, back.shifted(UP * max(short, 2 * MM))]

    def leave(self, tips: Pose, way_out: Sequence[Pose], scene: Scene) -> Steps[None]:
        """Where a joint's stop bars the way back, the open fingers rise past the part instead."""
        back, over = way_out
        try:
            yield from self.move(back, scene)
        except TransferError as error:
            if error.cause is not Cause.NO_PATH:
                raise
            over = tips.shifted(UP * (over.position[2] - tips.position[2]))
        yield from self.move(over, scene)

    def raised(self, tips: Pose, height: float) -> Pose:
        """Straight up, until the gripper and the part are above this height."""
        assert self.held
        part = (tips @ self.held.pose).rotation[2]
        corners = self._part.shape.vertices
        box = np.minimum(corners.min(axis=0) * part, corners.max(axis=0) * part).sum()
        lowest = min(
            (tips @ self.held.pose).position[2] + box,
            tips.position[2] + tool.lowest(tips.rotation[2], _WIDE_OPEN),
        )
        return tips.shifted(UP * max(height + self._spare - lowest, 0.0))

    @property
    def _spare(self) -> float:
        """The planner's margin, and the sag of the springs."""
        return (self._settings.motion.margin_mm + 8) * MM

    def look(self) -> Steps[None]:
        """Finds how far the arm is off, here and in this posture."""
        grip = yield from self._robot.arm.pose()
        held = self.held.guesses if self.held else ()
        seen = yield from self._senses.ask(PartQuery.HAND, self._name, pose=grip, guesses=held)
        if not seen:  # the arm hides it
            return
        if grip.distance_to(seen[0].pose) > _FURTHEST_SEEN:
            raise TransferError(
                Cause.SENSOR_IMPLAUSIBLE,
                f"the depth camera sees the gripper {grip.distance_to(seen[0].pose) / MM:.0f} mm "
                "from where the arm has it; run `wellplate calibrate handeye`",
            )
        self._error = seen[0].pose.position - grip.position

    def tips(self) -> Steps[Pose]:
        return self._robot.where().shifted(self._error) @ (yield from self._senses.tips())

    def move(self, tips: Pose, scene: Scene) -> Steps[None]:
        """In a line, to where the fingertips' springs now call for."""
        grip = tips @ (yield from self._senses.tips()).inverse()
        yield from self._robot.arm.straight(grip.shifted(-self._error), scene)

    def open(self, width: float) -> Steps[None]:
        self._robot.watch.expect_no_plate()
        self.held = None
        opening = min(width + 2 * tool.GAP, self._settings.devices.gripper.open_width_mm * MM)
        yield from self._robot.gripper.move(opening, self._force)

    def close(self, lying: Sequence[Guess]) -> Steps[bool]:
        """Whether the fingers hold the part, in a pose that the senses agree on."""
        seen = belief.moved(lying, (yield from self.tips()).inverse())
        state = yield from self._robot.gripper.move(self._closed, self._force)
        self._width = state.width
        if state.holding:
            guesses = yield from self._senses.ask(PartQuery.HELD, self._name, guesses=seen)
            self.held = Held(guesses, state.width) if guesses else None
        return self.held is not None

    def feel_again(self) -> Steps[bool]:
        """It may have turned in the fingers. False if it is no longer known how it lies."""
        assert self.held
        felt = yield from self._senses.ask(
            PartQuery.HELD, self._name, guesses=self.held.guesses[:1]
        )
        if felt and self._part.shape.gap(felt[0].pose, self.held.pose) > _SLIPPED:
            self.held = Held(felt, self.held.width)
        return bool(felt)

    def take_to_be(self, seen: Pose) -> Steps[None]:
        """The camera knows better than the gels where the held part is."""
        assert self.held
        self.held = Held([Guess((yield from self.tips()).inverse() @ seen)], self.held.width)

    def expect_part(self, width: float | None = None) -> None:
        self._width = width or self._width
        self._robot.watch.expect_plate(self._width, _WIDTH_TOLERANCE, by_edges=False)

    def grip_harder(self) -> None:
        self._force = min(2 * self._force, self._most_force)
        self.squeeze()

    def squeeze(self) -> None:
        self._robot.gripper.send(self._closed, self._force)

    @property
    def _closed(self) -> float:
        return self._settings.devices.gripper.closed_width_mm * MM

    def settle(self, law: Settling, height: float) -> Steps[None]:
        """`height` is that of the part's centre, once it stands."""
        centre = self.held.pose.position if self.held else np.zeros(3)
        yield from self._senses.settle(law, centre, height - self._error[2] - _BEYOND_FLOOR)

    def unload(self, scene: Scene, hanging: Pose) -> Steps[None]:
        """Takes the strain off the springs, which would flick the part as it is let go."""
        self._senses.stop()
        yield from self._robot.arm.stop()
        strain = (yield from self._senses.tips()).position - hanging.position
        if norm(strain) > MM:
            here = yield from self._robot.arm.pose()
            yield from self._robot.arm.straight(here @ Pose(0.8 * strain), scene)
