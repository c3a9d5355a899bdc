"""Fits the renderer's colours to ball presses, by linear least squares."""

from __future__ import annotations

from typing import Sequence

import numpy as np

from wellplate_placing.tactile.contrast import BareGel, position_grid
from wellplate_placing.tactile.optics import Optics, position_terms, tilt_terms
from wellplate_placing.training.ball_presses import BallPress

_STIFFNESS = 1e-4  # keeps the polynomial tame where no press reached


def fit_optics(gel: BareGel, presses: Sequence[BallPress]) -> Optics:
    positions = position_grid()
    everywhere = position_terms(positions, 4).reshape(-1, 15)
    resting = np.linalg.lstsq(everywhere, gel.colour.reshape(-1, 3), rcond=None)[0]

    terms, changes = [], []
    for press in presses:
        seen = press.inside & (press.contrast.visible > 0)
        tilts = np.column_stack(tilt_terms(*press.slopes[seen].T))
        places = position_terms(positions[seen], 2)
        terms.append((tilts[:, :, None] * places[:, None, :]).reshape(-1, 30))
        changes.append((press.contrast.change * gel.brightness)[seen])
    design, change = np.vstack(terms), np.vstack(changes)
    normal_matrix = design.T @ design + _STIFFNESS * len(design) * np.eye(30)
    shading = np.linalg.solve(normal_matrix, design.T @ change)
    return Optics(resting.astype(float), shading.reshape(5, 6, 3))


def shading_error_grey(optics: Optics, gel: BareGel, presses: Sequence[BallPress]) -> float:
    """The RMS difference between rendered and real presses, inside the contact."""
    response = optics.response(position_grid())
    errors = []
    for press in presses:
        rendered = shade(response, press.slopes)
        seen = press.inside & (press.contrast.visible > 0)
        errors.append((rendered - press.contrast.change * gel.brightness)[seen])
    return float(np.sqrt(np.mean(np.vstack(errors) ** 2)))


def shade(response: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The change in grey levels that these slopes cause, given `Optics.response`."""
    tilts = np.array(tilt_terms(slopes[..., 0], slopes[..., 1]))
    return np.sum(response * tilts[..., None], axis=0)
