"""What the depth camera tells: of a tray and the part on it, of a fixture, and of the hand.

Its poses all carry the camera's own error, which so cancels between them.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Sequence

import cv2
import numpy as np

from wellplate_placing.clouds.plane import find_plane
from wellplate_placing.depth.frames import at_own_size, mean_depth
from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.pose import UP, Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.signals import Guess
from wellplate_placing.parts import belief
from wellplate_placing.parts.encoders import Encoder, misfits
from wellplate_placing.parts.part import YAWS, Part
from wellplate_placing.parts.registration import Match, Registration
from wellplate_placing.parts.shape import turning
from wellplate_placing.parts.views import Window

_CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
_ON_PLANE = np.array([8 * MM, 8 * MM, 0, 0, 0, math.radians(15)])
_OF_MARKER = np.array([3 * MM] * 3 + [math.radians(0.6)] * 2 + [math.radians(1.2)])
_OF_ARM = np.array([3 * MM] * 3 + [math.radians(0.4)] * 3)
_OF_SEAT = np.array([2 * MM] * 3 + [math.radians(3)] * 3)
_STARTS, _OUTRANKED = 7, 25.0
_AGREES, _FEWEST_PIXELS = 0.8, 400
_AGREES_ALOFT = 0.6  # far from what is behind it, more of its edge is lost
_ARM_FRINGE_PX, _HAND_FRINGE_PX, _LEAST_IN_VIEW = 7, 4, 0.3
_SURPRISE = 0.003  # the chance that a part which was set down lies otherwise


@dataclass(frozen=True, eq=False)
class Exposure:
    """Depth images of a scene at rest."""

    frames: Sequence[np.ndarray]
    lens: Intrinsics
    camera: Pose

    def around(self, frame: Pose, points: np.ndarray, what: str) -> tuple[Window, np.ndarray]:
        """The mean depths about points of a frame, and their window in that frame."""
        frames, lens = at_own_size(self.frames, self.lens)
        window, piece = Window.around(points, lens, frame.inverse() @ self.camera)
        depth = mean_depth([each[piece] for each in frames])
        if min(window.shape) < 8 or np.mean(depth > 0) < 0.3:
            raise TransferError(Cause.HOLDER_NOT_FOUND, f"the depth camera does not see {what}")
        return window, depth


def find_tray(exposure: Exposure, name: str, seen: Pose, deck: np.ndarray) -> Pose:
    """Lays the pose that its marker gave onto its top."""
    half = np.append(deck / 2 - 6 * MM, 10 * MM)
    window, depth = exposure.around(seen, _CORNERS * half, f"tray {name}")
    points = window.camera.apply((window.rays * depth[..., None])[depth > 0])
    on_it = points[(np.abs(points) < half).all(axis=1)]
    plane = find_plane(on_it[::3], 3 * MM, window.camera.position)
    if plane is None or plane.share < 0.3 or plane.normal[2] < math.cos(math.radians(5)):
        raise TransferError(
            Cause.HOLDER_NOT_FOUND,
            f"{name}: the depth camera sees no flat top where its marker puts it; "
            "check its marker_position_mm",
        )
    return seen @ Pose(-plane.offset / plane.normal[2] * UP, turning(UP, plane.normal))


def find_lying(
    exposure: Exposure,
    part: Part,
    encoder: Encoder,
    tray: Pose,
    deck: np.ndarray,
    table: Pose,
    expected: Sequence[Guess] = (),
) -> list[Guess]:
    """No guess if the tray is empty. `expected` is where the part was set down, if it was."""
    radius = part.shape.radius
    room = (_CORNERS + UP) * np.append(deck / 2, radius)
    window, depth = exposure.around(tray, room, "the tray")
    middle = window.middle(depth, _heights(window, depth, deck))
    if middle is None:
        return []
    window, depth = exposure.around(tray, middle + _CORNERS * (radius + 4 * MM), "the part")
    heights, plane = _heights(window, depth, deck), window.plane(Pose())
    background = np.where(_over(window, plane, deck), plane, window.plane(tray.inverse() @ table))
    registration = Registration(window, depth, background)

    code = encoder.codes(window.view(heights, middle, radius)[None])[0]
    right = window.rightwards(middle)
    facing = math.atan2(right[1], right[0])
    starts = _likely_views(part, misfits(code, part.sight.codes), facing)
    expected = belief.moved(expected, tray.inverse())
    starts += [_at_rest(part, each.pose) for each in expected[:2]]
    matches: list[Match] = []
    for start in starts:
        start = _centred(window, part, start, middle)
        matches.append(registration.fit(part.shape.triangles, start, _ON_PLANE, steps=2))
    least = min(each.misfit for each in matches)
    matches = [
        registration.fit(part.shape.triangles, each.pose, _ON_PLANE, steps=4)
        for each in matches
        if each.misfit < least + _OUTRANKED
    ]
    best = min(matches, key=lambda each: each.misfit)
    unexplained = np.count_nonzero((heights > 6 * MM) & (best.covered < 0.01))
    if best.share < _AGREES or unexplained > 0.25 * best.covered.sum():
        raise TransferError(
            Cause.PART_NOT_RECOGNISED,
            "what lies on the tray does not look like the part; "
            "leave one there alone, and mind that clear or black plastic gives no depth",
        )
    costs = [each.misfit + _surprise(part, each.pose, expected) for each in matches]
    return belief.moved(belief.weighed(part.shape, [each.pose for each in matches], costs), tray)


def find_fixture(exposure: Exposure, name: str, seen: Pose, block: np.ndarray, part: Part) -> Pose:
    """`block` is its triangles."""
    window, depth = exposure.around(seen, _with_margin(block), f"fixture {name}")
    match = Registration(window, depth).fit(block, Pose(), _OF_MARKER, steps=8)
    standing = np.count_nonzero((match.nearer > 6 * MM) & (match.covered > 0.99))
    pixel = float(np.median(depth[depth > 0])) / window.lens.matrix[0, 0]
    if standing * pixel**2 > max(0.3 * np.prod(np.ptp(part.fixture.outline, axis=0)), 100 * MM**2):
        raise TransferError(Cause.TARGET_OCCUPIED, f"something stands in fixture {name}; clear it")
    if match.share < _AGREES:
        raise TransferError(
            Cause.HOLDER_NOT_FOUND,
            f"{name}: the depth camera does not see its cavity where its marker puts it; "
            "check its part, its size and its marker_position_mm",
        )
    return seen @ match.pose


def find_seated(
    exposure: Exposure, fixture: Pose, block: np.ndarray, part: Part, pose: Pose, robot: np.ndarray
) -> Pose | None:
    """The part that should have this pose, in the fixture's frame; None if it is hidden.

    `robot` has the triangles that may be in the way.
    """
    both = np.concatenate([block, pose.apply(part.shape.triangles)])

    def view(frame: Pose) -> tuple[Window, np.ndarray, np.ndarray]:
        window, depth = exposure.around(frame, _with_margin(both), "the fixture")
        clear = _clear_of(window, robot, frame.inverse(), _HAND_FRINGE_PX)
        return window, depth * clear, clear

    window, depth, _ = view(fixture)
    # The fixture is loose, and may have given way.
    moved = Registration(window, depth).fit(both, Pose(), _OF_MARKER).pose
    window, depth, clear = view(fixture @ moved)
    covered, near = np.moveaxis(window.cover(block, Pose()), -1, 0)
    behind = np.where(covered > 0.5, near / np.maximum(covered, 0.5), np.nan).astype("f4")
    match = Registration(window, depth, behind).fit(part.shape.triangles, pose, _OF_SEAT)
    if (match.covered * clear).sum() <= _LEAST_IN_VIEW * match.covered.sum():
        return None
    if match.share <= _AGREES_ALOFT:
        raise TransferError(
            Cause.NOT_SEATED, "the camera does not see the part in its cavity; seat it by hand"
        )
    return match.pose


def find_hand(exposure: Exposure, grip: Pose, hand: np.ndarray, arm: np.ndarray) -> Pose | None:
    """Where the grip is seen; None if too little shows. The arm's rough shape only hides it."""
    box = _CORNERS * (0.065, 0.095, 0.09) + (0, 0, 0.055)
    upright, turned = Pose(grip.position), Pose(rotation=grip.rotation)
    window, depth = exposure.around(upright, box @ grip.rotation.T, "the gripper")
    depth = depth * _clear_of(window, arm, turned, _ARM_FRINGE_PX)
    match = Registration(window, depth, fine=1).fit(hand, turned, _OF_ARM)
    shown = np.count_nonzero((match.covered > 0.5) & (depth > 0))
    return upright @ match.pose if shown > _FEWEST_PIXELS and match.share > _AGREES else None


