"""Settings for a cell with one part, a tray that it fits on, and its fixture."""

from __future__ import annotations

import math
from typing import Any

import yaml

from wellplate_placing.model.loading import FORMAT_VERSION
from wellplate_placing.model.schema import MM
from wellplate_placing.parts.part import Part

_TRAY_MM, _LEAST_FIXTURE_MM, _BORDER_MM, _MARKER_MM = (140, 110), (60, 40), 10, 50
_HEADING = """\
# A simulated cell for this part: `--labware` takes this folder, and `settings:=` this file.
# For a real cell, copy `parts` and the two holders into your own settings.
"""


def example_cell(part: Part, name: str, mass_kg: float) -> str:
    settings = _settings(part, name, mass_kg)
    return _HEADING + yaml.safe_dump(settings, sort_keys=False, allow_unicode=True)


def _settings(part: Part, name: str, mass_kg: float) -> dict[str, Any]:
    across = 2 * part.shape.radius / MM + 10
    tray = [max(least, across) for least in _TRAY_MM]
    fixture = [max(*sides) for sides in zip(_LEAST_FIXTURE_MM, part.fixture.mouth / MM)]
    return {
        "version": FORMAT_VERSION,
        "parts": {name: {"folder": ".", "mass_kg": round(mass_kg, 4)}},
        "holders": {
            "tray": {"tray": True, **_holder(0, *tray)},
            "fixture": {"part": name, **_holder(1, *fixture)},
        },
        "gripper": {"force_n": 10},
        "devices": {"gripper": {"closed_width_mm": 0}},
    }


def _holder(marker_id: int, length_mm: float, width_mm: float) -> dict[str, Any]:
    length, width = (min(math.ceil(side), 210) for side in (max(length_mm, width_mm), width_mm))
    return {
        "marker_id": marker_id,
        "marker_position_mm": [0, -max(95, math.ceil(width / 2) + _BORDER_MM + _MARKER_MM - 8), -2],
        "pocket_length_mm": length,
        "pocket_width_mm": width,
    }
