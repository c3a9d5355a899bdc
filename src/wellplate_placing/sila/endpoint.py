"""Where the server listens. Whoever reaches it can move the arm, so the defaults are private."""

from __future__ import annotations

import contextlib
import ipaddress
import os
import socket
import ssl
import uuid
from dataclasses import dataclass
from pathlib import Path

from wellplate_placing.model.errors import InputError
from wellplate_placing.model.files import MEGABYTE, read_bytes

LOOPBACK, USUAL_PORT = "127.0.0.1", 50052
_OURS = uuid.UUID("6f0c1f0e-52f4-4b53-9d0b-7a1be2a9c3d4")


@dataclass(frozen=True)
class Endpoint:
    host: str  # as in HOST:PORT
    port: int
    key: bytes | None
    certificate: bytes | None
    discovery: bool


def checked_endpoint(
    address: str = LOOPBACK,
    port: int = USUAL_PORT,
    key: Path | None = None,
    certificate: Path | None = None,
    discovery: bool = False,
) -> Endpoint:
    try:  # not a host's name, which could mean another address tomorrow
        ip = ipaddress.ip_address(LOOPBACK if address == "localhost" else address)
    except ValueError as error:
        raise InputError(f"--address: {address!r} is not an IP address") from error
    if not 0 < port < 65536:
        raise InputError(f"--port: {port} is not between 1 and 65535")
    if bool(key) != bool(certificate):
        raise InputError("TLS needs both --cert and --key")
    if not (ip.is_loopback or key):
        raise InputError(f"--address: {ip} is not loopback, so it needs TLS: give --cert and --key")
    if discovery and (ip.is_loopback or ip.is_unspecified):
        raise InputError(f"--discovery would announce {ip}, which no other host can connect to")
    pair = _read_pair(key, certificate) if key and certificate else (None, None)
    _check_free(str(ip), port, socket.AF_INET6 if ip.version == 6 else socket.AF_INET)
    host = f"[{ip}]" if ip.version == 6 else str(ip)
    return Endpoint(host, port, pair[0], pair[1], discovery)


def stable_uuid(port: int) -> uuid.UUID:
    """Schedulers know a server by it, so it outlives a restart."""
    machine = ""
    with contextlib.suppress(OSError):
        machine = Path("/etc/machine-id").read_text().strip()
    namespace = os.environ.get("ROS_NAMESPACE", "").strip("/")
    return uuid.uuid5(_OURS, f"{machine or socket.gethostname()} {namespace} {port}")


def _read_pair(key: Path, certificate: Path) -> tuple[bytes, bytes]:
    pair = read_bytes(key, MEGABYTE), read_bytes(certificate, MEGABYTE)
    try:  # gRPC would only say that it cannot listen
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, password="")
    except ssl.SSLError as error:
        raise InputError(
            f"{certificate}, {key}: not a PEM certificate and its key without a password"
        ) from error
    return pair


def _check_free(ip: str, port: int, family: socket.AddressFamily) -> None:
    """gRPC would share the port with another server, and each would get some of the commands."""
    try:
        with socket.socket(family) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((ip, port))
    except OSError as error:
        raise InputError(f"cannot listen on {ip}, port {port}: {error.strerror}") from error
