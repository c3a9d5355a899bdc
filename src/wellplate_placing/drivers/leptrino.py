"""The Leptrino force/torque sensor."""

from __future__ import annotations

import contextlib
import math
import struct
from dataclasses import dataclass
from typing import Callable, Generator, Iterator

import numpy as np
import serial

from wellplate_placing.drivers.device import (
    CONNECTING,
    PORT_ERRORS,
    RECONNECT_S,
    Clock,
    DeviceError,
    open_port,
    required_port,
)
from wellplate_placing.drivers.leptrino_protocol import (
    BAUD,
    COUNTS_AT_RATING,
    NAK,
    Command,
    Decoder,
    Reply,
    encode,
)
from wellplate_placing.model.devices import ForceSensorDevice
from wellplate_placing.model.pose import rotation_from_rpy
from wellplate_placing.model.signals import Wrench

_SETTING = "devices.force_sensor.port"
_ATTEMPTS = 3
_REPLY_S = 1.0
_SILENCE_S = 0.5
_BACKLOG_S = 0.05
_CHUNK_BYTES = 4096
_FULL_BUFFER_SAMPLES = 150

_SAMPLE = struct.Struct("<6h2xBx")
_RATINGS = struct.Struct("<6f")
_PRODUCT_BYTES_V113, _PRODUCT_BYTES_V131 = 28, 34
_FILTER_HZ = {0: math.inf, 1: 10.0, 2: 100.0, 3: 200.0}
# The status byte's other bits are undefined.
_BAD_CALIBRATION, _BROKEN, _OVERLOADED = 1, 2, 4


@dataclass(frozen=True, eq=False)
class Product:
    model: str
    serial: str
    firmware: str
    ratings: np.ndarray  # three in N, three in N m
    filter_hz: float | None  # inf if it is off; None if the sensor does not say


