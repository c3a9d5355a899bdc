"""Serves a simulated Panda to the real libfranka, on loopback and in lockstep.

    with FciServer("127.0.0.2", arm.state(), recover=arm.clear_reflex) as server:
        while running:
            arm.advance(server.step(arm.state()))

A thread answers requests, and the client is kept alive between steps, so the simulation may pause
for as long as it likes. Starting and ending a motion, and recovery, do need steps.
"""

from __future__ import annotations

import contextlib
import ipaddress
import logging
import select
import socket
import struct
import subprocess
import threading
import time
from typing import Callable

import numpy as np

from wellplate_placing.model.errors import InputError
from wellplate_placing.sim import fci_messages as fci
from wellplate_placing.sim.fci_control_box import ArmCommand, ArmState, ControlBox
from wellplate_placing.sim.fci_keep_alive import KeepAlive
from wellplate_placing.sim.fci_messages import Request, RobotMode, Status
from wellplate_placing.sim.fci_model_library import model_library
from wellplate_placing.sim.fci_settings import RobotSettings

__all__ = ["ArmCommand", "ArmState", "FciServer", "RobotSettings"]

_POLL_S = 0.005

_log = logging.getLogger(__name__)


class FciServer:
    """One client at a time.

    `recover` is called from within `step` when the client asks for error recovery; the arm should
    then drop its reflex. A client that stays silent for `patience_s` of wall time during a motion
    trips the reflex for lost packets. libfranka knows only the default port.
    """

    def __init__(
        self,
        address: str,
        arm: ArmState,
        recover: Callable[[], None] = lambda: None,
        settings: RobotSettings | None = None,
        port: int = fci.PORT,
        patience_s: float = 30.0,
    ) -> None:
        if not _is_loopback(address):
            raise InputError(f"the simulated Panda serves only on 127.x.y.z, not on {address!r}")
        self.settings = settings or RobotSettings()
        self._box = ControlBox(arm, self.settings, recover)
        self._patience_s = patience_s
        try:
            self._listener = socket.create_server((address, port))
        except OSError as error:
            raise InputError(
                f"cannot serve on {address}:{port} ({error.strerror}); try another 127.x.y.z"
            ) from error
        self.port: int = self._listener.getsockname()[1]
        self._udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._udp.bind((address, 0))
        self._udp.settimeout(_POLL_S)

        self._lock = threading.Lock()
        self._tcp: socket.socket | None = None
        self._client_host = ""
        self._client_udp: tuple[str, int] | None = None
        self._keep_alive: KeepAlive | None = None
        self._stream = bytearray()
        self._number = 0
        self._sent_at = 0.0
        self._in_lockstep = False
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="fci_server", daemon=True)
        self._thread.start()

    @property
    def connected(self) -> bool:
        return self._client_udp is not None

    @property
    def mode(self) -> RobotMode:
        with self._lock:
            return self._box.mode

    @property
    def reflex(self) -> str | None:
        """The error that the client has yet to recover from, be it the arm's or the box's own."""
        return self._box.reflex

    @property
    def reflexes(self) -> list[str]:
        """Every reflex so far."""
        return list(self._box.reflexes)

    def step(self, arm: ArmState) -> ArmCommand | None:
        """Sends one millisecond's state, and returns the command for it. None means stand still."""
        with self._lock:
            self._box.observe(arm)
            self._send_new_state()
            if self._box.mode != RobotMode.MOVE:
                return None
        deadline = time.monotonic() + self._patience_s
        while True:
            command = self._receive_command()
            with self._lock:
                if self._box.mode != RobotMode.MOVE:
                    return None
                if command is not None and command["number"] == self._number:
                    self._in_lockstep = True
                    return self._box.follow(command)
                if time.monotonic() > deadline:
                    self._box.lose_client()
                    return None
                # The client swallows one state or more before its first command, without saying so.
                if command is None and not self._in_lockstep:
                    self._send_new_state()

    def close(self) -> None:
        """Also ends a `step` that is waiting in another thread."""
        self._closing.set()
        self._thread.join()
        with self._lock:
            self._drop_client()
        self._listener.close()
        self._udp.close()

    def __enter__(self) -> FciServer:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _receive_command(self) -> np.void | None:
        try:
            packet, sender = self._udp.recvfrom(fci.COMMAND.itemsize + 1)
        except OSError:
            return None
        if sender != self._client_udp or len(packet) != fci.COMMAND.itemsize:
            return None
        return np.frombuffer(packet, fci.COMMAND)[0]

    def _send_new_state(self) -> None:
        self._number += 1
        self._sent_at = time.monotonic()
        if self._client_udp:
            with contextlib.suppress(OSError):
                self._udp.sendto(self._box.state(self._number), self._client_udp)

    def _serve(self) -> None:
        while not self._closing.is_set():
            watched = [self._tcp, self._listener] if self._tcp else [self._listener]
            readable, _, _ = select.select(watched, [], [], _POLL_S)
            with self._lock:
                if self._tcp and self._tcp in readable:
                    self._read_requests(self._tcp)
                elif readable:
                    self._accept()
                # franka_control loads and starts controllers only as new states arrive.
                quiet = time.monotonic() - self._sent_at > _POLL_S
                if quiet and self._box.mode != RobotMode.MOVE:
                    self._send_new_state()

    def _accept(self) -> None:
        connection, (host, _) = self._listener.accept()
        if self._tcp or not _is_loopback(host):
            connection.close()
            return
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.settimeout(self._patience_s)
        self._tcp, self._client_host = connection, host

    def _drop_client(self) -> None:
        self._box.lose_client()
        if self._tcp:
            self._tcp.close()
        if self._keep_alive:
            self._keep_alive.close()
        self._tcp = self._client_udp = self._keep_alive = None
        self._stream.clear()

    def _read_requests(self, connection: socket.socket) -> None:
        try:
            received = connection.recv(4096)
            self._stream += received
            while request := fci.take_request(self._stream):
                self._answer(connection, *request)
        except (OSError, fci.ProtocolError) as error:
            _log.warning("The simulated Panda dropped its client: %s", error)
            received = b""
        if not received:
            self._drop_client()

    def _answer(
        self,
        connection: socket.socket,
        request: Request,
        number: int,
        arguments: dict[str, np.ndarray],
    ) -> None:
        def reply(body: bytes) -> None:
            # A broken connection is noticed where it is read.
            with contextlib.suppress(OSError):
                connection.sendall(fci.message(request, number, body))

        if (request == Request.CONNECT) == self.connected:
            raise fci.ProtocolError("CONNECT must come first, and only once")
        if request == Request.CONNECT:
            compatible = arguments["version"] == fci.VERSION
            if compatible:
                self._client_udp = self._client_host, int(arguments["udp_port"])
                self._keep_alive = KeepAlive(self._udp, self._client_udp, fci.STATE.itemsize)
            reply(struct.pack("<BH", Status.SUCCESS if compatible else Status.REFUSED, fci.VERSION))
        elif request == Request.LOAD_MODEL_LIBRARY:
            reply(_model_library_reply())
        else:
            if self._box.mode != RobotMode.MOVE:
                self._in_lockstep = False
            self._box.serve(request, arguments, reply)


def _model_library_reply() -> bytes:
    try:
        return bytes([Status.SUCCESS]) + model_library()
    except (OSError, subprocess.CalledProcessError) as error:
        _log.error("The simulated Panda needs a C compiler, cc, for its model library: %s", error)
        return bytes([Status.REFUSED])


def _is_loopback(address: str) -> bool:
    try:
        return ipaddress.IPv4Address(address).is_loopback
    except ValueError:
        return False
