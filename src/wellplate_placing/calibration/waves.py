"""The small motions with which the senses are measured. Each ends where it began."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy.interpolate import make_interp_spline

from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.kinematics import Arm
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.trajectory import Trajectory

_STEP_S = 0.02
_FADE_S = 0.4
_PATCH_BELOW_TOP = 3.5 * MM  # the middle of the patch by which a gel holds the plate
_JOINT_MARGIN = 0.03  # rad

Shape = Callable[[np.ndarray], np.ndarray]


def patch_depth(settings: Settings) -> float:
    """How far below the grip the gels hold a plate."""
    return settings.gripper.edge_depth_mm * MM + _PATCH_BELOW_TOP


@dataclass(frozen=True)
class Wave:
    """`axes` gives the offset over time along x, y or z (0 to 2), or about them (3 to 5)."""

    stage: str
    seconds: float
    axes: dict[int, Shape]

    def path(self, start: np.ndarray, depth: float) -> Trajectory:
        """From these joint angles, with turns about a point this far below the grip."""
        arm = Arm()
        times = np.linspace(0, self.seconds, round(self.seconds / _STEP_S) + 1)
        fade = _step(times / _FADE_S) * _step((self.seconds - times) / _FADE_S)
        offsets = np.zeros((len(times), 6))
        for axis, shape in self.axes.items():
            offsets[:, axis] = shape(times) * fade
        pivot_T_grip = Pose.from_rpy((0, 0, depth))
        pivot = arm.forward(start) @ pivot_T_grip.inverse()
        rows = [start]
        for offset in offsets[1:]:
            grip = pivot @ Pose.from_rotation_vector(offset[:3], offset[3:]) @ pivot_T_grip
            joints = arm.inverse(grip, rows[-1])
            if joints is None or not arm.within_limits(joints, _JOINT_MARGIN):
                raise TransferError(
                    Cause.NO_PATH, "a joint is too near its stop here; turn or move the holder"
                )
            rows.append(joints)
        at_rest = [(1, np.zeros(7)), (2, np.zeros(7))]
        spline = make_interp_spline(times, np.array(rows), k=5, bc_type=(at_rest, at_rest))
        return Trajectory(0.0, times, spline(times), spline(times, 1), spline(times, 2))


def _step(share: np.ndarray) -> np.ndarray:
    """Rises from 0 to 1 with no jump in speed or acceleration."""
    share = np.clip(share, 0, 1)
    return share**3 * (10 - 15 * share + 6 * share**2)


def _sine(amplitude: float, hz: float, hz_per_s: float = 0.0) -> Shape:
    return lambda times: amplitude * np.sin(math.tau * (hz + hz_per_s * times / 2) * times)


def _to_one_side(reach: float, hz: float) -> Shape:
    return lambda times: reach * np.sin(math.pi * hz * times) ** 2


def _there_and_back(times: np.ndarray) -> np.ndarray:
    """It dwells at both ends, where no lag can pass for backlash."""
    return 1.0 * MM * (_step(times / 0.4) - 2 * _step((times - 0.55) / 0.45))


# With an empty hand. Sideways the fingers are stiff, so the whole tool is one mass.
SWAY = Wave("sway", 2.0, {1: _to_one_side(8 * MM, 1.5)})
REVERSE = Wave("reverse", 1.6, dict.fromkeys((0, 1, 2), _there_and_back))

# With the fingers on a seated plate.
LIFT = Wave("lift", 2.2, {2: _sine(1.5 * MM, 1.5)})
# Guides that keep sliding have a steady friction, beside which the gels' twist stands out.
# The pitch quickens, which tells the gels' stiffness from the tool's inertia.
SLIDE = Wave("slide", 5.0, {0: _sine(2 * MM, 0.5), 4: _sine(math.radians(1.5), 0.7, 0.22)})
YAW = Wave("yaw", 2.5, {5: _sine(math.radians(1.6), 0.8)})
