"""The dent that a part's own mesh presses into a gel."""

from __future__ import annotations

import functools
from typing import Mapping

import cv2
import numpy as np

from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Bus
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.signals import GelDent, PartQuery
from wellplate_placing.parts.part import Part
from wellplate_placing.parts.raster import rasterise
from wellplate_placing.sim import gel
from wellplate_placing.sim.camera_link import CameraLink
from wellplate_placing.sim.world import World
from wellplate_placing.tactile.dent_map import in_grip_frame

_SHAPE = (gel.HEIGHT // 2, gel.WIDTH // 2)
_PITCH_MM = 2 * gel.MM_PER_PX


def dent(world: World, side: str) -> gel.Dent | None:
    """In that sensor's image axes."""
    index = world.plate_at_hand()
    part = None if index is None else world.scenario.plates[index].part
    if index is None or part is None or world.gel_depth(side) < 0.02 * MM:
        return None
    sign = 1 if side == "left" else -1
    tip_T_part = world.pose(f"{side}_tip").inverse() @ world.plate(index)
    angle = world.scenario.imperfections.fingers[side].gel_angle
    tip_T_part = Pose.from_rpy(pitch=-sign * angle) @ tip_T_part
    # Rounded, so that a part at rest in the fingers is drawn only once.
    return _pressed(
        part, sign, (*tip_T_part.position.round(5), *tip_T_part.quaternion_xyzw.round(4))
    )


@functools.lru_cache(maxsize=16)
def _pressed(part: Part, sign: int, pose: tuple[float, ...]) -> gel.Dent:
    tip_T_part = Pose.from_quaternion(pose[:3], pose[3:])
    x, y, z = np.moveaxis(tip_T_part.apply(part.shape.triangles) / MM, -1, 0)
    column, row = -sign * x / _PITCH_MM + (_SHAPE[1] - 1) / 2, -z / _PITCH_MM + (_SHAPE[0] - 1) / 2
    sunk = -rasterise(np.dstack([column, row, -sign * y]), _SHAPE)
    return gel.Dent(gel.draped(np.maximum(sunk, 0), _PITCH_MM))


class DentSenses:
    """What the gels' images would have shown, with errors as large as those measured on them."""

    GAINS, SIGMA = (0.7, 1.1), 0.02 * MM

    def __init__(self, bus: Bus, world: World, links: Mapping[str, CameraLink]) -> None:
        self._bus, self._world, self._links = bus, world, links
        self._random = world.scenario.random("dents")
        self._dents = {side: bus.publisher(topics.GEL_DENT[side]) for side in urdf.SIDES}
        self._gains = {side: self._random.uniform(*self.GAINS) for side in urdf.SIDES}
        self._unanswered: dict[str, PartQuery] = {}
        bus.subscribe(topics.PART_QUERY, self._on_query)
        for side in urdf.SIDES:
            links[f"{side}_gel"].on_exposure(functools.partial(self._look, side))

    def _on_query(self, query: PartQuery) -> None:
        for side in urdf.SIDES:
            self._unanswered[side] = query
            self._look(side)

    def _look(self, side: str) -> None:
        """Answers from the first frame that arrives with a stamp no older than the query's."""
        query, link = self._unanswered.get(side), self._links[f"{side}_gel"]
        if query and not link.lost and link.result_stamp >= query.stamp:
            del self._unanswered[side]
            self._publish(side)

    def _publish(self, side: str) -> None:
        pressed = dent(self._world, side)
        depth_mm = pressed.depth_mm if pressed else np.zeros(_SHAPE, "f4")
        finger = getattr(self._world.scenario.configuration.robot.fingers, side)
        depths = in_grip_frame(depth_mm * self._gains[side] * MM, finger, side)
        grain = cv2.GaussianBlur(self._random.normal(size=depths.shape), (0, 0), 3)
        depths += grain * self.SIGMA / grain.std()
        self._links[f"{side}_gel"].publish_result(
            self._dents[side], GelDent(self._bus.now(), depths.ravel().tolist())
        )
