"""Averages the poses of a marker at rest, and says how sure the average is."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wellplate_placing.model.pose import Pose

_GATE = 4.0  # a pose further from the mean than this many RMS distances is an outlier
_WIDEST_TURN_RAD = math.radians(10.0)  # poses further from the mean are mirror poses, not noise
_MAJORITY = 2 / 3  # with fewer poses in agreement, the mirror pose may be the true one
_MOVE_FRAMES = 5  # so many poses in a new place are a move; fewer are outliers
_MOVE_SIGMAS = 6.0


@dataclass(frozen=True, eq=False)
class PoseEstimate:
    pose: Pose
    position_sigma: float  # standard error of the mean, as the RMS length of its error, m
    angle_sigma: float  # likewise, rad; both are infinite until two poses agree
    frames: int  # poses looked at since the marker last moved, outliers included
    settled: bool
    finished: bool  # settled, or out of frames
    moved: bool = False  # at some time during this measurement, which then started again


class PoseFilter:
    """A robust mean of the last `max_frames` poses.

    It is settled when at least `min_frames` poses agree, they are a clear majority, and the
    standard errors are below `settled_m` and `settled_rad`.
    """

    def __init__(
        self, min_frames: int, max_frames: int, settled_m: float, settled_rad: float
    ) -> None:
        self._min_frames, self._max_frames = min_frames, max_frames
        self._settled_m, self._settled_rad = settled_m, settled_rad
        self._positions = np.empty((0, 3))
        self._quaternions = np.empty((0, 4))
        self._moved = False
        self._estimate: PoseEstimate | None = None

    @property
    def estimate(self) -> PoseEstimate | None:
        """None until a pose has been added."""
        return self._estimate

    def add(self, pose: Pose) -> None:
        self._positions = np.vstack([self._positions, pose.position])
        self._quaternions = np.vstack([self._quaternions, pose.quaternion_xyzw])
        self._keep_last(self._max_frames)
        if self._has_moved():
            self._moved = True
            self._keep_last(1)
        self._estimate = self._average()

    def _keep_last(self, count: int) -> None:
        self._positions, self._quaternions = self._positions[-count:], self._quaternions[-count:]

    def _has_moved(self) -> bool:
        if self._estimate is None or len(self._positions) < 2 * _MOVE_FRAMES:
            return False
        # Tilt is left out: it is what changes when a marker at rest flips to its mirror pose.
        headings = _turns_from(self._estimate.pose.quaternion_xyzw, self._quaternions)[:, 2]
        track = np.column_stack([self._positions, headings])
        least_move = 2 * np.array([*[self._settled_m] * 3, self._settled_rad])
        noise = _noise_between_frames(track)
        return _jumped(track, noise, least_move) or _crept(track, noise, least_move)

    def _average(self) -> PoseEstimate:
        agreeing = self._agreeing()
        positions, quaternions = self._positions[agreeing], self._quaternions[agreeing]
        quaternion = _mean_quaternion(quaternions)
        position_sigma = _standard_error(positions)
        angle_sigma = _standard_error(_turns_from(quaternion, quaternions))
        frames = len(agreeing)
        settled = bool(
            len(positions) >= max(self._min_frames, _MAJORITY * frames)
            and position_sigma < self._settled_m
            and angle_sigma < self._settled_rad
        )
        return PoseEstimate(
            pose=Pose.from_quaternion(positions.mean(axis=0), quaternion),
            position_sigma=position_sigma,
            angle_sigma=angle_sigma,
            frames=frames,
            settled=settled,
            finished=settled or frames >= self._max_frames,
            moved=self._moved,
        )

    def _agreeing(self) -> np.ndarray:
        """A mask of the largest cluster of poses.

        It is grown from a core of under half of them, since a median would lie between two mirror
        poses that are equally frequent.
        """
        turns = _turns_from(_densest(self._quaternions), self._quaternions)
        same_side = _grow_cluster(turns, _GATE * self._settled_rad, _WIDEST_TURN_RAD)
        positions = self._positions[same_side]
        offsets = positions - np.median(positions, axis=0)
        agreeing = same_side.copy()
        agreeing[same_side] = _grow_cluster(offsets, _GATE * self._settled_m, math.inf)
        return agreeing


def _densest(quaternions: np.ndarray) -> np.ndarray:
    """The quaternion whose nearest two fifths of the others are nearest."""
    candidates = quaternions[:: 1 + len(quaternions) // 24]
    candidates = np.vstack([candidates, quaternions[-4:]])  # a stride can miss a regular pattern
    rank = _core_size(len(quaternions)) - 1
    remoteness = np.partition(-np.abs(candidates @ quaternions.T), rank, axis=1)[:, rank]
    return candidates[remoteness.argmin()]


def _core_size(count: int) -> int:
    return math.ceil(0.4 * count)


def _grow_cluster(offsets: np.ndarray, least_gate: float, widest_gate: float) -> np.ndarray:
    """A mask of the rows that belong with those nearest to zero."""
    distances = np.linalg.norm(offsets, axis=1)
    core_radius = np.sort(distances)[_core_size(len(offsets)) - 1]
    members = distances <= min(core_radius, widest_gate)
    while True:
        distances = np.linalg.norm(offsets - offsets[members].mean(axis=0), axis=1)
        count = members.sum()
        spread = math.sqrt((distances[members] ** 2).sum() / max(count - 1, 1))
        # Few members show their spread poorly, so their gate is wider.
        gate = min(max(_GATE * (1 + 2 / count) * spread, least_gate), widest_gate)
        members = members | (distances <= gate)
        if members.sum() == count:
            return members


def _turns_from(reference: np.ndarray, quaternions: np.ndarray) -> np.ndarray:
    """The rotation vectors from one quaternion to many, in the former's frame."""
    x, y, z, w = reference
    relative = quaternions @ np.array(
        [[w, -z, y, x], [z, w, -x, y], [-y, x, w, z], [-x, -y, -z, w]]
    )
    relative *= np.where(relative[:, 3:] < 0, -1.0, 1.0)
    sines = np.maximum(np.linalg.norm(relative[:, :3], axis=1, keepdims=True), 1e-12)
    return relative[:, :3] * (2 * np.arctan2(sines, relative[:, 3:]) / sines)


