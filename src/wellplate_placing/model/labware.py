"""A plate and the holder that takes it.

Both frames have x along the long side and z up. A plate's origin is the centre of its underside
and a holder's is the centre of its pocket's floor, so the two coincide when a plate is seated.
"""

import math

import numpy as np

from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM, Section, Triple, pydantic, within


class Labware(Section):
    length_mm: float = within(60, 200)
    width_mm: float = within(40, 95)
    height_mm: float = within(11, 60)
    mass_kg: float = within(0.005, 0.5, default=0.06)
    flange_height_mm: float = within(1, 10, default=2.41)
    flange_width_mm: float = within(0, 5, default=1.27)
    corner_radius_mm: float = within(0.5, 10, default=3.18)

    def _check(self) -> None:
        if self.length_mm < self.width_mm:
            raise ValueError("length_mm is less than width_mm; the length is the long side")

    @property
    def size(self) -> np.ndarray:
        return np.array([self.length_mm, self.width_mm, self.height_mm]) * MM

    @property
    def grip_width(self) -> float:
        """The fingers hold the body, above the flange."""
        return (self.width_mm - 2 * self.flange_width_mm) * MM

    @property
    def plate_T_top(self) -> Pose:
        return Pose.from_rpy((0, 0, self.height_mm * MM))

    @property
    def leading_corner(self) -> np.ndarray:
        """The centre of the +x, +y corner's arc: it keeps its distance from a groove in a turn."""
        inset = self.corner_radius_mm
        return np.array([self.length_mm / 2 - inset, self.width_mm / 2 - inset, 0.0]) * MM


class Holder(Section):
    marker_id: int = within(0, 999)
    marker_size_mm: float = within(10, 300, default=50.0)
    marker_position_mm: Triple = (0.0, -95.0, -2.0)
    marker_yaw_deg: float = within(-360, 360, default=0.0)
    pocket_length_mm: float = within(60, 210, default=128.2)
    pocket_width_mm: float = within(40, 100, default=86.2)

    @pydantic.validator("marker_position_mm")
    def _marker_outside_pocket(cls, position: Triple) -> Triple:
        if not 20 <= np.linalg.norm(position) <= 1000:
            raise ValueError("must lie 20 to 1000 mm from the pocket's centre; is it in metres?")
        return position

    @property
    def holder_T_marker(self) -> Pose:
        position = np.array(self.marker_position_mm) * MM
        return Pose.from_rpy(position, yaw=math.radians(self.marker_yaw_deg))

    @property
    def pocket(self) -> np.ndarray:
        return np.array([self.pocket_length_mm, self.pocket_width_mm]) * MM

    def fits(self, labware: Labware) -> bool:
        return bool(np.all(self.pocket > labware.size[:2]))
