"""Puts a held part into a port by where a scanner sees the one from the other.

A port's z axis points out of it, and a part is home when its frame lies on the port's. Every move
is a short one from the last, in the part's own frame, so neither arm needs to know where it is.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.pose import Pose, norm
from wellplate_placing.model.schema import MM
from wellplate_placing.model.signals import Phase
from wellplate_placing.task.interfaces import Steps

# From the part's expected pose in the port, and whether every micron counts, to its measured one.
Look = Callable[[Pose, bool], Steps[Pose]]

UNSEEN = (Cause.HOLDER_NOT_FOUND, Cause.PLATE_NOT_FELT)  # a scan does not show the port; the part
_MOST_LOOKS = 5  # before one try


@dataclass(frozen=True, eq=False)
class Fitting:
    """A part and its port."""

    grip_T_part: Pose
    outline: np.ndarray  # of the part's leading face: what has to arrive
    stand_off: float  # above home, from where it goes straight in
    trusted: float  # after a longer correction than this, it looks again
    inside: np.ndarray  # a part that is this near to home, along each axis, has arrived
    press: float = 0.0  # how far past home it is sent
    tries: int = 3


class Insertion:
    """`grip` is where the arm was last sent. Its encoders would add its sag to every move."""

    def __init__(
        self,
        fitting: Fitting,
        grip: Pose,
        look: Look,
        move: Callable[[Pose], Steps[None]],
        report: Callable[[Phase], None],
    ) -> None:
        self._fitting, self._grip = fitting, grip
        self._look, self._move, self._report = look, move, report
        self._ready = Pose.from_rpy((0, 0, fitting.stand_off))
        self.tries = 0

    def run(self, expected: Pose) -> Steps[None]:
        """Ends with the part seen inside. After the last miss it has backed out, and raises."""
        fitting = self._fitting
        pressed = Pose.from_rpy((0, 0, -fitting.press))
        while True:
            self._report(Phase.ORIENT)
            self.tries += 1
            yield from self._line_up(expected)
            self._report(Phase.DESCEND)
            yield from self._go(self._ready, pressed)
            self._report(Phase.CHECK)
            off = self._apart((yield from self._see(Pose(), closely=False)), Pose())
            if (off < fitting.inside).all():
                return
            self._report(Phase.RETRY)
            yield from self._go(pressed, self._ready)
            if self.tries >= fitting.tries:
                raise TransferError(
                    Cause.NOT_SEATED,
                    f"the scan shows it {norm(off) / MM:.1f} mm from home after {self.tries} "
                    "tries; check that it fits, and that nothing lies in its way",
                )
            expected = self._ready

    def _line_up(self, expected: Pose) -> Steps[None]:
        for _ in range(_MOST_LOOKS):
            seen = yield from self._see(expected, closely=True)
            yield from self._go(seen, self._ready)
            off = norm(self._apart(seen, self._ready))
            if off < self._fitting.trusted:
                return
            expected = self._ready
        raise TransferError(
            Cause.NOT_SEATED,
            f"after {_MOST_LOOKS} scans it was still {off / MM:.1f} mm out of line; "
            "look for something that moves or shakes",
        )

    def _see(self, expected: Pose, closely: bool) -> Steps[Pose]:
        try:
            return (yield from self._look(expected, closely))
        except TransferError as error:
            if error.cause not in UNSEEN:
                raise
        return (yield from self._look(expected, closely))

    def _go(self, port_T_part: Pose, wanted: Pose) -> Steps[None]:
        grip_T_part = self._fitting.grip_T_part
        step = port_T_part.inverse() @ wanted
        self._grip = self._grip @ grip_T_part @ step @ grip_T_part.inverse()
        yield from self._move(self._grip)

    def _apart(self, one: Pose, other: Pose) -> np.ndarray:
        outline = self._fitting.outline
        return np.abs(one.apply(outline) - other.apply(outline)).max(axis=0)
