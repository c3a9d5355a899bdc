"""What the solvers share: setting outliers aside, judging the rest, and averaging poses."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Callable, Sequence

import numpy as np

from wellplate_placing.model.errors import InputError
from wellplate_placing.model.pose import Pose

_DRAWS = 60
_OUTLIER_MEDIANS = 5.0
_MOST_OUTLIERS = 0.25


class PoorDataError(InputError):
    """The samples cannot give an answer. The text says why and what to do, but names no file."""


@dataclass(frozen=True, eq=False)
class Residuals:
    """How far each sample lies from a fit, in two measures such as metres and radians."""

    sizes: np.ndarray  # N x 2
    used: np.ndarray  # N; false for an outlier

    @property
    def rms(self) -> np.ndarray:
        return np.sqrt(np.mean(self.sizes[self.used] ** 2, axis=0))

    @property
    def outliers(self) -> list[int]:
        return np.flatnonzero(~self.used).tolist()

    def problems(self) -> list[str]:
        if len(self.outliers) <= _MOST_OUTLIERS * len(self.used):
            return []
        return [
            f"{len(self.outliers)} of {len(self.used)} samples disagree with the others; "
            "check that nothing was moved or loose, and take them again"
        ]


def need_samples(count: int, fewest: int) -> None:
    if count < fewest:
        raise PoorDataError(f"too few samples: {count}, where at least {fewest} are needed")


def set_outliers_aside(
    residuals_of_fit: Callable[[np.ndarray], np.ndarray],
    count: int,
    subset: int,
    harmless: Sequence[float],
) -> Residuals:
    """Least median of squares, so that several outliers cannot hide one another.

    `residuals_of_fit` fits the samples whose indices it is given, at least `subset` of them, and
    returns the residuals of all. A residual below `harmless` never makes an outlier.
    """
    if math.comb(count, subset) <= _DRAWS:
        draws = [np.array(each) for each in itertools.combinations(range(count), subset)]
    else:
        random = np.random.RandomState(0)
        draws = [random.choice(count, subset, replace=False) for _ in range(_DRAWS)]
    # A fit passes close to its own few samples, so the rank that judges it lies beyond them.
    rank = min((count + subset) // 2, count - 1)
    fits = [np.max(residuals_of_fit(chosen) / harmless, axis=1) for chosen in draws]
    best = min(fits, key=lambda sizes: np.sort(sizes)[rank])
    used = best <= np.sort(best)[rank]
    for _ in range(10):
        sizes = residuals_of_fit(np.flatnonzero(used))
        limits = np.maximum(_OUTLIER_MEDIANS * np.median(sizes, axis=0), harmless)
        agreeing = np.all(sizes <= limits, axis=1)
        if np.array_equal(agreeing, used) or agreeing.sum() < subset:
            break
        used = agreeing
    return Residuals(residuals_of_fit(np.flatnonzero(used)), used)


def nearest_rotation(matrix: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(matrix)
    return left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right


def as_matrices(poses: Sequence[Pose]) -> np.ndarray:
    matrices = np.tile(np.eye(4), (len(poses), 1, 1))
    for matrix, pose in zip(matrices, poses):
        matrix[:3, :3], matrix[:3, 3] = pose.rotation, pose.position
    return matrices


def mean_pose(matrices: np.ndarray) -> Pose:
    mean = matrices.mean(axis=0)
    return Pose(mean[:3, 3], nearest_rotation(mean[:3, :3]))


def deviations(matrices: np.ndarray, pose: Pose) -> np.ndarray:
    """N x 2: the distance and the angle of each from the pose."""
    distances = np.linalg.norm(matrices[:, :3, 3] - pose.position, axis=1)
    chords = np.linalg.norm(matrices[:, :3, :3] - pose.rotation, axis=(1, 2)) / math.sqrt(8)
    return np.column_stack([distances, 2 * np.arcsin(np.minimum(chords, 1))])
