"""A fixture as a solid. Only a cell with parts needs manifold3d, and so this stands apart."""

from __future__ import annotations

import numpy as np
from manifold3d import CrossSection, Manifold

from wellplate_placing.model.schema import MM
from wellplate_placing.parts.fixture import Fixture

PROUD_MM = 0.5  # by which a cavity stands above its fixture, so that it cuts cleanly
_FLOOR = 4 * MM


def cavity(fixture: Fixture) -> Manifold:
    """In millimetres."""
    outline, depth, chamfer = fixture.outline / MM, fixture.depth / MM, fixture.chamfer / MM
    funnel = Manifold.cylinder(chamfer + PROUD_MM, 0, chamfer + PROUD_MM, 16)
    funnels = [funnel.translate((x, y, depth - chamfer)) for x, y in outline]
    solid = Manifold.extrude(CrossSection([outline]), depth + PROUD_MM)
    for pair in zip(funnels, funnels[1:] + funnels[:1]):
        solid += Manifold.batch_hull(list(pair))
    return solid


def block(fixture: Fixture, deck: np.ndarray) -> np.ndarray:
    """The triangles of a block of this length and width around the cavity."""
    size = np.append(deck, fixture.depth + _FLOOR) / MM
    whole = Manifold.cube(size).translate((*-size[:2] / 2, -_FLOOR / MM))
    return triangles_of((whole - cavity(fixture)).as_original().simplify(0.05))


def triangles_of(solid: Manifold) -> np.ndarray:
    """In metres, of a solid in millimetres."""
    mesh = solid.to_mesh()
    return np.array(mesh.vert_properties, float)[np.array(mesh.tri_verts), :3] * MM
