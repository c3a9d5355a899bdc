"""The base of every settings section.

It uses pydantic's version 1 interface, because rosdep installs pydantic 1.2 on Noetic.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, Tuple

from wellplate_placing.model.errors import suggest

if TYPE_CHECKING:
    import pydantic
else:
    try:
        from pydantic import v1 as pydantic
    except ImportError:
        import pydantic

MM = 1e-3
Triple = Tuple[float, float, float]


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
    def _no_silent_conversion(cls, value: Any, field: Any) -> Any:
        if isinstance(value, bool) and field.type_ is not bool:
            raise ValueError(f"{str(value).lower()} is not a value that this setting takes")
        whole = isinstance(field.type_, type) and issubclass(field.type_, int)
        if whole and isinstance(value, float) and not value.is_integer():
            raise ValueError(f"{value} is not a whole number")
        return value

    @pydantic.validator("*")
    def _finite(cls, value: Any) -> Any:
        for item in value if isinstance(value, tuple) else [value]:
            if isinstance(item, float) and not math.isfinite(item):
                raise ValueError(f"{item} is not a finite number")
        return value
