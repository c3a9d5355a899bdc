"""The Panda's kinematics, from its base to the grip frame between the gels."""

from __future__ import annotations

import math

import numpy as np

from wellplate_placing.model import urdf
from wellplate_placing.model.pose import Pose, limit_length, norm, rotation_vector

JOINTS = tuple(f"panda_joint{number}" for number in range(1, 8))
READY = np.array([0, -1, 0, -3, 0, 2, 1]) * math.pi / 4
# From Franka's control parameters; URDF has no place for them.
MAX_ACCELERATION = np.array([15, 7.5, 10, 12.5, 15, 20, 20])
MAX_JERK = 500 * MAX_ACCELERATION
_DAMPING = 1e-8 * np.eye(6)


class Arm:
    def __init__(self) -> None:
        chain = [urdf.links()[f"panda_link{number}"] for number in range(1, 8)]
        self.lower, self.upper, self.max_velocity = (
            np.array([link.limits[key] for link in chain]) for key in ("lower", "upper", "velocity")
        )
        # A link's matrix is linear in the cosine and the sine of its joint's angle.
        origins = np.array([_matrix(link.origin) for link in chain])
        self._fixed, self._by_cos = origins * (0, 0, 1, 1), origins * (1, 1, 0, 0)
        self._by_sin = origins[:, :, [1, 0, 2, 3]] * (1, -1, 0, 0)
        poses = urdf.link_poses({})
        self._link7_T_grip = _matrix(poses["panda_link7"].inverse() @ poses[urdf.GRIP])

    def frames(self, joints: np.ndarray) -> list[np.ndarray]:
        """Links 1 to 7 and then the grip, as 4 x 4 matrices in the base frame."""
        local = self._fixed + np.cos(joints)[:, None, None] * self._by_cos
        local += np.sin(joints)[:, None, None] * self._by_sin
        frames = [local[0]]
        for step in (*local[1:], self._link7_T_grip):
            frames.append(frames[-1].dot(step))
        return frames

    def forward(self, joints: np.ndarray) -> Pose:
        grip = self.frames(joints)[-1]
        return Pose(grip[:3, 3], grip[:3, :3])

    def jacobian(self, joints: np.ndarray) -> np.ndarray:
        """Maps joint speeds to the grip's linear and angular velocity, in the base's axes."""
        frames = np.array(self.frames(joints))
        x, y, z = frames[:7, :3, 2].T
        dx, dy, dz = (frames[7, :3, 3] - frames[:7, :3, 3]).T
        return np.array([y * dz - z * dy, z * dx - x * dz, x * dy - y * dx, x, y, z])

    def inverse_jacobian(self, joints: np.ndarray) -> np.ndarray:
        jacobian = self.jacobian(joints)
        return np.linalg.solve(jacobian @ jacobian.T + _DAMPING, jacobian).T

    def inverse(self, goal: Pose, seed: np.ndarray) -> np.ndarray | None:
        """The joint angles nearest to the seed that reach the goal, or None."""
        joints = seed
        for _ in range(60):
            grip = self.forward(joints)
            turn = rotation_vector(goal.rotation @ grip.rotation.T)
            error = np.concatenate([goal.position - grip.position, turn])
            if norm(error) < 1e-8:
                return joints if self.within_limits(joints) else None
            joints = joints + limit_length(self.inverse_jacobian(joints) @ error, 0.4)
        return None

    def within_limits(self, joints: np.ndarray, margin: float | np.ndarray = 0.0) -> bool:
        return bool((joints >= self.lower + margin).all() and (joints <= self.upper - margin).all())

    def margin_from(self, start: np.ndarray, usual: float) -> np.ndarray:
        """For each joint. One that already stands near a stop must be able to leave it."""
        room = np.minimum(start - self.lower, self.upper - start)
        return np.where(room < usual, room / 2, usual)


def _matrix(pose: Pose) -> np.ndarray:
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = pose.rotation, pose.position
    return matrix
