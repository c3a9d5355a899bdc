"""The network that reads the gel's slope from its colour, and the file that holds its weights."""

from __future__ import annotations

import zipfile
import zlib
from pathlib import Path

import numpy as np
import torch

from wellplate_placing.model.errors import InputError
from wellplate_placing.model.resources import resource

FORMAT_VERSION = 1
_HIDDEN = 16


class SlopeNetwork(torch.nn.Module):
    """A perceptron on each pixel: colour change and position in, depth gradient out.

    It is written as 1 x 1 convolutions because those run on torch's own kernels, while `Linear`
    runs on the system's BLAS, whose speed varies and which ignores `torch.set_num_threads`.
    """

    def __init__(self, hidden: tuple[int, ...] = (_HIDDEN, _HIDDEN)) -> None:
        super().__init__()
        widths = (5, *hidden, 2)
        self.layers = torch.nn.ModuleList(
            [torch.nn.Conv2d(inputs, outputs, 1) for inputs, outputs in zip(widths, widths[1:])]
        )

    def forward(self, pixels: torch.Tensor) -> torch.Tensor:
        """Rows x columns x (red, green, blue, x, y) to rows x columns x (d/dx, d/dy)."""
        values = pixels.unsqueeze(0).permute(0, 3, 1, 2)
        *hidden, last = self.layers
        for layer in hidden:
            values = torch.relu_(layer(values))
        return last(values).permute(0, 2, 3, 1)[0]

    def slopes(self, pixels: np.ndarray) -> np.ndarray:
        with torch.no_grad():
            return np.ascontiguousarray(self(torch.from_numpy(pixels)).numpy())


def save_network(network: SlopeNetwork, path: Path) -> None:
    arrays = {name: tensor.numpy() for name, tensor in network.state_dict().items()}
    try:
        with path.open("wb") as file:
            np.savez(file, format_version=FORMAT_VERSION, **arrays)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error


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
    try:
        with path.open("rb") as file:
            archive = np.load(file, allow_pickle=False)
            if isinstance(archive, np.ndarray):
                raise ValueError("a single array")
            return {name: np.asarray(archive[name]) for name in archive.files}
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: not an .npz file of plain arrays") from error