class Leptrino:
    """Call `poll` for each wrench, 20 times a second or more. It connects and reconnects.

    `fault` is empty while all is well, and `product` is known once the sensor has answered.
    """

    def __init__(self, settings: ForceSensorDevice, clock: Clock) -> None:
        self._path = required_port(settings.port, _SETTING)
        self._clock = clock
        turn = rotation_from_rpy(0, 0, math.radians(settings.turn_deg))
        self._axes = settings.sign * turn
        self._decoder = Decoder()
        self._polls = self._run()
        self.product: Product | None = None
        self.fault = f"{CONNECTING} {self._path}"

    def poll(self) -> Wrench | None:
        """The mean of the samples since the last call, with bias and weight. It never waits."""
        return next(self._polls, None)

    def close(self) -> None:
        self._polls.close()

    @property
    def damaged_frames(self) -> int:
        return self._decoder.damaged

    def _run(self) -> Generator[Wrench | None, None, None]:
        while True:
            try:
                with self._connection() as port:
                    self.product = yield from self._start(port)
                    yield from self._stream(port, self.product.ratings)
            except DeviceError as error:
                self.fault = str(error)
            except PORT_ERRORS:
                self.fault = f"{self._path} was unplugged; check the force sensor's cable"
            retry_at = self._clock() + RECONNECT_S
            while self._clock() < retry_at:
                yield None

    @contextlib.contextmanager
    def _connection(self) -> Iterator[serial.Serial]:
        with open_port(self._path, BAUD, _SETTING, timeout=0) as port:
            try:
                yield port
            finally:
                with contextlib.suppress(*PORT_ERRORS):
                    port.write(encode(Command.STOP))

    def _start(self, port: serial.Serial) -> Generator[None, None, Product]:
        # An earlier program may have left it streaming; one that was idle may refuse the stop.
        yield from self._ask(port, Command.STOP, lambda reply: True)
        lengths = (_PRODUCT_BYTES_V113, _PRODUCT_BYTES_V131)
        text = yield from self._ask(port, Command.PRODUCT, lambda reply: len(reply.data) in lengths)
        ratings = yield from self._ask(port, Command.RATINGS, _are_ratings)
        code = b""
        if len(text) == _PRODUCT_BYTES_V113:
            with contextlib.suppress(DeviceError):
                code = yield from self._ask(port, Command.FILTER, lambda reply: True, attempts=1)
        yield from self._ask(port, Command.START, lambda reply: reply.result == 0)
        model, number, firmware = (
            field.decode("ascii", "replace").strip(" \0")
            for field in (text[:16], text[16:24], text[24:28])
        )
        filter_hz = _FILTER_HZ.get(code[0]) if code else None
        return Product(model, number, firmware, np.array(_RATINGS.unpack(ratings)), filter_hz)

    def _ask(
        self,
        port: serial.Serial,
        command: Command,
        is_good: Callable[[Reply], bool],
        attempts: int = _ATTEMPTS,
    ) -> Generator[None, None, bytes]:
        trouble = "no answer"
        for _ in range(attempts):
            port.write(encode(command))
            deadline = self._clock() + _REPLY_S
            while True:
                yield None
                replies = self._read(port)
                answers = [reply for reply in replies if reply.command == command]
                for answer in answers:
                    if is_good(answer):
                        return answer.data
                    trouble = f"an unusable answer (result {answer.result})"
                if answers or NAK in replies or self._clock() > deadline:
                    break
        raise DeviceError(
            f"{self._path} gave {trouble} to the {command.name.lower()} command; "
            f"check that {_SETTING} is the Leptrino's, and plug it in again"
        )

    def _stream(self, port: serial.Serial, ratings: np.ndarray) -> Iterator[Wrench | None]:
        heard_at = self._clock()
        while True:
            # The acknowledgement of the start has a sample's code, but not its length.
            samples = [
                _SAMPLE.unpack(reply.data)
                for reply in self._read(port)
                if (reply.command, reply.result, len(reply.data))
                == (Command.START, 0, _SAMPLE.size)
            ]
            now = self._clock()
            if len(samples) >= _FULL_BUFFER_SAMPLES:
                # The port's buffer may have overflowed, and then even its last sample is old.
                heard_at = now
                yield None
            elif samples:
                # Samples carry no time, so a backlog must not pass for the present.
                fresh = samples[-1:] if now - heard_at > _BACKLOG_S else samples
                heard_at = now
                yield self._wrench(now, np.array(fresh), ratings)
            elif now - heard_at > _SILENCE_S:
                raise DeviceError(f"{self._path} fell silent; check the force sensor's cable")
            else:
                yield None

    def _wrench(self, now: float, samples: np.ndarray, ratings: np.ndarray) -> Wrench | None:
        status = np.bitwise_or.reduce(samples[:, 6])
        if status & (_BAD_CALIBRATION | _BROKEN):
            what = "a fault" if status & _BROKEN else "damaged calibration data"
            self.fault = f"the force sensor reports {what}; plug it in again, or have it repaired"
            return None
        # An overload is passed on: the force limit has to see it.
        overloaded = status & _OVERLOADED
        self.fault = "the force sensor is loaded beyond its rating; unload it" if overloaded else ""
        values = samples[:, :6].mean(axis=0) * ratings / COUNTS_AT_RATING
        return Wrench(now, self._axes @ values[:3], self._axes @ values[3:])

    def _read(self, port: serial.Serial) -> list[Reply]:
        replies = []
        while chunk := port.read(_CHUNK_BYTES):
            replies += self._decoder.feed(chunk)
            # A short read emptied the port; waiting for an empty one could chase the stream.
            if len(chunk) < _CHUNK_BYTES - 1:
                break
        return replies


def _are_ratings(reply: Reply) -> bool:
    return len(reply.data) == _RATINGS.size and all(
        0 < rating < math.inf for rating in _RATINGS.unpack(reply.data)
    )
