"""`wellplate check`: reads a file as the nodes and commands would, and shows what it understood."""

from __future__ import annotations

import argparse
import importlib.util
import json
import re
from pathlib import Path
from typing import Any, Callable

import yaml

from wellplate_placing.bench import tactile_labels
from wellplate_placing.calibration import samples, sense_samples, stiffness
from wellplate_placing.calibration.recordings import read_recording
from wellplate_placing.calibration.tables import columns_found
from wellplate_placing.cli.images import read_rgb
from wellplate_placing.cli.output import add_command, add_json_flag, report
from wellplate_placing.cli.prepare import part_facts
from wellplate_placing.cli.settings_flags import add_set_flag
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.files import read_text
from wellplate_placing.model.labware import PART_FILE
from wellplate_placing.model.loading import load
from wellplate_placing.parts.choice import within_stroke
from wellplate_placing.parts.part import load as load_part
from wellplate_placing.tactile.optics import Optics
from wellplate_placing.vision.camera_info import is_camera_info, read_camera_info
from wellplate_placing.worklist.reading import read_sheet

_Reader = Callable[[Path], "dict[str, Any]"]
_IMAGES = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp", ".pgm", ".ppm")
_TABLES = (".csv", ".tsv")


def register(commands: Any) -> None:
    parser = add_command(
        commands,
        "check",
        "check settings, labware or any other file that we read, and print it as understood",
        "check my_cell.yaml",
        "check my_plate.json --set gripper.force_n=10",
    )
    parser.add_argument(
        "files", type=Path, nargs="*", metavar="FILE", help="later ones win; none: the defaults"
    )
    add_set_flag(parser)
    add_json_flag(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    files = arguments.files
    alone = len(files) == 1 and not arguments.set
    reader = _other_reader(files[0]) if alone else None
    understood = reader(files[0]) if reader else _settings(files, arguments.set)
    understood = json.loads(json.dumps(understood))  # tuples become lists
    text = yaml.safe_dump(understood, sort_keys=False, default_flow_style=None, allow_unicode=True)
    report(arguments, understood, text.rstrip())


def _settings(files: list[Path], overrides: list[str]) -> dict[str, Any]:
    """A launch begins with this, and had better end here than with a node that cannot start."""
    configuration = load(files, overrides)
    by_shape = configuration.robot.uses_depth or configuration.robot.located_by("scan")
    if by_shape and not importlib.util.find_spec("small_gicp"):
        raise InputError(
            "locate, depth.in_hand, parts: these need small_gicp: pip install small-gicp"
        )
    if configuration.robot.parts and not importlib.util.find_spec("manifold3d"):
        raise InputError("parts: these need manifold3d: pip install manifold3d")
    for name, part in configuration.robot.parts.items():
        if not within_stroke(load_part(part.folder), configuration.robot).any():
            raise InputError(
                f"parts.{name}: no grasp of it lies between devices.gripper.closed_width_mm "
                "and open_width_mm"
            )
    return configuration.as_dict()


def _other_reader(path: Path) -> _Reader | None:
    """None for settings and labware."""
    suffix = path.suffix.lower()
    if suffix in _IMAGES:
        return _image
    if suffix == ".npz":
        return _part if path.name == PART_FILE else _network
    if suffix in _TABLES:
        return _table
    text = read_text(path)
    if re.search(r"^shading *:", text, re.MULTILINE):
        return _optics
    if re.search(r"^T1_\d+ *:", text, re.MULTILINE):
        return _pairs
    return _camera if is_camera_info(text) else None


def _image(path: Path) -> dict[str, Any]:
    height, width, _ = read_rgb(path).shape
    return {"kind": "image", "width": width, "height": height}


def _network(path: Path) -> dict[str, Any]:
    from wellplate_placing.tactile.network import load_network  # torch is slow to load

    weights = sum(each.numel() for each in load_network(path).parameters())
    return {"kind": "tactile network", "weights": weights}


def _part(path: Path) -> dict[str, Any]:
    return {"kind": "part", **part_facts(load_part(path.parent))}


def _optics(path: Path) -> dict[str, Any]:
    fields = {name: array.tolist() for name, array in vars(Optics.read(path)).items()}
    return {"kind": "tactile optics", **fields}


def _pairs(path: Path) -> dict[str, Any]:
    return {"kind": "hand-eye samples", "rows": len(read_recording(path, "wrist"))}


def _camera(path: Path) -> dict[str, Any]:
    lens = read_camera_info(path)
    return {
        "image_width": lens.width,
        "image_height": lens.height,
        "camera_matrix": lens.matrix.ravel().tolist(),
        "distortion_coefficients": lens.distortion.tolist(),
    }


def _table(path: Path) -> dict[str, Any]:
    kinds: dict[str, tuple[tuple[str, ...], Callable[[Path], list[Any]]]] = {
        "payload samples": (samples.PAYLOAD_COLUMNS, samples.read_payload_samples),
        "hand-eye samples": (samples.HANDEYE_COLUMNS, samples.read_handeye_samples),
        "pocket samples": (samples.POCKET_COLUMNS, samples.read_pocket_samples),
        "stiffness samples": (stiffness.COLUMNS, stiffness.read_stiffness_samples),
        "sense samples": (sense_samples.COLUMNS, sense_samples.read_sense_samples),
        "tactile labels": (tactile_labels.COLUMNS, _labels),
    }
    shares = {kind: columns_found(path, names) / len(names) for kind, (names, _) in kinds.items()}
    kind = max(shares, key=lambda each: shares[each])
    if shares[kind] < 0.3:
        return _worklist(path)
    rows = kinds[kind][1](path)
    if not rows:
        raise InputError(f"{path}: no rows below the header")
    return {"kind": kind, "rows": len(rows)}


def _worklist(path: Path) -> dict[str, Any]:
    """Its names and moves can be checked only against a cell's settings."""
    rows = [{"row": row.number, **row.cells} for row in read_sheet(path).rows]
    note = "only the layout was checked; `wellplate run --dry-run` checks the moves"
    return {"kind": "worklist", "note": note, "rows": rows}


def _labels(path: Path) -> list[Any]:
    return tactile_labels.read_labels(path.parent, path.name)
