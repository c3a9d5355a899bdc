"""Writes a file whole or not at all, and keeps what it held before."""

from __future__ import annotations

import contextlib
import itertools
import os
import shutil
from pathlib import Path

from wellplate_placing.model.errors import InputError


def save_text(path: Path, text: str) -> Path | None:
    """Returns where the earlier content went, if there was any: FILE.1.bak, FILE.2.bak, ..."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{target.name}.{os.getpid()}"
    backup = None
    try:
        if target.exists():
            if not target.is_file() or not os.access(target, os.W_OK):
                raise InputError(f"{path}: not a file that may be written")
            if target.read_bytes() == text.encode():
                return None
            names = (target.with_name(f"{target.name}.{n}.bak") for n in itertools.count(1))
            backup = next(name for name in names if not os.path.lexists(name))
        draft.write_text(text, encoding="utf-8")
        if backup:
            shutil.copy2(target, backup)
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise InputError(f"{path}: cannot be written: {error.strerror}") from error
    return backup
