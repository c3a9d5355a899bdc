"""Postures for a gripper that leans far over, where the nearest one may run into a joint's stop."""

from __future__ import annotations

import math
from typing import Iterator

import numpy as np

from wellplate_placing.model.kinematics import READY, Arm
from wellplate_placing.model.pose import Pose, limit_length, norm, rotation_vector, wrap_angle

LEANING = math.cos(math.radians(28))  # further than any plate is tilted
_MARGIN = 0.16  # enough for the short straight moves that follow
_ELBOW_SWINGS = (0.0, 0.9, -0.9)
_NIMBLE = 0.04
_STRETCHED, _ROOM_TO_BACK_OFF = -0.7, -1.15  # of the elbow


def postures(arm: Arm, goal: Pose, roomy: bool = False) -> Iterator[np.ndarray]:
    """They keep away from the stops, and from the singularities of the elbow and the wrist."""
    wrist = goal.apply((0, 0, 0.28))
    if norm(wrist - (0, 0, 0.333)) > 0.79:
        return
    for swing in _ELBOW_SWINGS:
        seed = READY.copy()
        seed[:4] = math.atan2(wrist[1], wrist[0]) - 0.7 * swing, 0.2, swing, -2.0
        joints = _solve(arm, goal, _with_wrist(arm, seed, goal))
        if joints is None or not arm.within_limits(joints, _MARGIN):
            continue
        bent = joints[3] < (_ROOM_TO_BACK_OFF if roomy else _STRETCHED)
        if bent and np.linalg.svd(arm.jacobian(joints))[1][-1] > _NIMBLE:
            yield joints


def _with_wrist(arm: Arm, joints: np.ndarray, goal: Pose) -> np.ndarray:
    """With the last three joints set for the goal's orientation."""
    joints[4:] = 0.0
    x, y, z = goal.rotation[:, 2] @ arm.frames(joints)[4][:3, :3]
    joints[4:6] = wrap_angle(math.atan2(-y, -x)), math.acos(min(max(z, -1.0), 1.0))
    if abs(joints[4]) > math.pi / 2 + 0.8:
        joints[4:6] = wrap_angle(joints[4] + math.pi), math.tau - joints[5]
    joints[6] = -rotation_vector(arm.forward(joints).rotation.T @ goal.rotation)[2]
    return joints


def _solve(arm: Arm, goal: Pose, joints: np.ndarray) -> np.ndarray | None:
    middle, half = (arm.upper + arm.lower) / 2, (arm.upper - arm.lower) / 2
    for step in range(24):
        grip, jacobian = arm.forward(joints), arm.jacobian(joints)
        turn = rotation_vector(goal.rotation @ grip.rotation.T)
        error = np.concatenate([goal.position - grip.position, turn])
        if step > 8 and norm(error) < 1e-8:
            return joints
        inward = -(((joints - middle) / half).clip(-1, 1) ** 5) * 0.3 * (step < 8)
        inverse = np.linalg.solve(jacobian @ jacobian.T + 1e-6 * np.eye(6), jacobian).T
        joints = joints + limit_length(inverse @ (error - jacobian @ inward) + inward, 0.5)
        joints[6] = wrap_angle(joints[6])
    return None
