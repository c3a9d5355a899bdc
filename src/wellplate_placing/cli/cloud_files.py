"""Reads the clouds, depth images and bags that `wellplate locate` is given."""

from __future__ import annotations

import codecs
import io
from pathlib import Path

import numpy as np

from wellplate_placing.cli.images import read_samples
from wellplate_placing.clouds.columns import MOST_POINTS, numbers, read_table
from wellplate_placing.clouds.pcd import read_pcd
from wellplate_placing.clouds.ply import read_ply
from wellplate_placing.depth.frames import to_points
from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.files import MEGABYTE, read_bytes, read_text
from wellplate_placing.model.schema import MM
from wellplate_placing.vision.camera_info import read_camera_info

FEWEST_POINTS = 30
_LARGEST = 500 * MEGABYTE
_TABLES, _IMAGES = (".csv", ".xyz", ".txt"), (".png", ".tif", ".tiff", ".pgm")
_FURTHEST_M = 100.0  # a cloud whose usual point is further away, and that is large, is in mm
_APC_INFO = "cam.info.txt"


def read_cloud(
    path: Path, units: str | None = None, camera_info: Path | None = None, topic: str = ""
) -> tuple[np.ndarray, str]:
    """The points that were measured, in metres, and the units in which they were stored."""
    try:
        points, stored = _read(path, camera_info, topic)
    except InputError as error:
        named = any(str(error).startswith(str(each)) for each in (path, camera_info) if each)
        raise InputError(str(error) if named else f"{path}: {error}") from error
    count = len(points)
    with np.errstate(invalid="ignore"):
        furthest = np.maximum(np.maximum(*np.abs(points.T[:2])), np.abs(points[:, 2]))
        points = points[(furthest > 0) & (furthest < 1e9)]
    if not count:
        raise InputError(f"{path}: the cloud is empty")
    if len(points) < FEWEST_POINTS:
        raise InputError(
            f"{path}: only {len(points)} of its {count} points are neither NaN nor zero; "
            f"{FEWEST_POINTS} are needed"
        )
    units = units or stored or _guess_units(points)
    return points * MM if units == "mm" else points, units


def _guess_units(points: np.ndarray) -> str:
    some = points[:: 1 + len(points) // 5000]
    far = np.median(np.linalg.norm(some, axis=1)) > _FURTHEST_M
    large = np.median(np.linalg.norm(some - np.median(some, axis=0), axis=1)) > _FURTHEST_M / 10
    return "mm" if far and large else "m"


def _read(path: Path, camera_info: Path | None, topic: str) -> tuple[np.ndarray, str]:
    suffix = path.suffix.lower()
    if suffix == ".bag":
        if not path.is_file():
            raise InputError("not a file")
        from wellplate_placing.nodes.bag_clouds import read_bag

        return read_bag(path, topic), ""
    if suffix in _IMAGES:
        return _from_depth(read_samples(path), path, camera_info)
    if suffix in _TABLES:
        return read_table(read_text(path, _LARGEST).encode()), ""
    raw = read_bytes(path, _LARGEST)
    raw = raw[len(codecs.BOM_UTF8) :] if raw.startswith(codecs.BOM_UTF8) else raw
    if not raw:
        raise InputError("the file is empty")
    if suffix == ".npy":
        array = _from_npy(raw)
        if array.shape[-1] == 3:
            return array.reshape(-1, 3).astype(float), ""
        return _from_depth(array, path, camera_info)
    if suffix not in (".pcd", ".ply"):
        known = ", ".join((".pcd", ".ply", ".bag", ".npy", *_TABLES, *_IMAGES))
        raise InputError(f"expected a name that ends in one of {known}")
    return (read_pcd if suffix == ".pcd" else read_ply)(raw), ""


def _from_npy(raw: bytes) -> np.ndarray:
    try:
        array = np.load(io.BytesIO(raw), allow_pickle=False)
    except Exception as error:  # NumPy's reader raises all kinds
        raise InputError("not a NumPy array of numbers") from error
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "fiu" or array.ndim < 2:
        raise InputError("expected an array of N x 3 points, or a depth image")
    return array


def _from_depth(depth: np.ndarray, path: Path, info: Path | None) -> tuple[np.ndarray, str]:
    if depth.ndim != 2 or depth.dtype.itemsize < 2:
        raise InputError("not a depth image: expected one channel of 16 bits or of floats")
    if depth.size > MOST_POINTS:
        raise InputError(f"more than {MOST_POINTS // 1_000_000} million pixels")
    if info is None and (path.parent / _APC_INFO).is_file():
        info = path.parent / _APC_INFO
    if info is None:
        raise InputError("a depth image needs --camera-info FILE")
    if info.name == _APC_INFO:
        lens = _apc_lens(info)
        if path.name.endswith(".depth.png"):  # tenths of a millimetre, with their bits rotated
            depth = ((depth >> 3) | (depth << 13)) / 10
            return to_points(depth, lens), "mm"
    else:
        lens = read_camera_info(info)
    if lens.width and (lens.height, lens.width) != depth.shape:
        raise InputError(
            f"{info}: calibrated for {lens.width}x{lens.height} pixels, "
            f"but {path} has {depth.shape[1]}x{depth.shape[0]}"
        )
    points = to_points(depth, lens)
    if not len(points):
        raise InputError("no pixel has a depth")
    whole = depth.dtype.kind != "f"
    return points, "mm" if whole or np.median(points[:, 2]) > _FURTHEST_M else "m"


def _apc_lens(path: Path) -> Intrinsics:
    """The layout of Princeton's Amazon Picking Challenge data: depth is aligned to colour."""
    after = read_text(path).partition("# Color camera intrinsic matrix")[2]
    values = numbers(after.partition("#")[0].encode())
    if len(values) != 9 or not (np.isfinite(values).all() and values[0] > 0 < values[4]):
        raise InputError(f"{path}: Color camera intrinsic matrix: expected 3 x 3 numbers")
    return Intrinsics(values.reshape(3, 3), np.zeros(0), 0, 0)
