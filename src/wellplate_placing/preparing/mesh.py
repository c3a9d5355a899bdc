"""Reads a mesh, and says what is wrong with one that is not a single solid."""

from __future__ import annotations

import io
import warnings
from pathlib import Path

import numpy as np
import trimesh
from manifold3d import Manifold, Mesh, OpType

from wellplate_placing.model.errors import InputError
from wellplate_placing.parts.cavity import triangles_of

UNITS_MM = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4}
_SUFFIXES = (".stl", ".obj", ".ply")
_LENGTH_MM, _THINNEST_MM = (15.0, 160.0), 5.0
_WELD_MM = 1e-3
_MOST_TRIANGLES, _LARGEST_FILE = 2500, 200 << 20
_REPAIR = "repair it, in MeshLab or a slicer, or export it from CAD as one solid"


def read_solid(path: Path, units: str) -> Manifold:
    """In millimetres, about its centre of mass, and with as few triangles as its shape needs."""
    corners = _read(path) * UNITS_MM[units]
    _check_size(corners, path, units)
    solid = _one_solid(corners - corners.mean(axis=(0, 1)), path)
    for tolerance_mm in (0.01, 0.03, 0.1, 0.2, 0.4):
        simple = solid.as_original().simplify(tolerance_mm)
        if simple.num_tri() <= _MOST_TRIANGLES:
            break
    triangles = triangles_of(simple) * 1000
    volumes = np.linalg.det(triangles)
    return simple.translate(-volumes @ triangles.sum(axis=1) / 4 / volumes.sum())


def _read(path: Path) -> np.ndarray:
    suffix = path.suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(f"{path}: expected a mesh whose name ends in .stl, .obj or .ply")
    try:
        if not path.is_file() and path.exists():
            raise InputError(f"{path}: not a file")
        if path.stat().st_size > _LARGEST_FILE:
            raise InputError(f"{path}: over {_LARGEST_FILE >> 20} MB; export it more coarsely")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    if b"\0" not in content and b"format binary" not in content[:40]:
        content = _plain(content)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            mesh = trimesh.load(io.BytesIO(content), suffix[1:], force="mesh", process=False)
            corners = np.array(getattr(mesh, "triangles", ()), float)
    except Exception as error:  # trimesh lets whatever its parsers meet through
        kind = suffix[1:].upper()
        raise InputError(f"{path}: not a whole {kind} file ({error!s:.80})") from error
    if not corners.size:
        raise InputError(f"{path}: has no triangles; it is empty, cut short, or only points")
    if not np.isfinite(corners).all():
        raise InputError(f"{path}: vertices: some are not finite numbers")
    return corners


def _plain(text: bytes) -> bytes:
    """Names and comments come in any encoding, and mean nothing to us."""
    return text.decode("ascii", "ignore").replace("\r\n", "\n").replace("\r", "\n").encode()


def _check_size(corners: np.ndarray, path: Path, units: str) -> None:
    size, (least, most) = np.ptp(corners, axis=(0, 1)), _LENGTH_MM
    told = "in {} it is {:.4g} x {:.4g} x {:.4g} mm".format(units, *size)
    if not least <= size.max() <= most:
        length = size.max() / UNITS_MM[units]
        likely = [name for name, mm in UNITS_MM.items() if least <= length * mm <= most]
        hint = f"; is it in {' or '.join(likely)}?" if likely else ""
        raise InputError(f"{path}: {told}, and a part is {least:g} to {most:g} mm long{hint}")
    if size.min() < _THINNEST_MM:
        raise InputError(
            f"{path}: {told}; the camera finds nothing under {_THINNEST_MM:g} mm thick"
        )


def _one_solid(corners: np.ndarray, path: Path) -> Manifold:
    grid = np.rint(corners.reshape(-1, 3) / _WELD_MM).astype(np.int64)
    vertices, faces = np.unique(grid, axis=0, return_inverse=True)
    faces = faces.reshape(-1, 3)
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    _check_closed(faces, path)
    if np.linalg.det(vertices[faces].astype(float)).sum() < 0:  # inside out, as a whole
        faces = faces[:, ::-1]
    whole = Manifold(Mesh((vertices * _WELD_MM).astype("f4"), np.array(faces, np.uint32)))
    # Shells that overlap are one solid. Sealed hollows do not show from outside.
    shells = [each for each in whole.decompose() if each.volume() > 1e-3]
    solid = Manifold.batch_boolean(shells, OpType.Add)
    bodies = sum(each.volume() > 0 for each in solid.decompose())
    if not bodies:
        raise InputError(f"{path}: encloses no volume; {_REPAIR}")
    if bodies > 1:
        raise InputError(f"{path}: has {bodies} bodies that do not touch; export one of them")
    return solid


def _check_closed(faces: np.ndarray, path: Path) -> None:
    starts, ends = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    names = np.minimum(starts, ends) * (faces.max(initial=0) + 1) + np.maximum(starts, ends)
    _, edges, uses = np.unique(names, return_inverse=True, return_counts=True)
    if holes := np.count_nonzero(uses % 2):
        raise InputError(f"{path}: not watertight: {holes} edges border a hole; {_REPAIR}")
    if flipped := np.count_nonzero(np.bincount(edges, np.sign(ends - starts))):
        raise InputError(f"{path}: the faces at {flipped} edges point opposite ways; {_REPAIR}")
