"""Brings a held plate into a pocket by sliding it along a groove. See docs/method.md.

The plate enters nose down and yawed to the left, follows the left groove with its leading left
corner, turns parallel about that corner, runs on to the end groove and is laid flat.
"""

from __future__ import annotations

import math
from typing import Iterator

import numpy as np

from wellplate_placing.control.feel import Feel
from wellplate_placing.control.regression import ContactPoint, Groove, fit_groove
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.labware import Holder, Labware
from wellplate_placing.model.pose import (
    UP,
    Pose,
    cross,
    limit_length,
    norm,
    rotation_from_rpy,
    rotation_vector,
    unit,
    wrap_angle,
)
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Sliding
from wellplate_placing.model.signals import ForceCommand, ForceState, Phase, PlatePose

Commands = Iterator[ForceCommand]

_SEARCH = 16 * MM  # how far from where the camera saw it a floor or groove may lie
_SEARCH_ANGLE = math.radians(12)
_PHASE_TIMEOUT_S = 30.0
_SERVO_GAIN = 5.0  # 1/s
_TILT_SPEED = math.radians(15)
_SETTLING = 4 * MM  # of sliding, in which the springs take up the side force


def entry_pose(pocket: Pose, holder: Holder, labware: Labware, settings: Sliding) -> Pose:
    """Where the plate hovers before it descends."""
    tilt = math.radians(settings.tilt_deg)
    rotation = rotation_from_rpy(0, tilt, math.radians(settings.yaw_deg))
    radius = labware.corner_radius_mm
    corner = MM * np.array(
        [
            -settings.entry_back_mm,
            holder.pocket_width_mm / 2 - radius - settings.entry_aside_mm,
            settings.hover_mm + radius * math.sin(tilt),
        ]
    )
    return pocket @ Pose(corner - rotation @ labware.leading_corner, rotation)


