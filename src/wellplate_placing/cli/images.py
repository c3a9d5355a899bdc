"""Reads and writes the pictures that commands are given."""

from __future__ import annotations

import io
import warnings
from pathlib import Path

import cv2
import numpy as np

from wellplate_placing.model.errors import InputError
from wellplate_placing.model.files import MEGABYTE, read_bytes
from wellplate_placing.model.storing import write_atomically

_LARGEST_BYTES = 200 * MEGABYTE
_MOST_PIXELS = 65_000_000
_FORMATS = ("PNG", "JPEG", "MPO", "BMP", "TIFF", "WEBP", "PPM")  # MPO: a camera's JPEG
_NOT_AN_IMAGE = "not an image in PNG, JPEG, BMP, TIFF, WebP or PNM"


def read_rgb(path: Path) -> np.ndarray:
    return cv2.cvtColor(_decode(path, cv2.IMREAD_COLOR), cv2.COLOR_BGR2RGB)


def read_samples(path: Path) -> np.ndarray:
    """With the channels and the bits that it has."""
    return _decode(path, cv2.IMREAD_UNCHANGED)


def _decode(path: Path, mode: int) -> np.ndarray:
    encoded = read_bytes(path, _LARGEST_BYTES)
    _inspect(encoded, path)
    image = cv2.imdecode(np.frombuffer(encoded, np.uint8), mode)
    if image is None:
        raise InputError(f"{path}: not an image that OpenCV can read")
    return image


def _inspect(encoded: bytes, path: Path) -> None:
    """OpenCV cannot tell a size without decoding, and fills the rest of a cut JPEG with grey."""
    from PIL import Image

    too_large = f"more than {_MOST_PIXELS // 1_000_000} million pixels"
    fault = _NOT_AN_IMAGE
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            picture = Image.open(io.BytesIO(encoded))
            if picture.width * picture.height > _MOST_PIXELS:
                fault = too_large
            elif picture.format in _FORMATS:
                fault = "the image is damaged or cut short"
                picture.draft(picture.mode, (1, 1))  # a JPEG is then read at an eighth of its size
                picture.load()
                return
    except Image.DecompressionBombError:
        fault = too_large
    except Exception:  # Pillow's readers raise all kinds; `fault` says how far they came
        pass
    raise InputError(f"{path}: {fault}")


def write_rgb(path: Path, image: np.ndarray) -> None:
    if path.suffix.lower() not in (".png", ".jpg", ".jpeg"):
        raise InputError(f"{path}: the name must end in .png or .jpg")
    _, encoded = cv2.imencode(path.suffix, cv2.cvtColor(image, cv2.COLOR_RGB2BGR))
    write_atomically(path, encoded.tobytes())


def read_like_background(path: Path, background: np.ndarray) -> np.ndarray:
    """Reads a frame. One of another size than its background is from another sensor or crop."""
    image = read_rgb(path)
    if image.shape != background.shape:
        sizes = [f"{each.shape[1]} x {each.shape[0]}" for each in (image, background)]
        raise InputError(f"{path}: size: {sizes[0]}, but the background is {sizes[1]}")
    return image
