"""The solid of a holder, in the holder's frame. It is flat below, so it prints without supports."""

from __future__ import annotations

import itertools
import math

import numpy as np
from manifold3d import CrossSection, JoinType, Manifold

from wellplate_placing.model.errors import InputError
from wellplate_placing.model.labware import FRONT_RIGHT, Holder
from wellplate_placing.parts.cavity import PROUD_MM
from wellplate_placing.printing.card import Card

# The groove is that of the simulated cell. Its long sides have no gap, since the plate's corner
# slides along them; the gripper's fingers stay above them.
GROOVE_HEIGHT, _GROOVE_WIDTH = 1.4, 2.0
_CORNER_GAP, _END_GAP = 8.0, 20.0

_PAPER = 0.1
_SEAT_PLAY, _RIM_WIDTH, _RIM_HEIGHT = 0.2, 1.6, 0.8
_LEAST_FLOOR = 2.0
_FINGERS_REACH = 40.0  # beyond the pocket, when open
_TOLERANCE = 1e-3
_ENGRAVED = 0.6
_A1_STROKES = (
    ((-3.6, -2), (-1.8, 2)),
    ((-1.8, 2), (0, -2)),
    ((-3, -0.8), (-0.6, -0.8)),
    ((1.9, 1), (3.1, 2)),
    ((3.1, 2), (3.1, -2)),
)


def solid(holder: Holder, card: Card, height_mm: float, cavity: Manifold | None = None) -> Manifold:
    """`height_mm` is that of the pocket's floor over the table. A fixture has a `cavity`."""
    pocket = (holder.pocket_length_mm, holder.pocket_width_mm)
    x, y, face = holder.marker_position_mm
    floor = face - _PAPER

    def at_marker(shape: CrossSection) -> CrossSection:
        return shape.rotate(holder.marker_yaw_deg).translate((x, y))

    side = card.cut_mm + 2 * _SEAT_PLAY
    seat = at_marker(_rectangle(side, side))
    rim = at_marker(_rectangle(side + 2 * _RIM_WIDTH, side + 2 * _RIM_WIDTH))
    notch = at_marker(_rectangle(3, 3).rotate(45).translate((0, side / 2)))
    _check_seat(rim, pocket, face, height_mm)

    deck = _grown(_rectangle(*pocket), holder.border_mm)
    width = min(side, pocket[1]) / 2
    bridge = _rectangle(math.hypot(x, y), width).rotate(math.degrees(math.atan2(y, x)))
    bridge = bridge.translate((x / 2, y / 2))
    bottom = -height_mm
    body = (
        _prism(deck, bottom, 0)
        + _prism(bridge, bottom, min(floor, 0) - 0.5)
        + _prism(rim, bottom, floor + _RIM_HEIGHT)
    )
    above = max(floor, 0) + 10
    body -= _prism(seat + notch, floor, above)
    if cavity is not None:
        body += _prism(deck, -1, cavity.bounding_box()[5] - PROUD_MM) - cavity
    elif not holder.tray:
        body += _prism(_groove(*pocket), -1, GROOVE_HEIGHT)
        body -= _prism(_a1_mark(holder), -_ENGRAVED, above)
    # An STL joins its triangles by their coordinates, so slivers would open the mesh.
    return body.as_original().simplify(_TOLERANCE)


def _check_seat(
    rim: CrossSection, pocket: tuple[float, float], face: float, height_mm: float
) -> None:
    def within(distance: float) -> bool:
        return not (rim ^ _grown(_rectangle(*pocket), distance)).is_empty()

    if within(_GROOVE_WIDTH + 1):
        raise InputError(
            "marker_position_mm: the marker's card would cut into the groove; "
            "move it away from the pocket, or choose a smaller marker_size_mm"
        )
    if face > 0 and within(_FINGERS_REACH):
        raise InputError(
            "marker_position_mm: a seat above the pocket's floor would be in the fingers' way; "
            f"lower it, or keep it {_FINGERS_REACH:g} mm clear of the pocket"
        )
    if height_mm + face < _LEAST_FLOOR:
        raise InputError(
            f"marker_position_mm: a marker {-face:g} mm below the pocket's floor needs "
            f"--height-mm {_LEAST_FLOOR - face:g} or more"
        )


def _groove(length: float, width: float) -> CrossSection:
    """It stops short of the corners, so that neither a sharp one nor the nozzle's radius binds."""
    end_length = width / 2 - _CORNER_GAP - _END_GAP / 2
    side = _rectangle(length - 2 * _CORNER_GAP, _GROOVE_WIDTH)
    end = _rectangle(_GROOVE_WIDTH, end_length)
    groove = CrossSection()
    for x, y in itertools.product((-1, 1), repeat=2):
        groove += side.translate((0, y * (width + _GROOVE_WIDTH) / 2))
        groove += end.translate((x * (length + _GROOVE_WIDTH) / 2, y * (_END_GAP + end_length) / 2))
    return groove


def _a1_mark(holder: Holder) -> CrossSection:
    """In the border, outside the groove, where the plate never slides."""
    pen = CrossSection.circle(0.45, 8)
    letters = CrossSection()
    for start, end in _A1_STROKES:
        letters += (pen.translate(start) + pen.translate(end)).hull()
    way = -1 if holder.a1 == FRONT_RIGHT else 1
    x = -(holder.pocket_length_mm / 2 - 5)
    y = (holder.pocket_width_mm + _GROOVE_WIDTH + holder.border_mm) / 2
    return letters.translate((way * x, way * y))


def _rectangle(length: float, width: float) -> CrossSection:
    return CrossSection.square((length, width), center=True)


def _grown(shape: CrossSection, by: float) -> CrossSection:
    return shape.offset(by, JoinType.Round, 2.0, 32)  # 32 segments; the keyword varies by release


def _prism(shape: CrossSection, bottom: float, top: float) -> Manifold:
    return Manifold.extrude(shape, top - bottom).translate((0, 0, bottom))


def triangles(body: Manifold) -> np.ndarray:
    """N x 3 corners x 3 coordinates, anticlockwise from outside, standing on z = 0."""
    mesh = body.to_mesh()
    corners = np.array(mesh.vert_properties)[np.array(mesh.tri_verts), :3]
    corners[..., 2] -= corners[..., 2].min()
    # In single precision an edge may have shrunk to a point. Its neighbours then meet without it.
    return corners[(corners != np.roll(corners, 1, axis=1)).any(axis=2).all(axis=1)]
