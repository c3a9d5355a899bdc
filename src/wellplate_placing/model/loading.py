"""Lays users' settings files and `--set` values over the shipped ones, and checks the result."""

from __future__ import annotations

import copy
import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Sequence

from wellplate_placing.model.errors import InputError
from wellplate_placing.model.files import parse_yaml, read_yaml
from wellplate_placing.model.resources import resource
from wellplate_placing.model.schema import pydantic
from wellplate_placing.model.settings import Settings, SimSettings

FORMAT_VERSION = 1
_OUR_ERRORS = ("value_error", "value_error.input")  # their texts already name the value
_SHIPPED = ("cell", "devices", "holders", "labware", "placing", "controllers", "sim")


@dataclass(frozen=True)
class Configuration:
    robot: Settings
    sim: SimSettings

    def as_dict(self) -> dict[str, Any]:
        """A whole settings file: loading it gives this configuration again."""
        return {"version": FORMAT_VERSION, **self.robot.dict(), "sim": self.sim.dict()}


def load(files: Sequence[Path] = (), overrides: Sequence[str] = ()) -> Configuration:
    """Later files win over earlier ones, and `KEY=VALUE` overrides over them all."""
    tree = copy.deepcopy(_shipped())
    sources = []
    for path in files:
        layer = read_layer(path)
        # A cell has just the holders that its file lists, not those and our two examples.
        if "holders" in layer:
            tree["holders"] = {}
        _merge(tree, layer)
        sources.append((str(path), layer))
    for override in overrides:
        layer = _parse_override(override)
        _merge(tree, layer)
        sources.append((f"--set {override}", layer))
    try:
        return from_dict(tree)
    except _Fault as fault:
        raise InputError(f"{_blame(fault.field, sources)}: {fault}") from fault


def from_dict(tree: dict[str, Any]) -> Configuration:
    robot = {key: value for key, value in tree.items() if key not in ("version", "sim")}
    return Configuration(
        _checked(Settings, robot, ()), _checked(SimSettings, tree["sim"], ("sim",))
    )


def read_layer(path: Path) -> dict[str, Any]:
    layer = read_yaml(path)
    if not isinstance(layer, dict):
        raise InputError(f"{path}: expected settings as `key: value` lines, from `version: 1` on")
    if "version" not in layer:
        raise InputError(f"{path}: version: missing; begin the file with `version: 1`")
    version = layer.pop("version")
    if str(version).strip() not in (str(FORMAT_VERSION), str(float(FORMAT_VERSION))):
        raise InputError(f"{path}: version: this release reads {FORMAT_VERSION}, not {version}")
    fingers = layer.get("fingers")
    if isinstance(fingers, dict) and isinstance(fingers.get("network"), str):
        fingers["network"] = str(path.parent / fingers["network"])
    return layer


class _Fault(InputError):
    def __init__(self, field: tuple[str, ...], cause: str) -> None:
        super().__init__(f"{'.'.join(field)}: {cause}" if field else cause)
        self.field = field


def _checked(section: Any, tree: Any, prefix: tuple[str, ...]) -> Any:
    try:
        return section.parse_obj(tree)
    except pydantic.ValidationError as errors:
        error = errors.errors()[0]
        field = tuple(str(part) for part in error["loc"] if part != "__root__")
        given = tree
        for part in field:
            given = given.get(part) if isinstance(given, dict) else None
        cause = error["msg"]
        if isinstance(given, (str, int, float)) and error["type"] not in _OUR_ERRORS:
            cause += f" (it is {given!r})"
        raise _Fault(prefix + field, cause) from errors


def _blame(field: tuple[str, ...], sources: list[tuple[str, dict[str, Any]]]) -> str:
    """The sources that say most about the field."""

    def depth(layer: Any) -> int:
        for count, part in enumerate(field):
            if not isinstance(layer, dict) or part not in layer:
                return count
            layer = layer[part]
        return len(field)

    deepest = max((depth(layer) for _, layer in sources), default=0)
    return ", ".join(name for name, layer in sources if depth(layer) == deepest)


@functools.lru_cache(maxsize=None)
def _shipped() -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for name in _SHIPPED:
        tree.update(read_layer(resource(f"config/{name}.yaml")))
    return tree


def _parse_override(override: str) -> dict[str, Any]:
    key, equals, text = override.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {override}: expected KEY=VALUE, such as sim.pose_noise_mm=3")
    layer = parse_yaml(text, f"--set {override}")
    for part in reversed(key.strip().split(".")):
        layer = {part: layer}
    return layer


def _merge(tree: dict[str, Any], layer: dict[str, Any]) -> None:
    for key, value in layer.items():
        if isinstance(value, dict) and isinstance(tree.get(key), dict):
            _merge(tree[key], value)
        else:
            tree[key] = copy.deepcopy(value)
