"""Reads a camera's calibration: ROS's YAML, OpenCV's YAML, or a CameraInfo from `rostopic echo`."""

from __future__ import annotations

import difflib
import re
from pathlib import Path
from typing import Any, Mapping, Tuple

import numpy as np

from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.files import read_text
from wellplate_placing.model.schema import as_number
from wellplate_placing.model.trees import parse_tree, without_opencv_tags

_MATRIX = ("camera_matrix", "K")
_DISTORTION = ("distortion_coefficients", "dist_coeffs", "dist_coeff", "dist", "D")
_WIDTH = ("image_width", "width")
_HEIGHT = ("image_height", "height")
_LENS_MODELS = ("plumb_bob", "rational_polynomial")
_COEFFICIENT_COUNTS = (0, 4, 5, 8, 12, 14)
_MATRIX_KEY = re.compile(
    r"""(camera_?matrix|distortion_model)["']? *:|^["']?k["']?:""", re.I | re.M
)
_NEXT_DOCUMENT = re.compile(r"^---", re.M)
# OpenCV's sample also stores every corner of every view, which may be more than the reader takes.
_OPENCV_VIEWS = re.compile(r"^(image|grid)_points:.*(\n[ \t].*)*", re.M)

_Fields = Mapping[str, Tuple[str, Any]]  # plain name -> the name as written, and the value


def is_camera_info(text: str) -> bool:
    return bool(_MATRIX_KEY.search(re.sub("#.*", "", text)))


def read_camera_info(path: Path) -> Intrinsics:
    document = _first_document(path)
    try:
        fields: dict[str, tuple[str, Any]] = {}
        for name, value in document.items():
            if _plain(name) in fields:
                raise InputError(f"{name} is given twice, once as {fields[_plain(name)][0]}")
            fields[_plain(name)] = name, value
        return _intrinsics(fields)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _first_document(path: Path) -> dict[str, Any]:
    """`rostopic echo` writes one document a message, and Ctrl-C may cut the last one short."""
    text = without_opencv_tags(read_text(path))
    text = _OPENCV_VIEWS.sub(lambda found: "\n" * found[0].count("\n"), text)
    first = re.search(r"^[ \t]*[^\s#-]", text, re.M)
    end = _NEXT_DOCUMENT.search(text, first.end() if first else 0)
    fields = parse_tree(text[: end.start()] if end else text, path)
    if not isinstance(fields, dict):
        raise InputError(f"{path}: not a camera calibration in YAML: no camera_matrix or K")
    return fields


def _intrinsics(fields: _Fields) -> Intrinsics:
    _check_spelling(fields)
    _check_lens_model(fields)
    _check_whole_sensor(fields)
    lens = Intrinsics(
        _camera_matrix(*_required(fields, _MATRIX)),
        _distortion(*_required(fields, _DISTORTION)),
        _pixel_count(*_optional(fields, _WIDTH, "0")),
        _pixel_count(*_optional(fields, _HEIGHT, "0")),
    )
    sizes = {"width": lens.width, "height": lens.height}
    for (name, size), centre in zip(sizes.items(), lens.matrix[:2, 2]):
        if size and not 0 < centre < size:
            raise InputError(
                f"image_{name}: {size} pixels, but camera_matrix puts the centre at {centre:g}"
            )
    return lens


def _check_spelling(fields: _Fields) -> None:
    """Other tools' fields are passed over, but not one that is nearly a missing one of ours."""
    for names in (_MATRIX, _DISTORTION, _WIDTH, _HEIGHT, ("distortion_model",)):
        if not any(_plain(name) in fields for name in names):
            for near in difflib.get_close_matches(_plain(names[0]), fields, 1, cutoff=0.85):
                raise InputError(f"{fields[near][0]} is not a field; did you mean {names[0]}?")


def _check_lens_model(fields: _Fields) -> None:
    name, model = _optional(fields, ("distortion_model",), "")
    if model and str(model).strip().lower() not in _LENS_MODELS:
        raise InputError(f"{name}: {model!r} is not supported; use {' or '.join(_LENS_MODELS)}")
    name, fisheye = _optional(fields, ("fisheye_model",), "0")
    if str(fisheye).lower() not in ("0", "false"):
        raise InputError(f"{name}: a fisheye calibration is not supported")


def _check_whole_sensor(fields: _Fields) -> None:
    """With binning or a region of interest, K does not describe the image that is published."""
    for axis in ("binning_x", "binning_y"):
        if _pixel_count(*_optional(fields, (axis,), "0")) > 1:
            raise InputError(f"{axis}: binning is not supported; calibrate at the image's size")
    _, region = _optional(fields, ("roi",), {})
    for offset in ("x_offset", "y_offset"):
        if isinstance(region, dict) and _pixel_count(f"roi.{offset}", region.get(offset, "0")):
            raise InputError(f"roi.{offset}: a cropped image is not supported")


def _camera_matrix(name: str, value: Any) -> np.ndarray:
    numbers = _numbers(name, value)
    if len(numbers) != 9:
        raise InputError(f"{name}: expected 9 numbers, found {len(numbers)}")
    if not numbers.any():
        raise InputError(f"{name}: all zero, so the camera has not been calibrated")
    matrix = numbers.reshape(3, 3)
    if min(numbers[[0, 4]]) <= 0 or numbers[[1, 3, 6, 7]].any() or numbers[8] != 1:
        raise InputError(f"{name}: expected [fx, 0, cx, 0, fy, cy, 0, 0, 1] with fx and fy above 0")
    if min(numbers[[0, 4]]) < 30:
        raise InputError(f"{name}: fx and fy are in pixels, not in millimetres or metres")
    return matrix


def _distortion(name: str, value: Any) -> np.ndarray:
    numbers = _numbers(name, value)
    if len(numbers) not in _COEFFICIENT_COUNTS:
        raise InputError(f"{name}: expected 0, 4, 5, 8, 12 or 14 numbers, found {len(numbers)}")
    return numbers if len(numbers) else np.zeros(5)


def _pixel_count(name: str, value: Any) -> int:
    number = _number(name, value)
    if number < 0 or not number.is_integer():
        raise InputError(f"{name}: expected a whole number of pixels, found {value!r}")
    return int(number)


def _numbers(name: str, value: Any) -> np.ndarray:
    """From a list, a list of rows, or a mapping with `data`."""
    if isinstance(value, dict):
        name, value = f"{name}.data", value.get("data")
    if not isinstance(value, list):
        raise InputError(f"{name}: expected a list of numbers in square brackets")
    rows = [row if isinstance(row, list) else [row] for row in value]
    return np.array([_number(name, entry) for row in rows for entry in row])


def _number(name: str, value: Any) -> float:
    try:
        return as_number(value)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from error


def _required(fields: _Fields, names: tuple[str, ...]) -> tuple[str, Any]:
    name, value = _optional(fields, names, None)
    if value is None:
        raise InputError(f"{names[0]}: missing (a CameraInfo message calls it {names[-1]})")
    return name, value


def _optional(fields: _Fields, names: tuple[str, ...], default: Any) -> tuple[str, Any]:
    """The first of these fields that is there: its name as the file spells it, and its value."""
    present = (fields[_plain(name)] for name in names if _plain(name) in fields)
    return next(present, (names[0], default))


def _plain(name: str) -> str:
    """OpenCV's samples write `camera_matrix`, `cameraMatrix` and `Camera_Matrix`."""
    return name.lower().replace("_", "")
