"""`wellplate declare`: tells the cell what a person has done."""

from __future__ import annotations

import argparse
from typing import Any

from wellplate_placing.cli import driving
from wellplate_placing.cli.output import add_command
from wellplate_placing.cli.status import show_status
from wellplate_placing.model.labware import BACK_LEFT, FRONT_RIGHT


def register(commands: Any) -> None:
    parser = add_command(
        commands,
        "declare",
        "tell the cell what you have put into a holder, or taken out; nothing is moved",
        "declare A --plate P-0042 --a1 back_left",
        "declare B --empty",
        "declare A --found",
    )
    parser.add_argument("holder", nargs="?", default="", metavar="HOLDER")
    driving.add_plate_flags(parser)
    parser.add_argument("--a1", choices=(BACK_LEFT, FRONT_RIGHT), help="the corner of well A1")
    parser.add_argument("--empty", action="store_true", help="the holder is empty")
    parser.add_argument(
        "--found",
        action="store_true",
        help="this is the unfinished transfer's plate; with --empty and no HOLDER, it is gone",
    )
    driving.add_cell_flags(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    cell = driving.connect(arguments)
    cell.declare(
        arguments.holder,
        a1=arguments.a1 or "",
        empty=arguments.empty,
        found=arguments.found,
        **driving.plate_of(arguments),
    )
    show_status(arguments, cell.status())
