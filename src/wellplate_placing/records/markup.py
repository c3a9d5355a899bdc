"""HTML and SVG as trees, so that no text of a user's can become markup."""

from __future__ import annotations

import unicodedata
from typing import Iterable, Union
from xml.etree.ElementTree import Element

Child = Union[Element, str, None]

_DIRECTION_CONTROLS = {chr(code) for code in (*range(0x202A, 0x202F), *range(0x2066, 0x206A))}


def visible(text: str) -> str:
    """Spells out what would steer a terminal or reorder a line, and what UTF-8 cannot hold."""
    if text.isprintable():
        return text
    return "".join(
        ascii(letter)[1:-1]
        if unicodedata.category(letter) in ("Cc", "Cs") or letter in _DIRECTION_CONTROLS
        else letter
        for letter in text
    )


def tag(name: str, *children: Child, **attributes: object) -> Element:
    """`tag("td.number", ...)` has that class; `_` in an attribute's name stands for `-`."""
    name, *classes = name.split(".")
    element = Element(name, {"class": " ".join(classes)} if classes else {})
    for key, value in attributes.items():
        text = f"{value:.1f}" if isinstance(value, float) else visible(str(value))
        element.set(key.replace("_", "-"), text)
    for child in children:
        if isinstance(child, Element):
            element.append(child)
        elif child and len(element):
            element[-1].tail = (element[-1].tail or "") + visible(child)
        elif child:
            element.text = (element.text or "") + visible(child)
    return element


def table(headings: Iterable[str], rows: Iterable[Iterable[Child]]) -> Element:
    """A heading that begins with `>` is that of a column of numbers."""
    columns = [(text.lstrip(">"), ".number" * text.startswith(">")) for text in headings]
    head = tag("tr", *(tag(f"th{kind}", text) for text, kind in columns))
    body = (
        tag("tr", *(tag(f"td{kind}", cell) for cell, (_, kind) in zip(row, columns)))
        for row in rows
    )
    return tag("div.scrolls", tag("table", tag("thead", head), tag("tbody", *body)))


def number(value: float | None, digits: int = 1, unit: str = "") -> str:
    return "" if value is None else f"{round(value, digits) + 0.0:.{digits}f} {unit}".rstrip()
