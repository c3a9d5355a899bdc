"""Marker tracking against OpenCV's `detectMarkers`: time and error on the same rendered frames."""

from __future__ import annotations

import math
import time
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Callable, Iterator, Sequence

import cv2
import numpy as np
from tqdm import tqdm

from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.pose import UP, Pose, norm
from wellplate_placing.vision.aruco import QuadFinder, marker_bits
from wellplate_placing.vision.marker_pose import corners_in_marker, estimate_pose
from wellplate_placing.vision.markers import FULL_SEARCH_EVERY, Marker, MarkerTracker

DICTIONARY = "DICT_4X4_50"
_BLACK, _TABLE, _WHITE = 30.0, 140.0, 220.0
_SUPERSAMPLING = 8
_LAYOUTS = 10

Detector = Callable[[np.ndarray], Sequence[Marker]]


@dataclass(frozen=True, eq=False)
class Scene:
    intrinsics: Intrinsics
    size_m: float
    markers: Sequence[tuple[int, Pose]]  # id and camera_T_marker

    def corners_px(self, camera_T_marker: Pose) -> np.ndarray:
        return self.intrinsics.project(camera_T_marker.apply(corners_in_marker(self.size_m)))

    def render(self, blur_px: float = 0.7) -> np.ndarray:
        """Grey levels as floats, without noise. Each marker has a white margin of one cell."""
        image = np.full((self.intrinsics.height, self.intrinsics.width), _TABLE, np.float32)
        for marker_id, camera_T_marker in self.markers:
            self._paint(image, marker_bits(DICTIONARY, marker_id), camera_T_marker)
        return cv2.GaussianBlur(image, (0, 0), blur_px)

    def _paint(self, image: np.ndarray, bits: np.ndarray, camera_T_marker: Pose) -> None:
        """Casts rays through each pixel, so nothing is shared with the fit's homography."""
        cells = np.pad(np.where(bits > 0, _WHITE, _BLACK), 1, constant_values=_WHITE)
        cells = np.pad(cells, 1, constant_values=_TABLE).astype(np.float32)
        cell_m = self.size_m / len(bits)
        sheet = camera_T_marker.apply(corners_in_marker(self.size_m + 2 * cell_m))
        outline = self.intrinsics.project(sheet)
        left, top = np.maximum(outline.min(axis=0) - 3, 0).astype(int)
        right, bottom = (outline.max(axis=0) + 3).astype(int)
        window = image[top:bottom, left:right]
        height, width = window.shape

        rows, columns = np.indices(window.shape).reshape(2, -1)
        marker_T_camera = camera_T_marker.inverse()
        rays = self.intrinsics.rays(np.column_stack([columns + left, rows + top]))
        rays, eye = rays @ marker_T_camera.rotation.T, marker_T_camera.position
        hits = eye[:2] - rays[:, :2] * (eye[2] / rays[:, 2:])
        in_cells = (hits * (1, -1) / cell_m + (len(cells) - 1) / 2).astype(np.float32)
        fine = (width * _SUPERSAMPLING, height * _SUPERSAMPLING)
        x, y = (cv2.resize(axis.reshape(window.shape), fine) for axis in in_cells.T)
        sharp = cv2.remap(cells, x, y, cv2.INTER_NEAREST, borderMode=cv2.BORDER_REPLICATE)
        window[:] = cv2.resize(sharp, (width, height), interpolation=cv2.INTER_AREA)


def photograph(ideal: np.ndarray, random: np.random.Generator, noise: float = 2.0) -> np.ndarray:
    """A uint8 RGB frame, as the cameras give, with noise of this many grey levels."""
    noisy = ideal + noise * random.standard_normal(ideal.shape, dtype=np.float32)
    return cv2.cvtColor(np.rint(noisy).clip(0, 255).astype(np.uint8), cv2.COLOR_GRAY2RGB)


