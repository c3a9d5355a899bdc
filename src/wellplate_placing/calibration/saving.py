"""Writes a file whole or not at all, and keeps what it held before."""

from __future__ import annotations

import contextlib
import itertools
import os
import shutil
from pathlib import Path

from wellplate_placing.model.files import MEGABYTE, read_bytes
from wellplate_placing.model.storing import write_atomically


def save_text(path: Path, text: str) -> Path | None:
    """Returns where the earlier content went, if there was any: FILE.1.bak, FILE.2.bak, ..."""
    target, backup = Path(os.path.realpath(path)), None
    if os.path.isfile(target) and os.access(target, os.W_OK):
        earlier = read_bytes(target, 100 * MEGABYTE)
        if earlier == text.encode():
            return None
        names = (target.with_name(f"{target.name}.{n}.bak") for n in itertools.count(1))
        backup = next(name for name in names if not os.path.lexists(name))
        write_atomically(backup, earlier)
        with contextlib.suppress(OSError):  # not every file system has permissions
            shutil.copystat(target, backup)
    write_atomically(path, text)
    return backup
