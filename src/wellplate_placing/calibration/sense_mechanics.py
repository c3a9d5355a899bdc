"""The fingers' zero, friction and stiffness, and the arm's backlash, in SI units.

`tips` and `wrench` are the recording's, with their lags taken off. Forces along the plate come
from the F/T sensor's torque, which tells them ten times as finely as its force does.
"""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import minimum_filter1d

from wellplate_placing.calibration.sense_recording import (
    GRID_S,
    PITCH,
    YAW,
    SenseRecording,
    Unmeasured,
    X,
    Z,
    regress,
    smoothed,
)
from wellplate_placing.calibration.sense_samples import Stream
from wellplate_placing.calibration.waves import patch_depth
from wellplate_placing.control.wrench import GRAVITY
from wellplate_placing.model import urdf
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings

_SMOOTHING_S = 0.05
_WRENCH_SMOOTHING_S = 0.02  # less, so that a reversal of the friction does not smear
_SLIDING = 1.2 * MM  # a second; a tip that seems slower may be stuck
_CLEAR_OF_A_STOP_S = 0.03
_LEAST_SLIDING_S = 0.25  # each way
_REFITS = 8
_OUTLIER_MEDIANS = 3.5
_LEAST_SWING = 0.3 * MM
_LEAST_TILT = math.radians(20)
_TIP_LINKS = ("carriage", "tip", "gel")


@dataclass(frozen=True)
class Guides:
    """The stiffnesses are of both fingers together."""

    friction: tuple[float, float]  # left and right
    slide: float
    pitch: float


@dataclass(frozen=True, eq=False)
class _Loop:
    """One stage, at the moments when both fingertips slide."""

    times: np.ndarray
    tips: np.ndarray  # forwards, left and right
    speeds: np.ndarray
    wrench: np.ndarray
    motion: np.ndarray
    acceleration: np.ndarray


def finger_zero(recording: SenseRecording, tips: Stream, side: str) -> np.ndarray:
    """Forwards, it lies midway between where opposite tilts leave the tip; upwards, on its stop."""
    forwards = 2 * urdf.SIDES.index(side)
    spans = recording.spans("tilted")[-2:]
    pitches = [recording.grip_at(began).pitch for began, _ in spans]
    if len(spans) < 2 or min(max(pitches), -min(pitches)) < _LEAST_TILT:
        raise Unmeasured("the hand was not tilted both ways")
    first, second = (_mean(tips, span)[forwards] for span in spans)
    if (second - first) * np.sign(pitches[1]) < _LEAST_SWING:
        raise Unmeasured(f"the {side} fingertip's weight does not move it along its guide")
    height = min(_mean(tips, span)[forwards + 1] for span in recording.spans("free"))
    return np.array([(first + second) / 2, height])


def guides(recording: SenseRecording, tips: Stream, wrench: Stream, settings: Settings) -> Guides:
    """Fits push = sum of (k x + friction sign(v) + damping v) + gels' twist / lever.

    The tips slide together in one stage and against each other in the next, which tells the left
    one's friction from the right one's.
    """
    loops = [_loop(recording, "slide", tips, wrench)]
    with contextlib.suppress(Unmeasured):
        loops.append(_loop(recording, "yaw", tips, wrench))
    lever = urdf.tool_poses(0.0)[urdf.FORCE_SENSOR].position[2] + patch_depth(settings)
    # The plate takes the fingertips' share of the tool's weight, as that leans with the pitch.
    tips_mass = sum(urdf.links()[f"{s}_{link}"].mass for s in urdf.SIDES for link in _TIP_LINKS)
    moment = settings.tool.mass_kg * settings.tool.centre_mm[2] * MM - tips_mass * lever
    tables = []
    pushes = []
    for loop in loops:
        first = np.full(len(loop.times), float(loop is loops[0]))
        since = loop.times - loop.times[0]
        pitch = loop.motion[:, PITCH]
        # Without the second stage the fingers share their mean.
        places = loop.tips if len(loops) > 1 else loop.tips.mean(axis=1)[:, None].repeat(2, 1)
        # The upward guides' friction comes and goes, and has a lever as the tips slide.
        upwards = loop.wrench[:, Z] - loops[0].wrench[:, Z].mean()
        tables.append(
            [
                *(*np.sign(loop.speeds).T, *places.T, pitch),
                *(loop.acceleration[:, PITCH], loop.speeds.sum(axis=1), upwards),
                *(first, first * since, (1 - first) * since),
            ]
        )
        torque = loop.wrench[:, PITCH] + moment * GRAVITY * pitch + upwards * places.mean(axis=1)
        pushes.append(-torque / lever)
    factors = _robustly(np.hstack(tables), np.concatenate(pushes))
    left, right, left_spring, right_spring, twist = factors[:5].tolist()
    return Guides((max(left, 0.0), max(right, 0.0)), left_spring + right_spring, twist * lever)


