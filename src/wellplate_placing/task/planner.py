"""The built-in planner: straight lines of the grip, checked for collisions and limited in jerk.

It finds the direct line or a way over the top, and is no replacement for a sampling planner in a
cluttered cell. In return the plate stays level and the same request gives the same path. Where
nothing has to stay level, it moves the joints evenly instead.
"""

from __future__ import annotations

import contextlib
import math

import numpy as np
from scipy.interpolate import make_interp_spline

from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.kinematics import MAX_ACCELERATION, MAX_JERK, READY, Arm
from wellplate_placing.model.pose import UP, Pose, limit_length, rotation_from_rpy, wrap_angle
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Motion
from wellplate_placing.model.trajectory import Trajectory
from wellplate_placing.task.collision import CollisionChecker
from wellplate_placing.task.interfaces import Scene
from wellplate_placing.task.postures import LEANING, postures
from wellplate_placing.task.timing import s_curve

_JOINT_MARGIN = 0.05
_SHARE_OF_LIMITS = 0.6  # of the arm's own; the rest is left for braking
_DETOUR_HEIGHTS = (0.05, 0.15, 0.3)
_SHOULDER_LIFTS, _ARC_HEIGHT = (0.0, 0.2, 0.5), 0.15
_BRAKING_S = (0.12, 0.4)
_BRAKING_RAD_S2 = 2.2  # of the fastest joint, on average


