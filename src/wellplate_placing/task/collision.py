"""Checks the arm, the tool and a held plate against boxes, and the tool against the arm."""

from __future__ import annotations

import math

import numpy as np

from wellplate_placing.model import urdf
from wellplate_placing.model.kinematics import Arm
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.task.interfaces import Scene

_SPACING = 10 * MM
# The base and the shoulder stand on the table; the tool can swing into them and the upper arm.
_LINKS_THAT_MEET_OBSTACLES = range(2, 8)
_LINKS_THAT_MEET_THE_TOOL = range(4)


class CollisionChecker:
    """Every moving shape is a cloud of spheres: rows of x, y, z and radius."""

    def __init__(self, arm: Arm, margin: float) -> None:
        self._arm, self._margin = arm, margin
        links = urdf.links()
        self._links = [_cloud(links[f"panda_link{number}"], Pose()) for number in range(8)]
        fingers = links["left_finger"].limits
        self._tool = np.concatenate(
            [
                _cloud(links[name], pose)
                for width in (fingers["upper"] * 2, 0.08)
                for name, pose in urdf.tool_poses(width).items()
                if links[name].shapes
            ]
        )

    def first_collision(self, path: np.ndarray, scene: Scene) -> str | None:
        """What is hit first along rows of joint angles, in words."""
        tool = self._tool
        if scene.held:
            tool = np.concatenate([tool, _box_cloud(scene.held.pose, scene.held.size)])
        reach = float(np.linalg.norm(tool[:, :3], axis=1).max() + tool[:, 3].max()) + self._margin
        for joints in path:
            *frames, grip = [np.eye(4), *self._arm.frames(joints)]
            links = [_moved(cloud, frame) for cloud, frame in zip(self._links, frames)]
            moved_tool = _moved(tool, grip)
            moving = np.concatenate([moved_tool, *(links[i] for i in _LINKS_THAT_MEET_OBSTACLES)])
            room = (moving[:, 3] + self._margin) ** 2
            for box in scene.obstacles:
                local = (moving[:, :3] - box.pose.position).dot(box.pose.rotation)
                outside = np.maximum(np.abs(local) - box.size / 2, 0)
                if (np.einsum("ij,ij->i", outside, outside) < room).any():
                    return box.name
            body = np.concatenate([links[i] for i in _LINKS_THAT_MEET_THE_TOOL])
            near = np.linalg.norm(body[:, :3] - grip[:3, 3], axis=1) < reach + body[:, 3]
            if near.any() and self._touch(moved_tool, body[near]):
                return "the arm itself"
        return None

    def _touch(self, points: np.ndarray, spheres: np.ndarray) -> bool:
        a, b = points[:, :3], spheres[:, :3]
        squared = (a * a).sum(1)[:, None] + (b * b).sum(1) - 2 * a @ b.T
        return bool((squared < (spheres[:, 3] + self._margin) ** 2).any())


def _moved(cloud: np.ndarray, frame: np.ndarray) -> np.ndarray:
    moved = cloud.copy()
    moved[:, :3] = cloud[:, :3].dot(frame[:3, :3].T) + frame[:3, 3]
    return moved


def _cloud(link: urdf.Link, pose: Pose) -> np.ndarray:
    # The arm's base is the only box that is an obstacle too, so it alone needs a thickness.
    return np.concatenate(
        [
            _box_cloud(pose @ shape.pose, shape.size)
            if shape.kind == "box" and link.parent
            else _rod_cloud(pose @ shape.pose, shape.size)
            for shape in link.shapes
        ]
    )


def _box_cloud(pose: Pose, size: np.ndarray) -> np.ndarray:
    """Points over a box's surface."""
    ticks = [np.linspace(-1, 1, math.ceil(side / _SPACING) + 1) for side in size]
    grid = np.stack(np.meshgrid(*ticks), axis=-1).reshape(-1, 3)
    points = pose.apply(grid[np.abs(grid).max(axis=1) == 1] * size / 2)
    return np.column_stack([points, np.zeros(len(points))])


def _rod_cloud(pose: Pose, size: np.ndarray) -> np.ndarray:
    """Spheres along a shape's z axis."""
    radius = max(size[:2]) / 2
    heights = np.linspace(-0.5, 0.5, math.ceil(2 * size[2] / radius) + 1) * size[2]
    centres = pose.apply(np.outer(heights, (0, 0, 1)))
    return np.column_stack([centres, np.full(len(centres), radius)])
