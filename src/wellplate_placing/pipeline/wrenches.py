"""The two sources of force, each cleared of bias and weight."""

from __future__ import annotations

import math

import numpy as np

from wellplate_placing.control.plausibility import ReadingFilter
from wellplate_placing.control.wrench import WrenchCleaner
from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Topic
from wellplate_placing.model.pose import Pose, cross
from wellplate_placing.model.settings import Settings, Tool
from wellplate_placing.model.signals import Wrench

_OLDEST_TOUCH_S = 0.2  # of its images. In contact the slider is stricter, as it times their arrival


class ForceSource:
    """`force` is in the base's axes, and `torque` about the vertical through the grip."""

    def __init__(
        self, topic: Topic[Wrench], tool: Tool, tare_s: float, filter_s: float, oldest_s: float
    ) -> None:
        self.topic, self._filter_s, self._oldest_s = topic, filter_s, oldest_s
        self._grip_T_sensor = urdf.tool_poses(0.0)[urdf.FORCE_SENSOR]
        self._sensor_p_grip = self._grip_T_sensor.inverse().position
        self.cleaner = WrenchCleaner(tool, self._sensor_p_grip, tare_s)
        self._readings = ReadingFilter() if topic is topics.RAW_WRENCH else None
        self.force, self.torque, self._stamp = np.zeros(3), 0.0, -math.inf

    @staticmethod
    def sensor(settings: Settings) -> ForceSource:
        force = settings.force
        return ForceSource(
            topics.RAW_WRENCH, settings.tool, force.tare_s, force.filter_s, force.timeout_s
        )

    @staticmethod
    def touch(settings: Settings) -> ForceSource:
        """The gels carry nothing but the plate, and are quiet enough to need no filter."""
        nothing = settings.tool.copy(update={"mass_kg": 0.0})
        return ForceSource(
            topics.TOUCH_WRENCH, nothing, settings.force.tare_s, 1e-3, _OLDEST_TOUCH_S
        )

    def base_R_sensor(self, grip: Pose) -> np.ndarray:
        return grip.rotation @ self._grip_T_sensor.rotation

    def is_live(self, now: float) -> bool:
        return abs(now - self._stamp) <= self._oldest_s

    def add(self, reading: Wrench, grip: Pose) -> Wrench | None:
        """The contact's wrench, unless the reading is not to be believed."""
        if self._readings and not self._readings.accepts(reading):
            return None
        if not math.isfinite(reading.force @ reading.torque):
            return None
        base_R_sensor = self.base_R_sensor(grip)
        tared_at = self.cleaner.tared_at
        contact = self.cleaner.clean(reading, base_R_sensor)
        if self.cleaner.tared_at != tared_at:
            self.force = np.zeros(3)  # or the old bias would fade out, and feel like a bump
        share = 1 - math.exp(-abs(reading.stamp - self._stamp) / self._filter_s)
        self.force = self.force + share * (base_R_sensor @ contact.force - self.force)
        self.torque = float(
            base_R_sensor[2] @ (contact.torque + cross(contact.force, self._sensor_p_grip))
        )
        self._stamp = reading.stamp
        return contact
