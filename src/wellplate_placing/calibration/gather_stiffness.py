"""Takes samples for the stiffness map while someone loads what the gripper holds."""

from __future__ import annotations

from collections import deque

import numpy as np

from wellplate_placing.calibration.stiffness import StiffnessSample
from wellplate_placing.control.bushing import moved
from wellplate_placing.control.elastic_hand import slides_freely, strain
from wellplate_placing.control.wrench import GRAVITY
from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Bus
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.pose import Vector, unit
from wellplate_placing.model.signals import Deflection, Wrench

_SETTLING_S, _SAMPLE_S = 0.4, 0.4


class LoadSampler:
    """Call `begin`, wait until it is `ready`, and then take the sample in one of two ways."""

    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        self._felt: deque[Deflection] = deque(maxlen=200)
        self._readings: deque[Wrench] = deque(maxlen=2000)
        bus.subscribe(topics.DEFLECTION, self._felt.append, urgent=False)
        bus.subscribe(topics.RAW_WRENCH, self._readings.append, urgent=False)
        self.begin()

    def begin(self) -> None:
        self._from = self._bus.now() + _SETTLING_S

    @property
    def ready(self) -> bool:
        return self._bus.now() > self._from + _SAMPLE_S

    def by_weight(self, mass_kg: float, at: Vector, pull: Vector) -> StiffnessSample:
        """It hangs at a point of the grip's frame, and pulls that way, as over a pulley."""
        force = mass_kg * GRAVITY * unit(np.array(pull, float))
        return self._sample(np.append(force, (0, 0, 0)), np.array(at, float))

    def by_sensor(self) -> StiffnessSample:
        readings = [each for each in list(self._readings) if each.stamp >= self._from]
        if not readings:
            raise InputError(f"nothing on {topics.RAW_WRENCH.name}; without it, use --weights")
        sensor = urdf.tool_poses(0.0)[urdf.FORCE_SENSOR]
        mean = np.mean([(each.force, each.torque) for each in readings], axis=0)
        return self._sample((mean @ sensor.rotation.T).ravel(), sensor.position)

    def _sample(self, wrench: np.ndarray, about: np.ndarray) -> StiffnessSample:
        felt = [each for each in list(self._felt) if each.stamp >= self._from]
        if not felt or not all(each.gripped for each in felt):
            raise InputError("the gels show no grip; close the fingers on something flat")
        if not all(map(slides_freely, felt)):
            raise InputError("a finger is on its end stop; push less along x")
        last, strained = felt[-1], np.mean([strain(each) for each in felt], axis=0)
        wrench = moved(wrench, last.centre - about)
        return StiffnessSample("", last.grip_force, last.width, strained, wrench)
