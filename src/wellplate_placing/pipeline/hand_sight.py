"""The task's look at its own hand, through the depth camera."""

from __future__ import annotations

import logging
import math

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import Look, SeenPlate
from wellplate_placing.pipeline.arm import ArmLink
from wellplate_placing.task.interfaces import Steps, fresh, pause, wait_until

_SETTLE_S, _OLDEST_S = 0.15, 0.5
_SLOWEST_HZ = 3.0
_LESSONS = 3
# Beyond what the arm's and the camera's own errors explain.
_HEIGHTS_DIFFER, _TILTS_DIFFER = 8 * MM, math.radians(3)


class HandSightProxy:
    def __init__(self, bus: Bus, arm: ArmLink, settings: Settings) -> None:
        self._bus, self._arm, self._settings = bus, arm, settings
        self._gripper = Latest(bus, topics.GRIPPER_STATE)
        self._seen = Latest(bus, topics.SEEN_PLATE)
        self._felt = Latest(bus, topics.PLATE_POSE)
        self._looks = bus.publisher(topics.LOOK)
        self._lessons = 0

    def learn_fingers(self) -> Steps[None]:
        if self._lessons < _LESSONS:
            yield from self._look("")
            self._lessons += 1

    def look_at_plate(self, labware: str) -> Steps[Pose | None]:
        seen = yield from self._look(labware)
        if not seen.found:
            logging.getLogger("rosout").warning(f"going on by touch alone: {seen.problem}")
            return None
        felt = self._felt.within(_OLDEST_S)
        if felt and self._settings.method != "simple":
            _compare(seen.pose, felt.pose)
        return seen.pose

    def _look(self, labware: str) -> Steps[SeenPlate]:
        now = self._bus.now
        yield from pause(now, _SETTLE_S)
        gripper = yield from fresh(self._gripper, _OLDEST_S, now, Cause.GRIPPER_FAULT)
        asked, before = now(), self._seen.message
        self._looks.publish(Look(asked, labware, self._arm.where(), gripper.width))
        yield from wait_until(
            lambda: self._seen.message is not before,
            now,
            2 + self._settings.depth.frames / _SLOWEST_HZ,
            Cause.SENSOR_SILENT,
            f"no usable {topics.DEPTH_IMAGE.name} and {topics.DEPTH_INFO.name}; "
            "check the camera and the holder_detector node, or turn depth.in_hand off",
        )
        assert self._seen.message
        return self._seen.message


def _compare(seen: Pose, felt: Pose) -> None:
    """In what touch can tell: the gels do not show where along its edge they hold the plate."""
    height = abs(seen.inverse().apply(felt.position)[2])
    tilt = math.acos(min(seen.rotation[:, 2] @ felt.rotation[:, 2], 1.0))
    if height > _HEIGHTS_DIFFER or tilt > _TILTS_DIFFER:
        raise TransferError(
            Cause.SENSOR_IMPLAUSIBLE,
            f"touch and the depth camera disagree about the plate, by {height / MM:.0f} mm and "
            f"{math.degrees(tilt):.1f} degrees; check the gels, the fingers' image_turn_deg, and "
            "the camera's pose",
        )
