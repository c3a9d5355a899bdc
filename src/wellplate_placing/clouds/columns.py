"""What the readers of clouds share: x, y and z out of rows of text or of bytes."""

from __future__ import annotations

import re
import warnings

import numpy as np

from wellplate_placing.model.errors import InputError

MOST_POINTS = 20_000_000
AXES = ("x", "y", "z")
_SEPARATORS = bytes.maketrans(b",;\r", b"  \n")


def count_of(text: str, field: str) -> int:
    if not (text.isascii() and text.isdecimal()) or len(text) > 12:
        raise InputError(f"{field}: {text[:20]!r} is not a whole number")
    if int(text) > MOST_POINTS:
        raise InputError(f"{field}: more than {MOST_POINTS // 1_000_000} million")
    return int(text)


def axes_in(names: list[str], field: str) -> list[int]:
    if not set(AXES) <= set(names):
        raise InputError(f"{field}: expected x, y and z, not {' '.join(names)[:60]!r}")
    return [names.index(axis) for axis in AXES]


def numbers(text: bytes) -> np.ndarray:
    """Up to the first word that is no number."""
    if not text.strip():
        return np.empty(0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        try:
            return np.fromstring(text, sep=" ")
        except ValueError:  # NumPy 2.3 no longer stops there by itself
            word = re.search(
                rb"(?i)(?<!\S)(?![-+]?(nan|inf|\d*\.?\d+\.?(e[-+]?\d+)?)(\s|$))\S", text
            )
            return numbers(text[: word.start()]) if word else np.empty(0)


def from_text(text: bytes, count: int, width: int, columns: list[int]) -> np.ndarray:
    values = numbers(text)
    if len(values) < count * width:
        raise InputError(f"point {len(values) // width + 1} of {count} is missing or not numbers")
    return values[: count * width].reshape(count, width)[:, columns]


def from_bytes(data: bytes, count: int, step: int, fields: list[tuple[str, int]]) -> np.ndarray:
    """`fields` has the type and the offset of x, y and z."""
    if len(data) < count * step:
        raise InputError(f"cut short after {len(data) // step} of {count} points")
    points = np.empty((count, 3))
    for axis, (kind, offset) in enumerate(fields if count else ()):
        with np.errstate(invalid="ignore"):  # a signalling NaN
            points[:, axis] = np.ndarray((count,), kind, data, offset, (step,))
    return points


def read_table(text: bytes) -> np.ndarray:
    """A point on each line: the columns named x, y and z, or else the first three."""
    text = re.sub(rb"(?m)^#.*", b"", text) if b"#" in text else text
    if b";" in text[:4000]:
        text = text.replace(b",", b".")  # as spreadsheets write where the comma is the point
    text = text.translate(_SEPARATORS, b'"').strip()
    first, _, rest = text.partition(b"\n")
    words, columns = first.split(), [0, 1, 2]
    if words and not len(numbers(first)):
        names = [word.decode("latin-1").lower().lstrip("/") for word in words]
        text, columns = rest, axes_in(names, "its first line")
    elif 0 < len(words) < 3:
        raise InputError("expected x, y and z on each line")
    count = sum(1 for line in text.split(b"\n") if line.strip())
    width, values = max(len(words), 3), numbers(text)
    if len(values) != count * width:
        rows = (line for line in text.split(b"\n") if line.strip())
        odd = next((n for n, row in enumerate(rows, 1) if len(numbers(row)) != width), count)
        raise InputError(f"point {odd} is not {width} numbers")
    return values.reshape(count_of(str(count), "points"), width)[:, columns]
