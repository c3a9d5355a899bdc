"""An XM430-W350's firmware on Protocol 2.0, byte for byte, without its motor.

Whatever stands behind it reads `drive`, moves the horn, and calls `feed`.
"""

from __future__ import annotations

import math
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from wellplate_placing.sim.serial_emulator import SerialEmulator

_HEADER = b"\xff\xff\xfd\x00"
_PING, _READ, _WRITE, _REBOOT, _STATUS = 0x01, 0x02, 0x03, 0x08, 0x55
_BAD_INSTRUCTION, _BAD_CRC, _RANGE, _TOO_SHORT, _LIMIT, _ACCESS, _ALERT = 2, 3, 4, 5, 6, 7, 0x80
_BROADCAST = 0xFE
_LONGEST_PACKET = 256
_TABLE_BYTES, _EEPROM_BYTES = 147, 64
_BAUD_RATES = (9600, 57600, 115200, 1_000_000, 2_000_000, 3_000_000, 4_000_000, 4_500_000)
_TURN = 4096
_RADIANS, _AMPERES, _RAD_S = math.tau / _TURN, 2.69e-3, 0.229 * math.tau / 60
_UNLOADED_RAD_S = 46 * math.tau / 60


class _Entry(NamedTuple):
    address: int
    layout: str
    default: int = 0
    allowed: range | tuple[int, ...] = ()  # empty: read only


_TABLE = {
    "model": _Entry(0, "<H", 1020),
    "firmware": _Entry(6, "<B", 45),
    "id": _Entry(7, "<B", 1, range(253)),
    "baud": _Entry(8, "<B", 1, range(8)),
    "return_delay": _Entry(9, "<B", 250, range(255)),
    "drive_mode": _Entry(10, "<B", 0, range(16)),
    "operating_mode": _Entry(11, "<B", 3, (0, 1, 3, 4, 5, 16)),
    "homing_offset": _Entry(20, "<i", 0, range(-1_044_479, 1_044_480)),
    "current_limit": _Entry(38, "<H", 1193, range(1194)),
    "shutdown": _Entry(63, "<B", 52, range(64)),
    "torque": _Entry(64, "<B", 0, (0, 1)),
    "status_return_level": _Entry(68, "<B", 2),
    "hardware_error": _Entry(70, "<B"),
    "watchdog": _Entry(98, "<b", 0, range(128)),
    "goal_current": _Entry(102, "<h", 0, range(-1193, 1194)),
    "profile_acceleration": _Entry(108, "<I", 0, range(32768)),
    "profile_velocity": _Entry(112, "<I", 0, range(32768)),
    "goal_position": _Entry(116, "<i", 0, range(-1_048_575, 1_048_576)),
    "current": _Entry(126, "<h"),
    "velocity": _Entry(128, "<i"),
    "position": _Entry(132, "<i"),
    "voltage": _Entry(144, "<H", 120),
    "temperature": _Entry(146, "<B", 35),
}
_NAME_AT = {entry.address: name for name, entry in _TABLE.items()}


@dataclass(frozen=True)
class Drive:
    """What the motor is asked to do. Angles are the horn's, in the sense that `feed` takes."""

    goal_angle: float
    max_current: float  # A; 0 with the torque off
    max_speed: float  # rad/s


