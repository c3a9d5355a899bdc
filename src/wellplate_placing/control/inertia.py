"""Takes the tool's inertia out of the wrench, so that a light touch shows while the arm moves."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from wellplate_placing.model import urdf
from wellplate_placing.model.pose import Pose, cross, small_turn
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Tool
from wellplate_placing.model.signals import Wrench

FILTER_S = 0.012  # of each of two low-pass stages
_GYRATION = 45 * MM  # of the tool about its centre of mass; it matters little
_LONGEST_STEP_S = 0.05


class InertiaFilter:
    """Adds the rate of the tool's momentum to the wrench, and smooths the sum.

    The result is in the base's axes and about the sensor, stamped with the time that it stands for.
    """

    def __init__(self, tool: Tool, load_kg: float, delay_s: float) -> None:
        self._grip_T_sensor = urdf.tool_poses(0.0)[urdf.FORCE_SENSOR]
        self._centre = self._grip_T_sensor.apply(np.array(tool.centre_mm) * MM)
        self._mass = tool.mass_kg
        self._load = load_kg
        self._delay = delay_s
        self._last: tuple[float, Pose] | None = None
        self._momenta: deque[tuple[float, np.ndarray]] = deque(maxlen=500)
        self._stamp = -math.inf
        self._momentum, self._first, self._second = np.zeros((3, 6))

    def move(self, stamp: float, grip: Pose) -> None:
        """Takes the grip's pose by the joints."""
        last, self._last = self._last, (stamp, grip)
        if last is None or not 0 < stamp - last[0] < _LONGEST_STEP_S:
            return
        period = stamp - last[0]
        velocity = (grip.position - last[1].position) / period
        spin = small_turn(grip.rotation @ last[1].rotation.T) / period
        centre = grip.rotation @ self._centre
        sensor = grip.rotation @ self._grip_T_sensor.position
        tool = self._mass * (velocity + cross(spin, centre))
        load = self._load * velocity
        angular = cross(centre - sensor, tool) - cross(sensor, load)
        angular += self._mass * _GYRATION**2 * spin
        self._momenta.append((stamp - period / 2, np.concatenate((tool + load, angular))))

    def add(self, contact: Wrench, base_R_sensor: np.ndarray) -> Wrench | None:
        """Takes a wrench in the sensor's frame, cleared of bias and weight."""
        momenta, felt_at = self._momenta, contact.stamp - self._delay
        while len(momenta) > 1 and momenta[1][0] <= felt_at:
            momenta.popleft()
        if not momenta:
            return None
        wrench = np.concatenate((base_R_sensor @ contact.force, base_R_sensor @ contact.torque))
        period, self._stamp = contact.stamp - self._stamp, contact.stamp
        momentum = momenta[0][1]
        if len(momenta) > 1:
            share = max(felt_at - momenta[0][0], 0.0) / (momenta[1][0] - momenta[0][0])
            momentum = momentum + share * (momenta[1][1] - momentum)
        if 0 < period < _LONGEST_STEP_S:
            share = period / (FILTER_S + period)
            wrench += (momentum - self._momentum) / period
            self._first = self._first + share * (wrench - self._first)
            self._second = self._second + share * (self._first - self._second)
        else:
            self._first = self._second = wrench
        self._momentum = momentum
        return Wrench(max(felt_at - 2 * FILTER_S, 0.0), self._second[:3], self._second[3:])
