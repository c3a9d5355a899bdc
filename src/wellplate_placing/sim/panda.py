"""The Panda's own controller: it follows 1 kHz commands, or stops itself in a reflex."""

from __future__ import annotations

import numpy as np

from wellplate_placing.model.kinematics import MAX_ACCELERATION, MAX_JERK, Arm
from wellplate_placing.model.pose import norm
from wellplate_placing.sim.mjcf import STEP_S

# franka_control's default collision thresholds.
_MOST_TORQUE = np.array([20, 20, 18, 18, 16, 14, 12])
_MOST_FORCE = 20.0
_ERRORS = ("velocity_limits_violation", "velocity_discontinuity", "acceleration_discontinuity")
_BRAKING = 0.98  # of its speed is left to a joint after each step of a reflex


class Panda:
    """Its state is the commanded one; the physics follows that through the joints' stiffness."""

    def __init__(self, joints: np.ndarray) -> None:
        self._arm = Arm()
        self.position = joints.copy()
        self.velocity, self.acceleration = np.zeros((2, 7))
        self.reflex = ""
        self._limits = np.array([self._arm.max_velocity, MAX_ACCELERATION, MAX_JERK])[:, None]

    def inverse_jacobian(self) -> np.ndarray:
        return self._arm.inverse_jacobian(self.position)

    def positions_for(self, twists: np.ndarray) -> np.ndarray:
        """The joint commands for a few steps' twists of the grip."""
        speeds = twists @ self.inverse_jacobian().T
        return self.position + speeds.cumsum(0) * STEP_S

    def follow(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The positions and speeds that the joints are really sent to, a row for each step."""
        velocities = _rates(self.position, positions)
        accelerations = _rates(self.velocity, velocities)
        if not self.reflex:
            self.reflex = self._violation(positions, velocities, accelerations)
        if self.reflex:
            velocities = np.outer(_BRAKING ** np.arange(1, len(positions) + 1), self.velocity)
            positions = self.position + np.cumsum(velocities, axis=0) * STEP_S
            accelerations = np.zeros_like(velocities)
        self.position, self.velocity = positions[-1], velocities[-1]
        self.acceleration = accelerations[-1]
        return positions, velocities

    def feel(self, joint_torques: np.ndarray, wrist_force: np.ndarray) -> None:
        """Takes the loads from outside."""
        if self.reflex:
            return
        if norm(wrist_force) > _MOST_FORCE:
            self.reflex = "cartesian_reflex"
        elif (np.abs(joint_torques) > _MOST_TORQUE).any():
            self.reflex = "joint_reflex"

    def recover(self) -> None:
        self.reflex = ""
        self.velocity, self.acceleration = np.zeros((2, 7))

    def _violation(
        self, positions: np.ndarray, velocities: np.ndarray, accelerations: np.ndarray
    ) -> str:
        """By the names in franka_msgs/Errors."""
        if not self._arm.within_limits(positions[-1]):
            return "joint_motion_generator_position_limits_violation"
        jerks = _rates(self.acceleration, accelerations)
        beyond = np.abs((velocities, accelerations, jerks)) > self._limits
        if not beyond.any():
            return ""
        return f"joint_motion_generator_{_ERRORS[beyond.any(axis=(1, 2)).argmax()]}"


def _rates(before: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return (rows - np.concatenate((before[None], rows[:-1]))) / STEP_S
