"""A plate and the holder that takes it.

Both frames have x along the long side and z up. A plate's origin is the centre of its underside
and a holder's is the centre of its pocket's floor, so the two coincide when a plate is seated.
"""

import math
from pathlib import Path
from typing import Literal, Optional, Tuple

import numpy as np

from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM, Section, Triple, pydantic, within

# The two corners in which well A1 can lie, as seen from a holder's -y side.
BACK_LEFT, FRONT_RIGHT = "back_left", "front_right"
Source = Literal["marker", "depth", "scan"]  # of a holder's pose
PART_FILE, PART_SETTINGS = "part.npz", "simulated.yaml"  # in the folder of a prepared part


class Well(Section):
    """The one that spills first, at its mouth."""

    shape: Literal["circular", "rectangular"]
    size_mm: Tuple[float, float]  # along and across the plate
    depth_mm: float = within(0.5, 130)
    volume_ul: float = within(1, 500_000)

    @pydantic.validator("size_mm")
    def _in_millimetres(cls, size: Tuple[float, float]) -> Tuple[float, float]:
        if not 0.5 <= min(size) <= max(size) <= 200:
            raise ValueError("each must lie between 0.5 and 200")
        return size

    def _check(self) -> None:
        along, across = self.size_mm
        room = along * across * self.depth_mm * (math.pi / 4 if self.shape == "circular" else 1)
        # Too large a volume would promise headroom that is not there.
        if self.volume_ul > 1.05 * room:
            raise ValueError(f"volume_ul is more than size_mm and depth_mm hold: {room:.0f}")


class Labware(Section):
    length_mm: float = within(60, 200)
    width_mm: float = within(40, 95)
    height_mm: float = within(11, 130)
    mass_kg: float = within(0.005, 0.5, default=0.06)
    flange_height_mm: float = within(1, 10, default=2.41)
    flange_width_mm: float = within(0, 5, default=1.27)
    corner_radius_mm: float = within(0.5, 10, default=3.18)
    max_grip_force_n: float = within(2, 60, default=15.0)
    well: Optional[Well] = None
    fill_ul: float = within(0, 500_000, default=0.0)

    def _check(self) -> None:
        if self.fill_ul and not self.well:
            raise ValueError("fill_ul needs the shape of a well: add `well`")
        if self.well and self.fill_ul > self.well.volume_ul:
            raise ValueError("fill_ul is more than well.volume_ul")
        if self.length_mm < self.width_mm:
            raise ValueError("length_mm is less than width_mm; the length is the long side")
        if self.well and self.well.depth_mm > self.height_mm:
            raise ValueError("well.depth_mm is more than height_mm")
        if self.well and np.any(np.array(self.well.size_mm) * MM > self.size[:2]):
            raise ValueError("well.size_mm is more than length_mm and width_mm")
        if self.max_grip_force_n < 10 * self.mass_kg:  # two fingers, at a friction of 0.5
            raise ValueError(
                f"max_grip_force_n cannot hold mass_kg: {self.mass_kg:g} kg need "
                f"{10 * self.mass_kg:.1f} N"
            )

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


class PreparedPart(Section):
    """Any other labware, as `wellplate prepare` has stored it."""

    folder: str
    mass_kg: float = within(0.0005, 0.3, default=0.03)
    max_grip_force_n: float = within(2, 60, default=15.0)

    @pydantic.validator("folder")
    def _absolute(cls, folder: str) -> str:
        return str(Path(folder).expanduser().resolve())  # nodes run elsewhere


class Holder(Section):
    locate: Optional[Source] = None
    marker_id: Optional[int] = within(0, 999, default=None)
    marker_size_mm: float = within(10, 300, default=50.0)
    marker_position_mm: Triple = (0.0, -95.0, -2.0)
    marker_yaw_deg: float = within(-360, 360, default=0.0)
    pocket_length_mm: float = within(60, 210, default=128.2)
    pocket_width_mm: float = within(40, 210, default=86.2)
    labware: Optional[str] = None
    a1: Optional[Literal["back_left", "front_right"]] = None
    border_mm: float = within(4, 200, default=10.0)
    near_mm: Optional[Tuple[float, float]] = None
    near_yaw_deg: Optional[float] = within(-360, 360, default=None)
    tray: bool = False
    part: Optional[str] = None

    @pydantic.validator("near_mm")
    def _within_reach(cls, near: Optional[Tuple[float, float]]) -> Optional[Tuple[float, float]]:
        if near is not None and not 100 <= math.hypot(*near) <= 1500:
            raise ValueError("must lie 100 to 1500 mm from the robot's base; is it in metres?")
        return near

    @pydantic.validator("marker_position_mm")
    def _marker_outside_pocket(cls, position: Triple) -> Triple:
        if not 20 <= np.linalg.norm(position) <= 1000:
            raise ValueError("must lie 20 to 1000 mm from the pocket's centre; is it in metres?")
        return position

    def _check(self) -> None:
        if sum(map(bool, (self.tray, self.part, self.labware or self.a1))) > 1:
            raise ValueError("it is a tray, or a part's fixture, or has a plate's labware and a1")
        if self.pocket_width_mm > 100 and not self.for_parts:
            raise ValueError(
                f"pocket_width_mm must lie between 40 and 100, not {self.pocket_width_mm:g}"
            )
        if self.pocket_length_mm < self.pocket_width_mm:
            raise ValueError("pocket_length_mm is less than pocket_width_mm")
        if np.all(np.abs(self.marker_position_mm[:2]) * MM < self.pocket / 2):
            raise ValueError("marker_position_mm lies in the pocket, where a plate would hide it")

    @property
    def holder_T_marker(self) -> Pose:
        position = np.array(self.marker_position_mm) * MM
        return Pose.from_rpy(position, yaw=math.radians(self.marker_yaw_deg))

    @property
    def pocket(self) -> np.ndarray:
        return np.array([self.pocket_length_mm, self.pocket_width_mm]) * MM

    @property
    def deck(self) -> np.ndarray:
        """The outline by which it is found without a marker."""
        return self.pocket + 2 * self.border_mm * MM

    @property
    def for_parts(self) -> bool:
        return self.tray or bool(self.part)

    def fits(self, labware: Labware) -> bool:
        return not self.for_parts and bool(np.all(self.pocket > labware.size[:2]))
