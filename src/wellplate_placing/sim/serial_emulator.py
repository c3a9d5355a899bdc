"""A USB serial device on a pseudo-terminal, behind a link that comes and goes with its plug."""

from __future__ import annotations

import abc
import contextlib
import os
import select
import termios
import threading
import tty
from pathlib import Path
from typing import Callable, TypeVar

_Self = TypeVar("_Self", bound="SerialEmulator")


class SerialEmulator(abc.ABC):
    """Answers on a thread of its own while it is plugged in, as it is within `with`.

    `line` changes whatever is sent, so that it can add noise, cut a reply short or swallow it.
    """

    def __init__(self, link: Path) -> None:
        self.link = link
        self.line: Callable[[bytes], bytes] = bytes
        self._lock = threading.RLock()
        self._ends: tuple[int, int] | None = None
        self._thread: threading.Thread | None = None

    def __enter__(self: _Self) -> _Self:
        self.plug()
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()

    def plug(self) -> None:
        # We keep the host's end open too, or ours would fail whenever no driver is attached.
        ours, hosts = os.openpty()
        tty.setraw(hosts)
        os.set_blocking(ours, False)
        if self.link.is_symlink():
            self.link.unlink()
        self.link.symlink_to(os.ttyname(hosts))
        self._ends = (ours, hosts)
        self._thread = threading.Thread(target=self._serve, args=self._ends, daemon=True)
        self._thread.start()

    def unplug(self) -> None:
        with self._lock:
            ends, self._ends = self._ends, None
        if ends and self._thread:
            self.link.unlink()
            self._thread.join()
            for end in ends:
                os.close(end)

    def send(self, data: bytes) -> None:
        """What the host's buffer has no room for is lost, as on the real link."""
        with self._lock, contextlib.suppress(BlockingIOError):
            if self._ends:
                os.write(self._ends[0], self.line(data))

    def _serve(self, ours: int, hosts: int) -> None:
        while self._ends:
            if select.select([ours], [], [], 0.02)[0]:
                with self._lock, contextlib.suppress(BlockingIOError):
                    data = os.read(ours, 4096)
                    if termios.tcgetattr(hosts)[5] == getattr(termios, f"B{self._baud}", None):
                        self._receive(data)

    @property
    @abc.abstractmethod
    def _baud(self) -> int:
        """At any other rate the device understands nothing."""

    @abc.abstractmethod
    def _receive(self, data: bytes) -> None: ...
