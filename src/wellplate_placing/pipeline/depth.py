"""The stages that read the depth camera: for the holders, and for the plate in the hand."""

from __future__ import annotations

import logging
import math
from typing import Iterator

import numpy as np

from wellplate_placing.clouds.tabletop import Match
from wellplate_placing.depth.colours import FingerColours
from wellplate_placing.depth.frames import mean_points
from wellplate_placing.depth.in_hand import View, learn_fingers, locate_held
from wellplate_placing.depth.scene import NoTable, SceneFinder
from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import (
    Cloud,
    DepthImage,
    HolderPose,
    HolderPoses,
    Image,
    Look,
    Phase,
    Request,
    SeenPlate,
)
from wellplate_placing.pipeline.exposure import subscribe_to_depth, subscribe_to_images
from wellplate_placing.pipeline.naming import HolderNamer
from wellplate_placing.pipeline.sight import misfit

_log = logging.getLogger("rosout")
_CLOCK_JUMP_S = 1.0
_TRIES_AT_REST = 2  # and any number while a transfer waits
_POINTS_ALIKE = 25  # a stereo camera's errors are alike over about so many neighbours
_AROUND_HAND = 0.16


def build(bus: Bus, settings: Settings, camera: DepthCamera) -> None:
    if settings.located_by("depth"):
        subscribe_to_depth(bus, settings.senses, HolderLocator(bus, settings, camera).on_frame)
    if settings.depth.in_hand:
        subscribe_to_depth(bus, settings.senses, HandLocator(bus, settings, camera).on_frame)


class DepthCamera:
    def __init__(self, bus: Bus, frames: int) -> None:
        self._lens, self._count = Latest(bus, topics.DEPTH_INFO), frames
        self.complaint = ""
        bus.diagnose(lambda: self.complaint)

    @property
    def lens(self) -> Intrinsics:
        assert self._lens.message
        return self._lens.message

    def gather(self, frames: list[np.ndarray], frame: DepthImage) -> np.ndarray | None:
        """Adds the frame. With enough of them it empties the list, and returns their points."""
        self.add(frames, frame)
        if len(frames) < self._count:
            return None
        points = mean_points(frames, self.lens)
        frames.clear()
        return points

    def add(self, frames: list[np.ndarray], frame: DepthImage) -> None:
        lens = self._lens.message
        wrong = misfit(lens, frame.metres) if lens else "is silent"
        self.complaint = wrong and f"{topics.DEPTH_INFO.name} {wrong}"
        if self.complaint or (frames and frames[0].shape != frame.metres.shape):
            frames.clear()
        else:
            frames.append(frame.metres)