class GrooveSliding:
    """Our method: it pushes against the groove and along it apart, all the way to the end."""

    def __init__(self, pocket: Pose, holder: Holder, labware: Labware, settings: Sliding) -> None:
        self._pocket, self._holder, self._labware = pocket, holder, labware
        self._settings = settings
        self._commands: Commands | None = None
        self.phase = Phase.ORIENT
        self.groove = Groove(pocket.position, pocket.rotation[:, 0])
        self.contact: ContactPoint | None = None

    def step(self, arm: ForceState, in_hand: PlatePose) -> ForceCommand | None:
        """The next command, or None once the plate may be let go. Raises TransferError."""
        if self._commands is None:
            self._feel = Feel(self._labware, arm, in_hand)
            self._commands = self._place()
        else:
            self._feel.update(arm, in_hand)
        return next(self._commands, None)

    @property
    def corner_to_groove(self) -> np.ndarray:
        """The regressions follow the centre of the corner's arc, one radius from the groove."""
        return self.groove.normal * self._labware.corner_radius_mm * MM

    @property
    def contact_point(self) -> np.ndarray:
        """Where the plate touches the groove, in the base frame."""
        return self._feel.plate.apply(self._corner) + self.corner_to_groove

    @property
    def _corner(self) -> np.ndarray:
        return self.contact.point if self.contact else self._labware.leading_corner

    def _place(self) -> Commands:
        self._unloaded = self._feel.grip_T_plate
        for phase, commands, cause in (
            (Phase.ORIENT, self._orient(), Cause.ARM_FAULT),
            (Phase.DESCEND, self._descend(), Cause.FLOOR_NOT_FOUND),
            (Phase.FIND_GROOVE, self._find_groove(), Cause.GROOVE_NOT_FOUND),
            (Phase.FOLLOW_GROOVE, self._follow_groove(), Cause.SLIDE_BLOCKED),
            (Phase.TURN, self._turn(), Cause.SLIDE_BLOCKED),
            (Phase.FIND_END, self._find_end(), Cause.END_NOT_FOUND),
            (Phase.SET_DOWN, self._set_down(), Cause.NOT_SEATED),
        ):
            self.phase, deadline = phase, self._feel.time + _PHASE_TIMEOUT_S
            for command in commands:
                if self._feel.time > deadline:
                    raise TransferError(
                        cause, f"{phase.value} did not end in {_PHASE_TIMEOUT_S:.0f} s"
                    )
                yield command

    def _orient(self) -> Commands:
        entry = entry_pose(self._pocket, self._holder, self._labware, self._settings)
        yield from self._servo(entry @ self._unloaded.inverse(), 1 * MM)

    def _descend(self) -> Commands:
        feel, settings = self._feel, self._settings
        # The force is a second opinion, for a gel that shows nothing.
        while not feel.touching and feel.force[2] < 1.5 * settings.down_force_n:
            if self._corner_in_pocket()[2] < -_SEARCH:
                raise TransferError(
                    Cause.FLOOR_NOT_FOUND,
                    "the plate met nothing where the pocket's floor should be; "
                    "check the holder's marker_position_mm and the camera's pose",
                )
            yield ForceCommand(feel.time, linear=-UP * settings.descent_mm_s * MM)

    def _find_groove(self) -> Commands:
        while not self._on_groove(self._feel.force):
            if self._corner_in_pocket()[1] > self._holder.pocket[1] / 2 + _SEARCH:
                raise TransferError(
                    Cause.GROOVE_NOT_FOUND,
                    "the plate met no side groove: it rode over it, or the holder gave way",
                )
            yield self._press()

    def _follow_groove(self) -> Commands:
        feel, corner = self._feel, self._labware.leading_corner
        start, poses = feel.plate.position, []
        while len(poses) < 5 or (
            poses[0].distance_to(poses[-1]) < self._settings.regression_mm * MM
        ):
            self._refuse_obstruction()
            settled = norm(feel.plate.position - start) > _SETTLING
            if settled and feel.fresh and self._on_groove(feel.fresh.force):
                poses.append(feel.fresh.plate)
            yield self._press()
        self.groove = fit_groove(np.array([pose.apply(corner) for pose in poses]))
        off = abs(wrap_angle(self.groove.yaw - self._pocket.yaw))
        if off > _SEARCH_ANGLE:
            raise TransferError(
                Cause.GROOVE_NOT_FOUND,
                f"the plate slid {math.degrees(off):.0f} degrees off the pocket's direction; "
                "the holder may be giving way",
            )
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
                raise TransferError(
                    Cause.END_NOT_FOUND,
                    "the plate met no end groove: it rode over it, or the holder gave way",
                )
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
        yield from self._check_seated()

    def _check_seated(self) -> Commands:
        """A plate on a 1.4 mm groove leans by 0.6 degrees or more."""
        if self._settings.seated_tilt_deg is None:
            return
        leans = []
        while len(leans) < 5:
            if self._feel.fresh:
                leans.append((self._feel.fresh.plate.roll, self._feel.fresh.plate.pitch))
            yield ForceCommand(self._feel.time)
        lean = math.degrees(norm(np.median(leans, axis=0)))
        if lean > self._settings.seated_tilt_deg:
            raise TransferError(
                Cause.NOT_SEATED,
                f"the plate leans by {lean:.2f} degrees, so it probably rests on a groove; "
                "check that it fits the pocket",
            )

    def _push(self) -> np.ndarray:
        """The level force to put on the holder."""
        settings = self._settings
        shares = {
            Phase.FIND_GROOVE: (0.0, 1.0),
            Phase.FOLLOW_GROOVE: (1.0, 1.0),
            Phase.TURN: (0.5, 1.0),
            Phase.FIND_END: (1.0, 0.5),
            Phase.SET_DOWN: (0.4, 0.25),
        }
        along, aside = shares[self.phase]
        return (
            along * settings.push_force_n * self.groove.along
            + aside * settings.side_force_n * self.groove.normal
        )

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
            raise TransferError(
                Cause.SLIDE_BLOCKED,
                f"the plate stuck {self._distance_to_end() / MM:.0f} mm before the pocket's end; "
                "look for something in the pocket",
            )

    def _corner_in_pocket(self) -> np.ndarray:
        corner = self._feel.plate.apply(self._labware.leading_corner)
        return (corner - self._pocket.position) @ self._pocket.rotation

    def _distance_to_end(self) -> float:
        end = self._holder.pocket[0] / 2 - self._labware.corner_radius_mm * MM
        return float(end - self._corner_in_pocket()[0])


class PublishedSliding(GrooveSliding):
    """The paper's method: one force, along the plate's long axis."""

    def _push(self) -> np.ndarray:
        settings = self._settings
        push = settings.end_force_n if self.phase is Phase.SET_DOWN else settings.push_force_n
        return push * self._heading() + settings.side_force_n * self.groove.normal
