"""The Point Cloud Library's format, in its three encodings."""

from __future__ import annotations

import re
import struct

import numpy as np

from wellplate_placing.clouds.columns import axes_in, count_of, from_bytes, from_text
from wellplate_placing.model.errors import InputError

_LARGEST_UNPACKED = 500_000_000
_SIZES = {"F": (4, 8), "I": (1, 2, 4, 8), "U": (1, 2, 4, 8)}


def read_pcd(raw: bytes) -> np.ndarray:
    """The points as stored: VIEWPOINT says where the sensor was, and does not move them."""
    end = re.search(rb"(?m)^DATA[ \t]+(\S+)[ \t]*(\r?\n|\Z)", raw[:10_000])
    if end is None:
        raise InputError("not a PCD file: its header has no DATA line")
    lines = [line.split() for line in raw[: end.start()].decode("latin-1").splitlines()]
    header = {words[0]: words[1:] for words in lines if len(words) > 1}
    names, types = header.get("FIELDS", []), header.get("TYPE", [])
    axes = axes_in(names, "FIELDS")
    sizes = [count_of(each, "SIZE") for each in header.get("SIZE", [])]
    counts = [count_of(each, "COUNT") for each in header.get("COUNT", ["1"] * len(names))]
    if not len(names) == len(types) == len(sizes) == len(counts):
        raise InputError("FIELDS, SIZE, TYPE and COUNT differ in length")
    if any(sizes[each] not in _SIZES.get(types[each], ()) or counts[each] != 1 for each in axes):
        raise InputError("SIZE, TYPE, COUNT: x, y and z must be one number each")
    count, data = _point_count(header), raw[end.end() :]
    if not count:
        return np.empty((0, 3))
    if end[1] == b"ascii":
        return from_text(data, count, sum(counts), [sum(counts[:each]) for each in axes])

    lengths = [size * times for size, times in zip(sizes, counts)]
    fields = [(f"<{types[each].lower()}{sizes[each]}", sum(lengths[:each])) for each in axes]
    if end[1] == b"binary":
        return from_bytes(data, count, sum(lengths), fields)
    if end[1] != b"binary_compressed":
        raise InputError("DATA: expected ascii, binary or binary_compressed")
    # It is stored field by field, so what follows x, y and z need not be unpacked.
    needed = count * sum(lengths[: max(axes) + 1])
    if needed > _LARGEST_UNPACKED:
        raise InputError(f"larger than {_LARGEST_UNPACKED // 1_000_000} MB when unpacked")
    packed, unpacked = struct.unpack("<II", data[:8].ljust(8, b"\xff"))
    if len(data) < 8 + packed or unpacked < needed:
        raise InputError("its compressed data is cut short")
    data = _unpack_lzf(data[8 : 8 + packed], needed)
    with np.errstate(invalid="ignore"):
        columns = [np.frombuffer(data, kind, count, offset * count) for kind, offset in fields]
        return np.column_stack(columns).astype(float)


def _point_count(header: dict[str, list[str]]) -> int:
    given = {
        key: count_of(header[key][0], key) for key in {"POINTS", "WIDTH", "HEIGHT"} & {*header}
    }
    if "POINTS" not in given and "WIDTH" not in given:
        raise InputError("POINTS: missing")
    return given.get("POINTS", given.get("WIDTH", 0) * given.get("HEIGHT", 1))


def _unpack_lzf(packed: bytes, needed: int) -> bytes:
    out, at = bytearray(), 0
    try:
        while len(out) < needed:
            control = packed[at]
            if control < 32:
                out += packed[at + 1 : at + control + 2]
                at += control + 2
                continue
            length = (control >> 5) + 2
            if length == 9:
                at += 1
                length += packed[at]
            back = ((control & 31) << 8) + packed[at + 1] + 1
            at += 2
            start = len(out) - back
            if start < 0:
                raise IndexError
            if back >= length:
                out += out[start : start + length]
            else:  # it overlaps what it writes, and so repeats
                out += (out[start:] * (length // back + 1))[:length]
    except IndexError:
        raise InputError("its compressed data is damaged") from None
    return bytes(out)
