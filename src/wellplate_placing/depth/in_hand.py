"""After the grasp: the plate between the fingers, by ICP from where it should be.

All is in the grip frame as the arm reports it, so a pose has the arm's and the camera's errors in
it: just those that lie between the hand and a holder that this camera has located.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from wellplate_placing.clouds.icp import approach, assess, polish
from wellplate_placing.clouds.points import sample, thin, without_strays
from wellplate_placing.clouds.shapes import Shape, hidden, plate_shape
from wellplate_placing.clouds.survey import SPACING, TOLERANCE
from wellplate_placing.clouds.tabletop import LITTLE_DEPTH, covered, facing
from wellplate_placing.depth.colours import FingerColours
from wellplate_placing.model import urdf
from wellplate_placing.model.labware import Labware
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM

_PLAY = MM * np.array([60, 14, 10])  # how far the plate may lie from where it should
_FINGER_PLAY = 9 * MM  # the springs' travel, and the errors of the arm and the camera
_SMEAR = 4 * MM  # of an edge, in the depth image
_LEAST_IN_VIEW, _LEAST_SHARE = 0.1, 0.85


@dataclass(frozen=True, eq=False)
class View:
    """Points near the hand, each with its colour if there is a colour image."""

    points: np.ndarray
    colours: np.ndarray | None
    camera: np.ndarray
    width: float  # between the fingers


@dataclass(frozen=True, eq=False)
class Held:
    top: Pose | None  # the centre of the plate's top face
    problem: str = ""
    share: float = 0.0  # of the points that fit
    seen: float = 0.0  # of the plate's top that the tool does not hide


def learn_fingers(view: View, colours: FingerColours) -> None:
    """From the empty hand: whatever the depth image shows where the fingers are is a finger."""
    if view.colours is not None:
        fingers, others = (_near_tool(view, play) for play in (_FINGER_PLAY / 2, 2 * _FINGER_PLAY))
        colours.learn(view.colours[fingers], view.colours[~others])


def without_fingers(view: View, colours: FingerColours) -> np.ndarray:
    """A mask. Colour decides only near the fingers, since a plate may have theirs."""
    near = _near_tool(view, _FINGER_PLAY)
    if view.colours is not None and colours.learned:
        near[near] = colours.is_finger(view.colours[near])
    return ~near


def locate_held(view: View, labware: Labware, edge_depth: float, colours: FingerColours) -> Held:
    shape = _shape(labware.json())
    expected = Pose.from_rpy((0, 0, -edge_depth - labware.size[2]))
    tops = _tops_in_view(shape, expected, view)
    if len(tops) * SPACING**2 < _LEAST_IN_VIEW * labware.size[:2].prod():
        return Held(None, "the tool hides the plate from the depth camera")
    points = view.points[without_fingers(view, colours)]
    centre = expected.apply((0, 0, labware.size[2] / 2))
    points = points[(np.abs(points - centre) < labware.size / 2 + _PLAY).all(axis=1)]
    points = without_strays(thin(points, SPACING), 2 * SPACING)
    if len(points) < max(LITTLE_DEPTH * len(tops) / 2, 50):
        return _little_depth(len(points) / len(tops))

    pose = _best_start(points, shape, labware)
    tops = _tops_in_view(shape, pose, view)
    in_view = tops, facing(points, pose.rotation[:, 2], TOLERANCE)
    pose = polish(points, shape.surface, pose, TOLERANCE, in_view=in_view).pose
    seen = covered(points, tops, pose, TOLERANCE)
    if seen < LITTLE_DEPTH:
        return _little_depth(seen)
    share = shape.surface.share_near(pose.inverse().apply(points), TOLERANCE)
    if share < _LEAST_SHARE or pose.angle_to(expected) > math.radians(20):
        problem = f"what the fingers hold does not fit the labware: {share:.0%} of it does"
        return Held(None, problem, share, seen)
    return Held(pose @ labware.plate_T_top, "", share, seen)


def _best_start(points: np.ndarray, shape: Shape, labware: Labware) -> Pose:
    """The tool may hide either end, so the points may reach only the other one."""
    low, high = np.percentile(points[:, 0], (0.5, 99.5))
    half, z = labware.size[0] / 2 - 2 * MM, np.median(points[:, 2]) - labware.size[2]
    some = sample(points, 800)
    fits = []
    for x in (low + half, high - half):
        pose = approach(some, shape.surface, Pose.from_rpy((x, 0, z)), 2 * TOLERANCE, TOLERANCE)
        fits.append(assess(some, shape.surface, pose, TOLERANCE))
    return max(fits, key=lambda fit: fit.share * (1 - min(fit.rms / TOLERANCE, 1) ** 2)).pose


def _little_depth(seen: float) -> Held:
    return Held(None, f"only {seen:.0%} of the plate gives depth; is it clear?", seen=seen)


@functools.lru_cache(maxsize=8)
def _shape(labware: str) -> Shape:
    return plate_shape("", Labware.parse_raw(labware), SPACING)


@functools.lru_cache(maxsize=8)
def _tool_boxes(width: float) -> np.ndarray:
    """Each as its lowest and its highest corner."""
    boxes = []
    for name, link in urdf.tool_poses(width).items():
        for shape in urdf.links()[name].shapes:
            pose = link @ shape.pose
            half = np.abs(pose.rotation) @ shape.size / 2
            boxes.append([pose.position - half, pose.position + half])
    return np.array(boxes)


def _grown_tool(view: View, play: float) -> np.ndarray:
    return _tool_boxes(round(view.width, 3)) + np.array([[-play], [play]])


def _near_tool(view: View, play: float) -> np.ndarray:
    near = np.zeros(len(view.points), bool)
    for low, high in _grown_tool(view, play):
        near |= ((low < view.points) & (view.points < high)).all(axis=1)
    return near


def _tops_in_view(shape: Shape, pose: Pose, view: View) -> np.ndarray:
    tops = shape.tops_in_view(pose.inverse().apply(view.camera))
    return tops[~hidden(pose.apply(tops), view.camera, _grown_tool(view, _FINGER_PLAY + _SMEAR))]
