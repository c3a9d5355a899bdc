"""The stage that cleans the wrench and runs the force law."""

from __future__ import annotations

import functools
import json
import math

import numpy as np

from wellplate_placing.control.force import ForceController, check_joint_stops
from wellplate_placing.control.inertia import InertiaFilter
from wellplate_placing.control.plausibility import CrossCheck, FollowingCheck, InertiaCheck
from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.kinematics import Arm
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Force, Settings
from wellplate_placing.model.signals import ForceState, Joints, Tare, Twist, Wrench
from wellplate_placing.pipeline.braking import Brakeman
from wellplate_placing.pipeline.wrenches import ForceSource

_FOR_TOUCH = "both GelSights, that their gels have dots, and the wrist camera"
_DOUBT_S = 1.0  # long enough to end the transfer; the next one checks anew


def build(bus: Bus, settings: Settings) -> None:
    ForceLoop(bus, settings)
    Brakeman(bus)


class ForceLoop:
    """It controls for as long as commands keep coming. A fault holds until they have stopped."""

    def __init__(self, bus: Bus, settings: Settings) -> None:
        self._bus, self._settings = bus, settings.force
        self._arm = Arm()
        sensor, touch = ForceSource.sensor(settings), ForceSource.touch(settings)
        self._sensor, self._touch = sensor, touch
        self._source = touch if settings.by_touch else sensor
        self._needed = [self._source, touch] if settings.reads_dots else [sensor]
        self._grip: Pose | None = None
        self._joints, self._joints_at = np.zeros(7), -math.inf
        self._controller: ForceController | None = None
        self._fault: TransferError | None = None
        self._tool, self._tare = settings.tool, Tare(0.0, loaded=True)
        grip_T_sensor = urdf.tool_poses(0.0)[urdf.FORCE_SENSOR]
        self._grip_p_tool = grip_T_sensor.apply(np.array(settings.tool.centre_mm) * MM)
        self._inertia: InertiaCheck | None = None
        self._doubt: tuple[float, TransferError] | None = None
        self._problem = ""
        self._twists = bus.publisher(topics.TWIST)
        self._states = bus.publisher(topics.FORCE_STATE)
        self._wrenches = bus.publisher(topics.WRENCH)
        self._contacts = bus.publisher(topics.CONTACT_WRENCH)
        self._delay_s = settings.senses.wrench.delay_ms / 1000
        self._filter: InertiaFilter | None = None
        self._command = Latest(bus, topics.FORCE_COMMAND)
        self._tuning = Latest(bus, topics.TUNING)
        bus.diagnose(lambda: self._problem)
        bus.subscribe(topics.TARE, self._on_tare)
        bus.subscribe(topics.JOINTS, self._on_joints)
        for source in (sensor, touch):
            bus.subscribe(source.topic, functools.partial(self._on_wrench, source))
        bus.every(1 / settings.force.rate_hz, self._tick)

    def _on_tare(self, tare: Tare) -> None:
        self._sensor.cleaner.start_tare(tare)
        self._touch.cleaner.start_tare(tare)
        checks = self._settings.check_inertia and not tare.loaded and self._source is self._sensor
        self._tare, self._inertia = tare, InertiaCheck(self._tool.mass_kg) if checks else None

    def _on_joints(self, joints: Joints) -> None:
        if math.isfinite(sum(joints.positions.tolist())):
            self._joints, self._joints_at = joints.positions, joints.stamp
            self._grip = self._arm.forward(joints.positions)
            if self._filter:
                self._filter.move(joints.stamp, self._grip)

    def _on_wrench(self, source: ForceSource, reading: Wrench) -> None:
        tared_at = source.cleaner.tared_at
        contact = source.add(reading, self._grip) if self._grip else None
        if self._grip is None or contact is None or source is not self._source:
            return
        if self._inertia and source.cleaner.tared_at > self._tare.stamp:
            self._check_inertia(self._inertia, self._grip)
        if self._wrenches.wanted:
            self._wrenches.publish(contact)
        if self._controller is None or source.cleaner.tared_at != tared_at:
            self._filter = None
        elif moving := self._in_motion(contact, source.base_R_sensor(self._grip)):
            self._contacts.publish(moving)

    def _in_motion(self, contact: Wrench, base_R_sensor: np.ndarray) -> Wrench | None:
        """The wrench in the base's axes, cleared of inertia, of which the gels feel little."""
        if self._source is self._touch:
            force, torque = base_R_sensor @ contact.force, base_R_sensor @ contact.torque
            return Wrench(contact.stamp, force, torque)
        if self._filter is None:
            self._filter = InertiaFilter(self._tool, self._source.cleaner.load_kg, self._delay_s)
        return self._filter.add(contact, base_R_sensor)

    def _cross_check(self, now: float) -> None:
        both = self._sensor, self._touch
        if all(each.is_live(now) and each.cleaner.tared_at > self._tare.stamp for each in both):
            self._agreement.add(now, self._sensor.force, self._touch.force)

    def _check_inertia(self, check: InertiaCheck, grip: Pose) -> None:
        try:
            check.add(self._joints_at, grip.apply(self._grip_p_tool), self._sensor.force)
        except TransferError as error:
            self._doubt = self._bus.now(), error
        if check.done:
            self._inertia = None

    def _begin(self, now: float, grip: Pose) -> ForceController:
        tuning = self._tuning.message
        tuned = Force(**json.loads(tuning.data)) if tuning else self._settings
        self._following = FollowingCheck(now, grip.position)
        self._agreement = CrossCheck(now)
        gain = {"gain_mm_s_per_n": tuned.gain_mm_s_per_n}
        return ForceController(self._settings.copy(update=gain), grip)

    def _tick(self) -> None:
        if self._grip is None:
            return
        now, command = self._bus.now(), self._command.within(self._settings.timeout_s)
        rest = Twist(now, np.zeros(3), np.zeros(3))
        source, silence = self._source, self._silence(now)
        if command is None:
            if self._controller:
                self._twists.publish(rest)
            self._controller = self._fault = None
        else:
            self._controller = self._controller or self._begin(now, self._grip)
            self._fault = self._fault or silence
            try:
                if not self._fault:
                    twist = self._controller.step(now, self._grip, source.force, command)
                    check_joint_stops(self._arm, self._joints, twist)
                    self._cross_check(now)
                    self._following.add(now, self._grip.position, twist.linear)
                    self._twists.publish(twist)
            except TransferError as error:
                self._fault = error
            if self._fault:
                self._twists.publish(rest)
        fault = self._fault or silence
        cause, message = (fault.cause.value, str(fault)) if fault else ("", "")
        self._problem = message
        self._states.publish(
            ForceState(
                now,
                self._grip,
                source.force,
                source.cleaner.tared_at,
                cause,
                message,
                source.torque,
            )
        )

    def _silence(self, now: float) -> TransferError | None:
        silent = [each.topic.name for each in self._needed if not each.is_live(now)]
        if abs(now - self._joints_at) > self._settings.timeout_s:
            silent.insert(0, topics.JOINTS.name)
        if silent:
            advice = _FOR_TOUCH if silent[0] == self._touch.topic.name else "its cable and driver"
            return TransferError(
                Cause.SENSOR_SILENT, f"{silent[0]} is silent, late, frozen or NaN; check {advice}"
            )
        if self._doubt and abs(now - self._doubt[0]) < _DOUBT_S:
            return self._doubt[1]
        return None
