"""The vertices of a PLY file, as text or in either byte order."""

from __future__ import annotations

import re

import numpy as np

from wellplate_placing.clouds.columns import axes_in, count_of, from_bytes, from_text
from wellplate_placing.model.errors import InputError

_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_TYPES = {
    name: kind
    for kind, names in {
        "i1": ("char", "int8"),
        "u1": ("uchar", "uint8"),
        "i2": ("short", "int16"),
        "u2": ("ushort", "uint16"),
        "i4": ("int", "int32"),
        "u4": ("uint", "uint32"),
        "f4": ("float", "float32"),
        "f8": ("double", "float64"),
    }.items()
    for name in names
}


def read_ply(raw: bytes) -> np.ndarray:
    end = re.search(rb"(?m)^end_header[ \t]*(\r?\n|\Z)", raw[:100_000])
    if end is None or not raw.startswith(b"ply"):
        raise InputError("not a PLY file: it needs `ply` and `end_header` lines")
    order = None
    elements: list[tuple[str, int, list[list[str]]]] = []
    for line in raw[: end.start()].decode("latin-1").splitlines():
        key, *words = line.split() or [""]
        if key == "format" and words:
            order = _ORDERS.get(words[0])
        elif key == "element" and len(words) == 2:
            elements.append((words[0], count_of(words[1], f"element {words[0]}"), []))
        elif key == "property" and elements and words:
            elements[-1][2].append(words)
    if order is None:
        raise InputError(f"format: expected {', '.join(_ORDERS)}")
    data = raw[end.end() :]
    for name, count, properties in elements:
        if not order and name != "vertex":
            data = data.split(b"\n", count)[-1]
            continue
        if count and any(each[0] not in _TYPES for each in properties):
            raise InputError(f"element {name}: up to the vertices, properties must be numbers")
        kinds = [_TYPES.get(each[0], "u1") for each in properties]
        offsets = np.cumsum([0, *(int(kind[1]) for kind in kinds)]).tolist()
        if name == "vertex":
            axes = axes_in([each[-1] for each in properties], "element vertex")
            if not order:
                return from_text(data, count, len(kinds), axes)
            fields = [(order + kinds[each], offsets[each]) for each in axes]
            return from_bytes(data, count, offsets[-1], fields)
        data = data[count * offsets[-1] :]
    raise InputError("element vertex: missing")
