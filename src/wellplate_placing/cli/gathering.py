"""`--gather`: lets a calibration collect its samples on the running cell, and saves them."""

from __future__ import annotations

import argparse
import contextlib
import os
import signal
import sys
from pathlib import Path
from typing import Callable, Sequence

from wellplate_placing.calibration.gathering import Gathering, Sample, slowed
from wellplate_placing.calibration.overlay import has_settings
from wellplate_placing.cli.calibration import check_out_is_not_samples
from wellplate_placing.cli.joining import join_cell
from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.errors import Cause, InputError, TransferError
from wellplate_placing.model.loading import read_layer
from wellplate_placing.model.settings import Settings

_INTERRUPTS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def gather(
    arguments: argparse.Namespace,
    begin: Callable[[Bus, Settings, Callable[[str], None]], Gathering[Sample]],
    write: Callable[[Path, Sequence[Sample]], None],
    check: Callable[[Settings], None] = lambda _: None,
) -> Settings:
    """Returns the cell's settings, which `check` may refuse. An early end keeps its samples."""
    check_files(arguments)
    cell = join_cell("calibrate")
    with contextlib.ExitStack() as cleanup:
        cleanup.callback(cell.close)
        check(cell.settings)
        gathering = begin(cell.bus, slowed(cell.settings), say)
        phase = Latest(cell.bus, topics.PHASE)
        cell.wait_for_connections()
        if cell.has_rival(topics.TRAJECTORY):
            raise TransferError(Cause.BUSY, "another calibration is gathering; wait for it")
        if not cell.answers("pick_and_place"):
            raise TransferError(
                Cause.SENSOR_SILENT, "pick_and_place is not running; run `wellplate doctor`"
            )
        say("waiting for the cell")
        # Only its word shows that no transfer is running.
        cell.wait_until(lambda: phase.message)

        for number in _INTERRUPTS:
            before = signal.signal(number, lambda *_: gathering.cancel())
            cleanup.callback(signal.signal, number, before)
        say("gathering samples; Ctrl-C stops the arm")
        cell.bus.start()
        try:
            cell.wait_until(lambda: gathering.done)
        finally:
            if gathering.samples:
                write(arguments.samples, gathering.samples)
                say(f"saved {len(gathering.samples)} samples in {arguments.samples}")
    if gathering.error and gathering.error.cause is Cause.CANCELLED:
        say(str(gathering.error))
        raise KeyboardInterrupt
    if gathering.error:
        raise gathering.error
    if not gathering.samples:
        raise TransferError(Cause.NO_PATH, "no pose gave a sample")
    return cell.settings


def check_files(arguments: argparse.Namespace) -> None:
    """Before the arm moves, or its work would be lost."""
    check_out_is_not_samples(arguments)
    for path in filter(None, (arguments.samples, arguments.out)):
        folder = Path(os.path.realpath(path)).parent
        replaceable = not os.path.exists(path) or (path.is_file() and os.access(path, os.W_OK))
        if not (replaceable and os.path.isdir(folder) and os.access(folder, os.W_OK)):
            raise InputError(f"{path}: cannot be written")
    if arguments.samples.suffix.lower() != ".csv":
        raise InputError(f"{arguments.samples}: --gather writes this file, so name it FILE.csv")
    if arguments.out and has_settings(arguments.out):
        read_layer(arguments.out)


def say(text: str) -> None:
    with contextlib.suppress(OSError):  # a closed terminal must not keep the arm from stopping
        print(text, file=sys.stderr, flush=True)
