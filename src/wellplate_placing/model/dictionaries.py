"""OpenCV's marker dictionaries, by name."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import cv2

from wellplate_placing.model.errors import InputError


@lru_cache(maxsize=None)
def marker_dictionary(name: str) -> Any:
    names = [known for known in dir(cv2.aruco) if known.startswith("DICT_")]
    if name not in names:
        # OpenCV lists the AprilTag families twice, with `h` and with `H`.
        choices = sorted(filter(str.isupper, names), key=lambda known: getattr(cv2.aruco, known))
        raise InputError(f"unknown marker dictionary {name!r}; choose from {', '.join(choices)}")
    return cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, name))


def check_marker_id(dictionary: str, marker_id: int) -> None:
    count = len(marker_dictionary(dictionary).bytesList)
    if not 0 <= marker_id < count:
        raise InputError(f"marker id {marker_id}: {dictionary} has the ids 0 to {count - 1}")
