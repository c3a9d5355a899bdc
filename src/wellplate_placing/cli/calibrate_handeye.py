"""`wellplate calibrate handeye`: the pose of the fixed camera or of the wrist camera."""

from __future__ import annotations

import argparse
import functools
import math
from typing import Any

from wellplate_placing.calibration.gather_handeye import FixedCameraGathering, WristCameraGathering
from wellplate_placing.calibration.handeye import CAMERAS, solve_handeye
from wellplate_placing.calibration.overlay import pose_settings
from wellplate_placing.calibration.recordings import read_recording
from wellplate_placing.calibration.samples import write_handeye_samples
from wellplate_placing.cli.calibration import (
    POSE_UNITS,
    Outcome,
    add_kind,
    blaming,
    check_section,
    conclude,
    pose_fields,
    setting_lines,
)
from wellplate_placing.cli.gathering import gather
from wellplate_placing.model import urdf
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Offset, Placement

_SETTINGS = {"fixed": ("camera", Placement), "wrist": ("wrist_camera", Offset)}
_USUAL_DISTANCE, _USUAL_ANGLE = 30 * MM, math.radians(15)


def register(kinds: Any) -> None:
    parser = add_kind(
        kinds,
        "handeye",
        "find where a camera is mounted",
        "the gripper's pose in the base and a marker's in the camera: gripper_x..gripper_qw and "
        "marker_x..marker_qw; or another tool's recording (see docs/calibration.md)",
        "fixed.csv --camera fixed",
    )
    parser.add_argument(
        "--camera",
        choices=CAMERAS,
        required=True,
        help="fixed: the gripper carried the marker; wrist: the marker stood still",
    )
    parser.add_argument("--marker-id", type=int, metavar="ID", help="with --gather: the marker")
    parser.add_argument(
        "--size-mm", type=float, metavar="S", help="with --gather: the side of its black square"
    )
    parser.set_defaults(run=_calibrate)


def _gather(arguments: argparse.Namespace) -> None:
    marker_id, size_mm = arguments.marker_id, arguments.size_mm
    if marker_id is None or size_mm is None:
        raise InputError("--gather needs the marker's --marker-id and --size-mm")
    if not 10 <= size_mm <= 300:
        raise InputError(f"--size-mm: expected 10 to 300, not {size_mm:g}")
    kind = FixedCameraGathering if arguments.camera == "fixed" else WristCameraGathering
    begin = functools.partial(kind, marker_id=marker_id, size=size_mm * MM)
    gather(arguments, begin, write_handeye_samples)


def _calibrate(arguments: argparse.Namespace) -> None:
    if arguments.gather:
        _gather(arguments)
    samples = read_recording(arguments.samples, arguments.camera)
    with blaming(arguments.samples):
        result = solve_handeye(samples, arguments.camera)
    name, section = _SETTINGS[arguments.camera]
    values = pose_settings(result.camera)
    lines = [
        *setting_lines(name, values),
        f"standard error of the position: {result.position_sigma / MM:.1f} mm",
    ]
    if arguments.camera == "wrist" and not result.problems:
        lines += _compare_with_urdf(result.camera)
    outcome = Outcome(
        fields={
            **pose_fields(result.camera),
            "position_sigma_mm": round(result.position_sigma / MM, 3),
            "marker": pose_fields(result.marker),
        },
        lines=lines,
        settings={name: values},
        names=[sample.name for sample in samples],
        residuals=result.residuals,
        units=POSE_UNITS,
        problems=result.problems or (check_section(section, values, name) if arguments.out else []),
    )
    conclude(arguments, outcome)


def _compare_with_urdf(gripper_T_camera: Pose) -> list[str]:
    """Samples of the flange's pose fit as well as the gripper's; only this gives them away."""
    poses = urdf.link_poses({})
    drawn = poses["gripper"].inverse() @ poses[urdf.WRIST_CAMERA]
    distance, angle = drawn.distance_to(gripper_T_camera), drawn.angle_to(gripper_T_camera)
    if distance < _USUAL_DISTANCE and angle < _USUAL_ANGLE:
        return []
    return [
        f"note: this is {distance / MM:.0f} mm and {math.degrees(angle):.0f} deg from the URDF's "
        "camera; it holds only if the samples give the pose of the frame `gripper`"
    ]
