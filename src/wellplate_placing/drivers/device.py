"""What the device drivers share: their clock, their error, and the opening of a serial port."""

from __future__ import annotations

import errno
import termios
from pathlib import Path
from typing import Callable

import serial

from wellplate_placing.model.errors import InputError

Clock = Callable[[], float]

RECONNECT_S = 0.5
CONNECTING = "connecting to"  # begins a fault that is no cause for alarm
# pyserial's own exception is an OSError, but it lets termios's through when a cable is pulled.
PORT_ERRORS = (OSError, termios.error)


class DeviceError(Exception):
    """A device does not do its job. The text says what was seen and what to do about it."""


def required_port(port: str | None, setting: str) -> str:
    if port is None:
        raise InputError(f"{setting}: not set; {_serial_ports()}")
    return port


def open_port(port: str, baud: int, setting: str, timeout: float) -> serial.Serial:
    """Opens the port for this program alone: two readers would each get half the bytes."""
    try:
        return serial.Serial(port, baud, timeout=timeout, write_timeout=1.0, exclusive=True)
    except PORT_ERRORS as error:
        code = getattr(error, "errno", None)
        if code == errno.ENOENT:
            cause = f"does not exist; plug the device in or correct {setting}; {_serial_ports()}"
        elif code == errno.EACCES:
            cause = "may not be opened; run `sudo usermod -aG dialout $USER` and log in again"
        elif code in (errno.EAGAIN, errno.EBUSY):
            cause = "is in use; stop the other program (a running cell.launch, or ModemManager)"
        else:
            cause = f"does not open as a serial port ({error}); check {setting}"
        raise DeviceError(f"{port} {cause}") from error


def _serial_ports() -> str:
    ports = sorted(map(str, Path("/dev/serial/by-id").glob("*")))
    return f"plugged in: {', '.join(ports)}" if ports else "/dev/serial/by-id lists no device"
