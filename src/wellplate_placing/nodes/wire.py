"""Turns the bytes of a ROS message into its signal.

The messages that come 200 times a second are read field by field. genpy would first build an
object for each header, time and vector, which takes longer than the stage that wants them.
"""

from __future__ import annotations

import functools
import struct
from typing import Any, Callable, Tuple

import numpy as np
from sensor_msgs.msg import Image

from wellplate_placing.model import signals
from wellplate_placing.model.pose import Pose
from wellplate_placing.nodes.conversions import codec

Reader = Callable[[memoryview], Any]
_Field = Callable[[memoryview, int], Tuple[Any, int]]  # a value, and where the next one begins

_LENGTH, _HEADER = struct.Struct("<I"), struct.Struct("<4I")  # seq, stamp, length of frame_id
_WRENCH = struct.Struct("<6d")


def reader(signal: type) -> Reader:
    """It raises ValueError, `struct.error` or one of genpy's errors for a bad message."""
    kind = codec(signal)
    if signal is signals.Wrench:
        return _read_wrench
    slots = list(zip(kind.message.__slots__, kind.message._slot_types))  # type: ignore[attr-defined]
    if kind.message.__name__ == signal.__name__ and all(each in _FIELDS for _, each in slots):
        fields = [("stamp" if name == "header" else name, _FIELDS[each]) for name, each in slots]
        return functools.partial(_read_fields, signal, fields)
    return lambda data: kind.decode(read_message(kind.message, data))


def read_message(kind: type, data: memoryview) -> Any:
    """As genpy does, but an image's pixels are not copied."""
    if kind is not Image:
        return kind().deserialize(bytes(data))
    _, size_at = _header(data, 0)
    _, encoding_end = _string(data, size_at + 8)
    step_end = encoding_end + 5
    image = Image().deserialize(bytes(data[:step_end]) + _LENGTH.pack(0))
    image.data = data[step_end + _LENGTH.size :]
    return image


def _read_fields(signal: type, fields: list[tuple[str, _Field]], data: memoryview) -> Any:
    values, at = {}, 0
    for name, field in fields:
        values[name], at = field(data, at)
    return signal(**values)


def _read_wrench(data: memoryview) -> signals.Wrench:
    stamp, at = _header(data, 0)
    values = _WRENCH.unpack_from(data, at)
    return signals.Wrench(stamp, np.array(values[:3]), np.array(values[3:]))


def _header(data: memoryview, at: int) -> tuple[float, int]:
    _, seconds, nanoseconds, length = _HEADER.unpack_from(data, at)
    return seconds + nanoseconds / 1e9, at + _HEADER.size + length


def _string(data: memoryview, at: int) -> tuple[str, int]:
    start = at + _LENGTH.size
    end = start + _LENGTH.unpack_from(data, at)[0]
    return str(data[start:end], "utf-8", "replace"), end


def _fixed(layout: str, make: Callable[[tuple[Any, ...]], Any] = lambda only: only[0]) -> _Field:
    packing = struct.Struct(f"<{layout}")
    return lambda data, at: (make(packing.unpack_from(data, at)), at + packing.size)


_FIELDS: dict[str, _Field] = {
    "std_msgs/Header": _header,
    "string": _string,
    "bool": _fixed("?"),
    "float64": _fixed("d"),
    "time": _fixed("2I", lambda time: time[0] + time[1] / 1e9),
    "geometry_msgs/Point": _fixed("3d", np.array),
    "geometry_msgs/Vector3": _fixed("3d", np.array),
    "geometry_msgs/Pose": _fixed("7d", lambda pose: Pose.from_quaternion(pose[:3], pose[3:])),
}
