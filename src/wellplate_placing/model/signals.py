"""What travels between the stages. Each class mirrors a ROS message, whose file explains it.

Stamps are seconds on the cell's clock; lengths are metres, angles radians, forces newtons.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum
from typing import Sequence

import numpy as np

from wellplate_placing.model.pose import Pose, Vector


def _zeros() -> np.ndarray:
    return np.zeros(3)


class Phase(str, Enum):
    """The steps of a transfer, in order. Users see the values, so they never change."""

    IDLE = "idle"
    LOCATE = "locate"
    APPROACH = "approach"
    GRASP = "grasp"
    LIFT = "lift"
    CARRY = "carry"
    ORIENT = "orient"
    DESCEND = "descend"
    FIND_GROOVE = "find_groove"
    FOLLOW_GROOVE = "follow_groove"
    TURN = "turn"
    FIND_END = "find_end"
    SET_DOWN = "set_down"
    CHECK = "check"
    RELEASE = "release"
    RETREAT = "retreat"
    RETRY = "retry"
    PUT_BACK = "put_back"
    STOP = "stop"
    REGRASP = "regrasp"  # only of a part
    PRESS = "press"  # no step of a transfer, but a tool's stroke


@dataclass(frozen=True)
class Text:
    data: str


@dataclass(frozen=True)
class Request:
    stamp: float


@dataclass(frozen=True, eq=False)
class Image:
    stamp: float
    rgb: np.ndarray


@dataclass(frozen=True, eq=False)
class DepthImage:
    stamp: float
    metres: np.ndarray  # along the optical axis; 0 where there is none


@dataclass(frozen=True, eq=False)
class Wrench:
    """What the surroundings exert on the tool."""

    stamp: float
    force: np.ndarray
    torque: np.ndarray


@dataclass(frozen=True, eq=False)
class Cloud:
    stamp: float
    points: np.ndarray  # N x 3; one that was not measured is not finite


@dataclass(frozen=True)
class StampedPose:
    stamp: float
    pose: Pose


@dataclass(frozen=True, eq=False)
class Twist:
    """The grip's velocity, in the base's axes."""

    stamp: float
    linear: np.ndarray
    angular: np.ndarray


@dataclass(frozen=True, eq=False)
class Joints:
    stamp: float
    positions: np.ndarray
    velocities: np.ndarray


@dataclass(frozen=True)
class ArmStatus:
    TRAJECTORY = "trajectory"
    TWIST = "twist"

    stamp: float
    controller: str
    fault: str = ""


@dataclass(frozen=True)
class GripperCommand:
    stamp: float
    width: float
    force: float


@dataclass(frozen=True)
class GripperState:
    stamp: float
    width: float
    moving: bool
    holding: bool
    fault: str = ""


@dataclass(frozen=True)
class MarkerSighting:
    id: int
    pose: Pose
    ambiguous: bool = False


@dataclass(frozen=True)
class MarkerSightings:
    stamp: float
    markers: Sequence[MarkerSighting]
    duplicates: Sequence[int] = ()


@dataclass(frozen=True)
class HolderPose:
    name: str
    pose: Pose
    position_sigma: float
    angle_sigma: float
    frames: int
    settled: bool
    finished: bool
    moved: bool = False


@dataclass(frozen=True)
class HolderPoses:
    stamp: float
    holders: Sequence[HolderPose]
    since: float = 0.0
    problems: Sequence[str] = ()


@dataclass(frozen=True)
class GelEdge:
    stamp: float
    image_width: int
    image_height: int
    found: bool
    reliable: bool = False
    line: Sequence[float] = (0.0, 0.0, 0.0, 0.0)


@dataclass(frozen=True)
class GelContact:
    stamp: float
    gripped: bool = False
    centre: Sequence[float] = (0.0, 0.0)
    shear: Sequence[float] = (0.0, 0.0)
    twist: float = 0.0
    depth: float = 0.0
    squeeze: float = 0.0
    shear_sigma: float = 0.0
    twist_sigma: float = 0.0
    slip: Sequence[float] = (0.0, 0.0)
    slip_turn: float = 0.0


@dataclass(frozen=True, eq=False)
class Deflection:
    stamp: float
    width: float
    gripped: bool = False
    grip_force: float = 0.0
    centre: np.ndarray = field(default_factory=_zeros)
    pose: Vector = (0.0,) * 6
    sigma: Vector = (0.0,) * 6
    gels: Vector = (0.0,) * 6
    slip: Vector = (0.0,) * 6
    left: np.ndarray = field(default_factory=_zeros)
    right: np.ndarray = field(default_factory=_zeros)


@dataclass(frozen=True)
class Snapshot:
    stamp: float
    moment: str
    side: str
    jpeg: bytes
    edge: Sequence[float] = ()


@dataclass(frozen=True, eq=False)
class FingerDisplacement:
    stamp: float
    left: np.ndarray
    right: np.ndarray


@dataclass(frozen=True)
class PlatePose:
    stamp: float
    pose: Pose
    touching: bool = False


@dataclass(frozen=True)
class Look:
    stamp: float
    labware: str
    grip: Pose
    width: float


@dataclass(frozen=True)
class SeenPlate:
    stamp: float
    found: bool
    pose: Pose = field(default_factory=Pose)
    fit: float = 0.0
    seen: float = 0.0
    problem: str = ""


@dataclass(frozen=True)
class Guess:
    pose: Pose
    weight: float = 1.0


@dataclass(frozen=True)
class GelDent:
    stamp: float
    depths: Sequence[float]


@dataclass(frozen=True, eq=False)
class PartQuery:
    TRAY, FIXTURE, LYING, HAND, HELD, SEATED = "tray", "fixture", "lying", "hand", "held", "seated"

    stamp: float
    job: str
    part: str
    holder: str
    pose: Pose
    guesses: Sequence[Guess]
    width: float
    left: np.ndarray
    right: np.ndarray


@dataclass(frozen=True)
class PartAnswer:
    stamp: float
    job: str
    guesses: Sequence[Guess] = ()
    cause: str = ""
    message: str = ""
    seconds: float = 0.0


@dataclass(frozen=True)
class Tare:
    stamp: float
    loaded: bool


@dataclass(frozen=True, eq=False)
class ForceCommand:
    stamp: float
    compliant: bool = False
    force: np.ndarray = field(default_factory=_zeros)
    linear: np.ndarray = field(default_factory=_zeros)
    angular: np.ndarray = field(default_factory=_zeros)
    pivot: np.ndarray = field(default_factory=_zeros)


@dataclass(frozen=True, eq=False)
class ForceState:
    stamp: float
    grip: Pose
    force: np.ndarray
    tared_at: float = 0.0
    cause: str = ""
    message: str = ""
    torque: float = 0.0


@dataclass(frozen=True)
class SlideGoal:
    stamp: float
    id: int
    holder: Pose
    holder_name: str
    labware: str
    remembered: bool = False
    missed: int = 0
    gains: str = ""


@dataclass(frozen=True, eq=False)
class SlideStatus:
    stamp: float
    id: int
    phase: str
    done: bool = False
    cause: str = ""
    message: str = ""
    groove_start: np.ndarray = field(default_factory=_zeros)
    groove_end: np.ndarray = field(default_factory=_zeros)
    groove_sigma: float = float("inf")
    contact_point: np.ndarray = field(default_factory=_zeros)
    pocket: Pose = field(default_factory=Pose)


@dataclass(frozen=True)
class ScanGoal:
    SURVEY = "survey"
    LOOK = "look"
    GLANCE = "glance"
    WITHDRAW = "withdraw"
    STOP = "stop"

    stamp: float
    id: int
    job: str
    holder_name: str = ""
    labware: str = ""
    pocket: Pose = field(default_factory=Pose)
    plate: Pose = field(default_factory=Pose)


@dataclass(frozen=True)
class ScanResult:
    stamp: float
    id: int
    done: bool
    plate: Pose = field(default_factory=Pose)
    cause: str = ""
    message: str = ""


@dataclass(frozen=True)
class Plate:
    holder: str = ""
    labware: str = ""
    name: str = ""
    fill_ul: float = 0.0
    a1: str = ""


@dataclass(frozen=True)
class CellStatus:
    HOLDER = "holder"
    GRIPPER = "gripper"
    UNKNOWN = "unknown"

    stamp: float
    phase: str
    plates: Sequence[Plate] = ()
    empty: Sequence[str] = ()
    plate_is: str = ""
    plate_in: str = ""
    source: str = ""
    target: str = ""
    id: str = ""
