"""Parses the command line and turns bad input into exit code 2."""

from __future__ import annotations

import argparse
import sys
from typing import NoReturn, Sequence

from wellplate_placing import __version__
from wellplate_placing.model.errors import InputError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def build_parser() -> argparse.ArgumentParser:
    import importlib.util

    parser = _Parser(prog="wellplate", description="Tools for placing well plates by feel.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in ("tactile", "markers"):
        if importlib.util.find_spec(f"wellplate_placing.cli.{name}"):
            importlib.import_module(f"wellplate_placing.cli.{name}").register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    try:
        arguments = build_parser().parse_args(argv)
        return int(arguments.run(arguments) or 0)
    except InputError as error:
        print("wellplate:", *str(error).splitlines(), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
