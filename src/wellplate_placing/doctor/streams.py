"""Judges the topics of a running cell: faults, rates, stamps and frames."""

from __future__ import annotations

from typing import Any, Sequence

import numpy as np

from wellplate_placing.doctor.findings import Finding, failed, ok, skipped, warning
from wellplate_placing.doctor.recording import FAULTS, Recording
from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Topic
from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import Image
from wellplate_placing.pipeline.sight import misfit

# About half of what each device gives when all is well.
WRENCH_LEAST_HZ, GEL_LEAST_HZ = 100, 8
_JOINTS_LEAST_HZ, _STATE_LEAST_HZ, _CAMERA_LEAST_HZ, _WRIST_LEAST_HZ = 100, 10, 7, 15
_OLDEST_S = 0.25  # as for the plate's pose in a slide
_DARKEST_GREY = 15
_LEAST_WITH_DEPTH = 0.2  # of the pixels
_BUSY = "stop other programs"
_FRAMES = (urdf.GRIP, urdf.FORCE_SENSOR, urdf.CAMERA, urdf.WRIST_CAMERA, "left_gel", "right_gel")


def rate(stamps: Sequence[float]) -> float:
    span = max(stamps, default=0) - min(stamps, default=0)
    return (len(stamps) - 1) / span if span > 0 else 0.0


def check_lit(name: str, image: Image) -> Finding | None:
    if image.rgb.mean() < _DARKEST_GREY:
        return failed(name, "its image is black; check its light and lens, and plug it in again")
    return None


class StreamChecks:
    """`images` is false for a simulated cell that skips them."""

    def __init__(self, heard: Recording, settings: Settings, images: bool = True) -> None:
        self._heard, self._settings, self._images = heard, settings, images

    def findings(self) -> list[Finding]:
        found = [self._arm(), self._force_sensor(), self._gripper()]
        if self._settings.uses_depth:
            found.append(self._depth())
        if not self._images:
            return [*found, skipped("cameras", "this simulated cell renders no images")]
        found += [self._gelsight(side) for side in urdf.SIDES]
        found.append(
            self._camera(
                "camera", "fixed", topics.CAMERA_IMAGE, topics.CAMERA_INFO, _CAMERA_LEAST_HZ
            )
        )
        if self._settings.fingers.tracked:
            found.append(
                self._camera(
                    "wrist_camera", "wrist", topics.WRIST_IMAGE, topics.WRIST_INFO, _WRIST_LEAST_HZ
                )
            )
        return found

    def _arm(self) -> Finding:
        name, status = "arm", self._heard[topics.ARM_STATUS].last
        joints = self._flow(
            name,
            topics.JOINTS,
            _JOINTS_LEAST_HZ,
            "check robot_ip, that FCI is active in Desk, and franka_control's log",
            self._settings.force.timeout_s,
        )
        if not self._heard[topics.JOINTS].stamps:
            return joints
        if status is None:
            return failed(name, f"nothing on {topics.ARM_STATUS.name}; see the node arm's log")
        return failed(name, f"it will not move: {status.fault}") if status.fault else joints

    def _force_sensor(self) -> Finding:
        if self._settings.by_touch and not self._heard[topics.RAW_WRENCH].signals:
            return skipped("force_sensor", "there is none, and force_source is tactile")
        name, port = "force_sensor", self._settings.devices.force_sensor.port
        remedy = _remedy(port, "devices.force_sensor.port", f"see its node's log, and {_BUSY}")
        return self._fault(name) or self._flow(
            name, topics.RAW_WRENCH, WRENCH_LEAST_HZ, remedy, self._settings.force.timeout_s
        )

    def _gripper(self) -> Finding:
        name, state = "gripper", self._heard[topics.GRIPPER_STATE].last
        if state and state.fault:
            return failed(name, state.fault)
        if state and state.holding:
            return warning(name, "it holds a plate; a transfer with an empty source puts it down")
        port = self._settings.devices.gripper.port
        remedy = _remedy(port, "devices.gripper.port", "see its node's log, and the udev rules")
        return self._flow(name, topics.GRIPPER_STATE, _STATE_LEAST_HZ, remedy)

    def _gelsight(self, side: str) -> Finding:
        name, topic = f"gelsight_{side}", topics.GEL_IMAGE[side]
        source, image = getattr(self._settings.devices.gelsight, side), self._heard[topic].last
        remedy = _remedy(
            source,
            f"devices.gelsight.{side}",
            "see its node's log, and give it a USB controller of its own",
        )
        return (
            self._fault(name)
            or (image and check_lit(name, image))
            or self._flow(name, topic, GEL_LEAST_HZ, remedy)
        )

    def _camera(
        self, name: str, field: str, images: Topic[Image], infos: Topic[Intrinsics], least_hz: float
    ) -> Finding:
        image = self._heard[images].last
        if image and (wrong := self._lens(name, infos, image.rgb)):
            return wrong
        remedy = _remedy(
            getattr(self._settings.devices.realsense, field),
            f"devices.realsense.{field}",
            "check its serial number, that it is on USB 3, and realsense2_camera's log",
        )
        return (image and check_lit(name, image)) or self._flow(name, images, least_hz, remedy)

    def _depth(self) -> Finding:
        name, frame = "depth", self._heard[topics.DEPTH_IMAGE].last
        if frame and (wrong := self._lens(name, topics.DEPTH_INFO, frame.metres)):
            return wrong
        if frame and (share := np.mean(np.nan_to_num(frame.metres) > 0)) < _LEAST_WITH_DEPTH:
            return failed(
                name,
                f"only {share:.0%} of its pixels have a depth; clear the view, keep the camera "
                "over 0.3 m from the table, and switch its projector on",
            )
        remedy = "check that the fixed camera is on USB 3, and that its driver aligns the depth"
        return self._flow(name, topics.DEPTH_IMAGE, _CAMERA_LEAST_HZ, remedy)

    def _lens(self, name: str, infos: Topic[Intrinsics], pixels: np.ndarray) -> Finding | None:
        lens = self._heard[infos]
        complaint = misfit(lens.last, pixels) if lens.last else lens.error or "is silent"
        if complaint:
            return failed(name, f"{infos.name}: {complaint}; see the camera driver's log")
        return None

    def _fault(self, node: str) -> Finding | None:
        fault = self._heard[FAULTS[node]].last
        return failed(node, fault.data) if fault and fault.data else None

    def _flow(
        self, name: str, topic: Topic[Any], least_hz: float, remedy: str, oldest: float = _OLDEST_S
    ) -> Finding:
        stream = self._heard[topic]
        if stream.error:
            return failed(name, f"{topic.name}: {stream.error}; check what publishes it")
        if not stream.stamps:
            return failed(name, f"nothing on {topic.name}; {remedy}")
        # The least, because this command may itself have been kept waiting.
        age, hertz = min(stream.ages, key=abs), rate(stream.stamps)
        seen = f"{topic.name} at {hertz:.0f} Hz"
        if abs(age) > oldest:
            return failed(
                name,
                f"{topic.name} is stamped {abs(age):.2f} s {'ago' if age > 0 else 'ahead'}; "
                f"synchronise the computers' clocks, and {_BUSY}",
            )
        if hertz < least_hz:
            return failed(name, f"{seen}, under {least_hz} Hz; {remedy}")
        if (gap := np.diff(sorted(stream.stamps)).max()) > oldest:
            return failed(
                name, f"{seen}, with a gap of {gap:.2f} s that would end a slide; {remedy}"
            )
        if topic.frame and stream.frame.lstrip("/") != topic.frame:
            return warning(
                name, f"{seen} in the frame {stream.frame!r}; have its driver name {topic.frame}"
            )
        return ok(name, seen)


