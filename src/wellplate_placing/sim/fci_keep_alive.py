"""Keeps libfranka from giving up, which it does after a second without a packet.

A state numbered 0 resets that timeout and is otherwise ignored. It comes from a process of its
own, since one long call that holds the interpreter, such as a large import, silences every thread.
"""

from __future__ import annotations

import contextlib
import select
import signal
import socket
import subprocess
import sys

_PERIOD_S = 0.1


class KeepAlive:
    def __init__(self, udp: socket.socket, client: tuple[str, int], packet_size: int) -> None:
        arguments = map(str, (udp.fileno(), *client, packet_size))
        self._process = subprocess.Popen(
            [sys.executable, "-I", "-S", __file__, *arguments],
            stdin=subprocess.PIPE,
            pass_fds=[udp.fileno()],
        )

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()


def _send_until_orphaned(descriptor: str, host: str, port: str, packet_size: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    udp = socket.socket(fileno=int(descriptor))
    # Standard input becomes readable only when the parent is gone.
    while not select.select([sys.stdin], [], [], _PERIOD_S)[0]:
        with contextlib.suppress(OSError):
            udp.sendto(bytes(int(packet_size)), (host, int(port)))


if __name__ == "__main__":
    _send_until_orphaned(*sys.argv[1:])
