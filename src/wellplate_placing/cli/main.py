"""Parses the command line and turns bad input into exit code 2, and a cell's fault into 1."""

from __future__ import annotations

import argparse
import os
import sys
from typing import NoReturn, Sequence

from wellplate_placing import __version__
from wellplate_placing.cli import (
    bench_grip,
    bench_markers,
    bench_paper,
    bench_placing,
    bench_sweep,
    bench_tactile,
    calibrate_handeye,
    calibrate_payload,
    calibrate_pocket,
    calibrate_tactile,
    check,
    doctor,
    markers,
    tactile,
)
from wellplate_placing.model.errors import InputError, TransferError

_COMMANDS = (check, doctor, markers, tactile)
_BENCHMARKS = (bench_placing, bench_paper, bench_sweep, bench_grip, bench_markers, bench_tactile)
_CALIBRATIONS = (calibrate_payload, calibrate_handeye, calibrate_pocket, calibrate_tactile)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="wellplate", description="Tools for placing well plates by feel.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        command.register(commands)
    for name, summary, members in (
        ("bench", "measure how well a part works", _BENCHMARKS),
        ("calibrate", "measure a part of the cell", _CALIBRATIONS),
    ):
        group = commands.add_parser(name, help=summary)
        kinds = group.add_subparsers(title="kinds", metavar="KIND", required=True)
        for member in members:
            member.register(kinds)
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
