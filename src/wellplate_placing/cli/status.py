"""`wellplate status`: what the cell is doing, and where it believes the plates to be."""

from __future__ import annotations

import argparse
import dataclasses
from typing import Any

from wellplate_placing.cli import driving
from wellplate_placing.cli.output import add_command, report
from wellplate_placing.client import Plate, Status
from wellplate_placing.model.signals import CellStatus, Phase


def register(commands: Any) -> None:
    parser = add_command(
        commands, "status", "show what the running cell does, and where its plates are", "status"
    )
    driving.add_cell_flags(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    show_status(arguments, driving.connect(arguments).status())


def show_status(arguments: argparse.Namespace, status: Status) -> None:
    rows = [("phase", status.phase)]
    for holder in status.holders:
        nothing = "empty" if holder in status.empty else "not known"
        rows.append((f"holder {holder}", _plate(status.plates.get(holder)) or nothing))
    if status.held:
        rows.append(("gripper", _plate(status.held)))
    rows += [(f"{device} fault", fault) for device, fault in status.faults.items()]
    width = max(len(name) for name, _ in rows) + 2
    lines = [name.ljust(width) + text for name, text in rows] + _advice(status)
    report(arguments, dataclasses.asdict(status), "\n".join(map(driving.shown, lines)))


def _plate(plate: Plate | None) -> str:
    if plate is None:
        return ""
    fill = f"{plate.fill_ul:g} ul" if plate.fill_ul else ""
    return ", ".join(filter(None, (plate.name, plate.labware, fill, plate.a1 and f"A1 {plate.a1}")))


def _advice(status: Status) -> list[str]:
    left = status.unfinished
    if left is None:
        return ["", "Remove the cause, then run `wellplate recover`."] if status.faults else []
    route = f"from {left.source or 'the gripper'} to {left.target or 'the gripper'}"
    if status.phase != Phase.IDLE:
        return ["", f"A transfer {route} is running."]
    if left.plate_is == CellStatus.UNKNOWN:
        return [
            "",
            f"The transfer {route} is unfinished, and the plate's place is not known.",
            "Find it, run `wellplate declare HOLDER --found`, and then `wellplate recover`.",
        ]
    where = left.plate_in or "the gripper"
    if not left.target:
        return ["", f"The plate is in {where}. `wellplate recover --to HOLDER` puts it down."]
    return [
        "",
        f"The transfer {route} is unfinished; the plate is in {where}.",
        "`wellplate recover` finishes it, and `wellplate recover --back` puts the plate back.",
    ]