class HolderLocator:
    """Measures at the start and on request: one object a frame, so that the pulse goes on."""

    def __init__(self, bus: Bus, settings: Settings, camera: DepthCamera) -> None:
        self._names, self._camera = settings.located_by("depth"), camera
        self._finder, self._frame_count = SceneFinder(settings, self._names), settings.depth.frames
        self._namer = HolderNamer(bus, settings, "depth")
        self._phase = Latest(bus, topics.PHASE)
        self._located = bus.publisher(topics.LOCATED["depth"])
        self._clouds = bus.publisher(topics.DEPTH_OBJECTS)
        self._restart(Request(0.0))
        bus.subscribe(topics.MEASURE, self._restart)

    def _restart(self, request: Request) -> None:
        self._since = self._last_stamp = request.stamp
        self._frames: list[np.ndarray] = []
        self._work: Iterator[bool] | None = None
        self._poses: list[HolderPose] = []
        self._problems: list[str] = []
        self._tries = 0

    def on_frame(self, frame: DepthImage) -> None:
        if frame.stamp < self._last_stamp - _CLOCK_JUMP_S:  # a bag has begun again
            self._restart(Request(frame.stamp))
        if frame.stamp < self._since:
            return
        self._last_stamp = frame.stamp
        if self._work is None and self._unfinished():
            points = self._camera.gather(self._frames, frame)
            if points is not None:
                self._work = self._locate(points)
            elif self._camera.complaint:
                self._fail(self._camera.complaint)
        elif self._work and not next(self._work, False):
            self._work = None
        self._located.publish(HolderPoses(frame.stamp, self._poses, self._since, self._problems))

    def _unfinished(self) -> bool:
        phase = self._phase.message.data if self._phase.message else Phase.IDLE
        again = phase == Phase.LOCATE or (phase == Phase.IDLE and self._tries < _TRIES_AT_REST)
        return not self._tries or (again and bool(self._problems))

    def _locate(self, points: np.ndarray) -> Iterator[bool]:
        self._tries += 1
        clusters, matches = [np.empty((0, 3))], []
        try:
            for cluster, match in self._finder.objects(points):
                clusters.append(cluster)
                matches += [match] if match else []
                yield True
        except NoTable as error:
            self._fail(str(error))
            return
        named, self._problems = self._namer.name(matches)
        self._poses = [self._holder_pose(name, match) for name, match in named.items()]
        self._clouds.publish(Cloud(self._last_stamp, np.concatenate(clusters)))
        for name, match in named.items():
            if match.little_depth:
                _log.warning(
                    f"only {match.plate_seen:.0%} of the plate in {name} gives depth; is it clear? "
                    "The holder was located by its border alone"
                )

    def _fail(self, problem: str) -> None:
        self._poses, self._problems = [], [f"{name}: {problem}" for name in self._names]

    def _holder_pose(self, name: str, match: Match) -> HolderPose:
        fit = match.fit
        variances = np.diag(np.linalg.pinv(fit.information)) * fit.rms**2 * _POINTS_ALIKE
        shift, turn = (math.sqrt(each.sum()) for each in (variances[:3], variances[3:]))
        return HolderPose(name, fit.pose, shift, turn, self._frame_count, True, True)


class HandLocator:
    """Answers each `Look`. One that names no labware is at the empty hand, to learn its colours."""

    def __init__(self, bus: Bus, settings: Settings, camera: DepthCamera) -> None:
        self._settings, self._camera = settings, camera
        self._colours = FingerColours()
        self._look: Look | None = None
        self._frames: list[np.ndarray] = []
        self._colour_image: Image | None = None
        self._answers = bus.publisher(topics.SEEN_PLATE)
        bus.subscribe(topics.LOOK, self._on_look)
        subscribe_to_images(bus, settings.senses, "camera", self._on_colours, urgent=False)

    def _on_colours(self, image: Image) -> None:
        self._colour_image = image

    def _on_look(self, look: Look) -> None:
        self._look, self._frames = look, []

    def on_frame(self, frame: DepthImage) -> None:
        look = self._look
        if look is None or frame.stamp < look.stamp:
            return
        points = self._camera.gather(self._frames, frame)
        if points is None:
            return
        self._look, view = None, self._view(points, look)
        if not look.labware:
            learn_fingers(view, self._colours)
            self._answers.publish(SeenPlate(frame.stamp, False, problem="the hand is empty"))
            return
        settings = self._settings
        labware, depth = settings.labware[look.labware], settings.gripper.edge_depth_mm * MM
        held = locate_held(view, labware, depth, self._colours)
        found, top = held.top is not None, held.top or Pose()
        self._answers.publish(
            SeenPlate(frame.stamp, found, top, held.share, held.seen, held.problem)
        )

    def _view(self, points: np.ndarray, look: Look) -> View:
        grip_T_camera, lens = look.grip.inverse() @ self._settings.camera.pose, self._camera.lens
        in_grip = grip_T_camera.apply(points)
        near = np.einsum("ij,ij->i", in_grip, in_grip) < _AROUND_HAND**2
        image, colours = self._colour_image, None
        if image and image.stamp >= look.stamp and image.rgb.shape[:2] == (lens.height, lens.width):
            columns, rows = np.rint(lens.project(points[near])).astype(int).T
            colours = image.rgb[rows.clip(0, lens.height - 1), columns.clip(0, lens.width - 1)]
        return View(in_grip[near], colours, grip_T_camera.position, look.width)