def _mean_quaternion(quaternions: np.ndarray) -> np.ndarray:
    total = np.sign(quaternions @ quaternions[0]) @ quaternions
    return total / np.linalg.norm(total)


def _standard_error(samples: np.ndarray) -> float:
    """Of the mean of rows in time order. Frames that resemble their neighbours count for less."""
    count = len(samples)
    if count < 2:
        return math.inf
    deviations = samples - samples.mean(axis=0)
    squares = (deviations**2).sum()
    if squares == 0:
        return 0.0
    correlation = np.clip((deviations[1:] * deviations[:-1]).sum() / squares + 1 / count, 0, 0.95)
    independent = max(count * (1 - correlation) / (1 + correlation), 1.0)
    return math.sqrt(squares / (count - 1) / independent)


def _noise_between_frames(track: np.ndarray) -> np.ndarray:
    """Each column's standard deviation, unaffected by a jump or by steady motion."""
    lag = len(track) // 4  # neighbouring frames share flicker and vibration, and would hide them
    steps = track[lag:] - track[:-lag]
    sigma = 1.4826 * np.median(np.abs(steps - np.median(steps, axis=0)), axis=0) / math.sqrt(2)
    return sigma * (1 + 8 / len(steps))  # a short track may be quiet by luck


def _jumped(track: np.ndarray, noise: np.ndarray, least_move: np.ndarray) -> bool:
    """Whether all the latest rows lie well to one side of the earlier ones."""
    offsets = track[-_MOVE_FRAMES:] - np.median(track[:-_MOVE_FRAMES], axis=0)
    one_sided = np.maximum(offsets.min(axis=0), -offsets.max(axis=0))
    return bool((one_sided > np.maximum(_GATE * noise, least_move)).any())


def _crept(track: np.ndarray, noise: np.ndarray, least_move: np.ndarray) -> bool:
    """Whether the two halves of the track differ by more than their own scatter explains."""
    half = len(track) // 2
    shift = np.abs(np.median(track[-half:], axis=0) - np.median(track[:half], axis=0))
    sigma = noise * math.sqrt(math.pi / half)  # of the difference between two medians
    return bool((shift > np.max([_MOVE_SIGMAS * sigma, 2 * noise, least_move], axis=0)).any())
