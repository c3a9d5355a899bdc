"""The liquid in a plate's four outermost wells, as the plate's true motion stirs it.

It shares no code with the robot's own estimate, which it is there to judge: see docs/liquid.md.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from wellplate_placing.model.labware import Labware
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM

_GRAVITY = 9.81
_DAMPING = 0.01  # of critical; water in a small well has more
_RIM = 6 * MM  # between the outermost wells and the plate's edge
# The first standing waves that a sideways push excites, as wave number times half the width.
_ROOTS = {
    "circular": np.array([1.841, 5.331, 8.536]),
    "rectangular": np.arange(1, 6, 2) * np.pi / 2,
}


class Slosh:
    """Linear waves in upright walls. The liquid does not act back on the plate."""

    def __init__(self, labware: Labware, pose: Pose, period: float) -> None:
        well = labware.well
        assert well
        self._round, self._period = well.shape == "circular", period
        half, roots = np.array(well.size_mm)[:, None] * MM / 2, _ROOTS[well.shape]
        area_mm2 = math.prod(well.size_mm) * (math.pi / 4 if self._round else 1)
        self._headroom = (well.volume_ul - labware.fill_ul) / area_mm2 * MM
        depth = max(well.depth_mm * MM - self._headroom, labware.fill_ul / area_mm2 * MM)
        pulsation = np.sqrt(_GRAVITY * roots / half * np.tanh(roots * depth / half))
        # Each wave's share of a steady slope; the last stands in for all the shorter ones.
        shares = 2 / (roots**2 - self._round)
        shares[-1] = 1 - shares[:-1].sum()
        ringing = math.sqrt(1 - _DAMPING**2)
        self._poles = pulsation * (1j * ringing - _DAMPING)
        self._decay = np.exp(self._poles * period)
        self._gain = half * shares * pulsation / ringing

        reach = np.maximum(labware.size[:2] / 2 - _RIM - half[:, 0], 0)
        signs = itertools.product((-1, 1), repeat=2)
        self._wells = np.array(
            [(*reach * each, labware.size[2] - self._headroom) for each in signs]
        )
        self._velocities = np.zeros((4, 3))
        self._waves = -self._slopes(pose, np.zeros((4, 3))) / self._poles
        self.least_margin = math.inf

    def step(self, pose: Pose, speeds: np.ndarray) -> None:
        """`speeds` are the origin's in the base's axes, and the spin in the plate's."""
        velocities = speeds[:3] + np.cross(speeds[3:], self._wells) @ pose.rotation.T
        slopes = self._slopes(pose, (velocities - self._velocities) / self._period)
        self._velocities = velocities
        self._waves = self._waves * self._decay + slopes * (self._decay - 1) / self._poles
        along, across = np.abs((self._gain * self._waves.imag).sum(axis=2)).T
        rise = np.hypot(along, across) if self._round else along + across
        self.least_margin = min(self.least_margin, self._headroom - float(rise.max()))

    @staticmethod
    def _slopes(pose: Pose, accelerations: np.ndarray) -> np.ndarray:
        """At which the surface would come to rest, for each well and axis."""
        felt = (accelerations + np.array([0, 0, _GRAVITY])) @ pose.rotation
        return felt[:, :2, None] / (_GRAVITY * max(pose.rotation[2, 2], 0.01))
