"""The gripper, on a Dynamixel XM430-W350: starting, homing, commands and faults.

The torque is never switched off, nor the fingers opened unasked, while they may hold a plate.
"""

from __future__ import annotations

import contextlib
import math
from typing import Generator, Iterator

from wellplate_placing.drivers.device import RECONNECT_S, Clock, DeviceError
from wellplate_placing.drivers.dynamixel_bus import (
    CURRENT_BASED_POSITION,
    XM430_W350,
    Bus,
    Register,
)
from wellplate_placing.drivers.dynamixel_fingers import STOP_TOLERANCE, Fingers
from wellplate_placing.model.devices import MAX_GRIP_N, GripperDevice
from wellplate_placing.model.schema import MM
from wellplate_placing.model.signals import GripperCommand, GripperState

STARTING = "the gripper is starting; wait a few seconds"
HOMING = "the gripper is homing; wait a few seconds"

_GENTLE_FORCE = 6.0
_FEELING_STROKE = 6 * MM
_REBOOT_S = 1.0
_HARDWARE_ERRORS = {
    0x01: "a supply outside 9.5 to 16 V (check the power supply)",
    0x04: "overheating (let it cool, and lower gripper.force_n)",
    0x08: "an encoder fault (replace the servo if it comes back)",
    0x10: "an electrical shock or too little power (check the supply and the cable)",
    0x20: "an overload (free the fingers)",
}

# Each step yields the fault to report, which is empty while all is well.
_Steps = Generator[str, None, None]


