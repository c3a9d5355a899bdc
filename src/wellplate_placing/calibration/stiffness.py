"""The six stiffnesses of each grip force, from loads that are known and the strain they gave."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Sequence

import numpy as np

from wellplate_placing.calibration.fitting import PoorDataError, Residuals
from wellplate_placing.calibration.tables import read_table, write_table
from wellplate_placing.control.bushing import Bushing
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.schema import MM

_AXES = ("x", "y", "z", "roll", "pitch", "yaw")
_STRAINS = ("x_mm", "y_mm", "z_mm", "roll_deg", "pitch_deg", "yaw_deg")
_WRENCH = ("fx", "fy", "fz", "tx", "ty", "tz")
COLUMNS = ("grip_n", "width_mm", *_STRAINS, *_WRENCH)
_UNITS = np.repeat([MM, math.radians(1)], 3)
_LEAST_RANGE = np.repeat([0.1, 0.003], 3)  # newtons, and newton metres
_FEWEST = 7
_WORST_FIT = 0.35  # of a load's own spread


@dataclass(frozen=True, eq=False)
class StiffnessSample:
    """`wrench` is about the patches' centre, in the grip's axes. Either may have any zero."""

    name: str
    grip_force: float
    width: float
    strain: np.ndarray
    wrench: np.ndarray


@dataclass(frozen=True, eq=False)
class Stiffnesses:
    rows: list[dict[str, Any]]  # as `touch.stiffness` has them
    residuals: Residuals
    problems: list[str]


def read_stiffness_samples(path: Path) -> list[StiffnessSample]:
    samples = []
    for row in read_table(path, COLUMNS):
        grip, width = row.take(COLUMNS[:2]).tolist()
        if not (1 <= grip <= 60 and 5 <= width <= 120):
            raise InputError(f"{row.where}: grip_n must be 1 to 60, and width_mm 5 to 120")
        strain = row.take(_STRAINS) * _UNITS
        if np.abs(strain[3:]).max() > math.radians(60):
            raise InputError(f"{row.where}: no grip holds a turn of over 60 degrees")
        samples.append(StiffnessSample(row.name, grip, width * MM, strain, row.take(_WRENCH)))
    return samples


def write_stiffness_samples(path: Path, samples: Sequence[StiffnessSample]) -> None:
    rows = ([s.grip_force, s.width / MM, *s.strain / _UNITS, *s.wrench] for s in samples)
    write_table(path, COLUMNS, rows)


def solve_stiffness(samples: Sequence[StiffnessSample]) -> Stiffnesses:
    if not samples:
        raise PoorDataError("there are no samples")
    grips = np.array([each.grip_force for each in samples])
    rows, problems, misfits = [], [], np.zeros((len(samples), 6))
    for grip in np.unique(grips).tolist():
        own = [each for each in samples if each.grip_force == grip]
        stiffness, misfit = _fit(own, f"with a grip of {grip:g} N")
        misfits[grips == grip] = misfit
        shares = misfit.std(axis=0) / np.std([each.wrench for each in own], axis=0)
        problems += [
            f"with a grip of {grip:g} N, {axis} does not follow its load; check the loads' signs "
            "and places, and that none reached an end stop"
            for axis, share, value in zip(_AXES, shares, stiffness)
            if not (share < _WORST_FIT and value > 0)
        ]
        rows.append(
            {
                "grip_n": grip,
                "width_mm": round(float(np.mean([each.width for each in own])) / MM, 1),
                "n_per_mm": [float(f"{each * MM:.4g}") for each in stiffness[:3]],
                "nm_per_rad": [float(f"{each:.4g}") for each in stiffness[3:]],
            }
        )
    sizes = np.linalg.norm(misfits.reshape(-1, 2, 3), axis=2)
    return Stiffnesses(rows, Residuals(sizes, np.ones(len(samples), bool)), problems)


def _fit(samples: Sequence[StiffnessSample], which: str) -> tuple[np.ndarray, np.ndarray]:
    """The map is linear in its stiffnesses, however far the gimbal has turned."""
    if len(samples) < _FEWEST:
        raise PoorDataError(f"{which} there are {len(samples)} samples; {_FEWEST} are needed")
    wrenches = np.array([each.wrench for each in samples])
    idle = [axis for axis, few in zip(_AXES, np.ptp(wrenches, axis=0) < _LEAST_RANGE) if few]
    if idle:
        raise PoorDataError(
            f"{which} the load hardly varies in {', '.join(idle)}; it needs 0.1 N or 3 mN m there"
        )
    terms = np.array([[Bushing(one).wrench(s.strain) for one in np.eye(6)] for s in samples])
    terms, wrenches = terms - terms.mean(axis=0), wrenches - wrenches.mean(axis=0)
    table = terms.transpose(0, 2, 1).reshape(-1, 6)
    stiffness = np.linalg.lstsq(table, wrenches.ravel(), rcond=None)[0]
    return stiffness, stiffness @ terms - wrenches
