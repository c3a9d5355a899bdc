"""What a client sets on a Panda's control box, checked as the box would and kept for tests."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from wellplate_placing.model.pose import Pose
from wellplate_placing.sim.fci_messages import pose_from_columns

# From libfranka's documentation of the setters. What is not listed must be 0 or more.
_RANGES = {
    "joint_stiffness": (0, 14250),
    "cartesian_stiffness": ([10] * 3 + [1] * 3, [3000] * 3 + [300] * 3),
    "filter_frequencies": (1, 1000),
    "F_x_center_load": (-np.inf, np.inf),
}


@dataclass
class RobotSettings:
    """`received` has the last value of each argument, by its name in franka_msgs' services."""

    flange_T_nominal: Pose = field(default_factory=Pose)  # F_T_NE, which only Desk can set
    received: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def nominal_T_ee(self) -> Pose:
        return self._frame("NE_T_EE")

    @property
    def flange_T_ee(self) -> Pose:
        """The end effector, about whose origin a commanded twist turns."""
        return self.flange_T_nominal @ self.nominal_T_ee

    @property
    def ee_T_stiffness(self) -> Pose:
        return self._frame("EE_T_K")

    def accept(self, arguments: dict[str, np.ndarray]) -> bool:
        """Keeps all of a request's arguments, or none if one is invalid."""
        valid = all(_is_valid(name, value) for name, value in arguments.items())
        if valid:
            self.received.update(arguments)
        return valid

    def _frame(self, name: str) -> Pose:
        return pose_from_columns(self.received[name]) if name in self.received else Pose()


def _is_valid(name: str, value: np.ndarray) -> bool:
    if not np.isfinite(value).all():
        return False
    if name in ("NE_T_EE", "EE_T_K"):
        rotation = pose_from_columns(value).rotation
        return bool(
            np.allclose(value[3::4], [0, 0, 0, 1])
            and np.allclose(rotation @ rotation.T, np.eye(3), atol=1e-5)
            and np.linalg.det(rotation) > 0
        )
    if name == "load_inertia":
        inertia = value.reshape(3, 3)
        return bool(np.allclose(inertia, inertia.T) and np.linalg.eigvalsh(inertia)[0] > -1e-12)
    least, most = _RANGES.get(name, (0, np.inf))
    return bool(np.all(value >= least) and np.all(value <= most))
