"""Puts results into a settings file, and leaves its other values and its comments as they are."""

from __future__ import annotations

import math
import os
from pathlib import Path
from typing import Any, Iterator, Mapping

import yaml

from wellplate_placing.calibration.saving import save_text
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.files import read_text
from wellplate_placing.model.loading import FORMAT_VERSION, read_layer
from wellplate_placing.model.opentrons import is_definition
from wellplate_placing.model.pose import Pose, Vector, rotation_from_rpy
from wellplate_placing.model.schema import MM
from wellplate_placing.model.trees import parse_yaml, read_tree


def millimetres(position: Vector) -> list[float]:
    return [round(float(metres) / MM, 2) + 0.0 for metres in position]


def degrees(angle: float) -> float:
    return round(math.degrees(angle), 3) + 0.0


def pose_settings(pose: Pose) -> dict[str, list[float]]:
    # The roll is what the other two leave, which holds even at a pitch of 90 degrees.
    roll = Pose(rotation=rotation_from_rpy(0, pose.pitch, pose.yaw).T @ pose.rotation).roll
    angles = [degrees(angle) for angle in (roll, pose.pitch, pose.yaw)]
    return {"position_mm": millimetres(pose.position), "rpy_deg": angles}


def has_settings(path: Path) -> bool:
    return os.path.isfile(path) and read_tree(path) is not None


def write_overlay(path: Path, changes: Mapping[str, Any]) -> Path | None:
    """Creates or updates the file. Returns the copy of what it held before, if anything."""
    text = read_text(path) if os.path.isfile(path) else ""
    if text and not text.endswith("\n"):
        text += "\n"
    if has_settings(path):
        read_layer(path)
        if path.suffix.lower() == ".json" or is_definition(read_tree(path)):
            raise InputError(f"{path}: results go into YAML settings; write to a new file")
    else:
        text += f"version: {FORMAT_VERSION}\n"
    expected = parse_yaml(text, str(path))
    try:
        for keys, value in _leaves(changes):
            expected = _with(expected, keys, value)
            text = _edit(text, yaml.compose(text, yaml.SafeLoader), keys, value)
        edited = parse_yaml(text, str(path))
    except (yaml.YAMLError, InputError):
        edited = None
    if edited != expected:
        raise InputError(
            f"{path}: cannot be updated without changing its other values (does it use YAML "
            "anchors?); write to a new file"
        )
    return save_text(path, text)


def _leaves(tree: Mapping[str, Any]) -> Iterator[tuple[list[str], Any]]:
    for key, value in tree.items():
        if isinstance(value, Mapping):
            yield from (([key, *keys], leaf) for keys, leaf in _leaves(value))
        else:
            yield [key], list(value) if isinstance(value, tuple) else value


def _with(tree: Any, keys: list[str], value: Any) -> Any:
    if not keys:
        return value
    tree = tree if isinstance(tree, dict) else {}
    return {**tree, keys[0]: _with(tree.get(keys[0]), keys[1:], value)}


def _edit(text: str, mapping: Any, keys: list[str], value: Any) -> str:
    found = [(key, node) for key, node in mapping.value if key.value == keys[0]]
    if not found:
        return _insert(text, mapping, keys, value)
    key, node = found[0]
    if keys[1:] and isinstance(node, yaml.MappingNode):
        return _edit(text, node, keys[1:], value)
    colon = text.index(":", key.end_mark.index)
    return f"{text[:colon]}: {_flow(_with(None, keys[1:], value))}{text[_end(node) :]}"


def _insert(text: str, mapping: Any, keys: list[str], value: Any) -> str:
    if mapping.flow_style:
        entry = _flow(_with(None, keys, value))[1:-1]
        if mapping.value:
            at, entry = _end(mapping.value[-1][1]), f", {entry}"
        else:
            at = mapping.end_mark.index - 1
    else:
        indent = " " * mapping.value[0][0].start_mark.column
        lines = [f"\n{indent}{'  ' * depth}{_flow(key)}:" for depth, key in enumerate(keys)]
        at, entry = text.index("\n", _end(mapping)), f"{''.join(lines)} {_flow(value)}"
    return text[:at] + entry + text[at:]


def _end(node: Any) -> int:
    """Where its last value ends; a block's own end lies beyond the comments that follow it."""
    if isinstance(node, yaml.ScalarNode) or node.flow_style:
        return node.end_mark.index
    last = node.value[-1]
    return _end(last[1] if isinstance(node, yaml.MappingNode) else last)


def _flow(value: Any) -> str:
    # Within a list, since a scalar on its own is dumped as a document with an end marker.
    dumped = yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, width=10_000)
    return dumped.strip()[1:-1]
