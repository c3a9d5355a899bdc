"""The velocity-based force law, and the limits around it."""

from __future__ import annotations

import math

import numpy as np

from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.kinematics import Arm
from wellplate_placing.model.pose import Pose, cross, limit_length, norm
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Force
from wellplate_placing.model.signals import ForceCommand, Twist

_NEAR_A_STOP, _AT_A_STOP = 0.2, 0.02  # rad
_BRAKING_S, _STILL_RAD_S = 0.1, 0.002


class ForceController:
    """One spell of force control, from rest at `start`."""

    def __init__(self, settings: Force, start: Pose) -> None:
        self._settings = settings
        self._start = start
        self._linear = np.zeros(3)
        self._angular = np.zeros(3)

    def step(self, now: float, grip: Pose, force: np.ndarray, command: ForceCommand) -> Twist:
        """v = k (F - F_des) - w x R p_c + v_ff: equations 1 and 4, with a feed-forward term.

        Forces are those on the tool, in the base's axes. Raises TransferError at a limit.
        """
        self._check(grip, force, command)
        limits = self._settings
        # The turn is limited first, so that the pivot stands still for the turn that happens.
        self._angular = self._approach(
            self._angular,
            limit_length(command.angular, math.radians(limits.max_turn_speed_deg_s)),
            math.radians(limits.max_turn_acceleration_deg_s2),
        )
        linear = command.linear - cross(self._angular, grip.rotation @ command.pivot)
        if command.compliant:
            linear = linear + limits.gain_mm_s_per_n * MM * (force - command.force)
        self._linear = self._approach(
            self._linear,
            limit_length(linear, limits.max_speed_mm_s * MM),
            limits.max_acceleration_mm_s2 * MM,
        )
        return Twist(now, self._linear, self._angular)

    def _approach(self, present: np.ndarray, wanted: np.ndarray, rate: float) -> np.ndarray:
        return present + limit_length(wanted - present, rate / self._settings.rate_hz)

    def _check(self, grip: Pose, force: np.ndarray, command: ForceCommand) -> None:
        limits = self._settings
        if not math.isfinite(
            norm(command.force + command.linear + command.angular + command.pivot)
        ):
            raise TransferError(Cause.INTERNAL_ERROR, "a force command was not finite")
        if not norm(force) <= limits.max_force_n:
            raise TransferError(
                Cause.FORCE_LIMIT,
                f"the contact force reached {norm(force):.1f} N, over force.max_force_n; "
                "look for something in the plate's way",
            )
        if self._start.distance_to(grip) > limits.max_travel_mm * MM:
            raise TransferError(
                Cause.TRAVEL_LIMIT,
                "the grip went further under force control than force.max_travel_mm; "
                "the holder may be giving way",
            )


def check_joint_stops(arm: Arm, joints: np.ndarray, twist: Twist) -> None:
    """Raises TransferError for a twist that would trip the arm's reflex at a joint's stop."""
    if arm.within_limits(joints, _NEAR_A_STOP):
        return
    speeds = arm.inverse_jacobian(joints) @ np.append(twist.linear, twist.angular)
    room = np.where(speeds > 0, arm.upper - joints, joints - arm.lower)
    pace = np.abs(speeds)
    cramped = np.flatnonzero((pace > _STILL_RAD_S) & (room < _AT_A_STOP + _BRAKING_S * pace))
    if cramped.size:
        raise TransferError(
            Cause.TRAVEL_LIMIT,
            f"joint {cramped[0] + 1} is about to meet its stop; turn or move what the arm works on",
        )
