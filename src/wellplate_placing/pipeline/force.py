"""The stage that cleans the wrench and runs the force law."""

from __future__ import annotations

import json
import math

import numpy as np

from wellplate_placing.control.force import ForceController
from wellplate_placing.control.plausibility import FollowingCheck, InertiaCheck, ReadingFilter
from wellplate_placing.control.wrench import WrenchCleaner
from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.kinematics import Arm
from wellplate_placing.model.pose import Pose, cross
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Force, Settings
from wellplate_placing.model.signals import ForceState, Joints, Tare, Twist, Wrench
from wellplate_placing.pipeline.braking import Brakeman

_DOUBT_S = 1.0  # long enough to end the transfer; the next one checks anew


def build(bus: Bus, settings: Settings) -> None:
    ForceLoop(bus, settings)
    Brakeman(bus)


class ForceLoop:
    """It controls for as long as commands keep coming. A fault holds until they have stopped."""

    def __init__(self, bus: Bus, settings: Settings) -> None:
        self._bus, self._settings = bus, settings.force
        self._arm = Arm()
        self._grip_T_sensor = urdf.tool_poses(0.0)[urdf.FORCE_SENSOR]
        self._sensor_p_grip = self._grip_T_sensor.inverse().position
        self._cleaner = WrenchCleaner(settings.tool, self._sensor_p_grip, settings.force.tare_s)
        self._grip: Pose | None = None
        self._force, self._torque = np.zeros(3), 0.0
        self._joints_at = self._wrench_at = -math.inf
        self._controller: ForceController | None = None
        self._fault: TransferError | None = None
        self._readings = ReadingFilter()
        self._tool, self._tare = settings.tool, Tare(0.0, loaded=True)
        self._grip_p_tool = self._grip_T_sensor.apply(np.array(settings.tool.centre_mm) * MM)
        self._inertia: InertiaCheck | None = None
        self._doubt: tuple[float, TransferError] | None = None
        self._problem = ""
        self._twists = bus.publisher(topics.TWIST)
        self._states = bus.publisher(topics.FORCE_STATE)
        self._wrenches = bus.publisher(topics.WRENCH)
        self._command = Latest(bus, topics.FORCE_COMMAND)
        self._tuning = Latest(bus, topics.TUNING)
        bus.diagnose(lambda: self._problem)
        bus.subscribe(topics.TARE, self._on_tare)
        bus.subscribe(topics.JOINTS, self._on_joints)
        bus.subscribe(topics.RAW_WRENCH, self._on_wrench)
        bus.every(1 / settings.force.rate_hz, self._tick)

    def _on_tare(self, tare: Tare) -> None:
        self._cleaner.start_tare(tare)
        checks = self._settings.check_inertia and not tare.loaded
        self._tare, self._inertia = tare, InertiaCheck(self._tool.mass_kg) if checks else None

    def _on_joints(self, joints: Joints) -> None:
        if math.isfinite(sum(joints.positions.tolist())):
            self._grip, self._joints_at = self._arm.forward(joints.positions), joints.stamp

    def _on_wrench(self, reading: Wrench) -> None:
        if self._grip is None or not self._readings.accepts(reading):
            return
        base_R_sensor = self._grip.rotation @ self._grip_T_sensor.rotation
        tared_at = self._cleaner.tared_at
        contact = self._cleaner.clean(reading, base_R_sensor)
        if self._cleaner.tared_at != tared_at:
            self._force = np.zeros(3)  # or the old bias would fade out, and feel like a bump
        share = 1 - math.exp(-abs(reading.stamp - self._wrench_at) / self._settings.filter_s)
        self._force = self._force + share * (base_R_sensor @ contact.force - self._force)
        self._torque = float(
            base_R_sensor[2] @ (contact.torque + cross(contact.force, self._sensor_p_grip))
        )
        self._wrench_at = reading.stamp
        if self._inertia and self._cleaner.tared_at > self._tare.stamp:
            self._check_inertia(self._inertia, self._grip)
        if self._wrenches.wanted:
            self._wrenches.publish(contact)

    def _check_inertia(self, check: InertiaCheck, grip: Pose) -> None:
        try:
            check.add(self._joints_at, grip.apply(self._grip_p_tool), self._force)
        except TransferError as error:
            self._doubt = self._bus.now(), error
        if check.done:
            self._inertia = None

    def _begin(self, now: float, grip: Pose) -> ForceController:
        tuning = self._tuning.message
        tuned = Force(**json.loads(tuning.data)) if tuning else self._settings
        self._following = FollowingCheck(now, grip.position)
        gain = {"gain_mm_s_per_n": tuned.gain_mm_s_per_n}
        return ForceController(self._settings.copy(update=gain), grip)

    def _tick(self) -> None:
        if self._grip is None:
            return
        now, command = self._bus.now(), self._command.within(self._settings.timeout_s)
        rest = Twist(now, np.zeros(3), np.zeros(3))
        silence = self._silence(now)
        if command is None:
            if self._controller:
                self._twists.publish(rest)
            self._controller = self._fault = None
        else:
            self._controller = self._controller or self._begin(now, self._grip)
            self._fault = self._fault or silence
            try:
                if not self._fault:
                    twist = self._controller.step(now, self._grip, self._force, command)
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
                now, self._grip, self._force, self._cleaner.tared_at, cause, message, self._torque
            )
        )

    def _silence(self, now: float) -> TransferError | None:
        for topic, stamp in (
            (topics.JOINTS, self._joints_at),
            (topics.RAW_WRENCH, self._wrench_at),
        ):
            if abs(now - stamp) > self._settings.timeout_s:
                return TransferError(
                    Cause.SENSOR_SILENT,
                    f"{topic.name} is silent, late, frozen or NaN; check its cable and driver",
                )
        if self._doubt and abs(now - self._doubt[0]) < _DOUBT_S:
            return self._doubt[1]
        return None
