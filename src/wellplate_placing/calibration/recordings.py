"""Hand-eye samples in our own file, or as three other calibration tools record them."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from wellplate_placing.calibration.handeye import FEWEST_SAMPLES, HandEyeSample, scatter
from wellplate_placing.calibration.samples import (
    POSE,
    checked_position,
    checked_rotation,
    pose_in,
    read_handeye_samples,
)
from wellplate_placing.calibration.tables import read_bare_table
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.files import read_text
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import as_number
from wellplate_placing.model.trees import parse_tree, read_tree, without_opencv_tags

_PAIRS, _ARM_STREAM, _CAMERA_STREAM = (
    "TransformPairsInput.yml",
    "base_T_hand.csv",
    "target_T_camera.csv",
)
_STREAM_SAMPLES, _DELAY_SAMPLES = 300, 100
_DELAYS_S = np.linspace(-0.1, 0.1, 21)


def read_recording(path: Path, camera: str) -> list[HandEyeSample]:
    if not os.path.isdir(path):
        is_yaml = path.suffix.lower() in (".yml", ".yaml")
        return _read_pairs(path) if is_yaml else read_handeye_samples(path)
    if poses := sorted(path.glob("pose_*/data.json")):
        return [_read_pose_folder(each) for each in poses]
    if os.path.exists(path / _PAIRS):
        return _read_pairs(path / _PAIRS)
    if os.path.exists(path / _ARM_STREAM):
        return _read_streams(path, camera)
    raise InputError(
        f"{path}: expected a CSV file, or a folder with pose_NN/data.json, {_PAIRS}, "
        f"or {_ARM_STREAM} and {_CAMERA_STREAM}"
    )


def _read_pose_folder(path: Path) -> HandEyeSample:
    """As kvasios/franka-handeye writes it."""
    fields = read_tree(path)
    position = _numbers(fields, "T_cam_target_tvec", 3, str(path))
    marker = Pose.from_rotation_vector(
        checked_position(position, f"{path}: T_cam_target_tvec"),
        _numbers(fields, "T_cam_target_rvec", 3, str(path)),
    )
    gripper = _pose(_numbers(fields, "O_T_EE", 16, str(path)), f"{path}: O_T_EE")
    return HandEyeSample(gripper, marker, path.parent.name)


def _read_pairs(path: Path) -> list[HandEyeSample]:
    """OpenCV's YAML, as jhu-lcsr/handeye_calib_camodocal writes it."""
    fields = parse_tree(without_opencv_tags(read_text(path)), path)
    keys = fields if isinstance(fields, dict) else ()
    numbers = {int(key[3:]) for key in keys if re.fullmatch(r"T[12]_\d{1,6}", str(key))}
    if not numbers:
        raise InputError(f"{path}: expected pairs of 4 x 4 matrices, from T1_0 and T2_0 on")

    def pose(key: str) -> Pose:
        where = f"{path}: {key}"
        return _pose(_numbers(fields.get(key), "data", 16, where), where)

    return [HandEyeSample(pose(f"T1_{i}"), pose(f"T2_{i}"), f"pair {i}") for i in sorted(numbers)]


def _read_streams(folder: Path, camera: str) -> list[HandEyeSample]:
    """As ethz-asl/hand_eye_calibration has them. The delay between them is the one that fits."""
    arm, seen = (
        read_bare_table(folder / name, ("t", *POSE)) for name in (_ARM_STREAM, _CAMERA_STREAM)
    )
    times = np.array([row.values["t"] for row in arm])
    for row, step in zip(arm[1:], np.diff(times)):
        if step < 0:
            raise InputError(f"{row.where}: t: earlier than the line before")
    first, last = (times[0] + _DELAYS_S[-1], times[-1] + _DELAYS_S[0]) if arm else (0, 0)
    seen = [row for row in seen if first < row.values["t"] < last]
    if len(seen) < FEWEST_SAMPLES:
        raise InputError(
            f"{folder}: the times of {_ARM_STREAM} and {_CAMERA_STREAM} hardly overlap"
        )
    seen = seen[:: max(1, len(seen) // _STREAM_SAMPLES)]
    markers = [pose_in(row, POSE).inverse() for row in seen]
    grippers = [pose_in(row, POSE) for row in arm]

    def gripper_at(time: float) -> Pose:
        after = min(max(int(np.searchsorted(times, time)), 1), len(times) - 1)
        fraction = (time - times[after - 1]) / max(times[after] - times[after - 1], 1e-9)
        return grippers[after - 1].interpolate(grippers[after], fraction)

    def pair(delay: float, every: int = 1) -> list[HandEyeSample]:
        return [
            HandEyeSample(gripper_at(row.values["t"] - delay), marker, row.name)
            for row, marker in zip(seen[::every], markers[::every])
        ]

    every = max(1, len(seen) // _DELAY_SAMPLES)
    return pair(min(_DELAYS_S, key=lambda delay: scatter(pair(delay, every), camera)))


def _numbers(fields: Any, key: str, count: int, where: str) -> np.ndarray:
    try:
        numbers = np.array([as_number(each) for each in np.array(fields[key], dtype=object).flat])
    except (KeyError, TypeError, ValueError, OverflowError):
        numbers = np.empty(0)
    if len(numbers) != count or not all(abs(number) < 1e12 for number in numbers):
        raise InputError(f"{where}: {key}: expected {count} numbers")
    return numbers


def _pose(numbers: np.ndarray, where: str) -> Pose:
    matrix = numbers.reshape(4, 4)
    if not np.allclose(matrix[3], (0, 0, 0, 1)):
        raise InputError(f"{where}: expected the matrix row by row, ending in 0, 0, 0, 1")
    return Pose(checked_position(matrix[:3, 3], where), checked_rotation(matrix[:3, :3], where))