class DynamixelGripper:
    """Call `poll` from one thread, 20 to 50 times a second. It connects, homes and reconnects.

    `command`, `home` and `recover` may come from any thread: they take effect at the next poll.
    `reply_timeout` is in seconds of real time; a poll of a dead servo blocks for three of them.
    """

    def __init__(self, settings: GripperDevice, clock: Clock, reply_timeout: float = 0.2) -> None:
        self._clock = clock
        self._bus = Bus(settings, reply_timeout)
        self._fingers = Fingers(self._bus, settings, clock)
        # Assigning and popping a key are atomic, so callers need no lock.
        self._requests: dict[str, GripperCommand | None] = {}
        self._steps = self._run()

    def poll(self) -> GripperState:
        """With a fault, the width and the grip are the last that were known."""
        now = self._clock()
        fault = next(self._steps, "the gripper's driver was closed")
        fingers = self._fingers
        moving = fault in (STARTING, HOMING) or (fingers.moving and not fault)
        return GripperState(now, fingers.width, moving, self._holding, fault)

    def command(self, command: GripperCommand) -> None:
        """To grip, ask for a few millimetres less than the plate's width.

        A command that finds the servo not ready is dropped: carried out later, it could let go.
        """
        if not (math.isfinite(command.width) and 0 < command.force <= MAX_GRIP_N):
            raise DeviceError(
                f"the gripper takes a finite width and a force above 0 and up to {MAX_GRIP_N:.0f} "
                f"N, not {command.width} m and {command.force} N"
            )
        self._requests["move"] = command

    def home(self) -> None:
        """Finds both stops anew. The servo remembers them, so only a rebuilt gripper needs it."""
        self._request_empty_handed("home")

    def recover(self) -> None:
        """Reboots the servo, which is the only way to clear a hardware error."""
        self._request_empty_handed("recover")

    def close(self) -> None:
        """The servo keeps its torque, and so its grip."""
        self._steps.close()

    @property
    def _holding(self) -> bool:
        fingers = self._fingers
        at_stop = fingers.homed and fingers.width < fingers.closed_width + STOP_TOLERANCE
        return fingers.pressing and not at_stop

    def _request_empty_handed(self, request: str) -> None:
        if self._holding:
            raise DeviceError(f"the gripper holds a plate; put it down before you {request} it")
        self._requests[request] = None

    def _take(self, request: str) -> bool:
        return self._requests.pop(request, False) is None

    def _run(self) -> _Steps:
        while True:
            try:
                self._bus.open()
                yield from self._start()
                yield from self._serve()
            except DeviceError as error:
                fault, pause = str(error), RECONNECT_S
            else:
                fault, pause = STARTING, _REBOOT_S
            finally:
                self._bus.close()
            retry_at = self._clock() + pause
            while self._clock() < retry_at:
                yield fault

    def _start(self) -> _Steps:
        model, mode = self._bus.read(Register.MODEL, Register.OPERATING_MODE)
        _check_model(model)
        torque, errors = self._bus.read(Register.TORQUE, Register.HARDWARE_ERROR)
        fingers = self._fingers
        if torque and mode != CURRENT_BASED_POSITION:
            raise DeviceError(
                f"another program left the servo driving in mode {mode}; "
                "take out any plate, then switch the servo off and on"
            )
        if torque:
            fingers.take_over()
        elif not errors:
            fingers.switch_on(_GENTLE_FORCE)
            if fingers.homed:
                # The gears' friction may have kept a plate through a power cut.
                yield from self._feel_for_plate()
        self._requests.clear()
        if not errors and not fingers.homed:
            self._requests["home"] = None

    def _serve(self) -> _Steps:
        """Ends when the servo was rebooted."""
        fingers, refusal = self._fingers, ""
        while True:
            torque, errors = self._bus.read(Register.TORQUE, Register.HARDWARE_ERROR)
            if not torque:
                fingers.pressing = False
            if not torque and not errors:
                raise DeviceError("the servo lost its torque; check its 12 V supply")
            if self._take("recover") and not self._holding:
                self._bus.reboot()
                return
            if self._take("home") and not errors:
                refusal = yield from self._home()
                self._requests.clear()
            command = self._requests.pop("move", None)
            if command and torque and fingers.homed:
                fingers.drive(fingers.within_stroke(command.width), command.force)
                refusal = ""
            if torque:
                fingers.sense()
            yield _describe(errors, bool(torque)) if errors else refusal

    def _feel_for_plate(self) -> Generator[str, None, bool]:
        """Closes a little. Fingers that cannot are left gripping; others go back."""
        fingers = self._fingers
        start = fingers.width
        goal = start - _FEELING_STROKE
        yield from self._move(fingers.within_stroke(goal) if fingers.homed else goal, STARTING)
        held = self._holding if fingers.homed else fingers.width > goal + 1 * MM
        if not held:
            yield from self._move(
                fingers.within_stroke(start) if fingers.homed else start, STARTING
            )
        return held

    def _home(self) -> Generator[str, None, str]:
        """Closes and then opens to the stops. Returns why it failed, or nothing."""
        fingers = self._fingers
        if (yield from self._feel_for_plate()):
            return (
                "not homing, since the fingers cannot close and may hold a plate; switch the servo "
                "off, take out any plate and pull the fingers apart; if they are free, raise "
                "devices.gripper.friction_ma"
            )
        fingers.store_home(_GENTLE_FORCE, at_open_stop=False)
        stroke = fingers.open_width - fingers.closed_width
        yield from self._move(fingers.width - 1.5 * stroke, HOMING)
        closed = fingers.width
        yield from self._move(closed + 1.5 * stroke, HOMING)
        travel = fingers.width - closed
        if abs(travel - stroke) > STOP_TOLERANCE:
            fingers.drive(fingers.width, _GENTLE_FORCE)
            return (
                f"homing found a stroke of {travel / MM:.0f} mm, not {stroke / MM:.0f} mm; clear "
                "the fingers or correct devices.gripper.mm_per_turn and its widths, and home again"
            )
        fingers.store_home(_GENTLE_FORCE, at_open_stop=True)
        yield from self._move(fingers.within_stroke(fingers.open_width), HOMING)
        return ""

    def _move(self, width: float, report: str) -> Iterator[str]:
        fingers = self._fingers
        fingers.drive(width, _GENTLE_FORCE)
        fingers.sense()
        while fingers.moving:
            yield report
            fingers.sense()
        # Fingers without torque stand still too, which must not pass for a stop or a plate.
        if self._bus.read(Register.TORQUE) != [1]:
            raise DeviceError("the servo lost its torque; check its 12 V supply")


def has_home(settings: GripperDevice, reply_timeout: float = 0.2) -> bool:
    """It only reads, so nothing moves. Raises DeviceError unless the servo is there and well."""
    with contextlib.closing(Bus(settings, reply_timeout)) as bus:
        bus.open()
        model, offset = bus.read(Register.MODEL, Register.HOMING_OFFSET)
        _check_model(model)
        torque, errors = bus.read(Register.TORQUE, Register.HARDWARE_ERROR)
    if errors:
        raise DeviceError(_describe(errors, bool(torque)))
    return offset * settings.sign < 0


def _check_model(model: int) -> None:
    if model != XM430_W350:
        raise DeviceError(
            f"the servo is model {model}, not an XM430-W350 ({XM430_W350}); "
            "check devices.gripper.port and .id"
        )


def _describe(errors: int, torque: bool) -> str:
    causes = [text for bit, text in _HARDWARE_ERRORS.items() if errors & bit]
    grip = "" if torque else " and has let go"
    return (
        f"the servo reports {' and '.join(causes) or hex(errors)}{grip}; then call gripper/recover"
    )
