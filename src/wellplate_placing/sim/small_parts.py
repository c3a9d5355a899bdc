"""A fine part in the grip of an inexact Panda, and its port. Any touch between them is a miss.

There are no forces here: MuJoCo casts the scanner's rays and finds the contacts.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Sequence

import mujoco
import numpy as np

from wellplate_placing.model.kinematics import Arm
from wellplate_placing.model.pose import Pose, Vector
from wellplate_placing.model.schema import MM
from wellplate_placing.model.trajectory import Trajectory

# The maker's 0.1 mm is, by ISO 9283, the mean distance plus three standard deviations of it.
_REPEATABILITY = 0.1 * MM / 3.6
_STEP = 0.02 * MM  # between two looks for a contact


@dataclass(frozen=True)
class Solid:
    """A box between two corners or, with a radius, a capsule between two centres. Millimetres."""

    one: Vector
    other: Vector
    radius: float = 0.0

    def geom(self) -> str:
        one, other = np.array([self.one, self.other]) * MM
        if self.radius:
            return (
                f'<geom type="capsule" fromto="{_text(*one, *other)}" size="{self.radius * MM}"/>'
            )
        centre, half = (one + other) / 2, np.abs(other - one) / 2
        return f'<geom type="box" pos="{_text(*centre)}" size="{_text(*half)}"/>'


class SmallParts:
    """A part that is stopped gives way in the grip, as a thread does, until it is drawn back."""

    def __init__(
        self,
        part: Sequence[Solid],
        port: Sequence[Solid],
        grip_T_part: Pose,
        port_pose: Pose,
        joint_offset_deg: float,
        random: np.random.Generator,
    ) -> None:
        place, turn = _text(*port_pose.position), _text(*np.roll(port_pose.quaternion_xyzw, 1))
        self.model = mujoco.MjModel.from_xml_string(
            f'<mujoco><worldbody><body pos="{place}" quat="{turn}">'
            + "".join(solid.geom() for solid in port)
            + '</body><body><freejoint/><inertial pos="0 0 0" mass="1" diaginertia="1 1 1"/>'
            + "".join(solid.geom() for solid in part)
            + "</body></worldbody></mujoco>"
        )
        self.data = mujoco.MjData(self.model)
        self._arm, self._random = Arm(), random
        self._grip_T_part, self._port = grip_T_part, port_pose
        self._offsets = random.uniform(-1, 1, 7) * math.radians(joint_offset_deg)
        self._stray = np.zeros(3)
        self._stopped = False
        self.touches = 0

    @property
    def port_T_part(self) -> Pose:
        return self._port.inverse() @ self._part

    def teach(self, port_T_part: Pose, seed: np.ndarray) -> np.ndarray:
        """Guides the part there without any error, and returns the joints' readings."""
        true = self._arm.inverse(self._port @ port_T_part @ self._grip_T_part.inverse(), seed)
        assert true is not None
        self.joints, self._stray = true - self._offsets, np.zeros(3)
        self._put(self._part_at(self.joints, self._stray))
        return self.joints

    def arrive(self, joints: np.ndarray) -> None:
        """From afar, by a way that touches nothing."""
        self.joints, self._stray, self._stopped = joints, self._new_stray(), False
        self._put(self._part_at(joints, self._stray))

    def follow(self, path: Trajectory) -> None:
        """However short it is, it ends with a new error of repetition."""
        before, after = self._stray, self._new_stray()
        ends = [self._part_at(path.positions[index], before) for index in (0, -1)]
        times = np.linspace(0, path.end, 3 + math.ceil(2 * ends[0].distance_to(ends[1]) / _STEP))
        for joints, time in zip(path.sample(times), times):
            pose = self._part_at(joints, before + (after - before) * time / path.end)
            outwards = self._port.rotation[:, 2] @ (pose.position - self._part.position)
            if self._stopped and outwards < 2 * _STEP:
                continue
            last, drawn_back = self._part, self._stopped
            self._put(pose)
            mujoco.mj_collision(self.model, self.data)
            self._stopped = bool(self.data.ncon)
            if self._stopped:
                self.touches += not drawn_back
                self._put(last)
        self.joints, self._stray = path.positions[-1], after

    def _new_stray(self) -> np.ndarray:
        return self._random.normal(size=3) * _REPEATABILITY

    def _part_at(self, joints: np.ndarray, stray: np.ndarray) -> Pose:
        return self._arm.forward(joints + self._offsets).shifted(stray) @ self._grip_T_part

    def _put(self, pose: Pose) -> None:
        self._part = pose
        self.data.qpos[:] = *pose.position, *np.roll(pose.quaternion_xyzw, 1)
        mujoco.mj_kinematics(self.model, self.data)
        mujoco.mj_comPos(self.model, self.data)


def _text(*numbers: float) -> str:
    return " ".join(map(str, numbers))
