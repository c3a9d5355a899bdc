"""How late each sense is: the lag at which its readings best follow the joints."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from wellplate_placing.calibration.sense_recording import (
    GRID_S,
    LONGEST_LAG_S,
    PITCH,
    ROLL,
    SenseRecording,
    Unmeasured,
    X,
    Y,
    Z,
    regress,
    smoothed,
)
from wellplate_placing.calibration.sense_samples import Stream

_EARLIEST_S = -0.15
_COARSE_S = 0.005
_FINE_S = 0.0002
_FEWEST_FRAMES = 10
_MOST_UNEXPLAINED = 0.4  # of the readings' own spread
_SMOOTHING_S = 0.03
_SIGMAS_PER_MAD = 1.4826


def wrist_camera_offset(recording: SenseRecording) -> float:
    """The fingertips rise on their guides by as much as the grip sinks."""
    tips = recording.tips().during(recording.span("lift"))
    motion = recording.motion("lift")
    heights = tips.values[:, [1, 3]].mean(axis=1)
    return _lag(tips.stamps, heights, lambda times: [-motion.at(times)[:, Z]], "the fingertips")


def gel_offset(recording: SenseRecording, side: str) -> float:
    """The plate's edge turns in the gel by as much as the grip pitches."""
    edges = recording.edges(side).during(recording.span("slide"))
    motion = recording.motion("slide")

    def terms(times: np.ndarray) -> list[np.ndarray]:
        offsets = motion.at(times)
        return [offsets[:, PITCH], offsets[:, X]]

    return _lag(edges.stamps, edges.values[:, 0], terms, "the plate's edge")


def camera_offset(recording: SenseRecording) -> float:
    """The further the arm has swayed, the more the image differs from the first one."""
    changes = recording.streams["camera_change"]
    if not len(changes):
        raise Unmeasured("the fixed camera gives no images")
    motion = recording.motion("sway")

    def terms(times: np.ndarray) -> list[np.ndarray]:
        aside = motion.at(times)[:, Y]
        return [aside, (aside - aside.mean()) ** 2]

    return _lag(changes.stamps, changes.values[:, 0], terms, "the fixed camera's image")


def wrench_delay(recording: SenseRecording) -> float:
    """The tool hangs below the sensor, so its inertia gives a torque as it sways."""
    wrench = recording.wrench()
    _need_frames(wrench.during(recording.span("sway")).stamps, "the F/T sensor's torque")
    times = np.arange(*recording.span("sway"), GRID_S)
    torques = smoothed(wrench, times, _SMOOTHING_S)[:, ROLL]
    motion = recording.motion("sway")
    grid = np.arange(motion.stamps[0], motion.stamps[-1], GRID_S)
    accelerations = Stream(grid, grid, smoothed(motion, grid, _SMOOTHING_S, derivative=2))

    def terms(times: np.ndarray) -> list[np.ndarray]:
        felt = accelerations.at(times)
        return [-felt[:, Y], felt[:, ROLL], times]

    return _lag(times, torques, terms, "the F/T sensor's torque")


def rate(frames: Stream) -> float:
    """Of the frames that arrive; lost ones lower it."""
    _need_frames(frames.stamps, "its results")
    return (len(frames) - 1) / (frames.stamps[-1] - frames.stamps[0])


def jitter(frames: Stream) -> float:
    """A camera exposes at a steady rate, so what its stamps' intervals vary by is their error."""
    _need_frames(frames.stamps, "its results")
    intervals = np.diff(frames.stamps)
    # The median passes over the gaps of lost frames.
    spread = np.median(np.abs(intervals - np.median(intervals))) * _SIGMAS_PER_MAD
    return float(spread / math.sqrt(2))


def latency(frames: Stream, offset: float) -> float:
    return float(np.median(frames.arrivals - frames.stamps) + offset)


def _need_frames(stamps: np.ndarray, what: str) -> None:
    if len(np.unique(stamps)) < _FEWEST_FRAMES:
        raise Unmeasured(f"too few frames show {what}")


def _lag(
    stamps: np.ndarray,
    values: np.ndarray,
    terms: Callable[[np.ndarray], list[np.ndarray]],
    what: str,
) -> float:
    """The values must grow with the first term, or half a wave's lag would fit as well."""
    _need_frames(stamps, what)

    def unexplained(lag: float) -> float:
        factors, left = regress(terms(stamps - lag), values)
        return float(left.std()) if factors[0] > 0 else math.inf

    near = min(np.arange(_EARLIEST_S, LONGEST_LAG_S, _COARSE_S), key=unexplained)
    lag = min(near + np.arange(-_COARSE_S, _COARSE_S, _FINE_S), key=unexplained)
    if not unexplained(lag) < _MOST_UNEXPLAINED * values.std():
        raise Unmeasured(f"{what} did not follow the arm's motion")
    return float(lag)
