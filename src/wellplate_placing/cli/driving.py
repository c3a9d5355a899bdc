"""What the commands that drive a running cell share."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import signal
import sys
from typing import Any, Callable, Iterator

from wellplate_placing.cli.output import add_json_flag, report
from wellplate_placing.client import Cell, Result, TransferFailed
from wellplate_placing.model.errors import Cause, InputError

_BAD_INPUT = (Cause.BAD_GOAL, Cause.WOULD_SPILL)


def add_cell_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--wait",
        type=float,
        default=0.0,
        metavar="SECONDS",
        help="wait this long for a cell that is still being launched",
    )
    add_json_flag(parser)


def add_plate_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--labware", default="", metavar="NAME", help="the kind of plate")
    parser.add_argument("--plate", default="", metavar="NAME", help="its name or barcode")
    parser.add_argument(
        "--fill-ul", type=float, default=0.0, metavar="UL", help="microlitres in its fullest well"
    )


def plate_of(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in ("labware", "plate", "fill_ul")}


def connect(arguments: argparse.Namespace) -> Cell:
    return Cell(wait_s=arguments.wait)


def shown(text: str) -> str:
    """A plate's name is anyone's text, and must not steer the terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def tell(line: str) -> None:
    """Progress goes to standard error. The arm goes on if nobody reads it."""
    with contextlib.suppress(OSError):
        print(shown(line), file=sys.stderr, flush=True)


@contextlib.contextmanager
def stoppable() -> Iterator[None]:
    """`kill` and a closed terminal stop the arm, as Ctrl-C does. `nohup` is respected."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def drive(arguments: argparse.Namespace, transfer: Callable[..., Result]) -> None:
    """Runs one transfer, and reports how it ended."""
    try:
        with stoppable():
            result = transfer(on_phase=tell)
    except KeyboardInterrupt:
        tell("wellplate: interrupted; see `wellplate status`, then `wellplate recover`")
        raise
    except TransferFailed as failure:
        if arguments.json:
            report(arguments, dataclasses.asdict(failure.result), "")
        raise blamed(failure) from None
    report(arguments, dataclasses.asdict(result), shown(summary(result)))


def blamed(failure: TransferFailed) -> Exception:
    """A goal that was refused for what it says is bad input."""
    return InputError(str(failure)) if failure.cause in _BAD_INPUT else failure


def summary(result: Result) -> str:
    if not result.tries:
        return result.message or (f"in {result.plate_in}" if result.plate_in else "nothing to do")
    parts = [f"seated in {result.plate_in}"]
    if result.tries > 1:
        parts.append(f"at try {result.tries}")
    if result.spill_margin_mm is not None:
        parts.append(f"spill margin {result.spill_margin_mm:.1f} mm")
    return ", ".join(parts)
