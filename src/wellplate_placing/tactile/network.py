"""The network that reads the gel's slope from its colour, and the file that holds its weights."""

from __future__ import annotations

import io
import math
import zipfile
from pathlib import Path

import numpy as np
import torch
from numpy.lib import format as npy

from wellplate_placing.model.errors import InputError
from wellplate_placing.model.files import MEGABYTE, read_bytes
from wellplate_placing.model.resources import resource
from wellplate_placing.model.storing import write_atomically

FORMAT_VERSION = 1
_HIDDEN = 16
_LARGEST_BYTES = MEGABYTE  # the weights take 4 kB


class SlopeNetwork(torch.nn.Module):
    """A perceptron on each pixel: colour change and position in, depth gradient out.

    Its weights are stored as 1 x 1 convolutions, and applied as matrix products, which is faster.
    """

    def __init__(self, hidden: tuple[int, ...] = (_HIDDEN, _HIDDEN)) -> None:
        super().__init__()
        widths = (5, *hidden, 2)
        self.layers = torch.nn.ModuleList(
            [torch.nn.Conv2d(inputs, outputs, 1) for inputs, outputs in zip(widths, widths[1:])]
        )

    def forward(self, pixels: torch.Tensor) -> torch.Tensor:
        """Rows x columns x (red, green, blue, x, y) to rows x columns x (d/dx, d/dy)."""
        values = pixels.reshape(-1, pixels.shape[-1]).t()  # a row for each channel
        *hidden, last = self.layers
        for layer in hidden:
            values = torch.addmm(layer.bias[:, None], layer.weight.flatten(1), values).relu_()
        slopes = torch.addmm(last.bias, values.t(), last.weight.flatten(1).t())
        return slopes.reshape(*pixels.shape[:-1], 2)

    def slopes(self, pixels: np.ndarray) -> np.ndarray:
        with torch.no_grad():
            return np.ascontiguousarray(self(torch.from_numpy(pixels)).numpy())


def save_network(network: SlopeNetwork, path: Path) -> None:
    arrays = {name: tensor.numpy() for name, tensor in network.state_dict().items()}
    archive = io.BytesIO()
    np.savez(archive, format_version=FORMAT_VERSION, **arrays)
    write_atomically(path, archive.getvalue())


def load_network(path: Path | None = None) -> SlopeNetwork:
    """Reads weights, by default the shipped ones. The file is plain arrays and cannot run code."""
    path = path or resource("config/tactile/network.npz")
    arrays = _read_arrays(path)
    version = arrays.get("format_version", np.array(None)).tolist()
    if version != FORMAT_VERSION:
        raise InputError(f"{path}: format_version: expected {FORMAT_VERSION}, got {version}")
    network = SlopeNetwork()
    for name, tensor in network.state_dict().items():
        array, shape = arrays.get(name), tuple(tensor.shape)
        if array is None or array.shape != shape or array.dtype != np.float32:
            raise InputError(f"{path}: {name}: expected a float32 array of shape {shape}")
        if not np.isfinite(array).all():
            raise InputError(f"{path}: {name}: holds values that are not finite")
        tensor.copy_(torch.from_numpy(array))
    return network.eval()


def _read_arrays(path: Path) -> dict[str, np.ndarray]:
    packed = io.BytesIO(read_bytes(path, _LARGEST_BYTES))
    try:
        with zipfile.ZipFile(packed) as archive:
            members = archive.infolist()
            if sum(member.file_size for member in members) <= _LARGEST_BYTES:
                return {Path(each.filename).stem: _array(archive, each) for each in members}
    except Exception as error:  # zipfile, zlib and numpy's header parser raise all kinds
        raise InputError(f"{path}: not an .npz file of plain arrays") from error
    raise InputError(f"{path}: larger than {_LARGEST_BYTES // MEGABYTE} MB when unpacked")


def _array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    # Only deflate is unpacked piece by piece, whatever size the archive claims.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("not packed by numpy")
    with archive.open(member) as file:
        stored = io.BytesIO(file.read(_LARGEST_BYTES))
    shape = npy.read_array_header_1_0(stored)[0] if npy.read_magic(stored) == (1, 0) else None
    if shape is None or math.prod(shape) > member.file_size:
        raise ValueError("the header claims more than the file holds")
    stored.seek(0)
    return npy.read_array(stored, allow_pickle=False)