class Planner:
    def __init__(self, settings: Motion) -> None:
        self.settings = settings
        self._arm = Arm()
        self._checker = CollisionChecker(self._arm, settings.margin_mm * MM)

    def can_reach(self, goal: Pose) -> bool:
        if goal.rotation[2, 2] < LEANING:
            return next(postures(self._arm, goal, roomy=True), None) is not None
        seed = READY.copy()
        seed[0] = math.atan2(goal.position[1], goal.position[0])
        seed[6] = wrap_angle(seed[6] + seed[0] - goal.yaw)
        joints = self._arm.inverse(goal, seed)
        return joints is not None and self._arm.within_limits(joints, 2 * _JOINT_MARGIN)

    def straight(self, start: np.ndarray, goal: Pose, scene: Scene) -> list[Trajectory]:
        return self._lines(start, [goal], scene, self.settings.near_speed_mm_s * MM)

    def travel(self, start: np.ndarray, goal: Pose, scene: Scene) -> list[Trajectory]:
        if not scene.level and (paths := self._through_joints(start, goal, scene)):
            return paths
        if not scene.level and goal.rotation[2, 2] < LEANING:  # a line would end at a joint's stop
            raise _out_of_reach(goal)
        here, speed = self._arm.forward(start), self.settings.speed_mm_s * MM
        routes = [[goal]]
        for height in _DETOUR_HEIGHTS:
            top = max(here.position[2], goal.position[2]) + height
            routes.append(
                [*(end.shifted(UP * (top - end.position[2])) for end in (here, goal)), goal]
            )
        refusals = []
        for route in routes:
            try:
                return self._lines(start, route, scene, speed)
            except TransferError as refusal:
                refusals.append(refusal)
        raise refusals[0]

    def _through_joints(self, start: np.ndarray, goal: Pose, scene: Scene) -> list[Trajectory]:
        """Directly, or in an arc that lifts the grip; none if all of those are blocked."""
        rising = self._arm.jacobian(start)[2]
        lifts = [-each * np.eye(len(start))[1] for each in _SHOULDER_LIFTS]
        lifts.append(_ARC_HEIGHT * rising / (rising @ rising))  # for an elbow that lies sideways
        margin = self._arm.margin_from(start, _JOINT_MARGIN)
        for end in postures(self._arm, goal):
            for lift in lifts:
                shares = np.linspace(0, 1, max(8, math.ceil(np.abs(end - start).max() / 0.15)))
                waypoints = start + np.outer(shares, end - start)
                waypoints += np.outer(np.sin(math.pi * shares), lift)
                if not self._arm.within_limits(waypoints, margin):
                    continue
                grips = [self._arm.forward(each) for each in waypoints]
                steps = [(a.distance_to(b), a.angle_to(b)) for a, b in zip(grips, grips[1:])]
                length, angle = np.max(steps, axis=0) * len(steps)
                with contextlib.suppress(TransferError):
                    return [
                        self._timed(waypoints, scene, self.settings.speed_mm_s * MM, length, angle)
                    ]
        return []

    def _lines(
        self, start: np.ndarray, goals: list[Pose], scene: Scene, speed: float
    ) -> list[Trajectory]:
        trajectories = []
        for goal in goals:
            trajectories.append(self._line(start, goal, scene, speed))
            start = trajectories[-1].positions[-1]
        return trajectories

    def _line(self, start: np.ndarray, goal: Pose, scene: Scene, speed: float) -> Trajectory:
        here = self._arm.forward(start)
        short = wrap_angle(goal.yaw - here.yaw)
        # The short way round may run the wrist into its stop.
        for yaw in (short, short - math.copysign(math.tau, short)):
            waypoints = self._follow(start, here, goal, yaw)
            if waypoints is not None:
                break
        else:
            raise _out_of_reach(goal)
        angle = max(abs(yaw), here.angle_to(goal))
        return self._timed(waypoints, scene, speed, here.distance_to(goal), angle)

    def _timed(
        self, waypoints: np.ndarray, scene: Scene, speed: float, length: float, angle: float
    ) -> Trajectory:
        path = make_interp_spline(np.linspace(0, 1, len(waypoints)), waypoints, k=5)
        hit = self._checker.first_collision(path(np.linspace(0, 1, 3 * len(waypoints))[1:]), scene)
        if hit:
            raise TransferError(Cause.NO_PATH, f"the arm's way is blocked by {hit}")

        settings = self.settings
        length, angle = max(length, MM), max(angle, 1e-3)
        turn_speed = math.radians(settings.turn_speed_deg_s)
        times, *progress = s_curve(
            min(speed / length, turn_speed / angle),
            min(settings.acceleration_mm_s2 * MM / length, 2.5 * turn_speed / angle),
            settings.ramp_s,
        )
        along, rate, rate_change = progress[0], progress[1][:, None], progress[2][:, None]
        slope = path(along, 1)
        accelerations = path(along, 2) * rate**2 + slope * rate_change
        return self._slowed(Trajectory(0.0, times, path(along), slope * rate, accelerations))

    def _follow(self, start: np.ndarray, here: Pose, goal: Pose, yaw: float) -> np.ndarray | None:
        """Joint angles along the line, or None if it leaves the arm's reach."""
        count = max(6, math.ceil(here.distance_to(goal) / 0.025 + abs(yaw) / 0.15))
        unturned = Pose(goal.position, rotation_from_rpy(0, 0, -yaw) @ goal.rotation)
        # Leaning towards the ready posture keeps the elbow from drifting over many moves.
        lean = min(1.0, here.distance_to(goal)) / count
        waypoints, margin = [start], self._arm.margin_from(start, _JOINT_MARGIN)
        for fraction in np.linspace(0, 1, count + 1)[1:]:
            pose = here.interpolate(unturned, fraction)
            pose = Pose(pose.position, rotation_from_rpy(0, 0, fraction * yaw) @ pose.rotation)
            last = waypoints[-1]
            joints = self._arm.inverse(pose, last + lean * limit_length(READY - last, 1.0))
            if joints is None or np.abs(joints - last).max() > 0.5:
                return None
            if not self._arm.within_limits(joints, margin):
                return None
            waypoints.append(joints)
        return np.array(waypoints)

    def _slowed(self, path: Trajectory) -> Trajectory:
        """The trajectory, stretched in time if a joint would come near its limits."""
        jerks = np.diff(path.accelerations, axis=0) / np.diff(path.times)[:, None]
        demands = (
            np.abs(path.velocities) / self._arm.max_velocity,
            np.abs(path.accelerations) / MAX_ACCELERATION,
            np.abs(jerks) / MAX_JERK,
        )
        stretch = max(
            1.0, *((each.max() / _SHARE_OF_LIMITS) ** (1 / n) for n, each in enumerate(demands, 1))
        )
        return Trajectory(
            path.stamp,
            path.times * stretch,
            path.positions,
            path.velocities / stretch,
            path.accelerations / stretch**2,
        )


def _out_of_reach(goal: Pose) -> TransferError:
    x, y, z = goal.position / MM
    return TransferError(
        Cause.NO_PATH, f"the arm cannot move the grip to ({x:.0f}, {y:.0f}, {z:.0f}) mm"
    )


def brake(running: Trajectory, at: float) -> Trajectory:
    """Comes to rest on the path already checked, by running its clock down from `at`."""
    speed = np.abs(running.sample(at + np.array([0.0, 0.1, 0.2]), 1)).max()
    duration = float(np.clip(speed / _BRAKING_RAD_S2, *_BRAKING_S))
    phase = np.linspace(0, 1, 21)
    rate = (1 - 3 * phase**2 + 2 * phase**3)[:, None]
    rate_change = (6 * (phase**2 - phase) / duration)[:, None]
    clock = at + duration * (phase - phase**3 + phase**4 / 2)
    velocities = running.sample(clock, 1)
    return Trajectory(
        at,
        phase * duration,
        running.sample(clock),
        velocities * rate,
        running.sample(clock, 2) * rate**2 + velocities * rate_change,
    )
