"""A Leptrino sensor, byte for byte. It shares no code with the driver that it tests."""

from __future__ import annotations

import re
import struct
from pathlib import Path

import numpy as np

from wellplate_placing.model.pose import Vector
from wellplate_placing.sim.serial_emulator import SerialEmulator

_FRAME = re.compile(rb"\x10\x02((?:[^\x10]|\x10\x10){0,128})\x10\x03(.)", re.DOTALL)
_NAK = b"\x10\x15"
_PRODUCT, _RATINGS, _SAMPLE, _START, _STOP, _FILTER = 0x2A, 0x2B, 0x30, 0x32, 0x33, 0xB6
_DONE, _WRONG_LENGTH, _UNKNOWN, _WRONG_STATE = 0, 1, 2, 4
_OVERLOADED = 0x04


class LeptrinoEmulator(SerialEmulator):
    """It has no clock: while it streams, each `feed` sends one sample.

    `version` is the protocol's, 1.13 or 1.31. `status` is added to each sample's status byte.
    """

    def __init__(self, link: Path, version: str = "1.13") -> None:
        super().__init__(link)
        self._old = version == "1.13"
        self.ratings = np.array([500.0, 500.0, 500.0, 4.0, 4.0, 4.0])
        self.status = 0
        self.streaming = False
        self._sample = bytes(16)
        self._received = b""

    def feed(self, force: Vector, torque: Vector) -> None:
        """What the sensor measures, in its own axes, in N and N m."""
        counts = np.rint(np.concatenate([force, torque]) / self.ratings * 10_000)
        status = self.status | (_OVERLOADED if np.abs(counts).max() > 10_000 else 0)
        most = 32_000 if self._old else 15_000
        with self._lock:
            self._sample = struct.pack("<6h2xBx", *counts.clip(-most, most).astype(int), status)
            if self.streaming:
                self._reply(_START, _DONE, self._sample)

    def unplug(self) -> None:
        super().unplug()
        # Its power comes through the same cable.
        self.streaming, self._received = False, b""

    @property
    def _baud(self) -> int:
        return 460_800

    def _receive(self, data: bytes) -> None:
        self._received += data
        while frame := _FRAME.search(self._received):
            self._received = self._received[frame.end() :]
            body = frame[1].replace(b"\x10\x10", b"\x10")
            if len(body) < 4 or _check_byte(body) != frame[2]:
                self.send(_NAK)
            elif body[0] != len(body):
                self._reply(body[2], _WRONG_LENGTH)
            else:
                self._obey(body[2])
        self._received = self._received[-300:]

    def _obey(self, command: int) -> None:
        answers = {
            _PRODUCT: b"FFS055YA501U6   "
            + b"1234567\0"
            + (b"1130" if self._old else b"13101200  "),
            _RATINGS: struct.pack("<6f", *self.ratings),
            _SAMPLE: self._sample,
            _START: b"",
            _STOP: b"",
        }
        if self._old:
            answers[_FILTER] = bytes([2, 0, 0, 0])  # 100 Hz, as delivered
        if command not in answers:
            self._reply(command, _UNKNOWN)
        elif self.streaming and command != _STOP:
            self._reply(command, _WRONG_STATE)
        else:
            self._reply(command, _DONE, answers[command])
            self.streaming = command == _START

    def _reply(self, command: int, result: int, data: bytes = b"") -> None:
        body = bytes([4 + len(data), 0xFF, command, result]) + data
        self.send(
            b"\x10\x02" + body.replace(b"\x10", b"\x10\x10") + b"\x10\x03" + _check_byte(body)
        )


def _check_byte(body: bytes) -> bytes:
    return bytes([np.bitwise_xor.reduce([*body, 0x03])])
