"""The CSV file of each kind of sample: one row a sample, in metres, newtons and newton-metres."""

from __future__ import annotations

from pathlib import Path
from typing import Sequence

import numpy as np

from wellplate_placing.calibration.fitting import nearest_rotation
from wellplate_placing.calibration.handeye import HandEyeSample
from wellplate_placing.calibration.payload import PayloadSample
from wellplate_placing.calibration.pocket import PocketSample
from wellplate_placing.calibration.tables import Row, read_table, write_table
from wellplate_placing.control.wrench import GRAVITY
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.pose import Pose, norm

POSE = ("x", "y", "z", "qx", "qy", "qz", "qw")

_FORCE, _TORQUE, _GRAVITY = ("fx", "fy", "fz"), ("tx", "ty", "tz"), ("gx", "gy", "gz")
_ROTATION = tuple(f"r{row}{column}" for row in "123" for column in "123")
_GRIPPER, _MARKER, _PLATE = (
    tuple(f"{frame}_{part}" for part in POSE) for frame in ("gripper", "marker", "plate")
)
PAYLOAD_COLUMNS = _FORCE + _TORQUE + _ROTATION
HANDEYE_COLUMNS, POCKET_COLUMNS = _GRIPPER + _MARKER, _PLATE + _MARKER
_FARTHEST_M = 10.0
# Allows for numbers that were rounded to two decimals.
_UNIT_TOLERANCE = 0.02


def read_payload_samples(path: Path) -> list[PayloadSample]:
    return [
        PayloadSample(
            row.take(_FORCE),
            row.take(_TORQUE),
            checked_rotation(row.take(_ROTATION).reshape(3, 3), f"{row.where}: r11..r33"),
            _gravity(row),
            row.name,
        )
        for row in read_table(path, PAYLOAD_COLUMNS, optional=_GRAVITY)
    ]


def write_payload_samples(path: Path, samples: Sequence[PayloadSample]) -> None:
    rows = (
        [
            *each.force,
            *each.torque,
            *each.base_R_sensor.flat,
            *-each.gravity * each.base_R_sensor[2],
        ]
        for each in samples
    )
    write_table(path, PAYLOAD_COLUMNS + _GRAVITY, rows)


def read_handeye_samples(path: Path) -> list[HandEyeSample]:
    rows = read_table(path, HANDEYE_COLUMNS)
    return [HandEyeSample(pose_in(row, _GRIPPER), pose_in(row, _MARKER), row.name) for row in rows]


def write_handeye_samples(path: Path, samples: Sequence[HandEyeSample]) -> None:
    rows = (_cells(each.base_T_gripper, each.camera_T_marker) for each in samples)
    write_table(path, HANDEYE_COLUMNS, rows)


def read_pocket_samples(path: Path) -> list[PocketSample]:
    rows = read_table(path, POCKET_COLUMNS)
    return [PocketSample(pose_in(row, _PLATE), pose_in(row, _MARKER), row.name) for row in rows]


def write_pocket_samples(path: Path, samples: Sequence[PocketSample]) -> None:
    rows = (_cells(each.base_T_plate, each.base_T_marker) for each in samples)
    write_table(path, POCKET_COLUMNS, rows)


def pose_in(row: Row, columns: Sequence[str]) -> Pose:
    position, quaternion = row.take(columns[:3]), row.take(columns[3:])
    if abs(norm(quaternion) - 1) > _UNIT_TOLERANCE:
        raise InputError(
            f"{row.where}: {columns[3]}..{columns[6]}: "
            f"not a unit quaternion (its length is {norm(quaternion):.3g})"
        )
    position = checked_position(position, f"{row.where}: {columns[0]}..{columns[2]}")
    return Pose.from_quaternion(position, quaternion)


def checked_position(position: np.ndarray, where: str) -> np.ndarray:
    if norm(position) > _FARTHEST_M:
        raise InputError(f"{where}: {norm(position):.0f} m away; positions are in metres")
    return position


def checked_rotation(matrix: np.ndarray, where: str) -> np.ndarray:
    rotation = nearest_rotation(matrix)
    if np.abs(rotation - matrix).max() > _UNIT_TOLERANCE:
        raise InputError(f"{where}: not a rotation matrix")
    return rotation


def _gravity(row: Row) -> float:
    if _GRAVITY[0] not in row.values:
        return GRAVITY
    gravity = norm(row.take(_GRAVITY))
    if abs(gravity - GRAVITY) > 0.1:
        raise InputError(
            f"{row.where}: gx..gz: its length is {gravity:.3g}, not about {GRAVITY} m/s^2; "
            "correct these columns or leave them out"
        )
    return gravity


def _cells(*poses: Pose) -> list[float]:
    return [value for pose in poses for value in (*pose.position, *pose.quaternion_xyzw)]
