"""Collects payload samples: the tool is tilted all round, at the park pose."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from wellplate_placing.calibration.gathering import Gathering, turned_about
from wellplate_placing.calibration.payload import PayloadSample
from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Bus
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.pose import rotation_from_vector
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import Wrench
from wellplate_placing.task.interfaces import Steps, pause

_TILT = math.radians(35)
_DIRECTIONS = 8
_AVERAGE_S = 1.0
_FEWEST_READINGS = 20


class PayloadGathering(Gathering[PayloadSample]):
    def __init__(self, bus: Bus, settings: Settings, say: Callable[[str], None]) -> None:
        super().__init__(bus, settings, say)
        self._grip_T_sensor = urdf.tool_poses(0.0)[urdf.FORCE_SENSOR]
        self._readings: list[Wrench] = []
        bus.subscribe(topics.RAW_WRENCH, lambda each: self._readings.append(each), urgent=False)

    def _gather(self) -> Steps[None]:
        park = self._settings.cell.park.pose
        yield from self._go(park)
        pivot = (park @ self._grip_T_sensor).position
        headings = np.linspace(0, math.tau, _DIRECTIONS, endpoint=False)
        tilts = [(_TILT * math.cos(each), _TILT * math.sin(each), 0.0) for each in headings]
        poses = [turned_about(park, pivot, rotation_from_vector(tilt)) for tilt in tilts]
        yield from self._tour([park, *poses], self._measure)

    def _measure(self) -> Steps[PayloadSample | None]:
        began, self._readings = self._bus.now(), []
        yield from pause(self._bus.now, _AVERAGE_S)
        rows = np.array(
            [[each.force, each.torque] for each in self._readings if each.stamp > began]
        )
        if len(rows) < _FEWEST_READINGS or not np.isfinite(rows).all():
            raise TransferError(
                Cause.SENSOR_SILENT, f"no usable {topics.RAW_WRENCH.name}; run `wellplate doctor`"
            )
        force, torque = rows.mean(axis=0)
        sensor = (yield from self._arm.pose()) @ self._grip_T_sensor
        return PayloadSample(force, torque, sensor.rotation)
