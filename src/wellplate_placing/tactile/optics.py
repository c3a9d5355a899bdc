"""How a sensor's three lights colour its gel: the network's inverse, as two small polynomials."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from wellplate_placing.model.errors import InputError, suggest
from wellplate_placing.model.resources import resource
from wellplate_placing.model.schema import as_number, check_version
from wellplate_placing.model.storing import write_atomically
from wellplate_placing.model.trees import read_tree

_VERSION = 1
_SHAPES = {"resting": (15, 3), "shading": (5, 6, 3)}
_HEADER = """\
# A GelSight Mini's colours, for the simulated sensor. Written by `wellplate calibrate tactile`.
# Each row is one term of a polynomial (see tactile/optics.py), for red, green and blue.
"""


@dataclass(frozen=True, eq=False)
class Optics:
    resting: np.ndarray  # 15 x 3: grey levels of the untouched gel, from `position_terms(.., 4)`
    shading: np.ndarray  # 5 x 6 x 3: the change, from `tilt_terms` times `position_terms(.., 2)`

    def resting_colour(self, positions: np.ndarray) -> np.ndarray:
        return np.einsum("...p,pc->...c", position_terms(positions, 4), self.resting)

    def response(self, positions: np.ndarray) -> np.ndarray:
        """The change in grey levels for a unit of each tilt term, as 5 x ... x 3."""
        return np.einsum("...p,tpc->t...c", position_terms(positions, 2), self.shading)

    def save(self, path: Path) -> None:
        fields = {name: np.round(value, 1).tolist() for name, value in vars(self).items()}
        body = yaml.safe_dump(fields, default_flow_style=None)
        write_atomically(path, f"{_HEADER}version: {_VERSION}\n{body}")

    @staticmethod
    def read(path: Path) -> Optics:
        fields = read_tree(path)
        if not isinstance(fields, dict):
            raise InputError(f"{path}: expected the fields {' and '.join(_SHAPES)}")
        check_version(fields.pop("version", _VERSION), _VERSION, path)
        for name in fields.keys() - _SHAPES.keys():
            raise InputError(f"{path}: {name} is not a field; {suggest(name, _SHAPES)}")
        arrays = []
        for name, shape in _SHAPES.items():
            try:
                given = np.array(fields.get(name), dtype=object)
                if given.shape != shape:
                    raise ValueError(f"expected {' x '.join(map(str, shape))} numbers")
                arrays.append(np.reshape([as_number(each) for each in given.flat], shape))
            except ValueError as error:
                raise InputError(f"{path}: {name}: {error}") from error
        return Optics(*arrays)

    @staticmethod
    def shipped() -> Optics:
        return Optics.read(resource("config/tactile/network.optics.yaml"))


def position_terms(positions: np.ndarray, degree: int) -> np.ndarray:
    """1, x, y, x^2, xy, y^2 and so on, along the last axis."""
    x, y = positions[..., 0], positions[..., 1]
    powers = [(total - of_y, of_y) for total in range(degree + 1) for of_y in range(total + 1)]
    return np.stack([x**of_x * y**of_y for of_x, of_y in powers], axis=-1)


def tilt_terms(slope_x: np.ndarray, slope_y: np.ndarray) -> list[np.ndarray]:
    """The unit normal's x and y and their products. All vanish on a flat gel, and none can grow."""
    length = np.sqrt(1 + slope_x * slope_x + slope_y * slope_y)
    x, y = slope_x / length, slope_y / length
    return [x, y, x * x, x * y, y * y]
