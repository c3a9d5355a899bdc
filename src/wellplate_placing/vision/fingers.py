"""How far a finger's tip has slid on its springs, from two markers in the wrist camera."""

from __future__ import annotations

import numpy as np

from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.pose import Pose
from wellplate_placing.vision.markers import Marker


def displacement(
    base: Marker,
    tip: Marker,
    intrinsics: Intrinsics,
    grip_T_camera: Pose,
    resting: tuple[np.ndarray, np.ndarray],
) -> np.ndarray:
    """The tip's offset in the grip frame. `resting` has the two markers' centres at rest.

    A 15 mm marker's own distance is poor, but the gripper's width gives the plane in which both
    lie. An error in the camera's pose shifts both alike, and so cancels.
    """
    rays = intrinsics.rays(np.array([base.centre_px, tip.centre_px])) @ grip_T_camera.rotation.T
    reach = (resting[0][1] - grip_T_camera.position[1]) / rays[:, 1]
    seen_base, seen_tip = rays * reach[:, None]
    return (seen_tip - seen_base) - (resting[1] - resting[0])
