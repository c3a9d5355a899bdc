"""Retimes MoveIt's paths. Its own timing knows no jerk limit, and runs lines at full speed."""

from __future__ import annotations

import math

import numpy as np
import yaml
from scipy.interpolate import BSpline, make_interp_spline

from wellplate_placing.model.kinematics import JOINTS, MAX_JERK, Arm
from wellplate_placing.model.pose import norm
from wellplate_placing.model.resources import resource
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Motion
from wellplate_placing.model.trajectory import Trajectory
from wellplate_placing.task.timing import s_curve

_KNOT_RAD = 0.01
_SHARE_OF_JERK = 0.25
_SHARE_FOR_BENDS = 0.7  # of the acceleration


def smooth_path(waypoints: np.ndarray, rounding_rad: float = 2 * _KNOT_RAD) -> BSpline:
    """A curve over 0 to 1 between the same ends, with corners rounded over about this length."""
    steps = np.linalg.norm(np.diff(waypoints, axis=0), axis=1)
    lengths = np.append(0.0, np.cumsum(steps + 1e-12))
    count = max(math.ceil(lengths[-1] / _KNOT_RAD), 8)
    even = np.linspace(0, lengths[-1], count + 1)
    knots = np.column_stack([np.interp(even, lengths, joint) for joint in waypoints.T])
    sigma = min(rounding_rad / even[1], count / 8)
    reach = math.ceil(4 * sigma)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    # Mirrored through its ends, the path keeps them.
    padded = np.pad(knots, ((reach, reach), (0, 0)), "reflect", reflect_type="odd")
    rounded = [np.convolve(joint, weights / weights.sum(), "valid") for joint in padded.T]
    return make_interp_spline(np.linspace(0, 1, count + 1), np.column_stack(rounded), k=5)


class Retimer:
    def __init__(self, arm: Arm, settings: Motion) -> None:
        self._arm, self._settings = arm, settings
        text = resource("config/moveit/joint_limits.yaml").read_text()
        limits = yaml.safe_load(text)["joint_limits"]
        self._joint_speeds, self._joint_accelerations = (
            np.array([limits[joint][key] for joint in JOINTS])
            for key in ("max_velocity", "max_acceleration")
        )

    def retime(self, path: BSpline, speed: float) -> Trajectory:
        """From rest to rest, with the grip never faster than `speed`."""
        along = np.linspace(0, 1, 101)
        # What a run at a steady rate of one path a second would ask for.
        steady = Trajectory(0.0, along, path(along), path(along, 1), path(along, 2))
        speed_share, bend_share = self._shares(steady, speed)
        pushed = Trajectory(0.0, along, steady.positions, 0 * steady.velocities, steady.velocities)
        rate = 1 / max(speed_share, math.sqrt(bend_share / _SHARE_FOR_BENDS), 1e-3)
        push = 1 / max(self._shares(pushed, speed)[1], 1e-3)

        times, progress, rates, pushes = s_curve(rate, push, self._settings.ramp_s)
        slope, rates, pushes = path(progress, 1), rates[:, None], pushes[:, None]
        velocities, accelerations = slope * rates, path(progress, 2) * rates**2 + slope * pushes
        timed = Trajectory(0.0, times, path(progress), velocities, accelerations)

        speed_share, acceleration_share = self._shares(timed, speed)
        jerks = np.diff(accelerations, axis=0) / np.diff(times)[:, None]
        jerk_share = np.abs(jerks / MAX_JERK).max() / _SHARE_OF_JERK
        stretch = max(1.0, speed_share, acceleration_share ** (1 / 2), jerk_share ** (1 / 3))
        return Trajectory(
            0.0, times * stretch, timed.positions, velocities / stretch, accelerations / stretch**2
        )

    def _shares(self, path: Trajectory, speed: float) -> tuple[float, float]:
        """The largest share that is used of any speed limit, and of any acceleration limit."""
        settings, instant = self._settings, 1e-4
        speeds = [np.abs(path.velocities / self._joint_speeds).max()]
        accelerations = [np.abs(path.accelerations / self._joint_accelerations).max()]
        for joints, velocity, acceleration in zip(
            path.positions, path.velocities, path.accelerations
        ):
            jacobian = self._arm.jacobian(joints)
            twist = jacobian @ velocity
            bending = (self._arm.jacobian(joints + instant * velocity) @ velocity - twist) / instant
            speeds.append(norm(twist[:3]) / speed)
            speeds.append(norm(twist[3:]) / math.radians(settings.turn_speed_deg_s))
            linear = (jacobian @ acceleration + bending)[:3]
            accelerations.append(norm(linear) / (settings.acceleration_mm_s2 * MM))
        return max(speeds), max(accelerations)
