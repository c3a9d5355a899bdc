"""Whether a part would be seated, and whether it is."""

from __future__ import annotations

from typing import Sequence

from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.signals import Guess
from wellplate_placing.parts.fixture import CLEARANCE
from wellplate_placing.parts.part import Part

_SURE, _SAME_PINCH = 0.97, 3.5 * MM
_CENTRE_FELT, _CORNER_FELT, _CENTRE_SEEN, _CORNER_SEEN = 1.8 * MM, 3 * MM, 2.8 * MM, 4 * MM


def sure_to_seat(part: Part, guesses: Sequence[Guess]) -> bool:
    """Whether what would seat the likeliest pose in the hand is sure to seat the part."""
    tips = part.fixture.seat @ guesses[0].pose.inverse()
    reach = part.fixture.chamfer + CLEARANCE
    fitting = (e for e in guesses if part.fixture.holds(part.shape, tips @ e.pose, reach, reach))
    return sum(each.weight for each in fitting) >= _SURE


def check_felt(part: Part, felt: Pose, seated: Pose, holder: str) -> None:
    centre, corner = _heights(part, felt, seated)
    if centre > _CENTRE_FELT or corner > _CORNER_FELT:
        raise TransferError(
            Cause.NOT_SEATED,
            f"the part stopped {max(centre, corner) / MM:.1f} mm above the floor of "
            f"{holder}; look for something in the cavity",
        )


def looks_seated(part: Part, seen: Pose, seated: Pose) -> bool:
    centre, corner = _heights(part, seen, seated)
    return abs(centre) <= _CENTRE_SEEN and corner <= _CORNER_SEEN


def has_swung(felt: Pose, seen: Pose, tips: Pose) -> bool:
    """About the fingertips. A tube whose end they hide only seems to have slid along itself."""
    return (seen @ felt.inverse() @ tips).distance_to(tips) < _SAME_PINCH


def _heights(part: Part, pose: Pose, seated: Pose) -> tuple[float, float]:
    """By how much its centre is too high, and the highest of its corners."""
    corners = part.shape.vertices
    above = pose.apply(corners)[:, 2] - seated.apply(corners)[:, 2]
    return float(pose.position[2] - seated.position[2]), float(above.max())
