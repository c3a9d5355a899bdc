"""The stiffness map of Suh et al.: three springs in a line, and three on a gimbal.

A pose is x, y, z, roll, pitch and yaw. A wrench is the force and the torque that hold a body there.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wellplate_placing.model.pose import Vector


@dataclass(frozen=True, eq=False)
class Bushing:
    stiffness: np.ndarray  # six, in SI units

    def wrench(self, pose: Vector) -> np.ndarray:
        """Their equation 2."""
        springs = self.stiffness * pose
        about_roll, about_pitch, about_yaw = springs[3:]
        pitch, cosine, sine = pose[4], math.cos(pose[5]), math.sin(pose[5])
        ahead = about_roll / math.cos(pitch) + about_yaw * math.tan(pitch)
        torque = cosine * ahead - sine * about_pitch, sine * ahead + cosine * about_pitch, about_yaw
        return np.array([*springs[:3], *torque])

    def pose(self, wrench: Vector) -> np.ndarray:
        """Their equation 5, with the bracket where equation 2 has it."""
        x, y, z = wrench[3:]
        yaw = z / self.stiffness[5]
        pitch = (y * math.cos(yaw) - x * math.sin(yaw)) / self.stiffness[4]
        ahead = x * math.cos(yaw) + y * math.sin(yaw)
        roll = (ahead * math.cos(pitch) - z * math.sin(pitch)) / self.stiffness[3]
        return np.array([*(wrench[:3] / self.stiffness[:3]), roll, pitch, yaw])


def moved(wrench: np.ndarray, to: Vector) -> np.ndarray:
    """The same wrench, with its torque about another point."""
    return np.concatenate((wrench[:3], wrench[3:] + np.cross(wrench[:3], to)))
