"""One gathering's samples as streams, and the arm's motion in each of its stages."""

from __future__ import annotations

from typing import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from wellplate_placing.calibration.fitting import PoorDataError
from wellplate_placing.calibration.sense_samples import SENSORS, STAGES, SenseSample, Stream
from wellplate_placing.model import urdf
from wellplate_placing.model.kinematics import Arm
from wellplate_placing.model.pose import Pose, rotation_vector

GRID_S = 0.005
X, Y, Z, ROLL, PITCH, YAW = range(6)  # the columns of a motion, and of a wrench
LONGEST_LAG_S = 0.6
_LONGEST_STAGE_S = 60.0
_FEWEST_JOINT_STATES = 20


class Unmeasured(Exception):
    """One figure cannot be had from these samples. The text says why."""


class SenseRecording:
    """Raises PoorDataError unless the gathering ran to its end."""

    def __init__(self, samples: Sequence[SenseSample]) -> None:
        self.streams = {source: Stream.of(samples, source) for source in (*SENSORS, *STAGES)}
        for stage in STAGES:
            if stage != "tilted" and not self.spans(stage):
                raise PoorDataError(f"the stage `{stage}` is missing; gather the samples again")
            for began, ended in self.spans(stage):
                if not 0 < ended - began < _LONGEST_STAGE_S:
                    raise PoorDataError(f"the stage `{stage}` lasts {ended - began:g} s")
                if len(self.streams["joints"].during((began, ended))) < 2:
                    raise PoorDataError(f"the stage `{stage}` has no joint states")
        self._arm = Arm()

    def spans(self, stage: str) -> list[tuple[float, float]]:
        """When the stage began and ended, each time that it ran."""
        runs = self.streams[stage]
        return list(zip(runs.stamps.tolist(), runs.arrivals.tolist()))

    def span(self, stage: str) -> tuple[float, float]:
        return self.spans(stage)[0]

    def grip_at(self, time: float) -> Pose:
        return self._arm.forward(self.streams["joints"].at(np.array([time]))[0])

    def motion(self, stage: str, source: str = "joints") -> Stream:
        """The grip's offset from where the stage began, along and about its axes there."""
        began, ended = self.span(stage)
        joints = self.streams[source].during((began - LONGEST_LAG_S, ended + LONGEST_LAG_S))
        if len(joints) < _FEWEST_JOINT_STATES:
            raise Unmeasured(f"`{source}` has too few samples in the stage `{stage}`")
        start_T_base = self.grip_at(began).inverse()
        poses = [start_T_base @ self._arm.forward(each) for each in joints.values]
        offsets = [np.append(pose.position, rotation_vector(pose.rotation)) for pose in poses]
        return Stream(joints.stamps, joints.arrivals, np.array(offsets))

    def wrench(self) -> Stream:
        """The F/T sensor's readings about its own origin, in the grip's axes."""
        readings = self.streams["wrench"]
        if not len(readings):
            raise Unmeasured("the cell has no F/T sensor")
        rotation = urdf.tool_poses(0.0)[urdf.FORCE_SENSOR].rotation
        turned = readings.values[:, :6].reshape(-1, 2, 3) @ rotation.T
        return Stream(readings.stamps, readings.arrivals, turned.reshape(-1, 6))

    def tips(self) -> Stream:
        """The left fingertip's x and z, and then the right one's."""
        if not len(self.streams["wrist_camera"]):
            raise Unmeasured("the fingers are not tracked")
        return self.streams["wrist_camera"]

    def edges(self, side: str) -> Stream:
        """The angle of the plate's edge, from those frames of a gel that show it."""
        frames = self.streams[f"{side}_gel"]
        frames = frames.where(frames.values[:, 0] > 0)
        return Stream(frames.stamps, frames.arrivals, frames.values[:, 1:2])


def smoothed(stream: Stream, times: np.ndarray, sigma_s: float, derivative: int = 0) -> np.ndarray:
    """A row for each of `times`, which are GRID_S apart. The filter delays nothing."""
    values = gaussian_filter1d(stream.at(times), sigma_s / GRID_S, axis=0, mode="nearest")
    for _ in range(derivative):
        values = np.gradient(values, GRID_S, axis=0)
    return values


def regress(terms: Sequence[np.ndarray], values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each term's factor by least squares, beside a constant, and what is left of the values."""
    table = np.column_stack([*terms, np.ones(len(values))])
    sizes = np.maximum(np.abs(table).max(axis=0), 1e-12)
    factors = np.linalg.lstsq(table / sizes, values, rcond=None)[0] / sizes
    return factors[:-1], values - table @ factors
