"""Parses the command line and turns bad input into exit code 2, and a cell's fault into 1."""

from __future__ import annotations

import argparse
import importlib
import os
import pkgutil
import sys
from typing import Any, NoReturn, Sequence

from wellplate_placing import __version__, cli
from wellplate_placing.model.errors import InputError, TransferError

# A module here that has `register` is a command; GROUP_KIND.py is `wellplate GROUP KIND`.
_GROUPS = {
    "bench": "measure how well a part works",
    "calibrate": "measure a part of the cell",
    "make": "make a file to print",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="wellplate", description="Tools for placing well plates by feel.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    groups: dict[str, Any] = {}
    for found in pkgutil.iter_modules(cli.__path__):
        module = importlib.import_module(f"{cli.__name__}.{found.name}")
        group = found.name.partition("_")[0]
        if group in _GROUPS and group not in groups:
            parent = commands.add_parser(group, help=_GROUPS[group])
            groups[group] = parent.add_subparsers(title="kinds", metavar="KIND", required=True)
        if hasattr(module, "register"):
            module.register(groups.get(group, commands))
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    try:
        arguments = build_parser().parse_args(argv)
        return int(arguments.run(arguments) or 0)
    except (InputError, TransferError) as error:
        print("wellplate:", *str(error).splitlines(), file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as behind `| head`; Python would complain again as it flushes
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
