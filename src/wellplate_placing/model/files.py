"""Reads the files that people write, as their editors save them."""

from __future__ import annotations

import codecs
import math
import os
import re
import stat
import unicodedata
from pathlib import Path

from wellplate_placing.model.errors import InputError

MEGABYTE = 1_000_000
# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_UTF8_LETTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
# What comes along unseen: hard spaces from web pages, the marks of joined files, DOS's end of file.
_UNSEEN = {0xA0: " ", 0x202F: " ", 0x200B: None, 0xFEFF: None, 0x1A: None}
_NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_COMMA_OR_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


def read_bytes(path: Path, largest: int) -> bytes:
    try:
        if b"\0" in os.fsencode(path):
            raise OSError(0, "not a file's name")
        # Opening a pipe would wait for ever, and opening a serial port would reset its device.
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a directory" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
            raise InputError(f"{path}: is {kind}, not a file")
        if status.st_size > largest:
            raise InputError(f"{path}: larger than {largest / MEGABYTE:g} MB")
        with path.open("rb") as file:
            return file.read(largest)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except UnicodeEncodeError as error:
        raise InputError(f"{str(path)!a}: not a file's name") from error


def read_text(path: Path, largest: int = 20 * MEGABYTE) -> str:
    """From UTF-8, UTF-16, UTF-32 or Windows-1252; lines end in \\n, and accents are composed."""
    raw = read_bytes(path, largest)
    encoding = _encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"{path}: line {line}: not UTF-8 text; save it as UTF-8") from error
    if _CONTROL.search(text):
        raise InputError(f"{path}: not UTF-8 text; save it as UTF-8")
    text = text.translate(_UNSEEN)
    return composed(text.replace("\r\n", "\n").replace("\r", "\n"))


def _encoding(raw: bytes) -> str:
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    for name, high_bytes in (("utf-16-le", raw[1:200:2]), ("utf-16-be", raw[0:200:2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return name
    # What Notepad and Excel call ANSI. A file that mixes it with UTF-8 fails as UTF-8.
    return "utf-8" if _UTF8_LETTER.search(raw) else "cp1252"


def composed(name: str) -> str:
    """macOS writes ü as u and two dots. Names are compared with such pairs joined."""
    return unicodedata.normalize("NFC", name)


def named_in(file: Path, name: str) -> Path:
    """The file that another one names: from that one's folder, with accents as on the disk."""
    spellings = [unicodedata.normalize(form, name) for form in ("NFC", "NFD")]
    spellings += [each.replace("\\", "/") for each in spellings]
    paths = [file.parent / os.path.expanduser(each) for each in spellings]
    return next((path for path in paths if os.path.exists(path)), paths[0])


def parse_number(text: str) -> float:
    """Takes 1e-3 and 0,5, but not 1,500. The ValueError's text is for the user."""
    typed = text.strip().replace("\N{MINUS SIGN}", "-")
    if _COMMA_OR_THOUSANDS.fullmatch(typed):
        point, whole = typed.replace(",", "."), typed.replace(",", "")
        raise ValueError(f"the comma in {typed} is ambiguous; write {point} or {whole}")
    if len(typed) > 100 or not _NUMBER.fullmatch(typed):
        raise ValueError(f"{text[:40]!r} is not a number")
    number = float(typed.replace(",", "."))
    if not math.isfinite(number):
        raise ValueError(f"{typed[:40]} is not a finite number")
    return number
