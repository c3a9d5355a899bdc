"""A gel's depth as the part locator takes it: small, and in the grip's axes."""

from __future__ import annotations

import cv2
import numpy as np

from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Finger
from wellplate_placing.tactile.plate_pose import in_grip_axes

DENT, PITCH = (30, 40), 0.5 * MM


def in_grip_frame(depths: np.ndarray, finger: Finger, side: str) -> np.ndarray:
    """x runs right and z up, for both gels."""
    x, z = in_grip_axes(np.eye(2) * 320 / depths.shape[1], finger, side)
    step = np.linalg.inv(np.array([x, -z]) / PITCH)
    shift = (np.array(depths.shape[::-1]) - 1) / 2 - step @ (np.array(DENT[::-1]) - 1) / 2
    return cv2.warpAffine(
        cv2.blur(depths.astype("f4"), (3, 3)),
        np.column_stack([step, shift]),
        DENT[::-1],
        flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REPLICATE,
    )
