"""Which checks apply, in the order of commissioning: with a running cell, and without one."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

from wellplate_placing.doctor import calibration, computer, software
from wellplate_placing.doctor.findings import Finding, failed, ok, skipped
from wellplate_placing.doctor.probes import probe_devices
from wellplate_placing.doctor.recording import TOPICS, Recording
from wellplate_placing.doctor.streams import StreamChecks, check_frames, check_pipeline
from wellplate_placing.model import topics
from wellplate_placing.model.bus import Topic
from wellplate_placing.model.errors import TransferError
from wellplate_placing.model.settings import Settings
from wellplate_placing.nodes.planner_choice import MOVEIT

if TYPE_CHECKING:
    from wellplate_placing.nodes.running_cell import RunningCell

_NODES = (
    "holder_detector",
    "plate_pose",
    "finger_tracker",
    "force_controller",
    "groove_sliding",
    "pick_and_place",
    "scene",
    "robot_state_publisher",
)
_LISTEN_S = 1.5


def examine_parts(settings: Settings, why_no_cell: str) -> list[Finding]:
    return [
        *_computer(settings),
        *probe_devices(settings),
        *calibration.check_calibrated(settings),
        calibration.check_senses(settings),
        failed("cell", f"{why_no_cell}; until then the arm, rates and frames go unchecked"),
    ]


def examine_cell(cell: RunningCell, given: Settings | None) -> list[Finding]:
    """`given` are the settings that the user expects the cell to run with."""
    settings = cell.settings
    findings = [] if cell.simulated else _computer(settings)
    try:
        heard = _listen(cell)
    except TransferError as error:
        return [*findings, failed("cell", str(error))]
    findings.append(ok("cell", "simulated" if cell.simulated else "running"))
    if given:
        findings.append(calibration.check_in_use(given, settings))
    nodes = [*_NODES, *(["move_group"] if cell.planner == MOVEIT else [])]
    images = not cell.simulated or bool(cell.publishers(topics.CAMERA_IMAGE))
    dead = [node for node in nodes if not cell.answers(node)]
    findings += [*check_signals(heard, settings, dead, images), check_frames(heard)]
    if cell.simulated:
        findings.append(skipped("calibration", "a simulated cell is built from its settings"))
    else:
        findings += calibration.check_calibrated(settings)
    return [*findings, calibration.check_senses(settings)]


def check_signals(
    heard: Recording, settings: Settings, dead_nodes: list[str], images: bool
) -> list[Finding]:
    return [
        *StreamChecks(heard, settings, images).findings(),
        check_pipeline(heard, settings, dead_nodes),
        calibration.check_force_sign(heard, settings),
        calibration.check_holders(heard, settings),
        calibration.check_fingers(heard, settings),
    ]


def _computer(settings: Settings) -> list[Finding]:
    return [
        *software.check_ros_packages(),
        computer.check_real_time(),
        *computer.check_usb(settings.devices),
    ]


def _listen(cell: RunningCell) -> Recording:
    heard = Recording()

    def add(topic: Topic[Any], frame: str, signal: object) -> None:
        heard.add(topic, cell.bus.now(), frame, signal)

    for topic in TOPICS:
        cell.tap(topic, functools.partial(add, topic))
    cell.tap_frames(heard.add_transform)
    cell.wait_for_connections()
    cell.wait_until(lambda: cell.bus.now() > 0)
    end = cell.bus.now() + _LISTEN_S
    cell.wait_until(lambda: cell.bus.now() > end)
    cell.untap()
    return heard
