"""Cuts a part into convex pieces, which is all that MuJoCo can collide.

The cuts follow the part's own faces, so a flat face stays flat and where it was; an approximating
library moves it by more than a gel is pressed. Holes, into which nothing reaches, are filled.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np
from manifold3d import Manifold
from scipy.ndimage import binary_fill_holes
from scipy.spatial import ConvexHull

from wellplate_placing.model.schema import MM
from wellplate_placing.parts.cavity import triangles_of
from wellplate_placing.parts.shape import area_normals

_MOST_PIECES, _CUTS_TRIED = 20, 8
_VOXELS, _MOST_PROBES = 1_500_000, 15_000


@dataclass(frozen=True, eq=False)
class _Piece:
    solid: Manifold
    corners: np.ndarray
    air: np.ndarray  # the probes that its hull takes in


def convex_pieces(solid: Manifold) -> list[np.ndarray]:
    pieces = _pieces(solid, _air_around(solid))
    done: list[_Piece] = []
    while pieces and len(pieces) + len(done) < _MOST_PIECES:
        pieces.sort(key=lambda each: len(each.air))
        worst = pieces.pop()
        cuts = [_cut(worst, *plane) for plane in _planes(worst)] if len(worst.air) > 2 else []
        cuts = [each for each in cuts if len(each) > 1]
        if cuts:
            pieces += min(cuts, key=lambda cut: sum(len(each.air) + 3 for each in cut))
        else:
            done.append(worst)
    return [each.corners * MM for each in pieces + done]


def _air_around(solid: Manifold) -> np.ndarray:
    """Points near it that are neither in it nor in a hole of it."""
    low, high = np.reshape(solid.bounding_box(), (2, 3))
    step = max((np.prod(high - low) / _VOXELS) ** (1 / 3), 0.3)
    counts = np.ceil((high - low) / step).astype(int)
    filled = np.zeros(counts[::-1], np.uint8)
    for layer, picture in enumerate(filled):
        rings = solid.slice(low[2] + (layer + 0.5) * step).to_polygons()
        pixels = [np.rint(((ring - low[:2]) / step - 0.5) * 16).astype(np.int32) for ring in rings]
        if pixels:
            cv2.fillPoly(picture, pixels, (1,), shift=4)
    taken = filled > 0
    for axis in range(3):
        within_layers = np.ones((3, 3, 3), bool)
        np.moveaxis(within_layers, axis, 0)[::2] = False
        taken |= binary_fill_holes(filled, within_layers)
    air = (np.argwhere(~taken)[:, ::-1] + 0.5) * step + low
    some = np.random.default_rng(0).permutation(air)[: 10 * _MOST_PROBES]
    return _inside(ConvexHull(triangles_of(solid).reshape(-1, 3) / MM), some)[:_MOST_PROBES]


def _inside(hull: ConvexHull, points: np.ndarray) -> np.ndarray:
    points = points[((points > hull.min_bound) & (points < hull.max_bound)).all(axis=1)]
    planes = np.unique(hull.equations.round(4), axis=0).astype("f4")
    for some in np.array_split(planes, len(planes) // 32 + 1):
        points = points[(points.astype("f4") @ some[:, :3].T < -some[:, 3] - 0.05).all(axis=1)]
    return points


def _pieces(solid: Manifold, air: np.ndarray) -> list[_Piece]:
    pieces = []
    for body in solid.decompose():
        if body.volume() > 0.05 * body.surface_area():  # or it is a sliver that a cut has left
            points = np.array(body.to_mesh().vert_properties, float)[:, :3]
            hull = ConvexHull(points)
            pieces.append(_Piece(body, points[hull.vertices], _inside(hull, air)))
    return pieces


def _cut(piece: _Piece, normal: np.ndarray, offset: float) -> list[_Piece]:
    # A hair outside the face, or the other half would keep a skin of it.
    halves = piece.solid.split_by_plane(normal, offset + 0.01)
    return [each for half in halves for each in _pieces(half, piece.air)]


def _planes(piece: _Piece) -> list[tuple[np.ndarray, float]]:
    """Those of its largest faces that lie in a hollow, and some through the hollow."""
    triangles = triangles_of(piece.solid) / MM
    normals = area_normals(triangles)
    areas = np.linalg.norm(normals, axis=1) + 1e-12
    normals /= areas[:, None]
    offsets = np.einsum("ni,ni->n", normals, triangles[:, 0])
    hollow = np.flatnonzero((piece.corners @ normals.T).max(axis=0) > offsets + 0.2)
    planes = np.column_stack([normals, offsets / 10])[hollow].round(2) + 0.0
    _, first, which = np.unique(planes, axis=0, return_index=True, return_inverse=True)
    largest = hollow[first[np.argsort(-np.bincount(which.ravel(), areas[hollow]))[:_CUTS_TRIED]]]
    through = [(axis, float(np.median(piece.air @ axis))) for axis in np.eye(3)]
    return [*zip(normals[largest], offsets[largest]), *through]
