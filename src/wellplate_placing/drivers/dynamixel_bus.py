"""Reads and writes an XM430's control table through dynamixel_sdk, and checks every answer."""

from __future__ import annotations

import contextlib
import math
import struct
from enum import Enum

import dynamixel_sdk as sdk

from wellplate_placing.drivers.device import PORT_ERRORS, DeviceError, open_port, required_port
from wellplate_placing.model.devices import GripperDevice

XM430_W350 = 1020
CURRENT_BASED_POSITION = 5
COUNTS_PER_TURN = 4096
AMPERES_PER_COUNT = 2.69e-3
RAD_S_PER_COUNT = 0.229 * math.tau / 60

_SETTING = "devices.gripper.port"
_ATTEMPTS = 3
_ALERT, _CRC_ERROR = 0x80, 3
_STATUS_DATA_AT = 9
_BABBLE_MS = 500


class Register(Enum):
    """Address and `struct` format. Those below 64 are EEPROM, writable only with torque off."""

    MODEL = (0, "<H")
    DRIVE_MODE = (10, "<B")
    OPERATING_MODE = (11, "<B")
    HOMING_OFFSET = (20, "<i")
    CURRENT_LIMIT = (38, "<H")
    TORQUE = (64, "<B")
    HARDWARE_ERROR = (70, "<B")
    WATCHDOG = (98, "<b")
    GOAL_CURRENT = (102, "<h")
    PROFILE_VELOCITY = (112, "<I")
    GOAL_POSITION = (116, "<i")
    CURRENT = (126, "<h")
    VELOCITY = (128, "<i")
    POSITION = (132, "<i")

    def __init__(self, address: int, layout: str) -> None:
        self.address, self.layout = address, struct.Struct(layout)


class _Port(sdk.PortHandler):
    def __init__(self, path: str, reply_timeout: float) -> None:
        super().__init__(path)
        self._reply_ms = 1000 * reply_timeout

    def setupPort(self, baud: int) -> bool:
        # The SDK's own timeout of 0 makes it spin on a whole core while it waits.
        self.ser = open_port(self.port_name, baud, _SETTING, timeout=0.002)
        self.is_open = True
        return True

    def readPort(self, length: int) -> bytes:
        # While bytes keep coming the SDK never looks at the time, so a babbling line would hang it.
        return (
            b"" if self.getTimeSinceStart() > self._reply_ms + _BABBLE_MS else self.ser.read(length)
        )

    def setPacketTimeout(self, packet_length: int) -> None:
        # The SDK allows 34 ms, of which a USB adapter's latency timer takes up to 32.
        self.setPacketTimeoutMillis(self._reply_ms)


class Bus:
    """For one thread only, as the SDK is."""

    def __init__(self, settings: GripperDevice, reply_timeout: float) -> None:
        self._path = required_port(settings.port, _SETTING)
        self._settings, self._reply_timeout = settings, reply_timeout
        self._packets = sdk.PacketHandler(2.0)
        self._port = _Port(self._path, reply_timeout)

    def open(self) -> None:
        # A new handler, because one that met an exception stays busy for ever.
        self._port = _Port(self._path, self._reply_timeout)
        self._port.setBaudRate(self._settings.baud)

    def close(self) -> None:
        if self._port.is_open:
            with contextlib.suppress(*PORT_ERRORS):
                self._port.closePort()

    def read(self, *registers: Register) -> list[int]:
        """All of them in one exchange."""
        start = min(register.address for register in registers)
        size = max(register.address + register.layout.size for register in registers) - start
        data = self._exchange(sdk.INST_READ, struct.pack("<HH", start, size), size, "a read")
        return [each.layout.unpack_from(data, each.address - start)[0] for each in registers]

    def write(self, register: Register, value: int) -> None:
        what = f"{register.name.lower()} = {value}"
        parameters = struct.pack("<H", register.address) + register.layout.pack(value)
        self._exchange(sdk.INST_WRITE, parameters, 0, what)
        (kept,) = self.read(register)
        if kept != value:
            raise DeviceError(f"the servo took {what} but holds {kept}; switch it off and on")

    def ensure(self, register: Register, value: int) -> None:
        """Writes only a change: the EEPROM wears, and writing the mode resets the goals."""
        if self.read(register) != [value]:
            self.write(register, value)

    def reboot(self) -> None:
        self._exchange(sdk.INST_REBOOT, b"", 0, "a reboot")

    def _exchange(self, instruction: int, parameters: bytes, size: int, what: str) -> bytes:
        """Not by the SDK's `readTxRx`, which takes a late reply to another request for data."""
        for _ in range(_ATTEMPTS):
            # The SDK fills in the header and the CRC.
            head = struct.pack("<4xBHB", self._settings.id, len(parameters) + 3, instruction)
            request = [*head, *parameters, 0, 0]
            try:
                self._port.ser.reset_input_buffer()
                reply, result, error = self._packets.txRxPacket(self._port, request)
            except PORT_ERRORS as cause:
                raise DeviceError(
                    f"{self._path} was unplugged; check the gripper's USB cable"
                ) from cause
            # The alert is no refusal; it says that HARDWARE_ERROR is set.
            error &= ~_ALERT
            if result != sdk.COMM_SUCCESS or error == _CRC_ERROR:
                continue
            if error:
                reason = self._packets.getRxPacketError(error)
                raise DeviceError(f"the servo refused {what}: {reason} Switch it off and on")
            if sdk.DXL_MAKEWORD(reply[5], reply[6]) == size + 4:
                return bytes(reply[_STATUS_DATA_AT : _STATUS_DATA_AT + size])
        answer = "no answer" if result == sdk.COMM_RX_TIMEOUT else "only damaged answers"
        raise DeviceError(
            f"{answer} from servo {self._settings.id} at {self._settings.baud} baud on "
            f"{self._path}; check its 12 V supply, its cable, and devices.gripper.id and .baud"
        )
