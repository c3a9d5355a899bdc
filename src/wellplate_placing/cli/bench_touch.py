"""`wellplate bench touch`."""

from __future__ import annotations

import argparse
import functools
from typing import Any

import numpy as np

from wellplate_placing.cli.output import add_command, report
from wellplate_placing.cli.trials import add_sensors_flag, add_trial_flags, need_two, run_trials
from wellplate_placing.model.loading import load

_CELL = ["force_source=tactile", "sim.force_sensor=false"]
_NOISE = ["sim.pose_noise_mm=3", "sim.pose_noise_deg=1.5"]
_MM_AND_DEGREES = np.repeat([1000, np.degrees(1)], 3)


def register(kinds: Any) -> None:
    summary = "place plates with no F/T sensor, and score the force and the pose from touch"
    parser = add_command(kinds, "touch", summary, "bench touch --trials 2 --sensors images")
    add_sensors_flag(parser)
    add_trial_flags(parser, trials=20)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from wellplate_placing.bench import placing, touch  # MuJoCo is slow to load

    configuration = load(arguments.settings, [*_CELL, *_NOISE, *arguments.set])
    need_two(configuration)
    images = arguments.sensors == "images"
    runs = run_trials(arguments, functools.partial(touch.run_feeling, configuration, images), "")
    forces, errors, poses, sigmas = (
        np.concatenate([getattr(each, name) for each in runs])
        for name in ("forces", "force_errors", "pose_errors", "pose_sigmas")
    )
    figures = {
        "force_n": _rms(forces),
        "force_error_n": _rms(errors),
        "pose_error_mm_deg": _rms(poses * _MM_AND_DEGREES),
        "within_two_sigma": np.round(_mean(np.abs(poses) < 2 * sigmas), 3).tolist(),
    }
    summary = placing.summarise([each.trial for each in runs])
    lines = [
        f"simulated, sensors as {arguments.sensors}: "
        "seated {seated} of {trials}, {first_try} at the first try; false successes "
        "{false_successes}; the holder moved {holder_shift_mm[mean]} mm".format(**summary),
        *(f"  {cause}: {count}" for cause, count in summary["errors"].items()),
        "for each axis; forces are RMS while the plate slides, in the F/T sensor's frame",
        *(f"  {name}: {values}" for name, values in figures.items()),
    ]
    result = {"simulated": True, "sensors": arguments.sensors, **summary, **figures}
    if images:
        result["frame_ms"] = touch.time_a_frame()
        lines.append(
            "a frame takes {gripped} ms, and {open} before a grip".format(**result["frame_ms"])
        )
    report(arguments, result, "\n".join(lines))


def _mean(rows: np.ndarray) -> np.ndarray:
    return rows.sum(axis=0) / max(len(rows), 1)


def _rms(rows: np.ndarray) -> list[float]:
    return np.sqrt(_mean(rows**2)).round(4).tolist()