class DynamixelEmulator(SerialEmulator):
    """In its factory state. `servo["goal_current"]` reads or sets an entry, past all checks.

    It has its own supply, so it keeps its torque when it is unplugged. It has no clock: the
    watchdog expires only when it is set to -1.
    """

    def __init__(self, link: Path, angle: float = 0.0) -> None:
        super().__init__(link)
        self.eeprom_writes = 0
        self._table = bytearray(_TABLE_BYTES)
        for name, entry in _TABLE.items():
            self[name] = entry.default
        self._horn_count = round(angle / _RADIANS)
        self._forgotten_count = 0
        self._received = b""
        self.power_cycle()

    def __getitem__(self, name: str) -> int:
        return struct.unpack_from(_TABLE[name].layout, self._table, _TABLE[name].address)[0]

    def __setitem__(self, name: str, value: int) -> None:
        # An old NumPy rounds to floats.
        struct.pack_into(_TABLE[name].layout, self._table, _TABLE[name].address, int(value))

    def drive(self) -> Drive:
        with self._lock:
            goal = self["goal_position"] - self["homing_offset"] + self._forgotten_count
            # Only current-based position control heeds the goal current.
            ceiling = abs(self["goal_current"]) if self["operating_mode"] == 5 else 1193
            speed = min(self["profile_velocity"] * _RAD_S or math.inf, _UNLOADED_RAD_S)
            return Drive(goal * _RADIANS, self["torque"] * ceiling * _AMPERES, speed)

    def feed(self, angle: float, velocity: float, current: float) -> None:
        """The horn's angle over any number of turns, its rad/s, and amperes of the same sense."""
        with self._lock:
            self._horn_count = round(angle / _RADIANS)
            self["velocity"] = round(velocity / _RAD_S)
            self["current"] = self["torque"] * round(current / _AMPERES)
            self._update_position()

    def trip(self, errors: int) -> None:
        """Sets bits of the hardware error; those in the shutdown mask switch the torque off."""
        with self._lock:
            self["hardware_error"] |= errors
            if errors & self["shutdown"]:
                self["torque"] = self["current"] = 0

    def power_cycle(self) -> None:
        with self._lock:
            for name, entry in _TABLE.items():
                if entry.address >= _EEPROM_BYTES:
                    self[name] = entry.default
            self._forgotten_count = self._horn_count - self._horn_count % _TURN
            self._update_position()
            self["goal_position"], self["goal_current"] = self["position"], self["current_limit"]

    def _update_position(self) -> None:
        self["position"] = self._horn_count - self._forgotten_count + self["homing_offset"]

    @property
    def _baud(self) -> int:
        return _BAUD_RATES[self["baud"]]

    def _receive(self, data: bytes) -> None:
        self._received += data
        while (start := self._received.find(_HEADER)) >= 0:
            self._received = self._received[start:]
            size = 7 + int.from_bytes(self._received[5:7], "little")
            if len(self._received) >= 7 and not 10 <= size <= _LONGEST_PACKET:
                self._received = self._received[1:]
            elif len(self._received) < size:
                return
            else:
                packet, self._received = self._received[:size], self._received[size:]
                self._answer(packet)
        self._received = self._received[-3:]

    def _answer(self, packet: bytes) -> None:
        address, instruction = packet[4], packet[7]
        own_id = self["id"]
        if address not in (own_id, _BROADCAST):
            return
        if _crc(packet[:-2]) == packet[-2:]:
            parameters = packet[8:-2].replace(b"\xff\xff\xfd\xfd", b"\xff\xff\xfd")
            error, data = self._obey(instruction, parameters)
        else:
            error, data = _BAD_CRC, b""
        if address == own_id or instruction == _PING:
            body = bytes([_STATUS, error | (_ALERT if self["hardware_error"] else 0)]) + data
            body = body.replace(b"\xff\xff\xfd", b"\xff\xff\xfd\xfd")
            reply = _HEADER + struct.pack("<BH", own_id, len(body) + 2) + body
            self.send(reply + _crc(reply))

    def _obey(self, instruction: int, parameters: bytes) -> tuple[int, bytes]:
        if instruction == _PING:
            return 0, struct.pack("<HB", self["model"], self["firmware"])
        if instruction == _REBOOT:
            self.power_cycle()
            return 0, b""
        if instruction == _READ and len(parameters) == 4:
            start, size = struct.unpack("<HH", parameters)
            if start + size > _TABLE_BYTES:
                return _ACCESS, b""
            return 0, bytes(self._table[start : start + size])
        if instruction == _WRITE and len(parameters) > 2:
            return self._write(int.from_bytes(parameters[:2], "little"), parameters[2:]), b""
        return _BAD_INSTRUCTION, b""

    def _write(self, address: int, data: bytes) -> int:
        name = _NAME_AT.get(address)
        if not name or not _TABLE[name].allowed or (address < _EEPROM_BYTES and self["torque"]):
            return _ACCESS
        entry = _TABLE[name]
        size = struct.calcsize(entry.layout)
        if len(data) < size:
            return _TOO_SHORT
        (value,) = struct.unpack_from(entry.layout, data)
        if value not in entry.allowed or (name.startswith("goal") and self["watchdog"] < 0):
            return _RANGE
        if name == "goal_current" and abs(value) > self["current_limit"]:
            return _LIMIT
        if name == "goal_position" and self["operating_mode"] == 3 and not 0 <= value < _TURN:
            return _LIMIT
        if name == "torque" and self["hardware_error"] & self["shutdown"]:
            value = 0
        self[name] = value
        self.eeprom_writes += address < _EEPROM_BYTES
        if name == "operating_mode":
            self["goal_current"] = self["current_limit"]
            self["profile_velocity"] = self["profile_acceleration"] = 0
        self._update_position()
        return self._write(address + size, data[size:]) if len(data) > size else 0


def _crc(data: bytes) -> bytes:
    crc = 0
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x8005 if crc & 0x8000 else 0)) & 0xFFFF
    return struct.pack("<H", crc)
