"""A held thing's pose in the grip, in six dimensions, from both gels and both fingertips."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Sequence

import numpy as np

from wellplate_placing.model import urdf
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Fingers
from wellplate_placing.model.signals import Deflection, FingerDisplacement, GelContact
from wellplate_placing.tactile.plate_pose import in_grip_axes

_NEW_GRIP = 0.3 * MM  # of the width: a firmer grip spreads the dots
_SETTLING = 0.1  # in each frame: fingers bounce as they close, and then creep a little
_PRESS_N_PER_M = 16_000  # of a usual gel; the stiffness map's calibration takes up the error
_PATCH_RADIUS = 10 * MM
_FINGER_SIGMA = 0.01 * MM
_CENTRE_SIGMA = 1.5 * MM  # the patch may reach beyond the image
_SQUEEZE_SIGMA = 0.016  # mostly what a twist or a slip does to the colours
# Shares of each: dots at the patch's rim lag behind, and gels differ in how far a grip dents them.
_GELS_SIGMA, _SLIP_SIGMA = np.array([0.04, 0.3, 0.04, 0.04, 0.04, 0.04]), 0.25


@dataclass(frozen=True, eq=False)
class Tips:
    """The fingertips on their springs, at the moment of the gels' frames. A row for each."""

    places: np.ndarray
    sigma: np.ndarray  # for having been seen at another moment


def tips_at(stamp: float, before: FingerDisplacement, last: FingerDisplacement) -> Tips:
    places, period = np.array([last.left, last.right]), last.stamp - before.stamp
    speeds = (places - (before.left, before.right)) / (period if period > 0 else math.inf)
    steps = speeds * min(max(stamp - last.stamp, -abs(period)), abs(period))
    return Tips(places + steps, np.abs(steps).mean(axis=0))


class Grip:
    """Tells for how long the fingers have held the same thing in the same way."""

    def __init__(self) -> None:
        self._width: float | None = None
        self._first = 0.0

    def lasts(self, holding: bool, width: float) -> bool:
        """False at least once between two grips. A knock, which only stirs the fingers, is none."""
        if self._width is None:
            self._width, self._first = width if holding else None, width
        elif abs(width - self._width) > _NEW_GRIP or abs(width - self._first) > 2 * _NEW_GRIP:
            self._width = None
        elif holding:
            self._width += _SETTLING * (width - self._width)
        return self._width is not None


def first_touch(contacts: Sequence[GelContact], fingers: Fingers, width: float) -> Deflection:
    """Before the grip, touch tells only which gel is pressed deeper."""
    left, right = (
        each.depth * getattr(fingers, side).mm_per_px * MM
        for each, side in zip(contacts, urdf.SIDES)
    )
    pose = np.array([0, (left - right) / 2, 0, 0, 0, 0])
    sigma = np.array([math.inf, max(left, right), *[math.inf] * 4])
    return Deflection(_stamp(contacts), width, pose=pose, sigma=sigma, gels=pose)


def deflection(
    contacts: Sequence[GelContact],
    tips: Tips,
    at_grip: Tips,
    fingers: Fingers,
    width: float,
    grip_force: float,
) -> Deflection:
    offsets, dots_sigma = np.zeros((3, 2, 3)), 0.0
    for index, (contact, side) in enumerate(zip(contacts, urdf.SIDES)):
        finger, pixels = getattr(fingers, side), [contact.centre, contact.shear, contact.slip]
        offsets[:, index, 0], offsets[:, index, 2] = in_grip_axes(np.array(pixels), finger, side)
        dots_sigma = math.hypot(dots_sigma, contact.shear_sigma * finger.mm_per_px * MM / 2)
    (left, right), depth = contacts, grip_force / _PRESS_N_PER_M
    gels, slip = _between(offsets[1], width), _between(offsets[2], width)
    # The zero may have been taken while the fingers bounced, but now the mean depth is the grip's.
    gels[1] = depth * (left.squeeze - right.squeeze) / max(2 + left.squeeze + right.squeeze, 1)
    # The sensors face each other, so they see one turn in opposite senses.
    gels[4], slip[4] = (right.twist - left.twist) / 2, (right.slip_turn - left.slip_turn) / 2
    pose = gels + slip + _between(tips.places - at_grip.places, width)

    # A slip along a straight edge is not seen, and may well be larger than that across it.
    unseen = 1.7 * math.hypot(slip[2], slip[4] * _PATCH_RADIUS)
    x, _, z = np.hypot(np.hypot(tips.sigma, at_grip.sigma), (unseen, 0, 0))
    x, z = np.hypot((x, z), math.hypot(_FINGER_SIGMA, dots_sigma))
    pitch = math.hypot(left.twist_sigma, right.twist_sigma) / 2
    noise = x, _SQUEEZE_SIGMA * depth, z, 2 * z / width, pitch, 2 * x / width
    lever = _CENTRE_SIGMA * np.array([pose[4], pose[3], 0, 0, 0, 0])
    return Deflection(
        _stamp(contacts),
        width,
        gripped=True,
        grip_force=grip_force,
        centre=offsets[0].mean(axis=0),
        pose=pose,
        sigma=np.linalg.norm([noise, _GELS_SIGMA * gels, _SLIP_SIGMA * slip, lever], axis=0),
        gels=gels,
        slip=slip,
        left=tips.places[0],
        right=tips.places[1],
    )


def _between(sides: np.ndarray, width: float) -> np.ndarray:
    """The motion of a body whose left and right side have moved so."""
    (x, _, z), (ahead, _, above) = sides.mean(axis=0), sides[0] - sides[1]
    return np.array([x, 0.0, z, above / width, 0.0, -ahead / width])


def _stamp(contacts: Sequence[GelContact]) -> float:
    return sum(each.stamp for each in contacts) / len(contacts)
