"""What the state machine needs of the cell.

Nothing here blocks. An operation that takes time is a generator, which yields until it is done
and raises TransferError if it cannot be.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable, Generator, Mapping, Protocol, Sequence, TypeVar

import numpy as np

from wellplate_placing.control.settling import Settling
from wellplate_placing.model.bus import Latest
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.settings import Motion
from wellplate_placing.model.signals import GripperState, Guess, Phase
from wellplate_placing.task.job import Job

T = TypeVar("T")
Steps = Generator[None, None, T]
Clock = Callable[[], float]

_PATIENCE_S = 2.0
_SETTLING_STEPS = 100


@dataclass(frozen=True, eq=False)
class Box:
    name: str
    pose: Pose  # of its centre
    size: np.ndarray


@dataclass(frozen=True)
class Scene:
    obstacles: Sequence[Box]
    held: Box | None = None  # in the grip frame
    level: bool = True  # false if the grip may lean any way while it travels


class FreeMotion(Protocol):
    """Moves the grip frame without touching anything."""

    def pose(self) -> Steps[Pose]: ...

    def pace(self, settings: Motion) -> None: ...

    def can_reach(self, goal: Pose) -> bool: ...

    def travel(self, goal: Pose, scene: Scene) -> Steps[None]:
        """By any path that tilts the grip no more than its two ends do, if the scene asks that."""

    def straight(self, goal: Pose, scene: Scene) -> Steps[None]:
        """In a line, slowly."""

    def stop(self) -> Steps[None]:
        """Brings the arm to rest from whatever it was doing, and holds it there."""


class Gripper(Protocol):
    def state(self) -> Steps[GripperState]: ...

    def send(self, width: float, force: float) -> None: ...

    def move(self, width: float, force: float) -> Steps[GripperState]: ...


class Eyes(Protocol):
    def locate(self, needed: Sequence[str]) -> Steps[Mapping[str, Pose]]:
        """Fresh poses of the needed holders, and of any others in view."""


class HandSight(Protocol):
    """The arm is at rest for both."""

    def learn_fingers(self) -> Steps[None]: ...

    def look_at_plate(self, labware: str) -> Steps[Pose | None]:
        """Its top face in the grip, if that can be seen. Raises if touch says otherwise."""


class Touch(Protocol):
    @property
    def tared(self) -> bool: ...

    def tare(self, loaded: bool, wait: bool = True) -> Steps[None]:
        """Zeroes force and touch, with the arm at rest and the hand or the plate hanging free."""

    def close_until_touch(self, width: float, speed: float) -> Steps[tuple[int, float]]:
        """Closes the fingers towards `width`, until one of them alone touches something.

        Returns 1 for the left one, -1 for the right or 0 for neither, and the width then.
        """

    def feel_plate(self, patient: bool = True) -> Steps[Pose]:
        """The plate's top face in the grip, once both gels show its edge."""

    def feel_twist(self) -> Steps[float]:
        """The torque with which a gripped plate and its holder would turn the tool to the left."""

    def slide_in(
        self,
        pocket: Pose,
        holder: str,
        labware: str,
        report: Callable[[Phase], None],
        remembered: bool = False,
        missed: int = 0,
    ) -> Steps[None]:
        """Tares with the plate hanging free at the entry, and runs one try of the method."""

    @property
    def felt_pocket(self) -> Pose:
        """What the last `slide_in` made of the pocket's pose, however it ended."""

    def stop(self) -> None: ...


class Scanner(Protocol):
    """The line scanner, on an arm of its own. It moves only while ours stands still."""

    def survey(self) -> Steps[None]:
        """Finds the holders that `Eyes.locate` then tells of, and withdraws."""

    def look(
        self, holder: str, labware: str, pocket: Pose, plate: Pose, closely: bool
    ) -> Steps[Pose]:
        """The held plate's pose in the pocket, which is expected to be `plate`."""

    def withdraw(self) -> Steps[None]: ...

    def stop(self) -> None: ...


class PartSenses(Protocol):
    def ask(
        self,
        job: str,
        part: str,
        holder: str = "",
        pose: Pose | None = None,
        guesses: Sequence[Guess] = (),
        anew: bool = True,
    ) -> Steps[Sequence[Guess]]:
        """As msg/PartQuery.msg says. Without `anew`, the last depth images will do."""

    def tips(self) -> Steps[Pose]:
        """The middle of the fingertips, in the grip."""

    def show(self, grasps: Sequence[Guess]) -> None: ...

    def settle(self, law: Settling, held: np.ndarray, floor: float) -> Steps[None]:
        """Until the part stands. Its centre is `held` in the fingertips, and stays over `floor`."""

    def stop(self) -> None: ...


class Watch(Protocol):
    """Looks out for what no single step would notice."""

    def check(self) -> None:
        """Raises TransferError, or Glitch for what may pass."""

    def until_well(self, patience_s: float, starting: bool = False) -> Steps[None]:
        """Drops all expectations, and waits until `check` passes steadily."""

    def expect_holder(self, name: str, seen: Pose) -> None: ...

    def expect_no_holder(self) -> None: ...

    def expect_plate(self, width: float, tolerance: float, by_edges: bool = True) -> None:
        """It stays between the fingers as it is now. A part has no one edge to tell that by."""

    def expect_no_plate(self) -> None: ...


@dataclass(frozen=True)
class Robot:
    arm: FreeMotion
    gripper: Gripper
    eyes: Eyes
    touch: Touch
    watch: Watch
    where: Callable[[], Pose]  # the grip, even while it moves
    begin: Callable[[Job], None]  # gives every part the settings of a transfer
    scanner: Scanner
    hand_sight: HandSight | None = None
    parts: PartSenses | None = None


def wait_until(
    condition: Callable[[], object], clock: Clock, timeout: float, cause: Cause, message: str
) -> Steps[None]:
    deadline = clock() + timeout
    while not condition():
        if clock() > deadline:
            raise TransferError(cause, message)
        yield


def fresh(latest: Latest[T], oldest_s: float, clock: Clock, cause: Cause) -> Steps[T]:
    """A recent message of a topic, whose driver may be just starting."""
    deadline = clock() + _PATIENCE_S
    while (message := latest.within(oldest_s)) is None:
        if clock() > deadline:
            raise TransferError(cause, f"nothing recent on {latest.topic.name}; check its driver")
        yield
    return message


def holds(gripper: Gripper) -> Steps[bool]:
    """Fingers that still sink into the gels do not yet say that they hold anything."""
    for _ in range(_SETTLING_STEPS):
        state = yield from gripper.state()
        if not state.moving:
            break
        yield
    return state.holding


def pause(clock: Clock, seconds: float) -> Steps[None]:
    until = clock() + seconds
    while clock() < until:
        yield
