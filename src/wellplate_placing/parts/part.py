"""All that `wellplate prepare` works out about a part, and the file that keeps it."""

from __future__ import annotations

import dataclasses
import functools
import io
import math
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Mapping, Sequence

import numpy as np

from wellplate_placing.model.errors import InputError
from wellplate_placing.model.labware import PART_FILE
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import check_version
from wellplate_placing.model.storing import write_atomically
from wellplate_placing.parts.fixture import Fixture
from wellplate_placing.parts.relief import Relief
from wellplate_placing.parts.shape import Poses, Shape, turning

VERSION = 1
YAWS = 36  # the depth views of each rest
_STEADY = math.radians(4.5)
_LIKELY = 0.05


@dataclass(frozen=True, eq=False)
class Rests:
    """The ways in which it lies on a table, the likeliest first."""

    ups: np.ndarray  # in the part
    heights: np.ndarray  # of its centre
    chances: np.ndarray
    tipping: np.ndarray  # the tilt at which it falls over, or rolls

    def __len__(self) -> int:
        return len(self.ups)

    def pose(self, rest: int, yaw: float = 0.0) -> Pose:
        lying = Pose(rotation=turning(self.ups[rest]))
        return Pose.from_rpy((0, 0, self.heights[rest]), yaw=yaw) @ lying

    @property
    def steady(self) -> np.ndarray:
        """Those in which it may be set down."""
        return (self.tipping > _STEADY) | (self.chances > _LIKELY)


@dataclass(frozen=True, eq=False)
class Grasps:
    frames: np.ndarray  # one for each closing axis: see Relief
    axes: np.ndarray  # from here on, a row for each grasp
    places: np.ndarray
    positions: np.ndarray
    rotations: np.ndarray
    widths: np.ndarray
    graspability: np.ndarray

    def __len__(self) -> int:
        return len(self.axes)

    @property
    def poses(self) -> Poses:
        """Of the fingertips, in the part."""
        return Poses(self.positions, self.rotations)

    def take(self, rows: np.ndarray) -> Grasps:
        return Grasps(self.frames, *(each[rows] for each in list(vars(self).values())[1:]))


@dataclass(frozen=True, eq=False)
class Library:
    """An encoder's weights, and its codes for what the part should look or feel like."""

    weights: Mapping[str, np.ndarray]
    codes: np.ndarray


@dataclass(frozen=True, eq=False)
class Part:
    shape: Shape
    rests: Rests
    fixture: Fixture
    grasps: Grasps
    observability: np.ndarray
    clear: np.ndarray  # for each rest, the grasps that keep the gripper off the table
    touch: Library  # for each grasp, the left gel's code and the right one's
    sight: Library  # for each rest, one for each yaw
    pieces: Sequence[np.ndarray]  # the corners of convex solids that make it up, for a simulator

    @functools.cached_property
    def reliefs(self) -> list[Relief]:
        return [Relief(self.shape, frame) for frame in self.grasps.frames]

    @functools.cached_property
    def held(self) -> Poses:
        """The part's pose between the fingertips, for each grasp."""
        return self.grasps.poses.inverse()

    @property
    def size(self) -> np.ndarray:
        """As it stands in its fixture."""
        return np.ptp(self.fixture.seat.apply(self.shape.vertices), axis=0)


def save(part: Part, folder: Path) -> None:
    arrays: dict[str, Any] = {"version": VERSION, **_flat(part, "")}
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made: {error.strerror}") from error
    write_atomically(folder / PART_FILE, file.getvalue())
    _load.cache_clear()


def load(folder: Path | str) -> Part:
    """Each is read once, so that the nodes of one launch agree even if it is prepared anew."""
    path = Path(folder) / PART_FILE
    try:
        return _load(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error


@functools.lru_cache(maxsize=None)
def _load(path: Path) -> Part:
    try:
        with np.load(path, allow_pickle=False) as file:
            stored = {name: file[name] for name in file.files}
        check_version(stored["version"].item(), VERSION, path)
        return _parse(stored)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: damaged ({error}); run `wellplate prepare` again") from error


def _flat(value: Any, name: str) -> dict[str, np.ndarray]:
    if dataclasses.is_dataclass(value):
        value = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
    elif isinstance(value, list):
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        return {name[1:]: np.asarray(value)}
    return {k: v for key, each in value.items() for k, v in _flat(each, f"{name}.{key}").items()}


def _parse(stored: dict[str, np.ndarray]) -> Part:
    def under(name: str) -> dict[str, np.ndarray]:
        return {k[len(name) + 1 :]: v for k, v in stored.items() if k.startswith(f"{name}.")}

    depth, chamfer = float(stored["fixture.depth"]), float(stored["fixture.chamfer"])
    return Part(
        Shape(**under("shape")),
        Rests(**under("rests")),
        Fixture(stored["fixture.outline"], depth, chamfer, Pose(**under("fixture.seat"))),
        Grasps(**under("grasps")),
        stored["observability"],
        stored["clear"],
        Library(under("touch.weights"), stored["touch.codes"]),
        Library(under("sight.weights"), stored["sight.codes"]),
        list(under("pieces").values()),
    )
