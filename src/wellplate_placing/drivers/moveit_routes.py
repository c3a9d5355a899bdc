"""Asks MoveIt for a way, and lets only whole, level and retimed ones through.

Every call here may block for seconds, so `moveit_motion` makes them on a thread.
"""

from __future__ import annotations

import math
from typing import Protocol, Sequence

import numpy as np
from scipy.interpolate import BSpline

from wellplate_placing.drivers import moveit_postures as postures
from wellplate_placing.drivers.moveit_timing import Retimer, smooth_path
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.kinematics import Arm
from wellplate_placing.model.pose import Pose, wrap_angle
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Motion
from wellplate_placing.model.trajectory import Trajectory
from wellplate_placing.task.interfaces import Scene

_JOINT_MARGIN = 0.05
_LARGEST_STEP_RAD = 0.3
_SAME_POSTURE_RAD = 0.002
_LEVEL_RAD = math.radians(0.5)
# Lines let the elbow drift from move to move. Beyond this, the arm is put upright again.
_MOST_SIDEWAYS_RAD = 0.9
# OMPL's paths graze obstacles, and levelling and rounding move them, so it searches with more room.
_SEARCH_ROOMS = (20 * MM, 20 * MM, 10 * MM, 5 * MM, 0.0)
_ROUNDINGS_RAD = (0.2, 0.08, 0.02)
_CHECK_STEP_RAD = 0.015


class Planning(Protocol):
    """move_group. Paths are rows of joint angles."""

    def set_scene(self, scene: Scene, margin: float) -> None: ...

    def collision(self, joints: np.ndarray) -> str | None:
        """What the robot would hit, in words."""

    def follow(self, start: np.ndarray, poses: Sequence[Pose]) -> tuple[np.ndarray, float]:
        """A collision-free path through the poses, and the fraction of them that it covers."""

    def search(self, start: np.ndarray, end: np.ndarray) -> np.ndarray | None:
        """A nearly level path between two upright postures."""


