"""`wellplate move`: one transfer."""

from __future__ import annotations

import argparse
import functools
from typing import Any

from wellplate_placing.cli import driving
from wellplate_placing.cli.output import add_command


def register(commands: Any) -> None:
    parser = add_command(
        commands,
        "move",
        "move a plate from one holder to another; Ctrl-C stops the arm",
        "move A B",
        "move B A --plate P-0042",
    )
    parser.add_argument("source", metavar="SOURCE", help="a holder's name")
    parser.add_argument("target", metavar="TARGET")
    driving.add_plate_flags(parser)
    parser.add_argument("--id", default="", help="a move whose id has succeeded is not made again")
    driving.add_cell_flags(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    cell, plate = driving.connect(arguments), driving.plate_of(arguments)
    holders = arguments.source, arguments.target
    driving.drive(arguments, functools.partial(cell.move, *holders, id=arguments.id, **plate))
