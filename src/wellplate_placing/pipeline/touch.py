"""The stages that turn the gels' dots into the held thing's pose, and that into a wrench."""

from __future__ import annotations

import functools
import math
from collections import deque

from wellplate_placing.control.bushing import moved
from wellplate_placing.control.elastic_hand import ElasticHand, PatchCentre
from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.devices import MAX_GRIP_N
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import (
    Deflection,
    FingerDisplacement,
    GelContact,
    GripperCommand,
    Wrench,
)
from wellplate_placing.pipeline.plate import SAME_MOMENT_S
from wellplate_placing.tactile.deflection import Tips, deflection, first_touch, tips_at


class Feeler:
    """Says nothing unless both gels and, during a grip, the wrist camera give news."""

    def __init__(self, bus: Bus, settings: Settings) -> None:
        if not settings.reads_dots:
            return
        self._settings = settings
        self._grip_T_sensor = urdf.tool_poses(0.0)[urdf.FORCE_SENSOR]
        self._contacts: dict[str, GelContact] = {}
        self._fingers: deque[FingerDisplacement] = deque(maxlen=2)
        self._at_grip: Tips | None = None
        self._gripper = Latest(bus, topics.GRIPPER_STATE)
        self._grip_force = settings.gripper.force_n
        self._deflections = bus.publisher(topics.DEFLECTION)
        self._wrenches = bus.publisher(topics.TOUCH_WRENCH)
        bus.subscribe(topics.GRIPPER_COMMAND, self._on_command, urgent=False)
        bus.subscribe(topics.FINGERS, self._fingers.append)
        for side in urdf.SIDES:
            bus.subscribe(topics.GEL_CONTACT[side], functools.partial(self._on_contact, side))

    def _on_command(self, command: GripperCommand) -> None:
        if math.isfinite(command.width) and 0 < command.force <= MAX_GRIP_N:  # as the driver has it
            self._grip_force = command.force

    def _on_contact(self, side: str, contact: GelContact) -> None:
        self._contacts[side] = contact
        if len(self._contacts) < len(urdf.SIDES):
            return
        left, right = (self._contacts[each] for each in urdf.SIDES)
        if abs(left.stamp - right.stamp) > SAME_MOMENT_S or left.gripped != right.gripped:
            return
        self._contacts.clear()
        felt = self._join(left, right)
        if felt is None:
            return
        self._deflections.publish(felt)
        sensor = self._grip_T_sensor
        wrench = ElasticHand(self._settings.touch, felt).wrench
        force, torque = moved(wrench, sensor.position - felt.centre).reshape(2, 3) @ sensor.rotation
        self._wrenches.publish(Wrench(felt.stamp, force, torque))

    def _join(self, left: GelContact, right: GelContact) -> Deflection | None:
        gripper, settings, force = self._gripper.message, self._settings, self._grip_force
        if gripper is None or not gripper.width > 0:
            return None
        if not left.gripped:
            self._at_grip = None
            return first_touch((left, right), settings.fingers, gripper.width)
        stamp = (left.stamp + right.stamp) / 2
        if not self._fingers or abs(stamp - self._fingers[-1].stamp) > SAME_MOMENT_S:
            return None
        tips = tips_at(stamp, self._fingers[0], self._fingers[-1])
        if self._at_grip is None:
            self._at_grip, self._centre = tips, PatchCentre(settings.touch)
        return self._centre.recentred(
            deflection((left, right), tips, self._at_grip, settings.fingers, gripper.width, force)
        )
