"""The nodes of the F/T sensor, the gripper and a GelSight: each polls its driver and publishes."""

from __future__ import annotations

import contextlib
import time
from typing import Callable, Protocol

import cv2
import rospy
from std_srvs.srv import Trigger, TriggerResponse

from wellplate_placing.drivers.device import CONNECTING, DeviceError
from wellplate_placing.drivers.dynamixel import HOMING, STARTING, DynamixelGripper
from wellplate_placing.drivers.gelsight import open_gelsight
from wellplate_placing.drivers.leptrino import Leptrino
from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Bus, Topic
from wellplate_placing.model.devices import Devices
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.signals import GripperCommand, Text
from wellplate_placing.nodes.ending import running
from wellplate_placing.nodes.startup import configuration, make_bus

# What `wellplate doctor` quotes, since it may not open a device that a node holds.
_FAULT = Topic("~fault", Text, latched=True)
_NO_CAUSE_FOR_ALARM = (CONNECTING, STARTING, HOMING)


class Device(Protocol):
    poll_hz: float

    def poll(self) -> str:
        """Publishes what is new, and returns the fault."""

    def close(self) -> None: ...


class ForceSensor:
    poll_hz = 1200.0  # the fastest that the sensor streams

    def __init__(self, bus: Bus, devices: Devices) -> None:
        self._driver = Leptrino(devices.force_sensor, bus.now)
        self._wrenches = bus.publisher(topics.RAW_WRENCH)

    def poll(self) -> str:
        if wrench := self._driver.poll():
            self._wrenches.publish(wrench)
        return self._driver.fault

    def close(self) -> None:
        self._driver.close()


class GelSight:
    poll_hz = 100.0

    def __init__(self, bus: Bus, devices: Devices) -> None:
        side = rospy.get_param("~side", "")
        if side not in urdf.SIDES:
            raise InputError(f"{rospy.resolve_name('~side')}: expected left or right, not {side!r}")
        self._driver = open_gelsight(devices.gelsight, side, bus.now)
        self._images = bus.publisher(topics.GEL_IMAGE[side])

    def poll(self) -> str:
        if image := self._driver.poll():
            self._images.publish(image)
        return self._driver.fault

    def close(self) -> None:
        self._driver.close()


class Gripper:
    poll_hz = 40.0

    def __init__(self, bus: Bus, devices: Devices) -> None:
        self._driver = DynamixelGripper(devices.gripper, bus.now)
        self._states = bus.publisher(topics.GRIPPER_STATE)
        self._polls, self._fault = 0, STARTING
        bus.subscribe(topics.GRIPPER_COMMAND, self._command, urgent=False)
        rospy.Service("gripper/home", Trigger, lambda _: self._serve(self._driver.home))
        rospy.Service("gripper/recover", Trigger, lambda _: self._serve(self._driver.recover))

    def poll(self) -> str:
        state = self._driver.poll()
        self._states.publish(state)
        self._fault = state.fault
        self._polls += 1
        return state.fault

    def close(self) -> None:
        self._driver.close()

    def _command(self, command: GripperCommand) -> None:
        try:
            self._driver.command(command)
        except DeviceError as error:
            rospy.logerr(f"ignoring a command: {error}")

    def _serve(self, request: Callable[[], None]) -> TriggerResponse:
        """Answers when the gripper has finished."""
        # A driver that is starting would drop the request.
        self._wait_until_idle()
        try:
            request()
        except DeviceError as error:
            return TriggerResponse(False, str(error))
        fault = self._wait_until_idle()
        return TriggerResponse(not fault, fault or "the gripper is ready")

    def _wait_until_idle(self) -> str:
        enough = self._polls + 2  # the poll under way may have missed a request
        while not rospy.is_shutdown():
            if self._polls >= enough and (fault := self._fault) not in (STARTING, HOMING):
                return fault
            time.sleep(1 / self.poll_hz)
        return "the gripper's node is shutting down"


class _Unusable:
    """Its node stays up and says why. If it ended, roslaunch would start it again and again."""

    poll_hz = 2.0

    def __init__(self, reason: str) -> None:
        self._reason = reason

    def poll(self) -> str:
        return self._reason

    def close(self) -> None:
        pass


def run_device(name: str, build: Callable[[Bus, Devices], Device]) -> None:
    with running(name):
        cv2.setNumThreads(1)
        bus = make_bus()
        try:
            device = build(bus, configuration().robot.devices)
        except InputError as error:
            device = _Unusable(str(error))
        faults, reported = bus.publisher(_FAULT), None
        bus.diagnose(lambda: reported or "")
        polls = bus.vitals.loop(1 / device.poll_hz)
        bus.start()
        with contextlib.closing(device):
            while not rospy.is_shutdown():
                # The wall clock, because a simulated one may be waiting for this device.
                due = time.monotonic() + 1 / device.poll_hz
                polls.tick()
                fault = device.poll()
                if fault != reported:
                    reported = fault
                    faults.publish(Text(fault))
                    alarming = fault and not fault.startswith(_NO_CAUSE_FOR_ALARM)
                    log = rospy.logerr if alarming else rospy.loginfo
                    log(f"{rospy.get_name()}: {fault or 'ready'}")
                time.sleep(max(due - time.monotonic(), 0))
