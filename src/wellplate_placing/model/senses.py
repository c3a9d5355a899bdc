"""What the robot has measured of its own sensors. The meanings are in `config/senses.yaml`.

The defaults stand for a cell that was never calibrated, and are as poor as a real one may be.
"""

from typing import Tuple

import numpy as np

from wellplate_placing.model.schema import MM, Section, within

CAMERAS = ("camera", "wrist_camera", "left_gel", "right_gel")


class Timing(Section):
    """When one camera's or gel's images are taken, stamped and delivered."""

    offset_ms: float = within(-500, 1000, default=0)
    jitter_ms: float = within(0, 500, default=40)
    latency_ms: float = within(0, 1000, default=120)
    rate_hz: float = within(1, 200, default=15)

    def exposed_at(self, stamp: float) -> float:
        """The time at which an image with this stamp was taken, on the joints' clock."""
        return max(stamp - self.offset_ms / 1000, 0.0)  # ROS has no time before 0


class FingerFigures(Section):
    """One finger's guides, and how well its tip and its gel are seen."""

    zero_mm: Tuple[float, float] = (0.0, 0.0)
    friction_n: float = within(0, 5, default=0.2)
    noise_mm: float = within(0, 2, default=0.05)
    gel_noise_deg: float = within(0, 5, default=0.05)

    @property
    def zero(self) -> np.ndarray:
        """What the wrist camera reads for a relaxed fingertip, in the grip's axes."""
        return np.array([self.zero_mm[0], 0.0, self.zero_mm[1]]) * MM


class WrenchFigures(Section):
    """The delay, noise and drift of the source of force."""

    delay_ms: float = within(0, 500, default=20)
    force_noise_n: float = within(0, 5, default=0.15)
    torque_noise_nm: float = within(0, 0.5, default=0.0015)
    force_drift_n: float = within(0, 5, default=0.03)
    torque_drift_nm: float = within(0, 0.5, default=0.001)


class Senses(Section):
    """The result of `wellplate calibrate senses`."""

    calibrated: bool = False
    camera: Timing = Timing()
    wrist_camera: Timing = Timing()
    left_gel: Timing = Timing()
    right_gel: Timing = Timing()
    left_finger: FingerFigures = FingerFigures()
    right_finger: FingerFigures = FingerFigures()
    wrench: WrenchFigures = WrenchFigures()
    arm_backlash_mm: float = within(0, 10, default=0.5)

    @property
    def in_hand_age_s(self) -> float:
        """How old the plate's newest pose in the fingers can be, if no frame is lost."""
        cameras = self.wrist_camera, self.left_gel, self.right_gel
        return max(each.latency_ms / 1000 + 1 / each.rate_hz for each in cameras)

    def timing(self, camera: str) -> Timing:
        """Takes one of CAMERAS."""
        timing: Timing = getattr(self, camera)
        return timing

    def finger(self, side: str) -> FingerFigures:
        figures: FingerFigures = getattr(self, f"{side}_finger")
        return figures
