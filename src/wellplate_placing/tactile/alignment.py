"""Gives a fold its exact direction: the one along which its cross-section stays in place."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from wellplate_placing.tactile.depth import IN_VIEW, Surface
from wellplate_placing.tactile.fold_fit import Fold

# Further out, the flank's width depends on how deep that part of the edge is pressed.
_HALF_WIDTH_PX = 4
_LARGEST_TURN = 0.035  # radians; the first-order model holds no further


def align(surface: Surface, fold: Fold) -> Fold:
    """Turns the fold about its middle. Unlike the first fit, this uses no filled-in pixel.

    With u along the fold and v across it, the slope is p(v - turn u) (1 + growth u) + tilt u.
    Its derivative along each row, -turn p'(v) + growth p(v) + tilt, is linear in the unknowns.
    """
    line = fold.line.slid((fold.start + fold.end) / 2)
    along = np.arange(round(fold.length) + 1, dtype=np.float32) - np.float32(fold.length / 2)
    across = np.arange(-_HALF_WIDTH_PX - 1, _HALF_WIDTH_PX + 2)
    bare = surface.visible * IN_VIEW
    slope_x, slope_y, bare = cv2.split(line.strip([surface.slopes, bare], along, across))
    slope = line.across_part(slope_x, slope_y)

    weights = np.square(np.square(bare)) + np.float32(1e-3)
    total = weights.sum(axis=1)
    middle = (weights * along).sum(axis=1) / total
    lever = along - middle[:, None]
    leverage = (weights * lever * lever).sum(axis=1)
    derivative = (weights * lever * slope).sum(axis=1) / leverage
    profile = (weights * slope).sum(axis=1) / total - derivative * middle

    terms = np.column_stack([-np.gradient(profile), profile, np.ones_like(profile), derivative])
    rows = (terms * np.sqrt(leverage)[:, None])[1:-1]
    turn = np.linalg.lstsq(rows[:, :3], rows[:, 3], rcond=None)[0][0]
    turned = line.moved(0, float(np.clip(turn, -_LARGEST_TURN, _LARGEST_TURN)))
    return replace(fold, line=turned, start=-fold.length / 2, end=fold.length / 2)
