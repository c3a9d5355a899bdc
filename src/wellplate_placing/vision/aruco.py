"""All that differs between the `cv2.aruco` of OpenCV 4.2, 4.6 and 4.7 or later."""

from __future__ import annotations

from typing import Any

import cv2
import numpy as np

from wellplate_placing.model.dictionaries import check_marker_id, marker_dictionary

_aruco: Any = cv2.aruco
# Not `DetectorParameters`: 4.6 has that class too, but crashes when one of its fields is set.
_HAS_DETECTOR_CLASS = hasattr(_aruco, "ArucoDetector")

_TRIES_CLOSE_OUTLINES = _HAS_DETECTOR_CLASS and hasattr(
    _aruco.DetectorParameters, "minGroupDistance"
)
_DROPS_LONE_OUTLINES = tuple(map(int, cv2.__version__.split(".")[:2])) < (4, 6)


class QuadFinder:
    """OpenCV's marker search. Its corners are good to about a pixel."""

    def __init__(self, dictionary: str, **parameters: float) -> None:
        """`parameters` are fields of OpenCV's `DetectorParameters`."""
        self._dictionary = marker_dictionary(dictionary)
        self._parameters = (
            _aruco.DetectorParameters()
            if _HAS_DETECTOR_CLASS
            else _aruco.DetectorParameters_create()
        )
        for name, value in parameters.items():
            setattr(self._parameters, name, value)
        if _HAS_DETECTOR_CLASS:
            self._detector = _aruco.ArucoDetector(self._dictionary, self._parameters)

    def find(self, image: np.ndarray) -> list[tuple[int, np.ndarray]]:
        """The id and the 4 x 2 corners of each marker, which may be listed more than once."""
        if _HAS_DETECTOR_CLASS:
            quads, ids, _ = self._detector.detectMarkers(image)
        else:
            quads, ids, _ = _aruco.detectMarkers(
                image, self._dictionary, parameters=self._parameters
            )
        if ids is None:
            return []
        return [(int(i), quad.reshape(4, 2).astype(float)) for i, quad in zip(ids.flat, quads)]


def thorough_finders(dictionary: str) -> list[QuadFinder]:
    """Searches that together find about the same markers under every version."""
    if _TRIES_CLOSE_OUTLINES:
        return [QuadFinder(dictionary)]
    # Of two outlines close together these versions try only the larger, which may not decode.
    finders = [QuadFinder(dictionary, minMarkerDistanceRate=0.01)]
    if _DROPS_LONE_OUTLINES:
        # 4.2 drops an outline that only one threshold gives. It rounds window sizes up to odd
        # numbers, so these two are the same, and give every outline twice.
        twice = {
            "adaptiveThreshWinSizeMin": 22,
            "adaptiveThreshWinSizeMax": 23,
            "adaptiveThreshWinSizeStep": 1,
        }
        finders.append(QuadFinder(dictionary, minMarkerDistanceRate=0.01, **twice))
    return finders


def marker_bits(dictionary: str, marker_id: int) -> np.ndarray:
    """A marker's picture at one pixel a cell, black border included: uint8, 0 or 255."""
    codes = marker_dictionary(dictionary)
    check_marker_id(dictionary, marker_id)
    draw = _aruco.generateImageMarker if _HAS_DETECTOR_CLASS else _aruco.drawMarker
    return draw(codes, int(marker_id), codes.markerSize + 2)
