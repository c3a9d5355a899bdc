"""Binary STL."""

import struct

import numpy as np

# Readers take a file that begins with "solid" for the text form.
_HEADER = b"wellplate, in millimetres".ljust(80)
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("unused", "<u2")])


def to_stl(triangles: np.ndarray) -> bytes:
    first, second, third = triangles.astype(float).transpose(1, 0, 2)
    normals = np.cross(second - first, third - first)
    facets = np.zeros(len(triangles), _FACET)
    facets["normal"] = normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(min=1e-30)
    facets["corners"] = triangles
    return _HEADER + struct.pack("<I", len(facets)) + facets.tobytes()
