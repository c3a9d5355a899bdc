"""How steadily, how truly and how fast the simulated depth camera locates holders."""

from __future__ import annotations

import math
import time
from typing import Any, Callable, Sequence

import numpy as np

from wellplate_placing.depth.frames import mean_points
from wellplate_placing.depth.scene import SceneFinder
from wellplate_placing.model.loading import Configuration
from wellplate_placing.model.pose import Pose, rotation_vector, wrap_angle
from wellplate_placing.model.schema import MM
from wellplate_placing.sim.depth_camera import DepthCamera
from wellplate_placing.sim.scenario import draw_scenario
from wellplate_placing.sim.senses import CAMERA
from wellplate_placing.sim.world import World

Finder = Callable[[np.ndarray], Sequence[Pose]]  # from points in the optical frame
_FOUND_WITHIN, _FOUND_TURNED = 10 * MM, math.radians(5)


def our_finder(configuration: Configuration) -> Finder:
    finder = SceneFinder(configuration.robot, list(configuration.robot.holders))
    return lambda points: [m.fit.pose for _, m in finder.objects(points) if m and m.shape.holder]


class Scene:
    """A cell at rest. Errors leave out that of the camera's pose, which no fit can know."""

    def __init__(self, configuration: Configuration, seed: int) -> None:
        world = World(draw_scenario(configuration, seed))
        self._camera, self._count = DepthCamera(world), configuration.robot.depth.frames
        as_seen = configuration.robot.camera.pose @ world.scenario.camera.inverse()
        self.truth = [as_seen @ world.holder(name) for name in configuration.robot.holders]

    def frames(self) -> list[np.ndarray]:
        return [self._camera.expose()() for _ in range(self._count)]

    def errors(self, poses: Sequence[Pose]) -> np.ndarray:
        """For each holder, a shift and a rotation vector; NaN if it was not found."""
        rows = np.full((len(self.truth), 6), np.nan)
        for row, truth in zip(rows, self.truth):
            for pose in poses:
                if abs(wrap_angle(pose.yaw - truth.yaw)) > math.pi / 2:
                    pose = pose @ Pose.from_rpy(yaw=math.pi)
                if pose.distance_to(truth) < _FOUND_WITHIN and pose.angle_to(truth) < _FOUND_TURNED:
                    turn = rotation_vector(pose.rotation @ truth.rotation.T)
                    row[:] = *(pose.position - truth.position), *turn
        return rows


def measure_spread(configuration: Configuration, seed: int, estimates: int) -> list[dict[str, Any]]:
    """For each holder of one scene: the RMS distance and angle of the estimates from their mean."""
    scene, find = Scene(configuration, seed), our_finder(configuration)
    errors = [scene.errors(find(mean_points(scene.frames(), CAMERA))) for _ in range(estimates)]
    spreads = []
    for name, rows in zip(configuration.robot.holders, np.swapaxes(errors, 0, 1)):
        rows = _found(rows)
        centred = rows - rows.mean(axis=0) if len(rows) else rows
        spreads.append({"holder": name, "found": len(rows), **_rms(centred)})
    return spreads


def measure_scenes(
    configuration: Configuration, seeds: Sequence[int], finders: dict[str, Finder]
) -> dict[str, dict[str, Any]]:
    """Every finder gets the same frames. Its time begins with them, and has their mean in it."""
    errors: dict[str, list[np.ndarray]] = {name: [] for name in finders}
    times: dict[str, list[float]] = {name: [] for name in finders}
    for index, seed in enumerate(seeds):
        scene = Scene(configuration, seed)
        frames = scene.frames()
        for name, find in finders.items():
            if not index:
                find(mean_points(frames, CAMERA))  # it builds its models
            began = time.process_time()
            poses = find(mean_points(frames, CAMERA))
            times[name].append(time.process_time() - began)
            errors[name].extend(scene.errors(poses))
    return {
        name: {
            "holders": len(errors[name]),
            "found": len(_found(np.array(errors[name]))),
            **_rms(_found(np.array(errors[name]))),
            "time_s": {"mean": round(np.mean(each), 3), "max": round(max(each), 3)},
        }
        for name, each in times.items()
    }


def _found(rows: np.ndarray) -> np.ndarray:
    return rows[~np.isnan(rows[:, 0])]


def _rms(rows: np.ndarray) -> dict[str, float | None]:
    if not len(rows):
        return {"mm": None, "deg": None}
    shift, turn = np.sqrt((rows**2).reshape(-1, 2, 3).sum(axis=2).mean(axis=0))
    return {"mm": round(shift / MM, 3), "deg": round(math.degrees(turn), 3)}
