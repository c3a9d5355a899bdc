"""Takes hold of a plate that is not quite where it was seen, without pushing its holder."""

from __future__ import annotations

import math
from typing import Callable

from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.labware import Labware
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings
from wellplate_placing.task.interfaces import Robot, Scene, Steps

_WIDTH_TOLERANCE = 4 * MM
_NEAR_ENOUGH = 1.0 * MM  # of a finger to the plate, before the next try
_EDGE_TOLERANCE = 2.5 * MM
_STEP_DOWN = 3.5 * MM  # where the gels show no edge, they reach too little of the plate
_STEP_UP = 4 * MM
_SQUARE, _MOST_TURN = math.radians(0.1), math.radians(1.5)
_TRIES = 3


class Hand:
    """`note` hears where the grip stands, before the fingers close there."""

    def __init__(
        self, robot: Robot, settings: Settings, labware: Labware, note: Callable[[Pose], None]
    ) -> None:
        self._robot, self._settings, self._labware, self._note = robot, settings, labware, note
        self._gripper = settings.gripper
        self._force = settings.gripper.force_n

    def open(self) -> Steps[None]:
        yield from self._open_by(self._gripper.clearance_mm * MM)

    def let_go(self) -> Steps[None]:
        """Far enough to rise without touching the plate."""
        self._robot.watch.expect_no_plate()
        yield from self._open_by(min(self._gripper.clearance_mm * MM, 4 * MM))

    def expect_plate(self) -> None:
        self._robot.watch.expect_plate(self._labware.grip_width, _WIDTH_TOLERANCE)

    def feel(self) -> Steps[None]:
        """Takes stock of a plate that is already held. A servo that restarted grips it weakly."""
        self._squeeze()
        if self._settings.method != "simple":
            yield from self._robot.touch.feel_plate()
        self.expect_plate()

    def grip_harder(self) -> None:
        self._force = min(2 * self._force, self._labware.max_grip_force_n)
        self._squeeze()

    def _squeeze(self) -> None:
        self._robot.gripper.send(self._labware.grip_width - 2 * _WIDTH_TOLERANCE, self._force)

    def _close(self, holder: str) -> Steps[None]:
        self._note(self._robot.where())
        width = self._labware.grip_width
        state = yield from self._robot.gripper.move(width - 2 * _WIDTH_TOLERANCE, self._force)
        if not state.holding and state.width < width - _WIDTH_TOLERANCE:
            raise TransferError(
                Cause.SOURCE_EMPTY,
                f"the fingers closed on nothing in holder {holder}; put a plate there, or if it "
                f"has one, check that its labware is {self._labware.height_mm:g} mm high",
            )
        if not state.holding or abs(state.width - width) > _WIDTH_TOLERANCE:
            raise TransferError(
                Cause.GRASP_MISSED,
                f"the fingers closed to {state.width / MM:.1f} mm, but the plate should be "
                f"{width / MM:.1f} mm wide; check the labware in holder {holder}"
                + (", and that the gels are not too soft" if state.width < width else ""),
            )

    def take(self, holder: str, scene: Scene) -> Steps[None]:
        """Closes, and grips again higher or lower if the gels do not show the edge well."""
        yield from self._first_grip(holder, scene)
        if self._settings.method == "simple":
            return
        for left in reversed(range(_TRIES)):
            try:
                top = yield from self._robot.touch.feel_plate(patient=not left)
            except TransferError:
                if not left:
                    raise
                rise = -_STEP_DOWN
            else:
                rise = top.position[2] + self._gripper.edge_depth_mm * MM
                if abs(rise) < _EDGE_TOLERANCE or not left:
                    return
            yield from self._open_by(_NEAR_ENOUGH + self._labware.flange_width_mm * MM)
            yield from self._move(0.0, rise, scene)
            yield from self._close(holder)

    def square_up(self, scene: Scene) -> Steps[None]:
        """A plate taken askew twists the gels, and would snap straight as it leaves its pocket."""
        robot, stiffness = self._robot, self._settings.fingers.stiffness.yaw_nm_per_rad
        for _ in range(_TRIES):
            turn = (yield from robot.touch.feel_twist()) / stiffness
            if abs(turn) < _SQUARE:
                return
            here = yield from robot.arm.pose()
            turn = min(max(turn, -_MOST_TURN), _MOST_TURN)
            yield from robot.arm.straight(here @ Pose.from_rpy(yaw=turn), scene)

    def grip_afresh(self, holder: str) -> Steps[None]:
        """A grip taken askew keeps the springs strained, which turn the plate as it is let go."""
        yield from self._open_by(_NEAR_ENOUGH)
        yield from self._close(holder)
        yield from self._robot.touch.feel_plate()

    def _first_grip(self, holder: str, scene: Scene) -> Steps[None]:
        if not self._settings.feels:
            yield from self._close(holder)
            return
        yield from self._centre(scene)
        try:
            yield from self._close(holder)
        except TransferError as miss:
            state = yield from self._robot.gripper.state()
            if miss.cause is not Cause.GRASP_MISSED or state.width < self._labware.grip_width:
                raise
            # A finger that reaches down to the holder catches on the outside of its groove.
            yield from self.open()
            yield from self._move(0.0, _STEP_UP, scene)
            yield from self._centre(scene)
            yield from self._close(holder)

    def _centre(self, scene: Scene) -> Steps[None]:
        """The first finger to touch shows where the plate is; the arm then goes there."""
        robot, width = self._robot, self._labware.grip_width
        self._note(robot.where())
        speed = self._gripper.feel_mm_s * MM
        side, touched_at = yield from robot.touch.close_until_touch(width, speed)
        aside = side * (touched_at - width) / 2
        if abs(aside) > 0.3 * MM:
            yield from self._move(aside, 0.0, scene)

    def _move(self, aside: float, rise: float, scene: Scene) -> Steps[None]:
        here = yield from self._robot.arm.pose()
        yield from self._robot.arm.straight(here @ Pose.from_rpy((0, aside, rise)), scene)

    def _open_by(self, clearance: float) -> Steps[None]:
        width = self._labware.grip_width + 2 * clearance
        state = yield from self._robot.gripper.move(width, self._force)
        if state.width < width - _WIDTH_TOLERANCE:
            raise TransferError(
                Cause.GRIPPER_FAULT,
                f"the fingers opened to {state.width / MM:.0f} mm, not {width / MM:.0f} mm",
            )
