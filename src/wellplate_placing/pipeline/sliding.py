"""The stage that slides a plate into its pocket when the task asks for it."""

from __future__ import annotations

import dataclasses
import json
import math
from collections import deque
from typing import Any

from wellplate_placing.control.light_touch import LightTouch
from wellplate_placing.control.placing import Placing
from wellplate_placing.control.sliding import GrooveSliding
from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import (
    ForceCommand,
    ForceState,
    PlatePose,
    SlideGoal,
    SlideStatus,
    Wrench,
)
from wellplate_placing.pipeline.stand_in import needed_gels
from wellplate_placing.pipeline.stream import finger_stream, gripper_stream

CANCEL = 0  # the id of a goal that ends the present one
_STATUS_PERIOD_S = 0.1
_PLATE_POSE_GAP_S = 0.25  # beyond its usual age
_SILENCE_S = 0.085
_LOST_S = 0.3  # until then the arm only waits for a camera, which may have lost a few frames


class Slider:
    def __init__(self, bus: Bus, settings: Settings) -> None:
        self._bus, self._settings = bus, settings
        self._sliding: Placing | None = None
        self._status = SlideStatus(-math.inf, CANCEL, "")
        self._commands = bus.publisher(topics.FORCE_COMMAND)
        self._statuses = bus.publisher(topics.SLIDE_STATUS)
        self._in_hand = Latest(bus, topics.PLATE_POSE)
        self._attention = Latest(bus, topics.ATTENTION)
        self._streams: list[Any] = [*needed_gels(bus, settings).values()]
        self._gripper = gripper_stream(bus)
        self._wrenches: deque[Wrench] = deque(maxlen=20)
        if settings.fingers.tracked:
            self._streams.append(finger_stream(bus))
        bus.subscribe(topics.CONTACT_WRENCH, self._wrenches.append, urgent=False)
        bus.subscribe(topics.SLIDE_GOAL, self._on_goal)
        bus.subscribe(topics.FORCE_STATE, self._on_state)

    def _on_goal(self, goal: SlideGoal) -> None:
        self._halt()
        if goal.id == CANCEL:
            return
        settings = self._settings
        self._holder = settings.holders[goal.holder_name]
        job = goal.holder, self._holder, settings.labware[goal.labware]
        changes = json.loads(goal.gains or "{}")
        placing = {name: usual.copy(update=changes.get(name)) for name, usual in settings.placing}
        if settings.feels:
            gains = placing["default"].adapted(goal.remembered, goal.missed)
            self._sliding = LightTouch(*job, gains, settings, goal.remembered)
        else:
            self._sliding = GrooveSliding(*job, placing["published"])
        self._status, self._began = SlideStatus(-math.inf, goal.id, ""), self._bus.now()

    def _on_state(self, arm: ForceState) -> None:
        sliding = self._sliding
        if sliding is None:
            return
        try:
            command = self._step(sliding, arm)
        except TransferError as error:
            self._halt(at_once=error.cause is Cause.SENSOR_SILENT)
            self._report(sliding, done=True, cause=error.cause.value, message=str(error))
            return
        if command is None:
            self._halt()
            self._report(sliding, done=True)
            return
        self._commands.publish(command)
        due = self._bus.now() - self._status.stamp >= _STATUS_PERIOD_S
        if due or sliding.phase.value != self._status.phase:
            self._report(sliding)

    def _step(self, sliding: Placing, arm: ForceState) -> ForceCommand | None:
        if arm.cause:
            raise TransferError(Cause(arm.cause), arm.message)
        # The goal may overtake the first sign of attention.
        if abs(arm.stamp - self._began) > _SILENCE_S and not self._attention.within(_SILENCE_S):
            raise TransferError(Cause.SENSOR_SILENT, "the pick_and_place node has fallen silent")
        self._gripper.check(_SILENCE_S)
        for stream in self._streams:
            stream.check(_LOST_S)
        in_hand = self._in_hand.within(self._settings.senses.in_hand_age_s + _PLATE_POSE_GAP_S)
        if in_hand is None:
            raise TransferError(
                Cause.PLATE_NOT_FELT,
                "the plate's pose in the fingers was lost; look at both gels and the wrist camera",
            )
        settings = self._settings
        if not (settings.feels or settings.placing.published.use_touch):
            planned = Pose.from_rpy((0, 0, -settings.gripper.edge_depth_mm * MM))
            in_hand = PlatePose(in_hand.stamp, planned)
        wrenches = [self._wrenches.popleft() for _ in range(len(self._wrenches))]
        if any(stream.is_late(_SILENCE_S) for stream in self._streams):
            sliding.observe(arm, in_hand, wrenches)
            return ForceCommand(arm.stamp)
        return sliding.step(arm, in_hand, wrenches)

    def _halt(self, at_once: bool = False) -> None:
        """The force loop slows down gently for an empty command, and lets go for a stale one."""
        if self._sliding:
            self._sliding = None
            self._commands.publish(ForceCommand(0.0 if at_once else self._bus.now()))

    def _report(
        self, sliding: Placing, done: bool = False, cause: str = "", message: str = ""
    ) -> None:
        status = SlideStatus(
            self._bus.now(),
            self._status.id,
            sliding.phase.value,
            done,
            cause,
            message,
            pocket=sliding.pocket,
        )
        if math.isfinite(sliding.groove.sigma):
            groove = sliding.groove
            middle = groove.point + groove.along * (
                groove.along @ (sliding.pocket.position - groove.point)
            )
            half = groove.along * self._holder.pocket[0] / 2
            status = dataclasses.replace(
                status,
                groove_start=middle - half + sliding.corner_to_groove,
                groove_end=middle + half + sliding.corner_to_groove,
                groove_sigma=groove.sigma,
                contact_point=sliding.contact_point,
            )
        self._status = status
        self._statuses.publish(status)