def _remedy(value: str | None, setting: str, otherwise: str) -> str:
    return otherwise if value else f"set {setting}, and launch the cell again"


def check_pipeline(heard: Recording, settings: Settings, dead: Sequence[str]) -> Finding:
    """A stage whose input is silent is not to blame for its own silence."""
    name = "pipeline"
    if dead:
        return failed(
            name, f"not running: {', '.join(dead)}; see the log, and launch the cell again"
        )
    stages: list[tuple[Topic[Any], Topic[Any], float]] = [
        (topics.JOINTS, topics.FORCE_STATE, settings.force.rate_hz / 2),
        (topics.CAMERA_IMAGE, topics.MARKERS, _CAMERA_LEAST_HZ / 2),
        *((topics.GEL_IMAGE[side], topics.GEL_EDGE[side], GEL_LEAST_HZ) for side in urdf.SIDES),
    ]
    for source, result, least_hz in stages:
        hertz = rate(heard[result].stamps)
        if hertz < min(least_hz, rate(heard[source].stamps) / 2):
            return failed(
                name,
                f"{result.name} at {hertz:.0f} Hz, under {least_hz:.0f} Hz; wait if the cell has "
                f"just started; else see its node's log, and {_BUSY}",
            )
    return ok(name, "every node runs, and keeps up")


def check_frames(heard: Recording) -> Finding:
    name = "frames"
    for child, links in sorted(heard.parents.items()):
        if len(links) > 1:
            rivals = " and ".join(f"under {parent} by {sender}" for parent, sender in sorted(links))
            return failed(
                name,
                f"{child} is placed {rivals}; leave it to our robot_state_publisher "
                "(a RealSense needs publish_tf:=false)",
            )
    parents = {child: next(iter(links))[0] for child, links in heard.parents.items()}
    placed = {urdf.BASE}
    while more := {child for child, parent in parents.items() if parent in placed} - placed:
        placed |= more
    if loose := [frame for frame in _FRAMES if frame not in placed]:
        return failed(
            name,
            f"tf does not lead from {urdf.BASE} to {', '.join(loose)}; "
            "check the arm, and the nodes scene and robot_state_publisher",
        )
    return ok(name, f"{len(placed) - 1} under {urdf.BASE}, each with one parent")
