"""`wellplate check`: reads a file as the nodes would, and shows what it understood."""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import Any

import yaml

from wellplate_placing.cli.output import add_json_flag, report
from wellplate_placing.cli.settings_flags import add_set_flag
from wellplate_placing.model.files import read_text
from wellplate_placing.model.loading import load
from wellplate_placing.vision.camera_info import read_camera_info


def register(commands: Any) -> None:
    summary = "check settings files or a camera calibration, and print them as understood"
    parser = commands.add_parser("check", help=summary, description=summary)
    parser.add_argument(
        "files", type=Path, nargs="*", metavar="FILE", help="later ones win; none: the defaults"
    )
    add_set_flag(parser)
    add_json_flag(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    files = arguments.files
    if len(files) == 1 and _is_camera_calibration(files[0]):
        lens = read_camera_info(files[0])
        understood = {
            "image_width": lens.width,
            "image_height": lens.height,
            "camera_matrix": lens.matrix.ravel().tolist(),
            "distortion_coefficients": lens.distortion.tolist(),
        }
    else:
        configuration = load(files, arguments.set)
        understood = json.loads(json.dumps(configuration.as_dict()))  # tuples become lists
    text = yaml.safe_dump(understood, sort_keys=False, default_flow_style=None, allow_unicode=True)
    report(arguments, understood, text.rstrip())


def _is_camera_calibration(path: Path) -> bool:
    lines = read_text(path).lower().replace("_", "").replace('"', "").splitlines()
    return any(line.lstrip(" {").startswith(("cameramatrix", "k:")) for line in lines)
