"""The labware-transfer feature, on the Python client. The library fixes the methods' names."""

from __future__ import annotations

import contextlib
import functools
import threading
from typing import Any, Callable, Collection, Iterator, Sequence

from sila2.framework import DefinedExecutionError, Feature, ValidationError
from sila2.framework.fully_qualified_identifier import FullyQualifiedCommandParameterIdentifier
from sila2.server import FeatureImplementationBase, SilaServer

from wellplate_placing.client import Cell, InputError, NoCellError, Status, TransferFailed
from wellplate_placing.model.errors import Cause, suggest
from wellplate_placing.model.files import composed
from wellplate_placing.model.signals import CellStatus, Phase
from wellplate_placing.sila.definition import DEFINITION

FEATURE = Feature(DEFINITION)
_PHASES = [phase.value for phase in Phase]
_PICKING = _PHASES[_PHASES.index(Phase.LOCATE) : _PHASES.index(Phase.LIFT) + 1]
_PLACING = _PHASES[_PHASES.index(Phase.CARRY) : _PHASES.index(Phase.RETREAT) + 1]


class LabwareTransfer(FeatureImplementationBase):
    """Only the last Prepare is kept here. Where the plate is, the cell knows."""

    def __init__(self, server: SilaServer, cell: Cell) -> None:
        super().__init__(server)
        self._cell, self._running, self._stopping = cell, threading.Lock(), False
        self._prepared: tuple[str, str, Callable[..., object]] | None = None

    def stop(self) -> None:
        self._stopping = True
        while self._running.locked():
            self._cell.cancel()
            if self._running.acquire(timeout=0.1):
                self._running.release()
        super().stop()

    def get_AvailableHandoverPositions(self, **_: Any) -> list[tuple[str, int]]:
        return [(holder, 1) for holder in self._cell.status().holders]

    def get_NumberOfInternalPositions(self, **_: Any) -> int:
        return 1

    def get_AvailableIntermediateActions(self, **_: Any) -> list[str]:
        return []

    def PrepareForInput(
        self, position: Any, internal: int, labware: str, name: str, *, instance: Any, **_: Any
    ) -> None:
        command = "PrepareForInput"
        with self._alone(instance):
            holder, status = self._prepare(command, position, internal)
            if labware:
                _check_known(command, "LabwareType", composed(labware), status.labware)
            if not name.isprintable():
                raise _invalid(command, "LabwareUniqueID", "expected one line of text")
            if _holds(status):
                raise _out_of_sequence("the gripper already holds a plate; put it down first")
            pick = functools.partial(self._cell.pick, holder, labware=labware, plate=name)
            self._prepared = "GetLabware", holder, pick

    def PrepareForOutput(self, position: Any, internal: int, *, instance: Any, **_: Any) -> None:
        with self._alone(instance):
            holder, status = self._prepare("PrepareForOutput", position, internal)
            if not _holds(status):
                raise _out_of_sequence("the gripper holds no plate; get one first")
            self._prepared = "PutLabware", holder, functools.partial(self._cell.put, holder)

    def GetLabware(self, position: Any, actions: list[str], *, instance: Any, **_: Any) -> None:
        with self._alone(instance), _failing_as("LabwareNotPicked"):
            pick = self._take("GetLabware", "PrepareForInput", position, actions)
            pick(on_phase=functools.partial(_show_progress, instance, _PICKING))

    def PutLabware(self, position: Any, actions: list[str], *, instance: Any, **_: Any) -> None:
        with self._alone(instance), _failing_as("LabwareNotPlaced"):
            put = self._take("PutLabware", "PrepareForOutput", position, actions)
            put(on_phase=functools.partial(_show_progress, instance, _PLACING))

    @contextlib.contextmanager
    def _alone(self, instance: Any) -> Iterator[None]:
        if not self._running.acquire(blocking=False):
            raise _out_of_sequence("another command is still running")
        try:
            if self._stopping:
                raise _out_of_sequence("the server is stopping")
            instance.begin_execution()
            yield
        finally:
            self._running.release()

    def _prepare(self, command: str, position: Any, internal: int) -> tuple[str, Status]:
        self._prepared = None
        holder, status = _holder(command, position), self._cell.status()
        _check_known(command, "HandoverPosition", holder, status.holders)
        if internal != 1:
            raise _invalid(command, "InternalPosition", "there is only 1, the gripper")
        if status.phase != Phase.IDLE:
            raise _out_of_sequence("the cell is running another transfer")
        return holder, status

    def _take(
        self, command: str, prepare: str, position: Any, actions: list[str]
    ) -> Callable[..., object]:
        holder = _holder(command, position)
        if actions:
            raise _invalid(command, "IntermediateActions", "none are offered")
        if not self._prepared or self._prepared[:2] != (command, holder):
            raise _out_of_sequence(f"{command} at {holder} needs {prepare} there first")
        prepared, self._prepared = self._prepared, None
        return prepared[2]


def _holds(status: Status) -> bool:
    return bool(status.unfinished and status.unfinished.plate_is == CellStatus.GRIPPER)


def _holder(command: str, position: Any) -> str:
    if position.SubPosition != 1:
        raise _invalid(command, "HandoverPosition", "a holder has only the sub-position 1")
    return composed(position.Position)


def _check_known(command: str, parameter: str, name: str, names: Collection[str]) -> None:
    if name not in names:
        raise _invalid(command, parameter, f"no {name[:100]!r}; {suggest(name[:100], names)}")


def _show_progress(instance: Any, phases: Sequence[str], phase: str) -> None:
    """A retry goes back in the phases, but not in the progress."""
    if phase in phases:
        share = (phases.index(phase) + 1) / (len(phases) + 1)
        instance.progress = max(instance.progress or 0.0, share)


@contextlib.contextmanager
def _failing_as(identifier: str) -> Iterator[None]:
    try:
        yield
    except TransferFailed as failure:
        raise _defined(identifier, str(failure)) from failure
    except InputError as error:
        cause = Cause.NODE_LOST if isinstance(error, NoCellError) else Cause.BAD_GOAL
        raise _defined(identifier, f"{cause.value}: {error}") from error


def _out_of_sequence(message: str) -> DefinedExecutionError:
    return _defined("InvalidCommandSequence", message)


def _defined(identifier: str, message: str) -> DefinedExecutionError:
    return DefinedExecutionError(FEATURE.defined_execution_errors[identifier], message)


def _invalid(command: str, parameter: str, message: str) -> ValidationError:
    error = ValidationError(message)
    error.parameter_fully_qualified_identifier = FullyQualifiedCommandParameterIdentifier(
        f"{FEATURE.fully_qualified_identifier}/Command/{command}/Parameter/{parameter}"
    )
    return error