class Routes:
    def __init__(self, planning: Planning, settings: Motion) -> None:
        self._planning, self._settings = planning, settings
        self._arm = Arm()
        self._retimer = Retimer(self._arm, settings)
        self._margin = settings.margin_mm * MM

    def straight(self, start: np.ndarray, goal: Pose, scene: Scene) -> list[Trajectory]:
        self._planning.set_scene(scene, self._margin)
        return self._timed([self._line(start, goal)], self._settings.near_speed_mm_s)

    def travel(self, start: np.ndarray, goal: Pose, scene: Scene) -> list[Trajectory]:
        """The grip is level on the way: it tilts only on the spot, at either end."""
        self._planning.set_scene(scene, self._margin)
        here, legs = self._arm.forward(start), []
        if postures.tilt(here) > _LEVEL_RAD:
            legs.append(self._line(start, here.levelled()))
            start = legs[-1](1.0)
        tilted = postures.tilt(goal) > _LEVEL_RAD
        legs += self._transit(start, goal.levelled() if tilted else goal, scene)
        if tilted:
            legs.append(self._line(legs[-1](1.0), goal))
        return self._timed(legs, self._settings.speed_mm_s)

    def _timed(self, legs: Sequence[BSpline], speed_mm_s: float) -> list[Trajectory]:
        return [self._retimer.retime(leg, speed_mm_s * MM) for leg in legs]

    def _transit(self, start: np.ndarray, goal: Pose, scene: Scene) -> list[BSpline]:
        try:
            line = self._line(start, goal)
        except TransferError as refusal:
            if refusal.cause is not Cause.NO_PATH:
                raise
            return self._upright_way(start, goal, scene)
        if np.abs(line(1.0)[postures.SIDEWAYS_JOINTS]).max() > _MOST_SIDEWAYS_RAD:
            try:
                return self._upright_way(start, goal, scene)
            except TransferError as refusal:
                if refusal.cause is not Cause.NO_PATH:
                    raise
                self._planning.set_scene(scene, self._margin)
        return [line]

    def _line(self, start: np.ndarray, goal: Pose) -> BSpline:
        here = self._arm.forward(start)
        poses = postures.line_poses(here, goal, wrap_angle(goal.yaw - here.yaw))
        waypoints, fraction = self._planning.follow(start, poses)
        waypoints = np.vstack([start, waypoints])
        if fraction < 1 - 1e-9:
            ahead = poses[min(math.floor(fraction * len(poses) + 1e-6), len(poses) - 1)]
            joints = self._arm.inverse(ahead, waypoints[-1])
            hit = None if joints is None else self._planning.collision(joints)
            reason = f"is blocked by {hit}" if hit else "leaves the arm's reach"
            raise _no_path(
                f"the line to {_place(goal)} {reason} after {fraction:.0%} of its length"
            )
        if np.abs(np.diff(waypoints, axis=0)).max() > _LARGEST_STEP_RAD:
            raise _no_path(f"a joint would jump on the line to {_place(goal)}")
        if not self._arm.within_limits(waypoints[1:], self._arm.margin_from(start, _JOINT_MARGIN)):
            raise _no_path(f"the line to {_place(goal)} runs a joint into its stop")
        return smooth_path(waypoints)

    def _upright_way(self, start: np.ndarray, goal: Pose, scene: Scene) -> list[BSpline]:
        here = self._arm.forward(start)
        first, last = (self._upright_posture(pose) for pose in (here, goal))
        if np.abs(first - start).max() < _SAME_POSTURE_RAD:
            return [self._detour(first, last, scene)]
        swing = postures.swing_elbow(self._arm, start, first)
        if swing is None or np.abs(np.diff(swing, axis=0)).max() > _LARGEST_STEP_RAD:
            raise _no_path(f"the arm cannot bring its elbow upright at {_place(here)}")
        leg = smooth_path(swing)
        if hit := self._first_collision(leg):
            raise _no_path(f"{hit} keeps the elbow from coming upright at {_place(here)}")
        return [leg, self._detour(first, last, scene)]

    def _upright_posture(self, pose: Pose) -> np.ndarray:
        joints = postures.upright_posture(self._arm, pose)
        if joints is None or not self._arm.within_limits(joints, _JOINT_MARGIN):
            raise _no_path(f"the arm cannot hold the grip level at {_place(pose)}")
        if hit := self._planning.collision(joints):
            raise _no_path(f"the arm's way is blocked by {hit} at {_place(pose)}")
        return joints

    def _detour(self, first: np.ndarray, last: np.ndarray, scene: Scene) -> BSpline:
        planning = self._planning
        for room in _SEARCH_ROOMS:
            planning.set_scene(scene, self._margin + room)
            if planning.collision(first) or planning.collision(last):
                continue
            found = planning.search(first, last)
            if found is None:
                continue
            planning.set_scene(scene, self._margin)
            waypoints = postures.levelled(np.vstack([first, found[1:-1], last]))
            for rounding in _ROUNDINGS_RAD:
                path = smooth_path(waypoints, rounding)
                if not self._first_collision(path):
                    return path
        raise _no_path(
            f"MoveIt found no way to {_place(self._arm.forward(last))} that keeps the grip level; "
            "check cell.obstacles"
        )

    def _first_collision(self, path: BSpline) -> str | None:
        length = np.linalg.norm(path(np.linspace(0, 1, 50), 1), axis=1).max()
        for joints in path(np.linspace(0, 1, math.ceil(length / _CHECK_STEP_RAD) + 1)[1:]):
            if not self._arm.within_limits(joints):
                return "a joint's stop"
            if hit := self._planning.collision(joints):
                return hit
        return None


def _no_path(message: str) -> TransferError:
    return TransferError(Cause.NO_PATH, message)


def _place(pose: Pose) -> str:
    return "({:.0f}, {:.0f}, {:.0f}) mm".format(*pose.position / MM)
