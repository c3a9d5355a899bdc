"""`wellplate doctor`: checks the cell, and says what to do about each failure."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import shutil
import sys
import textwrap
from typing import Any

from wellplate_placing.cli.joining import join_cell
from wellplate_placing.cli.output import add_command, add_json_flag, report
from wellplate_placing.cli.settings_flags import add_settings_flags
from wellplate_placing.doctor.findings import Finding, Status
from wellplate_placing.doctor.software import check_python
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.loading import load

_DEVICES = ("force_sensor", "gripper", "gelsight_left", "gelsight_right", "camera", "wrist_camera")


def register(commands: Any) -> None:
    summary = "check software, devices, topics, frames and calibration; nothing is moved"
    parser = add_command(commands, "doctor", summary, "doctor --settings my_cell.yaml")
    parser.description = (
        f"{summary}.\nIt listens to the running cell, or else opens the devices that your settings "
        "name.\nIt exits 0 only if the cell is ready for a transfer."
    )
    add_settings_flags(parser)
    add_json_flag(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    settings = load(arguments.settings, arguments.set).robot
    findings, hint = [check_python()], ""
    if findings[0].status is not Status.FAILED:
        # Only now, since the drivers need those modules.
        from wellplate_placing.doctor.examination import examine_cell, examine_parts

        given = settings if arguments.settings or arguments.set else None
        try:
            cell = join_cell("doctor")
        except InputError as error:
            findings += examine_parts(settings, str(error))
            hint = "" if given else " No settings were given: name yours with --settings FILE."
        else:
            with contextlib.closing(cell):
                findings += examine_cell(cell, given)
    ready = all(finding.status is not Status.FAILED for finding in findings)
    result = {"ready": ready, "checks": [dataclasses.asdict(finding) for finding in findings]}
    report(arguments, result, "\n".join([*map(_line, findings), "", _verdict(findings) + hint]))
    return 0 if ready else 1


def _line(finding: Finding) -> str:
    status = finding.status.value
    head = f"{status.upper() if finding.status is Status.FAILED else status:8}{finding.name:18}"
    if not sys.stdout.isatty():
        return head + finding.message
    return textwrap.fill(
        finding.message,
        max(shutil.get_terminal_size().columns, 60),
        initial_indent=head,
        subsequent_indent=" " * len(head),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _verdict(findings: list[Finding]) -> str:
    failures = [finding.name for finding in findings if finding.status is Status.FAILED]
    devices = [finding.name for finding in findings if finding.name in _DEVICES]
    if not failures:
        return "Ready for a transfer."
    if devices and set(devices) <= set(failures):
        return "Not ready: no device answers."
    return f"Not ready: {', '.join(failures)} failed."
