"""`wellplate sila`: offers the running cell to a lab scheduler."""

from __future__ import annotations

import argparse
import contextlib
import sys
import threading
import uuid
from pathlib import Path
from typing import Any

from wellplate_placing.cli import driving
from wellplate_placing.cli.output import add_command, report
from wellplate_placing.sila.endpoint import LOOPBACK, USUAL_PORT, checked_endpoint, stable_uuid


def register(commands: Any) -> None:
    parser = add_command(
        commands,
        "sila",
        "serve the running cell over SiLA 2, until Ctrl-C",
        "sila",
        "sila --address ADDRESS --cert cell.pem --key cell.key",
    )
    parser.add_argument("--address", default=LOOPBACK, help="any but loopback needs TLS")
    parser.add_argument("--port", type=int, default=USUAL_PORT, help="default: %(default)s")
    parser.add_argument("--cert", type=Path, metavar="FILE", help="the certificate chain, as PEM")
    parser.add_argument("--key", type=Path, metavar="FILE", help="its private key, as PEM")
    parser.add_argument("--discovery", action="store_true", help="announce the server by mDNS")
    parser.add_argument("--name", default="Well plate placing", help="as schedulers show it")
    parser.add_argument(
        "--uuid", type=uuid.UUID, help="default: one made from this computer, namespace and port"
    )
    driving.add_cell_flags(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    endpoint = checked_endpoint(
        arguments.address, arguments.port, arguments.key, arguments.cert, arguments.discovery
    )
    from wellplate_placing.sila.server import serving

    cell, id = driving.connect(arguments), arguments.uuid or stable_uuid(endpoint.port)
    where, tls = f"{endpoint.host}:{endpoint.port}", bool(endpoint.key)
    result = {"address": where, "tls": tls, "discovery": endpoint.discovery, "uuid": str(id)}
    with driving.stoppable(), serving(cell, endpoint, arguments.name, id):
        report(arguments, result, f"serving {id} on {where}, {'with' if tls else 'without'} TLS")
        sys.stdout.flush()
        with contextlib.suppress(KeyboardInterrupt):
            threading.Event().wait()
