"""Reads a camera's calibration: ROS's YAML, OpenCV's YAML, or a CameraInfo from `rostopic echo`."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any, Mapping, Tuple

import numpy as np
import yaml

from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.files import read_text

_MATRIX = ("camera_matrix", "K")
_DISTORTION = ("distortion_coefficients", "dist_coeffs", "dist_coeff", "dist", "D")
_WIDTH = ("image_width", "width")
_HEIGHT = ("image_height", "height")
_LENS_MODELS = ("plumb_bob", "rational_polynomial")
_COEFFICIENT_COUNTS = (0, 4, 5, 8, 12, 14)

_Fields = Mapping[str, Tuple[str, Any]]  # plain name -> the name as written, and the value


class _TextLoader(yaml.BaseLoader):
    """Leaves every value as text, which passes over OpenCV's tags and keeps `1e-05` whole."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        names = [key.value for key, _ in node.value]
        for index, (key, _) in enumerate(node.value):
            if key.value in names[:index]:
                raise yaml.MarkedYAMLError(
                    problem=f"{key.value} is given twice", problem_mark=key.start_mark
                )
        return super().construct_mapping(node, deep)


def read_camera_info(path: Path) -> Intrinsics:
    fields = _first_document(path)
    try:
        return _intrinsics({_plain(name): (name, value) for name, value in fields.items()})
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _first_document(path: Path) -> dict[str, Any]:
    """`rostopic echo` writes one document a message, and Ctrl-C may cut the last one short."""
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")  # as pasted from a web page
    text = re.sub(r"^%YAML[: ].*", "", text, flags=re.MULTILINE)  # OpenCV's is not YAML
    try:
        fields = next(filter(None, yaml.load_all(text, _TextLoader)), None)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(f"{path}: {line}not valid YAML: {error.problem}") from error
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not a YAML text file") from error
    if not isinstance(fields, dict):
        raise InputError(f"{path}: not a camera calibration in YAML: no camera_matrix or K")
    return fields


def _intrinsics(fields: _Fields) -> Intrinsics:
    _check_lens_model(fields)
    _check_whole_sensor(fields)
    return Intrinsics(
        _camera_matrix(*_required(fields, _MATRIX)),
        _distortion(*_required(fields, _DISTORTION)),
        _pixel_count(*_optional(fields, _WIDTH, "0")),
        _pixel_count(*_optional(fields, _HEIGHT, "0")),
    )


def _check_lens_model(fields: _Fields) -> None:
    name, model = _optional(fields, ("distortion_model",), "")
    if model and str(model).strip().lower() not in _LENS_MODELS:
        raise InputError(f"{name}: {model!r} is not supported; use {' or '.join(_LENS_MODELS)}")
    name, fisheye = _optional(fields, ("fisheye_model",), "0")
    if fisheye != "0":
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
        number = float(value)
    except (TypeError, ValueError):
        raise InputError(f"{name}: {value!r} is not a number") from None
    if not np.isfinite(number):
        raise InputError(f"{name}: {value!r} is not a finite number")
    return number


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
