"""Asks the master and other nodes, with a limit on the wait; ROS's own calls have none."""

from __future__ import annotations

import http.client
import xmlrpc.client
from typing import Any

_ANSWER_S = 3.0
_CALLER = "/wellplate_client"


class Unreachable(Exception):
    """Nobody answers at that address."""

    def __init__(self, gone: bool) -> None:
        super().__init__()
        self.gone = gone  # else it may only be slow


class _Impatient(xmlrpc.client.Transport):
    def make_connection(self, host: Any) -> http.client.HTTPConnection:
        connection = super().make_connection(host)
        connection.timeout = _ANSWER_S
        return connection


def ask(uri: str, method: str, *arguments: str) -> Any:
    """One call of the master's or a node's API. None if it has no such name."""
    try:
        with xmlrpc.client.ServerProxy(uri, _Impatient()) as peer:
            code, _, value = getattr(peer, method)(_CALLER, *arguments)
    except (OSError, ValueError, http.client.HTTPException, xmlrpc.client.Error) as error:
        raise Unreachable(gone=isinstance(error, ConnectionRefusedError)) from error
    return value if code == 1 else None
