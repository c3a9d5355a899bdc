"""Turns the bytes of a ROS message into its signal, and back.

The messages that come 200 times a second are taken field by field. genpy would first build an
object for each header, time and vector, which takes longer than the stage that wants them.
"""

from __future__ import annotations

import functools
import struct
from typing import Any, Callable, NamedTuple

import numpy as np
from sensor_msgs.msg import Image

from wellplate_placing.model import signals
from wellplate_placing.model.pose import Pose
from wellplate_placing.nodes.conversions import codec

Reader = Callable[[memoryview], Any]
Writer = Callable[[Any], bytes]

_LENGTH, _COUNTS = struct.Struct("<I"), struct.Struct("<3I")
_HEADER = struct.Struct("<4I")  # seq, stamp, and the length of frame_id
_FLAT = {  # standard messages, as the signal's own fields follow the header
    signals.Wrench: ("force", "torque"),
    signals.Twist: ("linear", "angular"),
}


class _Field(NamedTuple):
    read: Callable[[memoryview, int], tuple[Any, int]]  # a value, and where the next one begins
    write: Writer


def reader(signal: type) -> Reader:
    """It raises ValueError, `struct.error` or one of genpy's errors for a bad message."""
    kind, fields = codec(signal), _fields(signal)
    if fields:
        return functools.partial(_read_fields, signal, fields)
    return lambda data: kind.decode(read_message(kind.message, data))


def writer(signal: type) -> Writer | None:
    """What follows the header. None for a message that is left to genpy."""
    fields = _fields(signal)
    if not fields:
        return None
    return lambda each: b"".join([field.write(getattr(each, name)) for name, field in fields])


def header(sequence: int, stamp: float, frame: str) -> bytes:
    return _COUNTS.pack(sequence % 2**32, *_time(stamp)) + _STRING.write(frame)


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


def _fields(signal: type) -> list[tuple[str, _Field]]:
    """Those after the header. None at all unless the message has one, and only plain fields."""
    if signal in _FLAT:
        return [(name, _VECTOR) for name in _FLAT[signal]]
    kind: Any = codec(signal).message
    slots = list(zip(kind.__slots__, kind._slot_types))[1:]
    ours = kind._type.startswith("wellplate_placing/") and kind._has_header
    if not ours or any(each not in _FIELDS for _, each in slots):
        return []
    return [(name, _FIELDS[each]) for name, each in slots]


def _read_fields(signal: type, fields: list[tuple[str, _Field]], data: memoryview) -> Any:
    values: dict[str, Any] = {}
    values["stamp"], at = _header(data, 0)
    for name, field in fields:
        values[name], at = field.read(data, at)
    return signal(**values)


def _header(data: memoryview, at: int) -> tuple[float, int]:
    _, seconds, nanoseconds, length = _HEADER.unpack_from(data, at)
    return seconds + nanoseconds / 1e9, at + _HEADER.size + length


def _string(data: memoryview, at: int) -> tuple[str, int]:
    start = at + _LENGTH.size
    end = start + _LENGTH.unpack_from(data, at)[0]
    return str(data[start:end], "utf-8", "replace"), end


def _write_string(text: str) -> bytes:
    data = text.encode()
    return _LENGTH.pack(len(data)) + data


def _time(seconds: float) -> tuple[int, int]:
    return divmod(round(seconds * 1e9), 10**9)


def _fixed(layout: str, make: Callable[..., Any], split: Callable[[Any], Any]) -> _Field:
    packing = struct.Struct(f"<{layout}")
    return _Field(
        lambda data, at: (make(packing.unpack_from(data, at)), at + packing.size),
        lambda value: packing.pack(*split(value)),
    )


_STRING = _Field(_string, _write_string)
_VECTOR = _fixed("3d", np.array, lambda vector: np.asarray(vector).tolist())
_FIELDS = {
    "string": _STRING,
    "bool": _fixed("?", lambda only: only[0], lambda flag: (flag,)),
    "float64": _fixed("d", lambda only: only[0], lambda number: (number,)),
    "time": _fixed("2I", lambda time: time[0] + time[1] / 1e9, _time),
    "geometry_msgs/Point": _VECTOR,
    "geometry_msgs/Vector3": _VECTOR,
    "geometry_msgs/Pose": _fixed(
        "7d",
        lambda pose: Pose.from_quaternion(pose[:3], pose[3:]),
        lambda pose: (*pose.position.tolist(), *pose.quaternion_xyzw.tolist()),
    ),
}
