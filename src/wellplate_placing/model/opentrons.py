"""Reads Opentrons' labware definitions, schemas 2 and 3. docs/labware.md states the defaults."""

from __future__ import annotations

import difflib
import math
from pathlib import Path
from typing import Any

from wellplate_placing.model.errors import InputError
from wellplate_placing.model.schema import as_number

_HEAVIEST_KG = 0.5
_WATER_KG_PER_UL = 1e-6
_OF_PLASTIC = ("wellPlate", "reservoir", "tubeRack", "tipRack")


def is_definition(tree: Any) -> bool:
    keys = {"schemaVersion", "wells", "ordering", "dimensions"}
    return isinstance(tree, dict) and len(keys & set(tree)) >= 2


def read_definition(tree: dict[str, Any], path: Path) -> tuple[str, dict[str, Any]]:
    """Its name, and the fields of a `Labware`."""
    definition = _Branch(tree, f"{path}: ")
    name = str(definition["parameters"].leaf("loadName"))
    length, width, height = _size(definition)
    fields: dict[str, Any] = {"length_mm": length, "width_mm": width, "height_mm": height}
    if tree.get("gripForce") is not None or definition.misspellings("gripForce"):
        fields["max_grip_force_n"] = definition.number("gripForce")
    kind = definition["metadata"].leaf("displayCategory")
    listed = definition["wells"]
    wells = [] if kind == "tipRack" else [_well(listed[each], height) for each in listed.tree]
    wells = [well for well in wells if well["volume_ul"]]
    if wells:
        fields["well"] = _first_to_spill(wells)
    # Only the grip force follows from the mass, so a guess errs on the heavy side.
    plastic = 0.03 + 0.0015 * height
    full = plastic + _WATER_KG_PER_UL * sum(well["volume_ul"] for well in wells)
    fields["mass_kg"] = round(min(full, _HEAVIEST_KG), 3) if kind in _OF_PLASTIC else _HEAVIEST_KG
    return name, fields


def _size(definition: _Branch) -> list[float]:
    schema = definition.number("schemaVersion")
    if schema == 2:
        return [definition["dimensions"].number(f"{axis}Dimension") for axis in "xyz"]
    if schema == 3:
        box = definition["extents"]["total"]
        near, far = box["backLeftBottom"], box["frontRightTop"]
        return [round(abs(far.number(axis) - near.number(axis)), 6) for axis in "xyz"]
    raise InputError(f"{definition.where}schemaVersion: this release reads 2 and 3, not {schema:g}")


def _well(well: _Branch, height: float) -> dict[str, Any]:
    shape = well.leaf("shape")
    if shape not in ("circular", "rectangular"):
        raise InputError(f"{well.where}shape: expected circular or rectangular, not {shape!r}")
    keys = ("diameter", "diameter") if shape == "circular" else ("xDimension", "yDimension")
    size, depth = [well.number(key) for key in keys], min(well.number("depth"), height)
    room = size[0] * size[1] * depth * (math.pi / 4 if shape == "circular" else 1)
    volume = min(well.number("totalLiquidVolume"), round(room, 1))
    return {"shape": shape, "size_mm": size, "depth_mm": depth, "volume_ul": volume}


def _first_to_spill(wells: list[dict[str, Any]]) -> dict[str, Any]:
    """Where they differ, one with the widest mouth and the least volume: none spills sooner."""
    smallest = min(wells, key=lambda well: well["volume_ul"])
    round_only = all(well["shape"] == "circular" for well in wells)
    return {
        **smallest,
        "shape": "circular" if round_only else "rectangular",
        "size_mm": [max(well["size_mm"][side] for well in wells) for side in (0, 1)],
    }


class _Branch:
    """A JSON object that names the file and the field when something is amiss."""

    def __init__(self, tree: dict[str, Any], where: str) -> None:
        self.tree, self.where = tree, where

    def __getitem__(self, key: str) -> _Branch:
        if not isinstance(self.leaf(key), dict):
            raise InputError(f"{self.where}{key}: expected an object, in braces")
        return _Branch(self.tree[key], f"{self.where}{key}.")

    def leaf(self, key: str) -> Any:
        if self.tree.get(key) is None:
            hint = "".join(f"; is {near} meant to be {key}?" for near in self.misspellings(key))
            raise InputError(f"{self.where}{key}: missing{hint}")
        return self.tree[key]

    def misspellings(self, key: str) -> list[str]:
        # xDimension is near yDimension, but no misspelling of it.
        others = [each for each in self.tree if each != key and each[:1].lower() == key[0]]
        return difflib.get_close_matches(key, others, 1, cutoff=0.75)

    def number(self, key: str) -> float:
        given = self.leaf(key)
        try:
            return as_number(given)
        except ValueError as error:
            raise InputError(f"{self.where}{key}: {error}") from error
