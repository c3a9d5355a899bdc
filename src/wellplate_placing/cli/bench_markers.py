"""`wellplate bench markers`: the marker tracker beside OpenCV's full-frame search."""

from __future__ import annotations

import argparse
from typing import Any

import cv2

from wellplate_placing.bench.markers import compare, fixed_camera_scene, wrist_camera_scene
from wellplate_placing.cli.output import add_command, add_json_flag, report

_CAMERAS = {"fixed_camera": fixed_camera_scene, "wrist_camera": wrist_camera_scene}


def register(kinds: Any) -> None:
    summary = "time and error of marker tracking, beside OpenCV's detectMarkers"
    parser = add_command(kinds, "markers", summary, "bench markers --json")
    add_json_flag(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    result: dict[str, Any] = {"opencv_version": cv2.__version__}
    lines = [f"OpenCV {cv2.__version__}, one thread, rendered frames; errors are RMS"]
    for camera, make_scene in _CAMERAS.items():
        methods = compare(make_scene)
        ratio = methods["tracker"]["time_ms"] / methods["opencv"]["time_ms"]
        result[camera] = {**methods, "time_ratio": ratio}
        lines += ["", f"{camera:<18}ms a frame   found  corner px  centre px  position mm"]
        lines += [_row(name, figures) for name, figures in methods.items()]
        lines.append(f"  tracking takes {ratio:.2f} of OpenCV's time")
    report(arguments, result, "\n".join(lines))


def _row(name: str, figures: dict[str, float]) -> str:
    return (
        f"  {name:<16}{figures['time_ms']:10.2f}{figures['found']:8.0%}"
        f"{figures['corner_rms_px']:11.3f}{figures['centre_rms_px']:11.3f}"
        f"{figures['position_rms_mm']:13.2f}"
    )