def _clear_of(window: Window, triangles: np.ndarray, pose: Pose, fringe_px: int) -> np.ndarray:
    hidden = np.isfinite(window.draw(triangles, pose, fine=1)).view(np.uint8)
    return cv2.dilate(hidden, np.ones((2 * fringe_px + 1,) * 2, np.uint8)) == 0


def _with_margin(triangles: np.ndarray) -> np.ndarray:
    low, high = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
    return (low + high) / 2 + _CORNERS * ((high - low) / 2 + 8 * MM)


def _over(window: Window, depth: np.ndarray, deck: np.ndarray) -> np.ndarray:
    points = window.camera.apply((window.rays * depth[..., None]).reshape(-1, 3))
    return (np.abs(points[:, :2]) < deck / 2).all(axis=1).reshape(depth.shape)


def _heights(window: Window, depth: np.ndarray, deck: np.ndarray) -> np.ndarray:
    """Of what is on the tray."""
    heights = window.heights(depth, Pose()) * (_over(window, depth, deck) | (depth == 0))
    return np.maximum(heights, np.float32(-2 * MM))


def _likely_views(part: Part, costs: np.ndarray, facing: float) -> list[Pose]:
    """The encoder's best, but no two alike, and the best one's opposite."""
    poses: list[Pose] = []
    for view in np.argsort(costs, axis=None)[:150].tolist():
        pose = part.rests.pose(view // YAWS, facing + view * math.tau / YAWS)
        for each in (pose, Pose.from_rpy(yaw=math.pi) @ pose)[: 1 if poses else 2]:
            if all(_apart(part, each, other) for other in poses):
                poses.append(each)
        if len(poses) >= _STARTS:
            break
    return poses


def _apart(part: Part, one: Pose, other: Pose) -> bool:
    traces = np.einsum("ij,nji->n", one.rotation.T @ other.rotation, part.shape.symmetries)
    return bool((traces.max() - 1) / 2 < math.cos(math.radians(25)))


def _at_rest(part: Part, pose: Pose) -> Pose:
    """The nearest pose in which it can lie."""
    ups = pose.rotation[2] @ part.shape.symmetries
    copy, rest = np.unravel_index((ups @ part.rests.ups.T).argmax(), (len(ups), len(part.rests)))
    lying = part.rests.pose(int(rest))
    turn = Pose(rotation=pose.rotation @ part.shape.symmetries[copy] @ lying.rotation.T)
    return part.rests.pose(int(rest), turn.yaw)


def _centred(window: Window, part: Part, pose: Pose, middle: np.ndarray) -> Pose:
    """Shifted so that what shows of it lies where that was seen."""
    pose = pose.shifted((middle - pose.position) * (1, 1, 0))
    covered, near = np.moveaxis(window.cover(part.shape.triangles, pose, fine=1), -1, 0)
    depth = near + (1 - covered) * window.plane(Pose())
    own = window.middle(depth, window.heights(depth, Pose()))
    return pose if own is None else pose.shifted((middle - own) * (1, 1, 0))


def _surprise(part: Part, pose: Pose, expected: Sequence[Guess]) -> float:
    near = sum(each.weight for each in expected if part.shape.gap(each.pose, pose) < 6 * MM)
    return -math.log(near + _SURPRISE)
