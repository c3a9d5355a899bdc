"""YAML and JSON as plain dicts, lists, text and numbers, within limits that keep it quick."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any

import yaml

from wellplate_placing.model.errors import InputError
from wellplate_placing.model.files import MEGABYTE, composed, read_text

_LARGEST_JSON = 5 * MEGABYTE  # Opentrons' definition of 1536 wells would take 0.4
_LARGEST_YAML = MEGABYTE // 2  # its parser is a hundred times slower
_MOST_YAML_VALUES = 50_000  # with aliases written out
_DEEPEST = 32
_TOO_DEEP = f"nested more than {_DEEPEST} deep"
_TAG = "tag:yaml.org,2002:"
_PLAIN_TAGS = {_TAG + name for name in ("map", "seq", "str", "int", "float", "bool", "null")}


def read_tree(path: Path) -> Any:
    return parse_tree(read_text(path, _LARGEST_JSON), path)


def parse_tree(text: str, path: Path) -> Any:
    """The text decides, not the file's name: that only chooses whose complaint is shown."""
    if not text.lstrip().startswith(("{", "[", "//", "/*")):
        return parse_yaml(text, str(path))
    try:
        return _plain(json.loads(text, object_pairs_hook=_without_twins))
    except json.JSONDecodeError as error:
        if path.suffix.lower() != ".json":
            return parse_yaml(text, str(path))
        raise InputError(f"{path}: line {error.lineno}: not JSON: {error.msg}") from error
    except RecursionError as error:
        raise InputError(f"{path}: {_TOO_DEEP}") from error
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error


def parse_yaml(text: str, source: str) -> Any:
    if len(text) > _LARGEST_YAML:
        raise InputError(f"{source}: larger than {_LARGEST_YAML / MEGABYTE:g} MB")
    try:
        return _plain(yaml.load(text, _Loader))
    except yaml.MarkedYAMLError as error:
        where = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        problem = error.problem or ""
        if "'\\t'" in problem:
            problem = "YAML takes spaces here, not a tab"
        elif "'`'" in problem:
            problem = "remove the ``` marks that were copied with the text"
        elif "another document" in problem:
            problem = "a second document begins here; remove the ---"
        raise InputError(f"{source}: {where}{problem}") from error
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{source}: not YAML: {str(error).splitlines()[0]}") from error


def without_opencv_tags(text: str) -> str:
    """OpenCV's files are YAML but for their first line and their tags."""
    return re.sub(r"%YAML[: ]1\.\d|!!opencv-[\w-]+", "", text)


def _without_twins(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = {}
    for key, value in pairs:
        if composed(key) in mapping:
            raise ValueError(f"{key} is given twice")
        mapping[composed(key)] = value
    return mapping


def _plain(tree: Any, depth: int = 0) -> Any:
    """Also makes a copy of what an alias repeats, so that a change to one leaves the other."""
    if depth > _DEEPEST:
        raise ValueError(_TOO_DEEP)
    if isinstance(tree, dict):
        return {key: _plain(value, depth + 1) for key, value in tree.items()}
    if isinstance(tree, list):
        return [_plain(value, depth + 1) for value in tree]
    if isinstance(tree, int) and abs(tree) > 10**30:
        raise ValueError("a number has more than 30 digits")
    return composed(tree) if isinstance(tree, str) else tree


def _fault(problem: str, mark: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=mark)


class _Loader(yaml.SafeLoader):
    """Refuses before it builds anything, and drops the readings of YAML 1.1 that surprise."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth, self._values = 0, 0
        self._sizes: dict[yaml.Node, int] = {}

    def compose_node(self, parent: Any, index: Any) -> Any:
        event, before = self.peek_event(), self._values
        if self._depth > _DEEPEST:
            raise _fault(_TOO_DEEP, event.start_mark)
        self._depth += 1
        node: Any = super().compose_node(parent, index)
        self._depth -= 1
        if not isinstance(event, yaml.AliasEvent):
            self._values += 1
            self._sizes[node] = self._values - before
            _check_node(node, event.tag)
        elif node in self._sizes:
            self._values += self._sizes[node]
        else:
            raise _fault(f"*{event.anchor} stands inside itself", event.start_mark)
        if self._values > _MOST_YAML_VALUES:
            raise _fault(f"more than {_MOST_YAML_VALUES} values", event.start_mark)
        return node

    def construct_yaml_int(self, node: yaml.ScalarNode) -> Any:
        # YAML 1.1 reads 010 as eight, which nobody who numbers markers means.
        decimal = node.value.lstrip("+-").isdigit()
        return int(node.value) if decimal else super().construct_yaml_int(node)


_Loader.add_constructor(_TAG + "int", _Loader.construct_yaml_int)


def _check_node(node: yaml.Node, typed_tag: str | None) -> None:
    if typed_tag and typed_tag not in (_TAG + "str", _TAG + "map", _TAG + "seq"):
        name = typed_tag.replace(_TAG, "!!")
        raise _fault(f"tags such as {name} are not read; write plain values", node.start_mark)
    if isinstance(node, yaml.MappingNode):
        _check_keys(node)
    elif isinstance(node, yaml.SequenceNode):
        _check_commas(node.value)
    elif ":" in node.value or (node.tag not in _PLAIN_TAGS and node.value != "<<"):
        node.tag = _TAG + "str"  # neither is 1:30 ninety, nor a name such as 2024-01-02 a date


def _check_keys(node: yaml.MappingNode) -> None:
    """Keys stay as they were typed (`on`, `1`), and none may stand twice."""
    seen = set()
    for (_, before), (key, _) in zip(node.value, node.value[1:]):
        if _split_at_comma(before, key) and key.value.isdigit():
            raise _ambiguous(before, key)
    for index, (key, value) in enumerate(node.value):
        if not isinstance(key, yaml.ScalarNode):
            raise _fault("a key must be a plain name", key.start_mark)
        name = composed(key.value)
        if name in seen:
            raise _fault(f"{name} is given twice", key.start_mark)
        seen.add(name)
        if name != "<<":
            node.value[index] = yaml.ScalarNode(_TAG + "str", name, key.start_mark), value


def _check_commas(items: list[yaml.Node]) -> None:
    """[1,5, 2] may be two numbers or three. [1,5,2] and [1,0,0, 0,1,0] leave no doubt."""
    tight = [
        one.end_mark.index + 1 == other.start_mark.index for one, other in zip(items, items[1:])
    ]
    for index, (before, after) in enumerate(zip(items, items[1:])):
        neighbours = tight[max(index - 1, 0) : index] + tight[index + 1 : index + 2]
        if neighbours and not any(neighbours) and _split_at_comma(before, after):
            raise _ambiguous(before, after)


def _split_at_comma(before: yaml.Node, after: yaml.Node) -> bool:
    plain = all(isinstance(each, yaml.ScalarNode) and not each.style for each in (before, after))
    touching = before.end_mark.index + 1 == after.start_mark.index
    pair = f"{before.value},{after.value}" if plain and touching else ""
    return bool(re.fullmatch(r"[+-]?[0-9]+,[0-9]+", pair))


def _ambiguous(before: yaml.Node, after: yaml.Node) -> yaml.MarkedYAMLError:
    return _fault(
        f"the comma in {before.value},{after.value} is ambiguous; write "
        f"{before.value}.{after.value}, or put a space after it",
        before.start_mark,
    )
