"""The method of Pai et al.: slide along a groove under force control. See docs/method.md.

The plate enters nose down and yawed to the left, follows the left groove with its leading left
corner, turns parallel about that corner, runs on to the end groove and is laid flat.
"""

from __future__ import annotations

import dataclasses
import math
from typing import Iterable

import numpy as np

from wellplate_placing.control import placing
from wellplate_placing.control.placing import Commands, Placing, entry_pose
from wellplate_placing.control.regression import ContactPoint, fit_groove
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.labware import Holder, Labware
from wellplate_placing.model.pose import (
    UP,
    Pose,
    cross,
    limit_length,
    norm,
    rotation_vector,
    unit,
    wrap_angle,
)
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Sliding
from wellplate_placing.model.signals import ForceCommand, Phase

_SEARCH = 16 * MM  # how far from where the camera saw it a floor or groove may lie
_SEARCH_ANGLE = math.radians(12)
_SERVO_GAIN = 5.0  # 1/s
_TILT_SPEED = math.radians(15)
_SETTLING = 4 * MM  # of sliding, in which the springs take up the side force


class GrooveSliding(Placing):
    def __init__(self, pocket: Pose, holder: Holder, labware: Labware, settings: Sliding) -> None:
        super().__init__(pocket, holder, labware)
        self._settings = settings
        self.contact: ContactPoint | None = None

    @property
    def _corner(self) -> np.ndarray:
        return self.contact.point if self.contact else self._labware.leading_corner

    def _phases(self) -> Iterable[tuple[Phase, Commands, Cause]]:
        self._unloaded = self._feel.grip_T_plate
        return (
            (Phase.ORIENT, self._orient(), Cause.ARM_FAULT),
            (Phase.DESCEND, self._descend(), Cause.FLOOR_NOT_FOUND),
            (Phase.FIND_GROOVE, self._find_groove(), Cause.GROOVE_NOT_FOUND),
            (Phase.FOLLOW_GROOVE, self._follow_groove(), Cause.SLIDE_BLOCKED),
            (Phase.TURN, self._turn(), Cause.SLIDE_BLOCKED),
            (Phase.FIND_END, self._find_end(), Cause.END_NOT_FOUND),
            (Phase.SET_DOWN, self._set_down(), Cause.NOT_SEATED),
        )

    def _orient(self) -> Commands:
        entry = entry_pose(self.pocket, self._holder, self._labware, self._settings)
        yield from self._servo(entry @ self._unloaded.inverse(), 1 * MM)

    def _descend(self) -> Commands:
        feel, settings = self._feel, self._settings
        # The force is a second opinion, for a gel that shows nothing.
        while not feel.touching and feel.force[2] < 1.5 * settings.down_force_n:
            if self._corner_in_pocket()[2] < -_SEARCH:
                raise placing.floor_not_found()
            yield ForceCommand(feel.time, linear=-UP * settings.descent_mm_s * MM)

    def _find_groove(self) -> Commands:
        while not self._on_groove(self._feel.force):
            if self._corner_in_pocket()[1] > self._holder.pocket[1] / 2 + _SEARCH:
                raise placing.groove_not_found()
            yield self._press()

    def _follow_groove(self) -> Commands:
        feel, corner = self._feel, self._labware.leading_corner
        start = feel.plate.position
        poses: list[Pose] = []
        while len(poses) < 5 or (
            poses[0].distance_to(poses[-1]) < self._settings.regression_mm * MM
        ):
            self._refuse_obstruction()
            settled = norm(feel.plate.position - start) > _SETTLING
            if settled and feel.fresh and self._on_groove(feel.fresh.force):
                poses.append(feel.fresh.plate)
            yield self._press()
        self.groove = fit_groove(np.array([pose.apply(corner) for pose in poses]))
        if not self._settings.use_regression:
            self.groove = dataclasses.replace(self.groove, along=self.pocket.rotation[:, 0])
        off = abs(wrap_angle(self.groove.yaw - self.pocket.yaw))
        if off > _SEARCH_ANGLE:
            raise placing.slid_askew(off)
        self.contact = ContactPoint(self.groove.normal, corner)
        for pose in poses[-10:]:
            self.contact.add(pose)

    def _turn(self) -> Commands:
        assert self.contact
        while abs(wrap_angle(self._feel.plate.yaw - self.groove.yaw)) > math.radians(1.5):
            self._refuse_obstruction()
            if self._feel.fresh and self._on_groove(self._feel.fresh.force):
                self.contact.add(self._feel.fresh.plate)
            yield self._press(self._align())

    def _find_end(self) -> Commands:
        tilt = math.radians(self._settings.run_out_tilt_deg)
        while self._distance_to_end() > _SEARCH or not self._stopped_ahead():
            self._refuse_obstruction()
            if self._distance_to_end() < -_SEARCH:
                raise placing.end_not_found()
            yield self._press(self._align() + self._tilt_to(tilt))

    def _set_down(self) -> Commands:
        feel = self._feel
        # A flat plate is a hard stop, on which the force law would bounce. So it ends early, and
        # the last degree is a plain move into the fingers' springs.
        while feel.plate.pitch > math.radians(1):
            yield self._press(self._align() + self._tilt_to(0.0))
        nose = np.array([self._labware.size[0] / 2, 0.0, 0.0])
        level = feel.plate.levelled()
        flat = level.shifted(feel.plate.apply(nose) - level.apply(nose) - 0.7 * MM * UP)
        relaxed = Pose.from_rpy(
            feel.grip_T_plate.position,
            self._unloaded.roll,
            self._unloaded.pitch,
            feel.grip_T_plate.yaw,
        )
        yield from self._servo(flat @ relaxed.inverse(), 0.2 * MM)

    def _push(self) -> np.ndarray:
        """The level force to put on the holder: along the plate's long axis."""
        settings = self._settings
        push = settings.end_force_n if self.phase is Phase.SET_DOWN else settings.push_force_n
        return push * self._heading() + settings.side_force_n * self.groove.normal

    def _press(self, angular: np.ndarray | None = None) -> ForceCommand:
        return ForceCommand(
            self._feel.time,
            compliant=True,
            force=self._settings.down_force_n * UP - self._push(),
            angular=np.zeros(3) if angular is None else angular,
            pivot=self._feel.grip_T_plate.apply(self._corner),
        )

    def _heading(self) -> np.ndarray:
        return unit(self._feel.plate.rotation[:, 0] * (1, 1, 0))

    def _align(self) -> np.ndarray:
        """Equation 3, on the plate's long axis as seen from above."""
        return self._settings.turn_gain_per_s * cross(self._heading(), self.groove.along)

    def _tilt_to(self, pitch: float) -> np.ndarray:
        plate = self._feel.plate
        return limit_length(_SERVO_GAIN * (pitch - plate.pitch) * plate.rotation[:, 1], _TILT_SPEED)

    def _servo(self, goal: Pose, tolerance: float) -> Commands:
        feel = self._feel
        while True:
            offset = goal.position - feel.grip.position
            turn = rotation_vector(goal.rotation @ feel.grip.rotation.T)
            if norm(offset) < tolerance and norm(turn) < math.radians(0.1):
                return
            yield ForceCommand(feel.time, linear=_SERVO_GAIN * offset, angular=_SERVO_GAIN * turn)

    def _on_groove(self, force: np.ndarray) -> bool:
        """The floor's friction answers less than half of the side force, a groove all of it."""
        normal = self.groove.normal
        return bool(-force @ normal > 0.7 * max(self._push() @ normal, 0.15))

    def _stopped_ahead(self) -> bool:
        return bool(-self._feel.force @ self.groove.along > self._settings.end_force_n)

    def _refuse_obstruction(self) -> None:
        at_end = self._distance_to_end() < _SEARCH
        if self.phase is not Phase.FIND_END and at_end:
            raise TransferError(Cause.SLIDE_BLOCKED, "the pocket ended before the plate had turned")
        if self._stopped_ahead() and not at_end:
            raise placing.stuck(self._distance_to_end())

    def _corner_in_pocket(self) -> np.ndarray:
        corner = self._feel.plate.apply(self._labware.leading_corner)
        return (corner - self.pocket.position) @ self.pocket.rotation

    def _distance_to_end(self) -> float:
        end = self._holder.pocket[0] / 2 - self._labware.corner_radius_mm * MM
        return float(end - self._corner_in_pocket()[0])
