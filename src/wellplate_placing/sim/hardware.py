"""The simulated cell one level lower: the robot's network protocol, and two serial lines.

The real drivers then run between it and the pipeline.
"""

from __future__ import annotations

import contextlib
import math
from pathlib import Path

import numpy as np

from wellplate_placing.model import urdf
from wellplate_placing.model.pose import cross
from wellplate_placing.model.signals import Wrench
from wellplate_placing.sim.dynamixel_emulator import DynamixelEmulator
from wellplate_placing.sim.fci_server import ArmState, FciServer
from wellplate_placing.sim.leptrino_emulator import LeptrinoEmulator
from wellplate_placing.sim.mjcf import STEP_S
from wellplate_placing.sim.panda import Panda
from wellplate_placing.sim.world import World

_SERVO_GAIN = 30.0  # 1/s
_HORN_AT_OPEN = 5.0  # rad; any angle would do, as the driver has to find it by homing


class Hardware:
    """The serial ports appear as `force_sensor` and `gripper` in `folder`."""

    def __init__(self, world: World, panda: Panda, address: str, folder: Path) -> None:
        self._world, self._panda = world, panda
        self._gripper = world.scenario.configuration.robot.devices.gripper
        self._flange = world.pose("panda_link8")
        self._twist, self._contact = np.zeros(6), np.zeros(6)
        self._open = contextlib.ExitStack()
        self.server = self._open.enter_context(
            FciServer(address, self._state(panda.position), recover=self._recover)
        )
        self._leptrino = self._open.enter_context(LeptrinoEmulator(folder / "force_sensor"))
        self._servo = self._open.enter_context(DynamixelEmulator(folder / "gripper", self._horn))

    def close(self) -> None:
        self._open.close()

    def commands(self, now: float, steps: int) -> np.ndarray:
        self._drive_fingers()
        panda, self._flange = self._panda, self._world.pose("panda_link8")
        ee = self._flange @ self.server.settings.flange_T_ee
        lever = self._world.pose(urdf.GRIP).position - ee.position
        rows, position, to_joints = [], panda.position, panda.inverse_jacobian()
        for _ in range(steps):
            command = self.server.step(self._state(position))
            self._twist = np.zeros(6)
            if command and command.joints is not None:
                position = command.joints
            elif command and command.twist is not None:
                self._twist = twist = command.twist
                at_grip = np.append(twist[:3] + cross(twist[3:], lever), twist[3:])
                position = position + to_joints @ at_grip * STEP_S
            rows.append(position)
        panda.reflex = panda.reflex or self.server.reflex or ""
        return np.array(rows)

    def report(self, now: float, wrench: Wrench | None, contact_force: np.ndarray) -> None:
        self._contact[:3] = -contact_force
        if wrench:
            self._leptrino.feed(wrench.force, wrench.torque)
        gripper, world = self._gripper, self._world
        push = world.finger_force / math.copysign(1, gripper.width_per_radian)
        current = math.copysign(gripper.current_for(abs(push)), push)
        self._servo.feed(self._horn, world.opening_speed / gripper.width_per_radian, current)

    def _state(self, commanded: np.ndarray) -> ArmState:
        return ArmState(
            self._world.joints.copy(),
            self._world.joint_speeds.copy(),
            commanded,
            self._twist,
            self._flange,
            self._panda.reflex or None,
            external_wrench=self._contact,
        )

    def _recover(self) -> None:
        self._panda.reflex = ""

    @property
    def _horn(self) -> float:
        from_open = self._world.width - self._gripper.open_width_mm / 1000
        return _HORN_AT_OPEN + from_open / self._gripper.width_per_radian

    def _drive_fingers(self) -> None:
        drive, gripper = self._servo.drive(), self._gripper
        turn = max(
            -drive.max_speed, min(_SERVO_GAIN * (drive.goal_angle - self._horn), drive.max_speed)
        )
        force = (drive.max_current * 1000 - gripper.friction_ma) / gripper.ma_per_n
        self._world.drive_fingers(turn * gripper.width_per_radian, max(force, 1e-6))
