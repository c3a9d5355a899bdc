"""Stands in for franka_control, its two controllers and the node that switches between them."""

from __future__ import annotations

import logging

import numpy as np

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus
from wellplate_placing.model.signals import ArmStatus, Joints, Text, Twist
from wellplate_placing.model.trajectory import Trajectory
from wellplate_placing.sim.mjcf import STEP_S
from wellplate_placing.sim.panda import Panda
from wellplate_placing.sim.twist_limiter import TIMEOUT_S, TwistLimiter
from wellplate_placing.sim.world import World

_AT_REST_RAD_S = 1e-5
_STATUS_PERIOD_S = 0.04
_USER_STOP = "user_stop"


class ArmDriver:
    def __init__(self, bus: Bus, world: World, panda: Panda) -> None:
        self._bus, self._world, self._panda = bus, world, panda
        self._controller = self._wanted = ArmStatus.TRAJECTORY
        self._trajectory: Trajectory | None = None
        self._limiter = TwistLimiter()
        self.user_stop = False  # whether the button is down
        self._joints = bus.publisher(topics.JOINTS)
        self._statuses = bus.publisher(topics.ARM_STATUS)
        bus.subscribe(topics.ARM_CONTROLLER, self._on_controller)
        bus.subscribe(topics.TRAJECTORY, self._on_trajectory)
        bus.subscribe(topics.TWIST, self._on_twist)
        bus.every(_STATUS_PERIOD_S, self._report)

    def commands(self, now: float, steps: int) -> np.ndarray:
        """Joint positions for the next steps."""
        panda = self._panda
        if self.user_stop:
            self.trip(_USER_STOP)
        if panda.reflex:
            self._controller = self._wanted = ""
            self._trajectory = None
        if self._wanted != self._controller and np.abs(panda.velocity).max() < _AT_REST_RAD_S:
            self._controller, self._trajectory = self._wanted, None
            self._limiter.reset()
        if self._controller == ArmStatus.TWIST:
            return panda.positions_for(np.array([self._limiter.step(STEP_S) for _ in range(steps)]))
        if self._trajectory and now < self._trajectory.end:
            first = round((now - self._trajectory.stamp) / STEP_S)
            return self._samples.take(range(first, first + steps), axis=0, mode="clip")
        return panda.position[None].repeat(steps, 0)

    def publish(self, now: float) -> None:
        world = self._world
        self._joints.publish(Joints(now, world.joints.copy(), world.joint_speeds.copy()))

    @property
    def fault(self) -> str:
        reflex = self._panda.reflex
        if reflex == _USER_STOP or self.user_stop:
            return "the user stop is pressed; release it, then call arm/recover"
        return reflex and f"{reflex}; clear its way, then call arm/recover"

    def trip(self, error: str) -> None:
        self._panda.reflex = self._panda.reflex or error

    def recover(self) -> None:
        """As on the real arm, no controller runs afterwards until one is asked for."""
        if self._panda.reflex and not self.user_stop:
            self._controller = self._wanted = ""
            self._trajectory = None
            self._panda.recover()

    def _report(self) -> None:
        self._statuses.publish(ArmStatus(self._bus.now(), self._controller, self.fault))

    def _on_controller(self, name: Text) -> None:
        if name.data in (ArmStatus.TRAJECTORY, ArmStatus.TWIST):
            self._wanted = name.data
        else:
            logging.getLogger("rosout").error(f"the arm has no controller {name.data!r}")

    def _on_twist(self, twist: Twist) -> None:
        """As in the real controller: a command to move that comes too late is refused."""
        command = np.concatenate([twist.linear, twist.angular])
        late = twist.stamp and self._bus.now() - twist.stamp > TIMEOUT_S and command.any()
        if self._controller == ArmStatus.TWIST and not late:
            self._limiter.command(command)

    def _on_trajectory(self, path: Trajectory) -> None:
        """As in ros_control: past points are dropped, and the present state leads into the rest."""
        now = self._bus.now()
        times = path.times + ((path.stamp or now) - now)
        ahead = times > 1e-6
        if self._controller != ArmStatus.TRAJECTORY or not ahead.any():
            return
        present = [self._panda.position, np.zeros(7), np.zeros(7)]
        if self._trajectory:
            present = [self._trajectory.sample(np.array([now]), order)[0] for order in range(3)]
        rows = zip(present, (path.positions, path.velocities, path.accelerations))
        self._trajectory = Trajectory(
            now, np.append(0.0, times[ahead]), *(np.vstack([a, b[ahead]]) for a, b in rows)
        )
        steps = np.arange(1, times[-1] / STEP_S + 2)
        self._samples = self._trajectory.sample(now + STEP_S * steps)
