"""A pen or a squeegee, a board to use it on, and someone who hands the tool to the robot."""

from __future__ import annotations

import mujoco
import numpy as np

from wellplate_placing.model import urdf
from wellplate_placing.model.pose import cross
from wellplate_placing.model.schema import MM
from wellplate_placing.sim.mjcf import BOARD, TICK_S, plate_body
from wellplate_placing.sim.world import World

_FIRMLY, _LET_GO_S = 0.2 * MM, 0.6


class Operator:
    """Holds the tool between the fingers until they have gripped it."""

    def __init__(self, world: World) -> None:
        self._world, self._gripped_s = world, 0.0
        settings, handle = world.scenario.configuration.robot, world.scenario.labware
        below = handle.size[2] + settings.gripper.edge_depth_mm * MM
        grip = world.pose(urdf.GRIP)
        world.put(plate_body(0), grip.shifted(-below * grip.rotation[:, 2]))

    def step(self) -> None:
        world = self._world
        if self._gripped_s > _LET_GO_S:
            return
        self._gripped_s += TICK_S * (min(map(world.gel_depth, urdf.SIDES)) > _FIRMLY)
        weight = world.scenario.labware.mass_kg * world.model.opt.gravity
        world.push(plate_body(0), -weight * (self._gripped_s <= _LET_GO_S))


def wrench_on_board(world: World, about: np.ndarray) -> np.ndarray:
    """Its force and torque, in the base's axes."""
    board, wrench, felt = world.model.geom(BOARD).id, np.zeros(6), np.zeros(6)
    for index in np.flatnonzero((world.data.contact.geom == board).any(axis=1)):
        contact = world.data.contact[index]
        mujoco.mj_contactForce(world.model, world.data, index, felt)
        force = felt[:3] @ contact.frame.reshape(3, 3) * (1 if contact.geom[1] == board else -1)
        wrench += np.append(force, cross(contact.pos - about, force))
    return wrench
