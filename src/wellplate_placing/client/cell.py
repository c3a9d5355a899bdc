"""The client itself."""

from __future__ import annotations

import contextlib
import math
import numbers
import os
from pathlib import Path
from typing import TYPE_CHECKING, Callable, Iterator

from wellplate_placing.client.answers import Result, Status, result_of, status_of
from wellplate_placing.model import signals
from wellplate_placing.model.errors import InputError, NoCellError, TransferError
from wellplate_placing.model.files import composed
from wellplate_placing.task.job import Goal, Outcome, check_holder
from wellplate_placing.worklist.journal import journal_of
from wellplate_placing.worklist.reading import read_sheet
from wellplate_placing.worklist.resuming import Choices
from wellplate_placing.worklist.running import Run, Worklist

if TYPE_CHECKING:
    from wellplate_placing.nodes.remote_cell import RemoteCell

OnPhase = Callable[[str], None]
_DEVICES = ("arm", "gripper")


def _ignore(*_: object) -> None:
    pass


class Cell:
    """A running cell. Each call waits for its end; Ctrl-C stops the arm first.

    A call that moves raises TransferFailed unless it succeeds. Any call may raise InputError,
    of which NoCellError is a kind. In a node of your own, call `rospy.init_node` first.
    """

    def __init__(self, namespace: str = "", *, wait_s: float = 0.0) -> None:
        """`wait_s` is how long to wait for a cell that is still being launched."""
        if not wait_s >= 0:
            raise InputError(f"the wait must be 0 seconds or more, not {wait_s}")
        self._remote = _connect(namespace, wait_s)

    def status(self) -> Status:
        told = self._remote.status()
        return status_of(told, self._remote.settings(), self._faults())

    def move(
        self,
        source: str,
        target: str,
        *,
        labware: str = "",
        plate: str = "",
        fill_ul: float = 0.0,
        id: str = "",
        on_phase: OnPhase = _ignore,
    ) -> Result:
        """What is not said is as the cell knows it. An `id` that has succeeded is not run again."""
        goal = Goal(_holder(source), _holder(target), *_plate(labware, plate, fill_ul), _text(id))
        return self._transfer(goal, on_phase)

    def pick(
        self,
        source: str,
        *,
        labware: str = "",
        plate: str = "",
        fill_ul: float = 0.0,
        on_phase: OnPhase = _ignore,
    ) -> Result:
        """Takes the plate, and keeps hold of it."""
        return self._transfer(Goal(_holder(source), "", *_plate(labware, plate, fill_ul)), on_phase)

    def put(self, target: str, *, on_phase: OnPhase = _ignore) -> Result:
        """Puts down the plate that the gripper holds."""
        return self._transfer(Goal("", _holder(target)), on_phase)

    def recover(self, to: str = "", *, back: bool = False, on_phase: OnPhase = _ignore) -> Result:
        """Clears the devices' faults and finishes the unfinished transfer, if there is one.

        The plate goes to its target, or `to` another holder, or `back` to its source.
        """
        to = _text(to)
        if to and back:
            raise InputError("a plate goes either back or to another holder")
        told = self._remote.status()
        if back and told.plate_is and not told.source:
            raise InputError("the plate's source is not known; name a holder for it")
        with _as_failed_transfer():
            if to:
                check_holder(to, self._remote.settings())
            for device in self._faults():
                self._remote.clear_fault(device)
        return result_of(self._remote.recover(told.source if back else to, on_phase))

    def declare(
        self,
        holder: str = "",
        *,
        labware: str = "",
        plate: str = "",
        fill_ul: float = 0.0,
        a1: str = "",
        empty: bool = False,
        found: bool = False,
    ) -> None:
        """Says what a person has put into a holder, or that it is `empty`.

        `found` means the unfinished transfer's plate; with `empty`, that it was taken away, and
        then no holder need be named.
        """
        if empty and (labware or plate or fill_ul or a1):
            raise InputError("an empty holder has no labware, plate, fill or A1")
        holder = _text(holder) if empty and found else _holder(holder)
        said = signals.Plate(holder, *_plate(labware, plate, fill_ul), _text(a1))
        with _as_failed_transfer():
            self._remote.declare(said, empty, found)

    def run(
        self,
        worklist: str | os.PathLike[str],
        *,
        dry_run: bool = False,
        restart: bool = False,
        accept_edits: bool = False,
        skip_row: int | None = None,
        journal: str | os.PathLike[str] | None = None,
        on_progress: Callable[[str], None] = _ignore,
        on_phase: OnPhase = _ignore,
    ) -> Run:
        """As `wellplate run`: checks the whole list, and makes the moves that are not yet made."""
        path, remote = Path(worklist), self._remote
        cancels = remote.cancels
        choices = Choices(restart, accept_edits, skip_row)
        work = Worklist(read_sheet(path), Path(journal or journal_of(path)), choices, on_progress)
        if dry_run:
            return work.rehearse(remote.settings(), remote)
        run, outcome = work.run(remote, on_phase, lambda: remote.cancels > cancels)
        if outcome.cause:
            result_of(outcome, run.moves[run.done].row)
        return run

    def cancel(self) -> None:
        """From another thread: stops what this client has started, and waits for the arm."""
        self._remote.cancel()

    def _transfer(self, goal: Goal, on_phase: OnPhase) -> Result:
        return result_of(self._remote.transfer(goal, on_phase))

    def _faults(self) -> dict[str, str]:
        return {device: fault for device in _DEVICES if (fault := self._remote.fault(device))}


def _connect(namespace: str, wait_s: float) -> RemoteCell:
    try:
        from wellplate_placing.nodes.remote_cell import RemoteCell
    except ImportError as error:
        raise NoCellError(
            f"ROS is not set up here ({error}); "
            "source the workspace's setup.bash, or use `./dev exec`"
        ) from error
    return RemoteCell(namespace, wait_s)


@contextlib.contextmanager
def _as_failed_transfer() -> Iterator[None]:
    try:
        yield
    except TransferError as error:
        result_of(Outcome(error.cause, str(error)))


def _holder(name: str) -> str:
    """To the action, an empty name would mean the gripper."""
    if not name:
        raise InputError("a holder's name is missing")
    return _text(name)


def _plate(labware: str, name: str, fill_ul: float) -> tuple[str, str, float]:
    if not (isinstance(fill_ul, numbers.Real) and 0 <= fill_ul < math.inf):
        raise InputError(f"fill_ul: expected 0 or more microlitres, found {fill_ul!r}")
    return _text(labware), _text(name), float(fill_ul)


def _text(text: str) -> str:
    if not (isinstance(text, str) and text.isprintable()):
        raise InputError(f"expected a name as one line of text, found {text!r}")
    return composed(text)
