"""Leptrino's serial format: DLE STX, a body with each DLE doubled, DLE ETX, an XOR check byte.

A body is its length, FF, the command, a result, and little-endian data.
"""

from __future__ import annotations

import functools
import operator
from dataclasses import dataclass
from enum import IntEnum

BAUD = 460_800
COUNTS_AT_RATING = 10_000

_DLE, _STX, _ETX, _NAK = 0x10, 0x02, 0x03, 0x15
_HEADER_BYTES = 4
_LONGEST_BODY = 128


class Command(IntEnum):
    PRODUCT = 0x2A
    RATINGS = 0x2B
    START = 0x32
    STOP = 0x33
    FILTER = 0xB6


@dataclass(frozen=True)
class Reply:
    command: int
    result: int
    data: bytes


# The sensor's answer to a command that reached it damaged.
NAK = Reply(-1, -1, b"")


def encode(command: Command) -> bytes:
    # None of these bodies holds a DLE, so there is nothing to double.
    body = bytes([_HEADER_BYTES, 0xFF, command, 0])
    return bytes([_DLE, _STX, *body, _DLE, _ETX, _check_byte(body)])


class Decoder:
    """Finds the replies in a byte stream that is cut anywhere and may hold noise."""

    def __init__(self) -> None:
        self.damaged = 0
        self._body: bytearray | None = None
        self._after_dle = False
        self._check_is_next = False

    def feed(self, chunk: bytes) -> list[Reply]:
        return [reply for reply in map(self._take, chunk) if reply]

    def _take(self, byte: int) -> Reply | None:
        if self._check_is_next:
            return self._finish(byte)
        if self._after_dle:
            return self._take_escaped(byte)
        if byte == _DLE:
            self._after_dle = True
        else:
            self._append(byte)
        return None

    def _take_escaped(self, byte: int) -> Reply | None:
        # Between frames nothing is doubled: the first DLE was noise and the second may start one.
        self._after_dle = byte == _DLE and self._body is None
        if byte == _DLE:
            self._append(byte)
        elif byte == _ETX:
            self._check_is_next = self._body is not None
        else:
            self._abandon()
            if byte == _STX:
                self._body = bytearray()
        return NAK if byte == _NAK else None

    def _append(self, byte: int) -> None:
        if self._body is not None:
            self._body.append(byte)
            if len(self._body) > _LONGEST_BODY:
                self._abandon()

    def _abandon(self) -> None:
        self.damaged += self._body is not None
        self._body = None

    def _finish(self, check: int) -> Reply | None:
        body = bytes(self._body or b"")
        self._body, self._check_is_next = None, False
        whole = len(body) >= _HEADER_BYTES and body[0] == len(body) and body[1] == 0xFF
        if whole and check == _check_byte(body):
            return Reply(body[2], body[3], body[_HEADER_BYTES:])
        self.damaged += 1
        # If the check byte was lost, this one is the start of the next frame.
        self._after_dle = check == _DLE
        return None


def _check_byte(body: bytes) -> int:
    return functools.reduce(operator.xor, body, _ETX)
