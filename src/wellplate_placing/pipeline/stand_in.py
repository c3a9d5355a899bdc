"""With `depth.in_hand`, the depth camera stands in for one gel that has failed.

The other gel still shows the plate's pitch, as fast and as finely as placing by feel needs. What is
lost is the plate's roll between the gels. That hardly changes once it is held, so one look will do.
"""

from __future__ import annotations

import logging
import math
from typing import Mapping

from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import GelEdge, SeenPlate, Tare
from wellplate_placing.pipeline.stream import Stream, gel_streams
from wellplate_placing.tactile.plate_pose import EdgeOnGel

# A gel that fails first stops the arm as ever; only then is it done without.
_TAKE_OVER_S, _EXCUSED_S = 0.4, 1.0
_GAP_S = 0.2
_OTHER = dict(zip(urdf.SIDES, reversed(urdf.SIDES)))


class StandIn:
    """It gives a gel's place back only at a pick or a look, so that no pose jumps in contact."""

    def __init__(self, bus: Bus) -> None:
        self._gripper, self._fingers = (
            Latest(bus, topics.GRIPPER_STATE),
            Latest(bus, topics.FINGERS),
        )
        self._lines: dict[str, EdgeOnGel] = {}
        self._heard = dict.fromkeys(urdf.SIDES, -math.inf)
        self._on_tare(Tare(0.0, loaded=False))
        bus.subscribe(topics.TARE, self._on_tare)
        bus.subscribe(topics.SEEN_PLATE, self._on_seen)

    def _on_tare(self, tare: Tare) -> None:
        if not tare.loaded:
            self._failed, self._alone, self._alone_since = "", "", math.inf
            # The left edge's height over the right one's. Level will do until the plate is lifted.
            self._rise: float | None = 0.0

    def _on_seen(self, seen: SeenPlate) -> None:
        if self._failed and abs(seen.stamp - self._heard[self._failed]) < _GAP_S:
            self._failed = self._alone = ""
        gripper, fingers = self._gripper.message, self._fingers.message
        if gripper and gripper.holding:
            sprung = fingers.left[2] - fingers.right[2] if fingers else 0.0
            self._rise = seen.pose.rotation[2, 1] * gripper.width - sprung if seen.found else None

    def edges(self, side: str, stamp: float, line: EdgeOnGel) -> dict[str, EdgeOnGel]:
        """By side, the edges to use now that this one has come."""
        frozen, self._lines[side] = line == self._lines.get(side), line
        if frozen:
            return {}
        gap, self._heard[side] = stamp - self._heard[side], stamp
        if side == self._failed:
            return {}
        if side != self._alone or not 0 <= gap < _GAP_S:
            self._alone, self._alone_since = side, stamp
        if not self._failed and stamp - self._alone_since > _TAKE_OVER_S:
            self._failed = _OTHER[side]
            logging.getLogger("rosout").warning(
                f"the {self._failed} gel shows no edge; the depth camera stands in for it"
            )
        if not self._failed:
            return {side: line}
        if self._rise is None:
            return {}
        rise = self._rise if self._failed == "left" else -self._rise
        return {side: line, self._failed: EdgeOnGel(line.height + rise, line.slope)}


class _SpareGel:
    """A gel's stream that may stay silent, as long as the other's does not."""

    def __init__(self, stream: Stream[GelEdge], other: Stream[GelEdge]) -> None:
        self._stream, self._other = stream, other

    @property
    def message(self) -> GelEdge | None:
        return self._stream.message

    def is_late(self, at_least_s: float) -> bool:
        return self._needed().is_late(at_least_s)

    def check(self, at_least_s: float) -> None:
        self._needed().check(at_least_s)

    def _needed(self) -> Stream[GelEdge]:
        return self._other if self._stream.is_late(_EXCUSED_S) else self._stream


def needed_gels(bus: Bus, settings: Settings) -> Mapping[str, Stream[GelEdge] | _SpareGel]:
    gels = gel_streams(bus)
    if not settings.depth.in_hand:
        return gels
    return {side: _SpareGel(gels[side], gels[_OTHER[side]]) for side in gels}
