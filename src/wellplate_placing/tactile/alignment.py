"""Gives a fold its exact direction: the one along which its cross-section stays in place."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from wellplate_placing.tactile.depth import Surface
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
    slope_x, slope_y, visible, in_view = cv2.split(line.strip(surface.layers, along, across))
    # For each row, a weighted line through the slope against u.
    weights = np.square(np.square(visible * in_view)) + np.float32(1e-3)
    powers = np.array([np.ones_like(along), along, along * along])
    total, first, second = np.einsum("vu,pu->pv", weights, powers)
    level, moment = np.einsum("vu,pu->pv", weights * line.across_part(slope_x, slope_y), powers[:2])
    leverage = second - first * first / total
    derivative = (moment - level * first / total) / leverage
    profile = (level - derivative * first) / total

    terms = np.array([(profile[:-2] - profile[2:]) / 2, profile[1:-1], np.ones(len(across) - 2)])
    weighted = terms * leverage[1:-1]
    wanted = weighted @ derivative[1:-1, None]  # OpenCV 5 takes a flat array for a row
    _, unknowns = cv2.solve(weighted @ terms.T, wanted, flags=cv2.DECOMP_SVD)
    turned = line.moved(0, min(max(float(unknowns[0, 0]), -_LARGEST_TURN), _LARGEST_TURN))
    return replace(fold, line=turned, start=-fold.length / 2, end=fold.length / 2)
