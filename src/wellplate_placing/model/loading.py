"""Lays users' settings files and `--set` values over the shipped ones, and checks the result."""

from __future__ import annotations

import contextlib
import copy
import functools
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Sequence

from wellplate_placing.model import opentrons
from wellplate_placing.model.errors import InputError, suggest
from wellplate_placing.model.files import composed, named_in
from wellplate_placing.model.labware import PART_FILE, PART_SETTINGS
from wellplate_placing.model.resources import resource
from wellplate_placing.model.schema import FieldError, as_number, check_version, checked
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.sim_settings import SimSettings
from wellplate_placing.model.trees import parse_yaml, read_tree

FORMAT_VERSION = 1
_SHIPPED = (
    "cell",
    "devices",
    "holders",
    "labware",
    "placing",
    "senses",
    "controllers",
    "scanner",
    "touch",
    "sim",
)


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
        layer = _parse_override(override, tree)
        _merge(tree, layer)
        sources.append((f"--set {override}", layer))
    _slow_down_everywhere(tree, [layer for _, layer in sources])
    try:
        configuration = from_dict(tree)
        robot = configuration.robot
        own = [name for _, layer in sources for name in layer.get("labware") or ()]
        usual = [each.labware or robot.default_labware for each in robot.holders.values()]
        for name in (name for name in robot.labware if name in (*own, *usual)):
            _check_grip(name, robot)
        for name, part in robot.parts.items():
            if not os.path.isfile(Path(part.folder, PART_FILE)):
                problem = f"{part.folder} has no {PART_FILE}; make it with `wellplate prepare`"
                raise FieldError(("parts", name, "folder"), problem)
    except FieldError as fault:
        raise InputError(f"{_blame(fault.field, sources)}: {fault}") from fault
    return configuration


def load_with_labware(
    files: Sequence[Path], overrides: Sequence[str], labware: str
) -> tuple[Configuration, str]:
    """For `--labware NAME_OR_FILE`: settings that know it, and its name. "" is the default one."""
    path = Path(labware)
    layers = [_shipped(), *map(read_layer, files)]
    kinds = [layer["labware"] for layer in layers if isinstance(layer.get("labware"), dict)]
    named = not labware or any(composed(labware) in each for each in kinds)
    if not named and os.path.isfile(path / PART_SETTINGS):
        configuration = load([path / PART_SETTINGS, *files], overrides)
        if not configuration.robot.parts:
            raise InputError(f"{path / PART_SETTINGS}: parts: expected one")
        return configuration, next(iter(configuration.robot.parts))
    if not named and os.path.isfile(path):
        defined = read_layer(path).get("labware")
        names = list(defined) if isinstance(defined, dict) else []
        if len(names) != 1:
            raise InputError(f"{path}: labware: expected exactly one kind, not {len(names)}")
        return load([*files, path], overrides), names[0]
    configuration = load(files, overrides)
    name = composed(labware) or configuration.robot.default_labware
    if name in configuration.robot.parts:
        return configuration, name
    if name not in configuration.robot.labware:
        hint = suggest(name, [*configuration.robot.labware, *configuration.robot.parts])
        if os.path.isdir(path):
            hint = f"the folder has no {PART_SETTINGS}, which `wellplate prepare` writes"
        raise InputError(f"--labware {labware}: no such labware or file; {hint}")
    _check_grip(name, configuration.robot)
    return configuration, name


def from_dict(tree: dict[str, Any]) -> Configuration:
    sections = ("version", "sim", *Settings.__fields__)
    for key in tree:
        if key not in sections:
            raise FieldError((key,), f"not a setting; {_where_it_belongs(key, sections)}")
    robot = {key: value for key, value in tree.items() if key not in ("version", "sim")}
    return Configuration(checked(Settings, robot), checked(SimSettings, tree["sim"], ("sim",)))


