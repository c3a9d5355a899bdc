"""Starts and stops the server."""

from __future__ import annotations

import contextlib
import uuid
from typing import ContextManager, Iterator
from unittest import mock

from sila2.server import SilaServer, sila_server

from wellplate_placing import __version__
from wellplate_placing.client import Cell
from wellplate_placing.model.errors import InputError
from wellplate_placing.sila.endpoint import Endpoint
from wellplate_placing.sila.transfer import FEATURE, LabwareTransfer

_GRACE_S = 1.0  # for a client to fetch the error of a command that we have cancelled
_VENDOR_URL = "http://localhost"  # SiLA demands one, and the project has no site


@contextlib.contextmanager
def serving(cell: Cell, endpoint: Endpoint, name: str, id: uuid.UUID) -> Iterator[None]:
    """At the end, a running command is cancelled and the arm stands."""
    with contextlib.nullcontext() if endpoint.discovery else _without_zeroconf():
        try:
            description = "Moves well plates between holders by feel."
            server = SilaServer(name, "WellplatePlacing", description, __version__, _VENDOR_URL, id)
        except ValueError as error:
            raise InputError(f"--name: {error}") from error
    server.set_feature_implementation(FEATURE, LabwareTransfer(server, cell))
    where = endpoint.host, endpoint.port
    try:
        if endpoint.key:
            server.start(
                *where, endpoint.key, endpoint.certificate, enable_discovery=endpoint.discovery
            )
        else:
            server.start_insecure(*where, enable_discovery=False)
    except RuntimeError as error:
        raise InputError(f"cannot listen on {endpoint.host}:{endpoint.port}: {error}") from error
    try:
        yield
    finally:
        server.stop(_GRACE_S)


class _NoBroadcaster:
    registered_server_infos = ()


def _without_zeroconf() -> ContextManager[object]:
    """The library opens mDNS sockets on every interface, even with discovery off."""
    return mock.patch.object(sila_server, "SilaServiceBroadcaster", _NoBroadcaster)