def yaw_stiffness(recording: SenseRecording, tips: Stream, wrench: Stream) -> float:
    """Against the plate's turn in the hand, which the fingertips show."""
    loop = _loop(recording, "yaw", tips, wrench)
    width = recording.streams["yaw"].values[0, 0]
    if not width > 0:
        raise Unmeasured("the fingers' width is unknown")
    turn = (loop.tips[:, 1] - loop.tips[:, 0]) / width
    torque = loop.wrench[:, YAW] + _yaw_inertia(width) * loop.acceleration[:, YAW]
    terms = np.array([turn, *np.sign(loop.speeds).T, loop.times - loop.times[0]])
    return float(_robustly(terms, torque)[0])


def lift_friction(recording: SenseRecording, wrench: Stream) -> float:
    """The mean of both upward guides, which slide however lightly the holder stands."""
    times = np.arange(*recording.span("lift"), GRID_S)
    motion = recording.motion("lift")
    height, speed, acceleration = (
        smoothed(motion, times, 2 * GRID_S, derivative)[:, Z] for derivative in range(3)
    )
    moving = np.abs(speed) > 2 * _SLIDING
    if moving.sum() * GRID_S < 2 * _LEAST_SLIDING_S:
        raise Unmeasured("the arm did not move up and down")
    terms = [each[moving] for each in (-np.sign(speed), height, speed, acceleration)]
    factors, _ = regress(terms, wrench.at(times)[moving, Z])
    return max(float(factors[0]) / 2, 0.0)


def backlash(recording: SenseRecording) -> float:
    """By how much a stroke falls short of its command, along the axis where that is most."""
    command = recording.motion("reverse", "command")
    strokes = command.values[:, X]
    errors = (command.values - recording.motion("reverse").at(command.stamps))[:, :3]
    # The last moment of each dwell, when the arm has come to rest.
    there, back = (np.flatnonzero(way > 0.995 * way.max()) for way in (strokes, -strokes))
    if not (len(there) and len(back)):
        raise Unmeasured("the arm was not sent there and back")
    return max(float((errors[there[-1]] - errors[back[-1]]).max()), 0.0)


def _loop(recording: SenseRecording, stage: str, tips: Stream, wrench: Stream) -> _Loop:
    times = np.arange(*recording.span(stage), GRID_S)
    speeds = smoothed(tips, times, _SMOOTHING_S, derivative=1)[:, [0, 2]]
    slowest = np.abs(speeds).min(axis=1)
    sliding = minimum_filter1d(slowest, round(2 * _CLEAR_OF_A_STOP_S / GRID_S)) > _SLIDING
    each_way = [(way * speeds[sliding, 0] > 0).sum() * GRID_S for way in (1, -1)]
    if min(each_way) < _LEAST_SLIDING_S:
        raise Unmeasured(
            "the fingertips hardly slid; the holder may have given way, so hold it down"
        )
    motion = recording.motion(stage)
    return _Loop(
        times[sliding],
        smoothed(tips, times, _SMOOTHING_S)[sliding][:, [0, 2]],
        speeds[sliding],
        smoothed(wrench, times, _WRENCH_SMOOTHING_S)[sliding],
        smoothed(motion, times, _WRENCH_SMOOTHING_S)[sliding],
        smoothed(motion, times, _WRENCH_SMOOTHING_S, derivative=2)[sliding],
    )


def _robustly(terms: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each row's factor, without the moments at which a tip stuck too briefly for the camera."""
    used = np.ones(len(values), bool)
    for _ in range(_REFITS):
        factors, _ = regress(list(terms[:, used]), values[used])
        misfits = values - factors @ terms
        misfits = np.abs(misfits - np.median(misfits))
        used = misfits <= _OUTLIER_MEDIANS * np.median(misfits)
    return factors


def _mean(stream: Stream, span: tuple[float, float]) -> np.ndarray:
    frames = stream.during(span)
    if not len(frames):
        raise Unmeasured("the wrist camera lost sight of the fingertips")
    return frames.values.mean(axis=0)


def _yaw_inertia(width: float) -> float:
    """Of the tool as urdf/cell.urdf has it, about the grip."""
    inertia = 0.0
    for name, pose in urdf.tool_poses(width).items():
        link = urdf.links()[name]
        x, y, _ = pose.apply(link.centre_of_mass)
        inertia += link.mass * (x * x + y * y) + link.inertia @ pose.rotation[2] ** 2
    return inertia
