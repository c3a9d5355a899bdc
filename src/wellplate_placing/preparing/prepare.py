"""The steps from a solid to a part."""

from __future__ import annotations

from typing import Callable

import numpy as np
from manifold3d import Manifold

from wellplate_placing.model.errors import InputError
from wellplate_placing.model.pose import UP
from wellplate_placing.model.schema import MM
from wellplate_placing.parts import regrasp
from wellplate_placing.parts.cavity import triangles_of
from wellplate_placing.parts.fixture import Fixture
from wellplate_placing.parts.part import Grasps, Library, Part, Rests
from wellplate_placing.parts.shape import Shape
from wellplate_placing.preparing import sampling
from wellplate_placing.preparing.convex import convex_pieces
from wellplate_placing.preparing.fitting import make_fixture
from wellplate_placing.preparing.resting import find_rests
from wellplate_placing.preparing.symmetry import find_symmetries
from wellplate_placing.preparing.training import train_sight, train_touch

Progress = Callable[[str, float], None]  # a step, and the share of it that is done

STEPS = ("resting poses", "grasps", "fixture", "touch encoder", "depth encoder", "scores")
_ROUTED = 0.95
_MATCHES, _NEAR = 12, 5 * MM


def prepare(solid: Manifold, up: np.ndarray | None, progress: Progress) -> Part:
    """`up` is how it is to stand in its fixture. None takes z if that will do, or else a rest."""
    progress("resting poses", 0.0)
    triangles = triangles_of(solid)
    shape = Shape(triangles, find_symmetries(triangles))
    rests = find_rests(shape)

    frames, found = sampling.closing_axes(shape, rests), []
    for axis in range(len(frames)):
        progress("grasps", axis / len(frames))
        found.append(sampling.grasps_about(shape, rests, frames, axis))
    if not any(map(len, found)):
        raise InputError(
            "no grasp holds it: it needs two opposite faces 4 to 98 mm apart, and 6 mm high"
        )
    grasps = sampling.joined(found)
    lying = zip(rests.ups, -rests.heights)
    clear = np.array([regrasp.clear_of(shape, grasps.poses, grasps.widths, *at) for at in lying])

    progress("fixture", 0.0)
    fixture = _choose_fixture(solid, shape, rests, grasps, clear, up)
    seating = regrasp.clear_of(shape, grasps.poses, grasps.widths, *regrasp.rim(fixture))
    kept = sampling.thinned(grasps, np.vstack([clear, seating]))
    grasps, clear, pieces = grasps.take(kept), clear[:, kept], convex_pieces(solid)
    touch = train_touch(shape, grasps, lambda done: progress("touch encoder", done))
    sight = train_sight(shape, rests, lambda done: progress("depth encoder", done))
    progress("scores", 0.0)
    observability = _observability(shape, grasps, touch)
    return Part(shape, rests, fixture, grasps, observability, clear, touch, sight, pieces)


def regrasps(
    shape: Shape, rests: Rests, grasps: Grasps, clear: np.ndarray, fixture: Fixture
) -> np.ndarray:
    """The fewest from each rest, for an arm that reaches everything."""
    seating = regrasp.clear_of(shape, grasps.poses, grasps.widths, *regrasp.rim(fixture))
    graph = regrasp.Graph(shape, rests, grasps, clear)
    return graph.from_rests(graph.costs(seating))


def _choose_fixture(
    solid: Manifold,
    shape: Shape,
    rests: Rests,
    grasps: Grasps,
    clear: np.ndarray,
    up: np.ndarray | None,
) -> Fixture:
    best, most = None, 0.0
    for each in [UP, *rests.ups[:8]] if up is None else [up]:
        fixture = make_fixture(solid, shape, rests, each)
        if fixture is None:
            continue
        share = rests.chances @ np.isfinite(regrasps(shape, rests, grasps, clear, fixture))
        if share > most + 0.01:
            best, most = fixture, share
        if share >= _ROUTED:
            break
    if best is None:
        how = "any way up" if up is None else "that way up"
        raise InputError(
            f"no fixture takes it {how}: it would fall over, stand under 9.5 mm high, "
            "or leave no grasp that reaches it from the table"
        )
    return best


def _observability(shape: Shape, grasps: Grasps, touch: Library) -> np.ndarray:
    """The chance that touch and width alone put the part within 5 mm of where it is."""
    codes = np.column_stack([touch.codes.reshape(len(grasps), -1), grasps.widths / MM]).astype("f4")
    codes -= codes.mean(axis=0)
    halves, held = (codes**2).sum(axis=1) / 2, grasps.poses.inverse()
    random, scores = np.random.default_rng(0), np.empty(len(grasps))
    for rows in np.array_split(np.arange(len(grasps)), len(grasps) // 500 + 1):
        # With Gumbel's noise, the best are a draw from the softmax.
        likelihoods = codes[rows] @ codes.T - halves + random.gumbel(size=len(grasps)).astype("f4")
        count = min(_MATCHES, len(grasps))
        for row, matches in zip(rows, np.argpartition(-likelihoods, count - 1)[:, :count]):
            scores[row] = np.mean(shape.gaps(held[row], held.take(matches)) < _NEAR)
    return scores
