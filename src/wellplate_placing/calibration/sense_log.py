"""Writes down what each sense gives, without the corrections of an earlier calibration."""

from __future__ import annotations

import contextlib
import functools
import math
from typing import Iterator, Sequence

import cv2
import numpy as np

from wellplate_placing.calibration.sense_samples import SenseSample
from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import (
    FingerDisplacement,
    GelEdge,
    Image,
    Joints,
    MarkerSightings,
    Wrench,
)
from wellplate_placing.model.trajectory import Trajectory
from wellplate_placing.tactile.plate_pose import edge_on_gel

_THUMBNAIL = (160, 90)  # each of its pixels is so large that the arm's sway stays within a few
_COMMAND_PERIOD_S = 0.02


class SenseLog:
    """Adds to `samples` while it is `listening`."""

    def __init__(self, bus: Bus, settings: Settings, samples: list[SenseSample]) -> None:
        self._bus = bus
        self._settings = settings
        self._samples = samples
        self._gripper = Latest(bus, topics.GRIPPER_STATE)
        self._stage = ""
        self._first_view: np.ndarray | None = None
        self.listening = False
        bus.subscribe(topics.JOINTS, self._on_joints, urgent=False)
        bus.subscribe(topics.MARKERS, self._on_markers, urgent=False)
        bus.subscribe(topics.CAMERA_IMAGE, self._on_image, urgent=False)
        if not settings.by_touch:
            bus.subscribe(topics.RAW_WRENCH, self._on_wrench, urgent=False)
        if settings.fingers.tracked:
            bus.subscribe(topics.FINGERS, self._on_fingers, urgent=False)
        for side in urdf.SIDES:
            on_edge = functools.partial(self._on_edge, side)
            bus.subscribe(topics.GEL_EDGE[side], on_edge, urgent=False)

    @contextlib.contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Notes when a stage began and ended, and the fingers' width, unless it is cut short."""
        began = self._bus.now()
        self._stage = name
        yield
        self._stage = ""
        assert self._gripper.message
        self._add(name, began, [self._gripper.message.width])

    def add_command(self, path: Trajectory) -> None:
        times = np.arange(path.stamp + path.times[0], path.end, _COMMAND_PERIOD_S)
        for time, joints in zip(times.tolist(), path.sample(times).tolist()):
            self._add("command", time, joints)

    def _add(self, source: str, stamp: float, values: Sequence[float] = ()) -> None:
        if self.listening and math.isfinite(sum(values)):
            self._samples.append(SenseSample(source, stamp, self._bus.now(), values))

    def _add_result(self, camera: str, stamp: float, values: Sequence[float] = ()) -> None:
        self._add(camera, stamp + self._settings.senses.timing(camera).offset_ms / 1000, values)

    def _on_joints(self, joints: Joints) -> None:
        self._add("joints", joints.stamp, joints.positions.tolist())

    def _on_wrench(self, wrench: Wrench) -> None:
        self._add("wrench", wrench.stamp, [*wrench.force.tolist(), *wrench.torque.tolist()])

    def _on_markers(self, markers: MarkerSightings) -> None:
        self._add_result("camera", markers.stamp)

    def _on_image(self, image: Image) -> None:
        if self._stage != "sway":
            return
        view = cv2.resize(image.rgb, _THUMBNAIL, interpolation=cv2.INTER_AREA).astype(float)
        view /= max(view.mean(), 1.0)  # against flicker
        if self._first_view is None:
            self._first_view = view
        else:
            change = math.sqrt(np.mean((view - self._first_view) ** 2))
            self._add("camera_change", image.stamp, [change])

    def _on_fingers(self, fingers: FingerDisplacement) -> None:
        left = fingers.left + self._settings.senses.left_finger.zero
        right = fingers.right + self._settings.senses.right_finger.zero
        self._add_result("wrist_camera", fingers.stamp, [left[0], left[2], right[0], right[2]])

    def _on_edge(self, side: str, edge: GelEdge) -> None:
        finger = getattr(self._settings.fingers, side)
        line = edge_on_gel(edge, finger, side) if edge.reliable else None
        self._add_result(f"{side}_gel", edge.stamp, [1.0, math.atan(line.slope)] if line else [])
