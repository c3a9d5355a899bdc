"""`wellplate recover`: goes on after a fault, a cancel or a restart."""

from __future__ import annotations

import argparse
import functools
from typing import Any

from wellplate_placing.cli import driving
from wellplate_placing.cli.output import add_command


def register(commands: Any) -> None:
    parser = add_command(
        commands,
        "recover",
        "clear the arm's and the gripper's faults, and finish the unfinished transfer",
        "recover",
        "recover --back",
        "recover --to B",
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--back", action="store_true", help="put the plate back in its source")
    where.add_argument("--to", default="", metavar="HOLDER", help="put the plate there instead")
    driving.add_cell_flags(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    cell = driving.connect(arguments)
    driving.drive(arguments, functools.partial(cell.recover, arguments.to, back=arguments.back))
