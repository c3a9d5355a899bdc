"""Draws triangles into a depth buffer. OpenGL would need a display, or 30 ms a frame without."""

from __future__ import annotations

import numpy as np


def rasterise(triangles: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Each pixel's least value, or infinity. Corners are column, row and value.

    Only triangles that face the least values are drawn: the front of a closed, right-handed mesh.
    """
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    front = normals[:, 2] < -1e-9
    triangles, slopes = triangles[front], -normals[front, :2] / normals[front, 2:]
    order = np.argsort(triangles[..., 1], axis=1)
    top, middle, bottom = triangles[np.arange(len(order))[:, None], order].transpose(1, 0, 2)

    faces, rows = _spread(top[:, 1], bottom[:, 1], shape[0])
    top, middle, bottom, slopes = top[faces], middle[faces], bottom[faces], slopes[faces]
    upper = (rows < middle[:, 1])[:, None]
    one = _crossing(top, bottom, rows)
    other = _crossing(np.where(upper, top, middle), np.where(upper, middle, bottom), rows)
    at_zero = top[:, 2] + slopes[:, 1] * (rows - top[:, 1]) - slopes[:, 0] * top[:, 0]
    spans, columns = _spread(np.minimum(one, other), np.maximum(one, other), shape[1])

    pixels = (rows * shape[1])[spans] + columns
    values = (at_zero[spans] + slopes[spans, 0] * columns).astype("f4")
    least = np.full(shape[0] * shape[1], np.inf, "f4")
    while len(pixels):  # once for each layer; np.minimum.at takes ten times as long
        least[pixels] = values
        nearer = values < least[pixels]
        pixels, values = pixels[nearer], values[nearer]
    return least.reshape(shape)


def depth_image(pixels: np.ndarray, depths: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Of triangles in front of a camera, by their corners' pixels; infinite where there is none."""
    inverse = rasterise(np.dstack([pixels, -1 / depths]), shape)  # which is linear in the image
    return np.where(np.isfinite(inverse), -1 / inverse, np.float32(np.inf))


def _spread(starts: np.ndarray, ends: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The whole numbers in each range, and to which range each belongs."""
    first, last = (np.ceil(each).clip(0, size).astype(np.intp) for each in (starts, ends))
    counts = last - first
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) + (last - np.cumsum(counts))[owners]


def _crossing(start: np.ndarray, end: np.ndarray, rows: np.ndarray) -> np.ndarray:
    share = (rows - start[:, 1]) / (end[:, 1] - start[:, 1])
    return start[:, 0] + share * (end[:, 0] - start[:, 0])
