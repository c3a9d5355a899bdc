"""A timed path in joint space, interpolated as ros_control's trajectory controller does."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

# Takes (p0, v0, a0, p1, v1, a1) on the unit interval to a quintic's coefficients, lowest first.
_HERMITE = np.array(
    [
        [1, 0, 0, 0, 0, 0],
        [0, 1, 0, 0, 0, 0],
        [0, 0, 0.5, 0, 0, 0],
        [-10, -6, -1.5, 10, -4, 0.5],
        [15, 8, 1.5, -15, 7, -1],
        [-6, -3, -0.5, 6, -3, 0.5],
    ]
)


@dataclass(frozen=True, eq=False)
class Trajectory:
    stamp: float  # when it starts
    times: np.ndarray  # from the start
    positions: np.ndarray  # a row for each time, in the order of kinematics.JOINTS
    velocities: np.ndarray
    accelerations: np.ndarray

    @property
    def end(self) -> float:
        return self.stamp + float(self.times[-1])

    def sample(self, at: np.ndarray, derivative: int = 0) -> np.ndarray:
        """A row for each of the clock times `at`. Outside its span the path holds its ends."""
        elapsed = np.minimum(np.maximum(at - self.stamp, self.times[0]), self.times[-1])
        after = np.minimum(self.times.searchsorted(elapsed, "right"), len(self.times) - 1)
        span = (self.times[after] - self.times[after - 1])[:, None]
        ends = [
            values[index] * scale
            for index in (after - 1, after)
            for values, scale in (
                (self.positions, 1.0),
                (self.velocities, span),
                (self.accelerations, span**2),
            )
        ]
        fraction = (elapsed - self.times[after - 1])[:, None] / span
        powers, factors = np.arange(6), np.ones(6)
        for _ in range(derivative):
            factors, powers = factors * powers, np.maximum(powers - 1, 0)
        weights = (factors * fraction**powers) @ _HERMITE
        return np.einsum("nk,knj->nj", weights, np.array(ends)) / span**derivative
