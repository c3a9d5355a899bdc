"""Least squares for the groove's direction and for the point that touches it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wellplate_placing.model.pose import UP, Pose, cross


@dataclass(frozen=True, eq=False)
class Groove:
    """A level line."""

    point: np.ndarray
    along: np.ndarray
    sigma: float = math.inf  # the standard error of its direction

    @property
    def normal(self) -> np.ndarray:
        """To the left of `along`: from the pocket into the groove."""
        return cross(UP, self.along)

    @property
    def yaw(self) -> float:
        return math.atan2(self.along[1], self.along[0])


def fit_groove(points: np.ndarray) -> Groove:
    """The line through three or more points, seen from above, directed from first to last."""
    centre = points.mean(axis=0)
    _, (length, width), axes = np.linalg.svd((points - centre)[:, :2], full_matrices=False)
    along = np.array([*axes[0], 0.0])
    along *= math.copysign(1.0, along @ (points[-1] - points[0]))
    return Groove(centre, along, width / length / math.sqrt(len(points) - 2))


class ContactPoint:
    """Equation 5, n . (p + R p_c) = c, solved for the contact point p_c and for c.

    While R is constant, p_c cannot be told from c, and a turn about the vertical never shows its
    height. So p_c starts from the plate's nominal corner, whose height it keeps, and a prior
    holds it there until the turn has said more.
    """

    # Where the fingers took the plate is unknown along it, but known across it.
    _PRIOR_SIGMA = np.array([4e-3, 0.5e-3])
    # Wider than the scatter of one sample, as neighbouring samples err alike.
    _SAMPLE_SIGMA = 0.4e-3

    def __init__(self, normal: np.ndarray, nominal: np.ndarray) -> None:
        self._normal = normal
        self._nominal = nominal
        self._origin: float | None = None
        # The unknowns are p_c's offset from nominal in x and y, and c.
        self._information = np.diag([*self._PRIOR_SIGMA**-2, 1.0])
        self._evidence = np.zeros(3)

    def add(self, plate: Pose) -> None:
        """Takes a pose in which the plate touches the groove."""
        reach = float(self._normal @ plate.apply(self._nominal))
        if self._origin is None:
            self._origin = reach
        row = np.array([*(self._normal @ plate.rotation)[:2], -1.0]) / self._SAMPLE_SIGMA
        self._information += np.outer(row, row)
        self._evidence += row * (self._origin - reach) / self._SAMPLE_SIGMA

    @property
    def point(self) -> np.ndarray:
        """p_c, in the plate's frame."""
        x, y, _ = np.linalg.solve(self._information, self._evidence)
        return self._nominal + np.array([x, y, 0.0])

    @property
    def sigma(self) -> float:
        """The standard error of p_c."""
        return math.sqrt(np.trace(np.linalg.inv(self._information)[:2, :2]))
