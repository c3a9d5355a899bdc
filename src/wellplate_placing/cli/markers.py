"""`wellplate markers detect`: the ArUco markers in one image."""

from __future__ import annotations

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np

from wellplate_placing.cli.images import read_rgb, write_rgb
from wellplate_placing.cli.output import add_command, add_json_flag, report
from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.errors import InputError
from wellplate_placing.vision.camera_info import read_camera_info
from wellplate_placing.vision.marker_picture import draw_axes, draw_marker
from wellplate_placing.vision.marker_pose import MarkerPose, estimate_pose
from wellplate_placing.vision.markers import Marker, MarkerTracker, duplicate_ids


def register(commands: Any) -> None:
    markers = commands.add_parser("markers", help="find ArUco markers")
    actions = markers.add_subparsers(title="commands", metavar="COMMAND", required=True)
    summary = "list the markers in an image, with their poses if the camera is calibrated"
    detect = add_command(
        actions,
        "detect",
        summary,
        "markers detect frame.png --size-mm 50 --camera-info camera.yaml",
    )
    detect.add_argument("image", type=Path, metavar="IMAGE")
    detect.add_argument(
        "--dictionary", default="DICT_4X4_50", help="as OpenCV names it (default: %(default)s)"
    )
    detect.add_argument(
        "--size-mm", type=_length, required=True, metavar="S", help="side of the black square"
    )
    detect.add_argument(
        "--camera-info",
        type=Path,
        metavar="FILE",
        help="calibration: ROS or OpenCV YAML, or a CameraInfo saved by `rostopic echo`",
    )
    detect.add_argument("--picture", type=Path, metavar="OUT.png", help="save what was seen")
    add_json_flag(detect)
    detect.set_defaults(run=_detect)


def _length(text: str) -> float:
    try:
        length = float(text)
    except ValueError:
        length = math.nan
    if not 0 < length < math.inf:
        raise argparse.ArgumentTypeError(f"expected millimetres above 0, found {text!r}")
    return length


def _detect(arguments: argparse.Namespace) -> None:
    if arguments.picture and arguments.picture.resolve() == arguments.image.resolve():
        raise InputError(f"{arguments.picture}: --picture would overwrite the image")
    tracker = MarkerTracker(arguments.dictionary)
    image = read_rgb(arguments.image)
    intrinsics = _intrinsics_for(image, arguments) if arguments.camera_info else None
    size_m = arguments.size_mm / 1000

    markers = tracker.detect(image)
    duplicates = duplicate_ids(markers)
    entries, lines = [], []
    for marker in markers:
        entry = {"id": marker.id, "corners_px": marker.corners_px.round(3).tolist()}
        line = _describe_marker(marker)
        doubtful = marker.id in duplicates
        if intrinsics is not None:
            pose = estimate_pose(marker, size_m, intrinsics)
            entry.update(_pose_entry(pose))
            line += _describe_pose(pose)
            doubtful = doubtful or pose is None or pose.ambiguous
            if pose is not None:
                draw_axes(image, pose.camera_T_marker, size_m / 2, intrinsics)
        draw_marker(image, marker, doubtful)
        entries.append(entry)
        lines.append(line)
    lines += [f"id {marker_id} appears more than once" for marker_id in duplicates]

    if arguments.picture:
        write_rgb(arguments.picture, image)
    nothing = f"no {arguments.dictionary} marker found; check --dictionary and the white margin"
    report(
        arguments, {"markers": entries, "duplicate_ids": duplicates}, "\n".join(lines) or nothing
    )


def _intrinsics_for(image: np.ndarray, arguments: argparse.Namespace) -> Intrinsics:
    intrinsics = read_camera_info(arguments.camera_info)
    height, width = image.shape[:2]
    if intrinsics.width not in (0, width) or intrinsics.height not in (0, height):
        raise InputError(
            f"{arguments.camera_info}: calibrated for {intrinsics.width}x{intrinsics.height} "
            f"pixels, but {arguments.image} has {width}x{height}"
        )
    return intrinsics


def _pose_entry(pose: MarkerPose | None) -> dict[str, Any]:
    if pose is None:
        return {"position_m": None, "quaternion_xyzw": None, "ambiguous": True, "error_px": None}
    return {
        "position_m": pose.camera_T_marker.position.round(6).tolist(),
        "quaternion_xyzw": pose.camera_T_marker.quaternion_xyzw.round(7).tolist(),
        "ambiguous": pose.ambiguous,
        "error_px": round(pose.error_px, 3),
    }


def _describe_marker(marker: Marker) -> str:
    x, y = marker.centre_px
    return f"id {marker.id:<4} at ({x:6.1f}, {y:6.1f}) px, {marker.side_px:3.0f} px wide"


def _describe_pose(pose: MarkerPose | None) -> str:
    if pose is None:
        return "; no pose fits these corners: check the calibration"
    x, y, z = pose.camera_T_marker.position
    doubt = ", tilt ambiguous" if pose.ambiguous else ""
    return f"; ({x:7.4f}, {y:7.4f}, {z:6.4f}) m, error {pose.error_px:.2f} px{doubt}"
