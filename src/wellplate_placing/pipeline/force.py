"""The stage that cleans the wrench and runs the force law."""

from __future__ import annotations

import math

import numpy as np

from wellplate_placing.control.force import ForceController
from wellplate_placing.control.wrench import WrenchCleaner
from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.kinematics import Arm
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import ForceState, Joints, Twist, Wrench


class ForceLoop:
    """It controls for as long as commands keep coming. A fault holds until they have stopped."""

    def __init__(self, bus: Bus, settings: Settings) -> None:
        self._bus, self._settings = bus, settings.force
        self._arm = Arm()
        self._grip_T_sensor = urdf.tool_poses(0.0)[urdf.FORCE_SENSOR]
        self._cleaner = WrenchCleaner(
            settings.tool, self._grip_T_sensor.inverse().position, settings.force.tare_s
        )
        self._grip: Pose | None = None
        self._force = np.zeros(3)
        self._joints_at = self._wrench_at = -math.inf
        self._controller: ForceController | None = None
        self._fault: TransferError | None = None
        self._twists = bus.publisher(topics.TWIST)
        self._states = bus.publisher(topics.FORCE_STATE)
        self._wrenches = bus.publisher(topics.WRENCH)
        self._command = Latest(bus, topics.FORCE_COMMAND)
        bus.subscribe(topics.TARE, self._cleaner.start_tare)
        bus.subscribe(topics.JOINTS, self._on_joints)
        bus.subscribe(topics.RAW_WRENCH, self._on_wrench)
        bus.every(1 / settings.force.rate_hz, self._tick)

    def _on_joints(self, joints: Joints) -> None:
        if math.isfinite(sum(joints.positions.tolist())):
            self._grip, self._joints_at = self._arm.forward(joints.positions), joints.stamp

    def _on_wrench(self, reading: Wrench) -> None:
        if self._grip is None or not math.isfinite(sum((reading.force + reading.torque).tolist())):
            return
        base_R_sensor = self._grip.rotation @ self._grip_T_sensor.rotation
        contact = self._cleaner.clean(reading, base_R_sensor)
        share = 1 - math.exp(-abs(reading.stamp - self._wrench_at) / self._settings.filter_s)
        self._force = self._force + share * (base_R_sensor @ contact.force - self._force)
        self._wrench_at = reading.stamp
        if self._wrenches.wanted:
            self._wrenches.publish(contact)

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
            self._controller = self._controller or ForceController(self._settings, self._grip)
            self._fault = self._fault or silence
            try:
                if not self._fault:
                    self._twists.publish(
                        self._controller.step(now, self._grip, self._force, command)
                    )
            except TransferError as error:
                self._fault = error
            if self._fault:
                self._twists.publish(rest)
        fault = self._fault or silence
        cause, message = (fault.cause.value, str(fault)) if fault else ("", "")
        self._states.publish(
            ForceState(now, self._grip, self._force, self._cleaner.tared_at, cause, message)
        )

    def _silence(self, now: float) -> TransferError | None:
        for topic, stamp in (
            (topics.JOINTS, self._joints_at),
            (topics.RAW_WRENCH, self._wrench_at),
        ):
            if abs(now - stamp) > self._settings.timeout_s:
                return TransferError(
                    Cause.SENSOR_SILENT, f"no recent, finite {topic.name}; check its driver"
                )
        return None
