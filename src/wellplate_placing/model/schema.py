"""The base of every settings section.

It uses pydantic's version 1 interface, because rosdep installs pydantic 1.2 on Noetic.
"""

from __future__ import annotations

import contextlib
import functools
import math
import re
import typing
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Sized, Tuple, get_args, get_origin

from wellplate_placing.model.errors import InputError, suggest
from wellplate_placing.model.files import parse_number

if TYPE_CHECKING:
    import pydantic
else:
    try:
        from pydantic import v1 as pydantic
    except ImportError:
        import pydantic

MM = 1e-3
Triple = Tuple[float, float, float]
# By the unit in a field's name: the units that people take it for, with their factors.
_SLIPS = {
    r"_per_mm$": {"newtons per metre": 1e-3},
    r"(^|_)mm(_|$)": {"metres": 1e3, "micrometres": 1e-3},
    r"_kg$": {"grams": 1e-3},
    r"_deg(_|$)": {"radians": math.degrees(1)},
    r"_ms$": {"seconds": 1e3},
    r"(?<!_per)_s$": {"milliseconds": 1e-3},
    r"_ul$": {"millilitres": 1e3},
}
_OUR_ERRORS = ("value_error", "value_error.input")  # their texts already name the value
_PLAINER = {
    "value_error.missing": "missing",
    "type_error.none.not_allowed": "has no value",
    "type_error.dict": "expected `key: value` pairs",
    "type_error.bool": "expected true or false",
    "type_error.str": "expected a name",
}


def within(least: float, most: float, default: Any = ...) -> Any:
    """A number's range. The ranges are wide, but catch metres typed for millimetres."""
    return pydantic.Field(default, ge=least, le=most)


class Section(pydantic.BaseModel):
    class Config:
        allow_mutation = False

    def _check(self) -> None:
        """Raises ValueError if fields that are each in order contradict one another."""

    @pydantic.root_validator
    def _fields_agree(cls, values: dict[str, Any]) -> dict[str, Any]:
        if len(values) == len(cls.__fields__):
            section: Any = object.__new__(cls)  # type: ignore[arg-type]
            section.__dict__.update(values)
            section._check()
        return values

    @pydantic.root_validator(pre=True)
    def _known_keys_only(cls, values: dict[str, Any]) -> dict[str, Any]:
        for key in values:
            if key not in cls.__fields__:
                raise ValueError(f"{key} is not a setting; {suggest(key, cls.__fields__)}")
        return values

    @pydantic.validator("*", pre=True)
    def _as_people_write_it(cls, value: Any, field: Any) -> Any:
        kind = _declared(cls, field.name)
        if value is None:
            return None
        if _is_section(kind) and not isinstance(value, (dict, Section)):
            raise ValueError(f"expected `key: value` pairs ({', '.join(kind.__fields__)})")
        if get_origin(kind) is dict and not isinstance(value, dict):
            raise ValueError("expected `name: value` pairs")
        for name in value if get_origin(kind) is dict else ():
            if not (isinstance(name, str) and name.isprintable() and 0 < len(name) <= 200):
                raise ValueError(f"{name!r:.40} is not a name of 1 to 200 printable characters")
        if get_origin(kind) is tuple and set(get_args(kind)) == {float}:
            return _numbers(value, len(get_args(kind)))
        if get_origin(kind) is Literal and isinstance(value, str) and value not in get_args(kind):
            raise ValueError(f"no {value!r}; {suggest(value.lower(), get_args(kind))}")
        if kind in (int, float):
            return _in_range(value, field, whole=kind is int)
        if isinstance(value, bool) and kind is not bool:
            raise ValueError(f"{str(value).lower()} is not a value that this setting takes")
        return value


@functools.lru_cache(maxsize=None)
def _declared(section: Any, name: str) -> Any:
    """A field's type without its `Optional`; pydantic 1.2 does not keep it."""
    kind = typing.get_type_hints(section)[name]
    others = [each for each in get_args(kind) if each is not type(None)]
    return others[0] if get_origin(kind) is typing.Union and len(others) == 1 else kind


def _is_section(kind: Any) -> bool:
    return get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, Section)


def as_number(value: Any) -> float:
    """From a number or its text. The ValueError's text is for the user."""
    if isinstance(value, str):
        return parse_number(value)
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"{str(value).lower()[:40]} is not a number")
    if not math.isfinite(value):
        raise ValueError(f"{value} is not a finite number")
    return float(value)


def check_version(given: Any, known: int, path: Path) -> None:
    with contextlib.suppress(ValueError):
        if as_number(given) == known:
            return
    raise InputError(f"{path}: version: this release reads {known}, not {str(given)[:40]}")


def _numbers(value: Any, count: int) -> tuple[float, ...]:
    if isinstance(value, (str, dict)) or not isinstance(value, Sized) or len(value) != count:
        raise ValueError(f"expected a list of {count} numbers, with points for decimals")
    return tuple(map(as_number, value))  # type: ignore[call-overload]


def _in_range(value: Any, field: Any, whole: bool) -> float:
    number, least, most = as_number(value), field.field_info.ge, field.field_info.le
    if whole and not number.is_integer():
        raise ValueError(f"{number} is not a whole number")
    if least is None or most is None or least <= number <= most:
        return number
    slips = next((each for unit, each in _SLIPS.items() if re.search(unit, field.name)), {})
    units = [unit for unit, factor in slips.items() if least <= number * factor <= most]
    hint = f"; is it in {units[0]}?" if units and number else ""
    raise ValueError(f"must lie between {least:g} and {most:g}, not {number:g}{hint}")


class FieldError(InputError):
    def __init__(self, field: tuple[str, ...], cause: str) -> None:
        super().__init__(f"{'.'.join(field)}: {cause}" if field else cause)
        self.field = field


def checked(section: Any, tree: Any, prefix: tuple[str, ...] = ()) -> Any:
    """The section that the tree describes, or a FieldError about its first fault."""
    if not isinstance(tree, dict):
        raise FieldError(prefix, "expected `key: value` pairs")
    try:
        return section.parse_obj(tree)
    except pydantic.ValidationError as errors:
        error = errors.errors()[0]
        field = tuple(str(part) for part in error["loc"] if part != "__root__")
        given: Any = tree
        for part in field:
            given = given.get(part) if isinstance(given, dict) else None
        cause = _PLAINER.get(error["type"], error["msg"])
        if isinstance(given, (str, int, float)) and error["type"] not in _OUR_ERRORS:
            cause += f" (it is {given!r})"
        raise FieldError(prefix + field, cause) from errors