def read_layer(path: Path) -> dict[str, Any]:
    """A settings file. An Opentrons definition is one that adds its plate, as the default."""
    layer = read_tree(path)
    if opentrons.is_definition(layer):
        name, fields = opentrons.read_definition(layer, path)
        return {"default_labware": name, "labware": {name: fields}}
    if not isinstance(layer, dict):
        raise InputError(f"{path}: expected settings as `key: value` lines, from `version: 1` on")
    if "version" not in layer:
        raise InputError(f"{path}: version: missing; begin the file with `version: 1`")
    check_version(layer.pop("version"), FORMAT_VERSION, path)
    for section, key in (("fingers", "network"), ("records", "folder")):
        given = layer.get(section)
        if isinstance(given, dict) and isinstance(given.get(key), str) and given[key]:
            given[key] = str(named_in(path, given[key]))
    parts = layer.get("parts")
    for part in parts.values() if isinstance(parts, dict) else ():
        if isinstance(part, dict) and isinstance(part.get("folder"), str):
            part["folder"] = str(named_in(path, part["folder"]))
    _read_labware_files(layer, path, str(path))
    return layer


def _read_labware_files(layer: dict[str, Any], beside: Path, source: str) -> None:
    """`name: plate.json` or `name: {file: plate.json, mass_kg: 0.1}` becomes the file's fields."""
    kinds = layer.get("labware")
    for name, given in kinds.items() if isinstance(kinds, dict) else ():
        own = {"file": given} if isinstance(given, str) else given
        if not isinstance(own, dict) or "file" not in own:
            continue
        path = named_in(beside, str(own.pop("file")))
        try:
            definition = read_tree(path)
            if not opentrons.is_definition(definition):
                raise InputError(f"{path}: not an Opentrons labware definition")
            _, fields = opentrons.read_definition(definition, path)
        except InputError as error:
            raise InputError(f"{source}: labware.{name}: {error}") from error
        _merge(fields, own)
        layer["labware"][name] = fields


def _slow_down_everywhere(tree: dict[str, Any], layers: list[dict[str, Any]]) -> None:
    """Who sets a low `motion.speed_mm_s` need not know that there is a second speed."""
    with contextlib.suppress(ValueError, TypeError, KeyError):  # the check will name the fault
        motion = tree["motion"]
        if not any("near_speed_mm_s" in layer.get("motion", ()) for layer in layers):
            speed = as_number(motion["speed_mm_s"])
            motion["near_speed_mm_s"] = min(motion["near_speed_mm_s"], speed)


def _where_it_belongs(key: str, sections: Sequence[str]) -> str:
    """A line that has lost its indentation lands at the top."""
    homes = [name for name, each in _shipped().items() if isinstance(each, dict) and key in each]
    return f"did you mean {homes[0]}.{key}?" if homes else suggest(key, sections)


def _check_grip(name: str, settings: Settings) -> None:
    try:
        settings.check_grip(name)
    except ValueError as error:
        raise FieldError(("labware", name), str(error)) from error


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


def _parse_override(override: str, tree: dict[str, Any]) -> dict[str, Any]:
    source = f"--set {override}"
    key, equals, text = composed(override).partition("=")
    if not equals or not key.strip():
        raise InputError(f"{source}: expected KEY=VALUE, such as sim.pose_noise_mm=3")
    layer = parse_yaml(text, source)
    for part in reversed(_key_parts(key.strip(), tree)):
        layer = {part: layer}
    _read_labware_files(layer, Path("here"), source)
    return layer


def _key_parts(key: str, tree: dict[str, Any]) -> list[str]:
    """Splits at the dots, but not within a name that is known, such as rack_1.5ml."""
    section, _, rest = key.partition(".")
    names = tree[section] if isinstance(tree.get(section), dict) else ()
    for name in sorted(names, key=len, reverse=True):
        if f"{rest}.".startswith(f"{name}."):
            return [section, name, *rest[len(name) :].split(".")[1:]]
    return key.split(".")


def _merge(tree: dict[str, Any], layer: dict[str, Any]) -> None:
    for key, value in layer.items():
        if isinstance(value, dict) and isinstance(tree.get(key), dict):
            _merge(tree[key], value)
        else:
            tree[key] = copy.deepcopy(value)
