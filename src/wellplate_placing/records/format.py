"""The record of one transfer, as docs/records.md describes it.

Fields may be added within a version, with a default; readers pass over those they do not know.
Times are seconds since the goal, on the cell's clock. Places are in the robot's base frame.
"""

import math
from datetime import datetime
from typing import Any, Callable, Dict, Iterator, List, Literal, Optional, Tuple

import numpy as np

from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM, Triple, pydantic

FORMAT = "wellplate_record"
VERSION = 1
LARGEST_NUMBER = 1e10  # above any clock's seconds, and far below what overflows a drawing


class Series(List[float]):
    """A column of numbers. NumPy checks it, since pydantic takes ten times as long."""

    @classmethod
    def __get_validators__(cls) -> Iterator[Callable[[Any], List[float]]]:
        yield cls._checked

    @staticmethod
    def _checked(value: Any) -> List[float]:
        flat = isinstance(value, list) and set(map(type, value)) <= {int, float}
        numbers = np.array(value if flat else [math.nan])
        if numbers.dtype == object or not (abs(numbers) < LARGEST_NUMBER).all():
            raise ValueError("must be a list of finite numbers")
        return value


class Part(pydantic.BaseModel):
    @pydantic.validator("*")
    def _finite(cls, value: Any) -> Any:
        for item in value if isinstance(value, tuple) else [value]:
            if isinstance(item, (int, float)) and not abs(item) < LARGEST_NUMBER:
                raise ValueError("must be a finite number")
        return value


class Columns(Part):
    time_s: Series = Series()
    x_mm: Series = Series()
    y_mm: Series = Series()
    z_mm: Series = Series()

    @pydantic.root_validator
    def _equally_long(cls, values: Dict[str, Any]) -> Dict[str, Any]:
        if len({len(column) for column in values.values()}) > 1:
            raise ValueError("its columns differ in length")
        return values

    @property
    def points(self) -> np.ndarray:
        return np.column_stack([self.x_mm, self.y_mm, self.z_mm]).astype(float)


class Track(Columns):
    """The point between the fingertips, and the force on the tool."""

    fx_n: Series = Series()
    fy_n: Series = Series()
    fz_n: Series = Series()

    @property
    def forces(self) -> np.ndarray:
        return np.column_stack([self.fx_n, self.fy_n, self.fz_n]).astype(float)


class CornerPath(Columns):
    """The centre of the arc of the plate's leading corner, on its underside; and its attitude."""

    roll_deg: Series = Series()
    pitch_deg: Series = Series()
    yaw_deg: Series = Series()


class Place(Part):
    position_mm: Triple
    rpy_deg: Triple

    @classmethod
    def of(cls, pose: Pose) -> "Place":
        angles = np.degrees([pose.roll, pose.pitch, pose.yaw])
        return cls(position_mm=rounded(pose.position / MM), rpy_deg=rounded(angles))

    @property
    def pose_mm(self) -> Pose:
        return Pose.from_rpy(self.position_mm, *map(math.radians, self.rpy_deg))


class PlateFacts(Part):
    name: str = ""
    labware: str = ""
    fill_ul: Optional[float] = None
    a1: str = ""
    size_mm: Optional[Triple] = None  # none if the goal named no known labware
    corner_radius_mm: float = 0.0


class HolderFacts(Part):
    pocket_mm: Tuple[float, float]
    seen: Optional[Place] = None


class Span(Part):
    """One phase. Its forces are taken from every reading, not from the thinned track."""

    phase: str
    start_s: float
    end_s: float
    mean_force_n: Optional[float] = None
    peak_force_n: Optional[float] = None


class GrooveFit(Part):
    start_mm: Triple
    end_mm: Triple
    sigma_deg: float


class Placing(Part):
    """One try at feeling the plate into a pocket."""

    holder: str
    start_s: float
    aimed: Place
    felt: Optional[Place] = None
    groove: Optional[GrooveFit] = None
    cause: str = ""
    message: str = ""
    path: CornerPath = CornerPath()


class TactileImage(Part):
    moment: str
    side: str
    time_s: float
    jpeg: str  # base64
    edge_px: Optional[Tuple[float, float, float, float]] = None


class Record(Part):
    name: str  # of its file, without the ending
    package_version: str = ""
    simulated: Optional[bool] = None  # none if a bag does not tell
    recovery: bool = False  # of a transfer that was left unfinished
    id: str = ""
    source: str = ""
    target: str = ""
    plate: PlateFacts = PlateFacts()
    began: Optional[datetime] = None
    ended: Optional[datetime] = None
    clock_s: float = 0.0
    duration_s: Optional[float] = None
    outcome: Literal["succeeded", "failed", "unfinished", "unknown"]
    cause: str = ""
    message: str = ""
    failed_in: str = ""
    tries: int = 0
    plate_in: str = ""
    spill_margin_mm: Optional[float] = None
    holders: Dict[str, HolderFacts] = pydantic.Field(default={})
    phases: List[Span] = pydantic.Field(default=[])
    placings: List[Placing] = pydantic.Field(default=[])
    track: Track = Track()
    tared_s: float = 0.0  # the track's forces before it hold the sensor's bias
    images: List[TactileImage] = pydantic.Field(default=[])
    settings: Dict[str, Any] = pydantic.Field(default={})

    @pydantic.validator("began", "ended", pre=True)
    def _zoned(cls, value: Any) -> Optional[datetime]:
        if value is None:
            return None
        time = value if isinstance(value, datetime) else datetime.fromisoformat(str(value))
        if time.tzinfo is None:
            raise ValueError("lacks its time zone")
        return time

    @property
    def peak_force_n(self) -> Optional[float]:
        peaks = [span.peak_force_n for span in self.phases if span.peak_force_n is not None]
        return max(peaks, default=None)


def rounded(numbers: Any) -> Any:
    """To a micrometre, a millisecond, a millinewton: the rest only fills the disk."""
    return (np.round(numbers, 3) + 0.0).tolist()
