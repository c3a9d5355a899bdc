"""What the gels' dots would have shown, with errors as large as those measured on the images."""

from __future__ import annotations

import functools
from typing import Mapping

import numpy as np

from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Bus
from wellplate_placing.model.schema import MM
from wellplate_placing.model.signals import GelContact
from wellplate_placing.sim import gel
from wellplate_placing.sim.camera_link import CameraLink
from wellplate_placing.sim.senses import press
from wellplate_placing.sim.world import World
from wellplate_placing.tactile.deflection import Grip

_SHEAR_SIGMA_PX, _TWIST_SIGMA, _SQUEEZE_SIGMA = 0.004, 6e-5, 0.0016
_BARE_DENT_PX, _DENT_SIGMA_PX = 0.5, 0.045
_STILL = 1 * MM


class ContactSenses:
    def __init__(self, bus: Bus, world: World, links: Mapping[str, CameraLink]) -> None:
        self._bus, self._world, self._links = bus, world, links
        self._random = world.scenario.random("contacts")
        self._grips = {side: Grip() for side in urdf.SIDES}
        self._at_grip: dict[str, gel.Press] = {}
        self._contacts = {side: bus.publisher(topics.GEL_CONTACT[side]) for side in urdf.SIDES}
        for side in urdf.SIDES:
            links[f"{side}_gel"].on_exposure(functools.partial(self._look, side))

    def _look(self, side: str) -> None:
        world, now, noise = self._world, self._bus.now(), self._random.normal(size=4)
        wall = press(world, side)
        pinched = min(map(world.gel_depth, urdf.SIDES)) > 0.1 * MM
        holding = pinched and abs(world.opening_speed) < _STILL
        if self._grips[side].lasts(holding, world.width) and wall:
            contact = _moved(now, self._at_grip.setdefault(side, wall), wall, noise)
        else:
            self._at_grip.pop(side, None)
            dent = world.gel_depth(side) / MM / gel.MM_PER_PX
            contact = GelContact(
                now, depth=np.hypot(dent, _BARE_DENT_PX) + noise[0] * _DENT_SIGMA_PX
            )
        self._links[f"{side}_gel"].publish_result(self._contacts[side], contact)


def _moved(stamp: float, then: gel.Press, now: gel.Press, noise: np.ndarray) -> GelContact:
    row = (then.edge_row_mm / gel.MM_PER_PX + gel.HEIGHT / 2) / 2
    twist = now.twist - then.twist
    shear = np.subtract(now.shear_mm, then.shear_mm) / gel.MM_PER_PX - (twist * row, 0)
    sunk = (now.edge_row_mm - then.edge_row_mm) / gel.MM_PER_PX - shear[1]
    return GelContact(
        stamp,
        True,
        (0.0, row),
        tuple(shear + noise[:2] * _SHEAR_SIGMA_PX),
        twist + noise[2] * _TWIST_SIGMA,
        0.0,
        now.depth_mm / then.depth_mm - 1 + noise[3] * _SQUEEZE_SIGMA,
        _SHEAR_SIGMA_PX,
        _TWIST_SIGMA,
        (0.0, sunk),
        now.edge_angle - then.edge_angle - twist,
    )
