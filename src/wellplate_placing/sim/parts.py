"""A part, its tray and its fixture in the simulated cell."""

from __future__ import annotations

import math

import numpy as np

from wellplate_placing.model.labware import Holder
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.parts.fixture import Fixture
from wellplate_placing.parts.part import Part

_OFF_CENTRE = 20 * MM


def dropped_on(random: np.random.Generator, part: Part, tray: Holder) -> Pose:
    """Each rest comes up as often as a drop would end in it."""
    rest = random.choice(len(part.rests), p=part.rests.chances)
    room = np.clip(tray.deck / 2 - part.shape.radius, 0, _OFF_CENTRE)
    place = Pose(np.append(random.uniform(-1, 1, 2) * room, 0.0))
    copies = part.shape.copies(part.rests.pose(rest, random.uniform(0, math.tau)))
    pose = place @ copies[random.integers(len(copies))]
    return pose.shifted((0, 0, -pose.apply(part.shape.vertices)[:, 2].min()))


def fixture_pieces(fixture: Fixture, deck: np.ndarray) -> list[np.ndarray]:
    """The corners of convex solids: one behind each wall of the cavity, and the top around them."""
    from manifold3d import CrossSection, JoinType, triangulate  # plates need none of it

    inner, chamfer, top = fixture.outline, fixture.chamfer, fixture.depth
    edges = np.roll(inner, -1, axis=0) - inner
    normals = edges[:, ::-1] * (1, -1) / np.linalg.norm(edges, axis=1, keepdims=True)
    before = np.roll(normals, 1, axis=0)
    outer = inner + chamfer * (normals + before) / (1 + (normals * before).sum(1, keepdims=True))
    pieces = []
    for start in range(len(inner)):
        ends = [start - 1, start]
        pieces.append(np.vstack([_between(inner[ends], top - chamfer), _between(outer[ends], top)]))
    mouth = CrossSection([outer / MM]).offset(-0.01, JoinType.Miter)
    rings = (CrossSection.square(deck / MM, True) - mouth).to_polygons()
    corners = np.vstack(rings) * MM
    for triangle in corners[np.array(triangulate(rings))]:
        (ax, ay), (bx, by) = triangle[1:] - triangle[0]
        if abs(ax * by - ay * bx) > 0.05 * MM * np.ptp(triangle, axis=0).max():
            pieces.append(_between(triangle, top))
    return pieces


def _between(outline: np.ndarray, top: float) -> np.ndarray:
    return np.array([(x, y, z) for x, y in outline for z in (-2 * MM, top)])
