"""Fifteen objects of our own, each drawn as it is to stand in its fixture. In millimetres."""

from __future__ import annotations

import itertools
from typing import Callable, Sequence

from manifold3d import CrossSection, Manifold


def _box(size: Sequence[float], at: Sequence[float] = (0, 0, 0)) -> Manifold:
    """`at` is the middle of its underside."""
    return Manifold.cube(size).translate((at[0] - size[0] / 2, at[1] - size[1] / 2, at[2]))


def _rod(diameter: float, length: float, at: Sequence[float] = (0, 0, 0)) -> Manifold:
    return Manifold.cylinder(length, diameter / 2, diameter / 2, 32).translate(at)


def _turned(*profile: tuple[float, float]) -> Manifold:
    """Diameters and heights, from the axis round to the axis."""
    return Manifold.revolve(CrossSection([[(d / 2, z) for d, z in profile]]), 32)


def _slab(thickness: float, *outline: tuple[float, float]) -> Manifold:
    return Manifold.extrude(CrossSection([list(outline)]), thickness)


def _vial() -> Manifold:
    return _turned((0, 0), (27, 0), (27, 42), (17, 47), (17, 60), (0, 60))


def _centrifuge_tube() -> Manifold:
    return _turned((0, 0), (6, 0), (29, 16), (29, 102), (34, 102), (34, 114), (0, 114))


def _cryotube() -> Manifold:
    return _turned((0, 0), (12.5, 0), (12.5, 36), (18, 36), (18, 48), (0, 48))


def _cuvette() -> Manifold:
    return _box((12.5, 12.5, 42)) + _box((18, 18, 8), (0, 0, 40))


def _lid() -> Manifold:
    return _box((62, 44, 16)) - _box((56, 38, 14), (0, 0, -1))


def _tube_rack() -> Manifold:
    rack = _box((84, 40, 24))
    for x, y in itertools.product((-30, -10, 10, 30), (-10, 10)):
        rack -= _rod(13, 24, (x, y, 4))
    return rack


def _trough() -> Manifold:
    inside = Manifold.batch_hull([_box((64, 6, 1), (0, 0, 4)), _box((70, 26, 1), (0, 0, 26))])
    return _box((76, 32, 26)) - inside


def _bottle() -> Manifold:
    return _box((36, 26, 48)) + _rod(18, 18, (6, 0, 47))


def _bracket() -> Manifold:
    return _slab(18, (0, 0), (60, 0), (60, 16), (18, 16), (18, 40), (0, 40))


def _tee() -> Manifold:
    return _box((64, 16, 16)) + _box((16, 34, 16), (8, 20, 0))


def _stairs() -> Manifold:
    return _box((56, 28, 12)) + _box((36, 28, 22), (-10, 0, 0)) + _box((16, 14, 34), (-20, 7, 0))


def _clamp() -> Manifold:
    return _box((52, 40, 20)) - _box((40, 16, 22), (14, 0, -1)) - _box((18, 14, 22), (18, 14, -1))


def _crank() -> Manifold:
    return _box((60, 20, 12)) + _rod(16, 30, (20, 0, 0)) + _box((14, 32, 12), (-23, 6, 0))


def _wedge() -> Manifold:
    return _slab(26, (0, 0), (58, 0), (58, 12), (22, 32), (0, 32)).rotate((90, 0, 0))


def _nozzle() -> Manifold:
    return Manifold.cylinder(16, 17, 17, 6) + _turned((0, 8), (16, 8), (16, 34), (9, 44), (0, 44))


OBJECTS: dict[str, Callable[[], Manifold]] = {
    make.__name__[1:]: make
    for make in (
        *(_vial, _centrifuge_tube, _cryotube, _cuvette, _lid, _tube_rack, _trough, _bottle),
        *(_bracket, _tee, _stairs, _clamp, _crank, _wedge, _nozzle),
    )
}