def fixed_camera_scene(random: np.random.Generator) -> Scene:
    """Two 50 mm markers on a table, 0.8 m from a 1280x720 camera that looks down at 45 degrees."""
    camera_T_table = Pose.from_rpy((0, 0, 0.8), roll=math.radians(135))
    markers = []
    for marker_id, x in enumerate((-0.15, 0.15)):
        place = (x + random.uniform(-0.08, 0.08), random.uniform(-0.12, 0.12), 0)
        table_T_marker = Pose.from_rpy(place, yaw=random.uniform(0, math.tau))
        markers.append((marker_id, camera_T_table @ table_T_marker))
    return Scene(_pinhole(919, 1280, 720), 0.05, markers)


def wrist_camera_scene(random: np.random.Generator) -> Scene:
    """Four 15 mm markers that face a 640x480 camera, 42 to 87 px wide."""
    distance = random.uniform(0.105, 0.22)
    markers = []
    for marker_id, corner in enumerate(corners_in_marker(0.04)):
        place = corner + distance * UP + random.uniform(-0.002, 0.002, 3)
        markers.append((marker_id, Pose.from_rpy(place, math.pi, 0, random.uniform(-0.1, 0.1))))
    return Scene(_pinhole(612, 640, 480), 0.015, markers)


def compare(
    make_scene: Callable[[np.random.Generator], Scene], seed: int = 0
) -> dict[str, dict[str, float]]:
    """Each method's figures. The tracker's time includes its periodic searches of the frame."""
    random = np.random.default_rng(seed)
    scores: dict[str, _Score] = {}
    with _one_thread():
        for _ in tqdm(range(_LAYOUTS), unit="layout", leave=False, disable=None):
            scene = make_scene(random)
            ideal = scene.render()
            detectors = _detectors(scene)
            for _ in range(FULL_SEARCH_EVERY):
                frame = photograph(ideal, random)
                for name, detect in detectors.items():
                    scores.setdefault(name, _Score()).add(scene, detect, frame)
    return {name: score.summary() for name, score in scores.items()}


class _Score:
    def __init__(self) -> None:
        self._seconds: list[float] = []
        self._errors: list[tuple[float, float, float]] = []
        self._shown = 0

    def add(self, scene: Scene, detect: Detector, frame: np.ndarray) -> None:
        start = time.thread_time()  # not the wall clock: other programs may be running
        found = {marker.id: marker for marker in detect(frame)}
        self._seconds.append(time.thread_time() - start)
        self._shown += len(scene.markers)
        for marker_id, truth in scene.markers:
            marker = found.get(marker_id)
            pose = marker and estimate_pose(marker, scene.size_m, scene.intrinsics)
            if marker and pose:
                corner = norm((marker.corners_px - scene.corners_px(truth)).ravel()) / 2
                centre = norm(marker.centre_px - scene.intrinsics.project(truth.position))
                self._errors.append((corner, centre, pose.camera_T_marker.distance_to(truth)))

    def summary(self) -> dict[str, float]:
        corner, centre, position = np.sqrt(np.mean(np.square(self._errors), axis=0)).tolist()
        return {
            "time_ms": 1000 * float(np.mean(self._seconds)),
            "found": len(self._errors) / self._shown,
            "corner_rms_px": corner,
            "centre_rms_px": centre,
            "position_rms_mm": 1000 * position,
        }


def _detectors(scene: Scene) -> dict[str, Detector]:
    def opencv(**parameters: float) -> Detector:
        finder = QuadFinder(DICTIONARY, **parameters)
        return lambda frame: [Marker(*quad) for quad in finder.find(frame)]

    return {
        "tracker": MarkerTracker(DICTIONARY, [marker_id for marker_id, _ in scene.markers]).detect,
        "opencv": opencv(),
        "opencv_subpixel": opencv(cornerRefinementMethod=cv2.aruco.CORNER_REFINE_SUBPIX),
    }


def _pinhole(focal_length_px: float, width: int, height: int) -> Intrinsics:
    matrix = np.diag([focal_length_px, focal_length_px, 1.0])
    matrix[:2, 2] = (width - 1) / 2, (height - 1) / 2
    return Intrinsics(matrix, np.zeros(5), width, height)


@contextmanager
def _one_thread() -> Iterator[None]:
    threads = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        yield
    finally:
        cv2.setNumThreads(threads)
