"""Upright postures, in which keeping the plate level is easy.

With joints 3 and 5 at zero the arm lies in one vertical plane, and the grip is level exactly when
joint 6 = joint 2 - joint 4. That is linear, so every blend of such postures is level too.
"""

from __future__ import annotations

import math

import numpy as np

from wellplate_placing.model.kinematics import READY, Arm
from wellplate_placing.model.pose import UP, Pose, rotation_from_rpy, wrap_angle
from wellplate_placing.model.schema import MM

UPRIGHT_JOINTS = [0, 1, 3, 5, 6]
SIDEWAYS_JOINTS = [2, 4]
# Between two points that are checked for collisions, no part of the tool moves much over 10 mm.
STEP_M, STEP_RAD = 10 * MM, 0.05


def tilt(pose: Pose) -> float:
    return math.acos(min(pose.rotation[2] @ UP, 1.0))


def upright_posture(arm: Arm, pose: Pose) -> np.ndarray | None:
    """The one with this position and heading, or None if it is out of reach."""
    seed = READY.copy()
    seed[0] = math.atan2(pose.position[1], pose.position[0])
    seed[6] = wrap_angle(READY[6] + seed[0] - pose.yaw)
    # What is left to correct lies in the arm's plane, so the solver never leaves it.
    joints = arm.inverse(pose.levelled(), seed)
    return None if joints is None else levelled(joints)


def levelled(joints: np.ndarray) -> np.ndarray:
    """Nearly upright and level postures, one or rows of them, made exactly so."""
    exact = joints.copy()
    exact[..., SIDEWAYS_JOINTS] = 0
    exact[..., 5] = exact[..., 1] - exact[..., 3]
    return exact


def swing_elbow(arm: Arm, start: np.ndarray, end: np.ndarray) -> np.ndarray | None:
    """Waypoints between two postures that have the grip at nearly one pose, and keep it there."""
    here, there = arm.forward(start), arm.forward(end)
    count = math.ceil(np.abs(end - start).max() / (STEP_RAD / 2)) + 1
    waypoints = [start]
    for fraction in np.linspace(0, 1, count + 1)[1:]:
        joints = arm.inverse(here.interpolate(there, fraction), start + fraction * (end - start))
        if joints is None:
            return None
        waypoints.append(joints)
    return np.array(waypoints)


def line_poses(here: Pose, goal: Pose, turn: float) -> list[Pose]:
    """Along a line, without its start. The heading changes by `turn`, which may be the long way."""
    unturned = Pose(goal.position, rotation_from_rpy(0, 0, -turn) @ goal.rotation)
    steps = here.distance_to(goal) / STEP_M, (abs(turn) + here.angle_to(unturned)) / STEP_RAD
    poses = []
    for fraction in np.linspace(0, 1, math.floor(max(steps)) + 2)[1:]:
        pose = here.interpolate(unturned, fraction)
        poses.append(Pose(pose.position, rotation_from_rpy(0, 0, fraction * turn) @ pose.rotation))
    return poses
