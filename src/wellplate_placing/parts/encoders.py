"""The networks that bring an observation near to its like in the library."""

from __future__ import annotations

from typing import Mapping

import numpy as np
import torch

from wellplate_placing.parts.views import VIEW
from wellplate_placing.tactile.dent_map import DENT

CODE = 24
_INPUTS = {"touch": DENT[0] * DENT[1] // 4, "sight": VIEW * VIEW}


class Encoder(torch.nn.Module):
    """Half the squared distance between two codes is the negative log-likelihood of a match."""

    def __init__(self, sense: str, weights: Mapping[str, np.ndarray] | None = None) -> None:
        super().__init__()
        self.layers = torch.nn.Sequential(
            torch.nn.Linear(_INPUTS[sense], 128),
            torch.nn.ReLU(),
            torch.nn.Linear(128, 64),
            torch.nn.ReLU(),
            torch.nn.Linear(64, CODE),
        )
        if weights is not None:
            self.load_state_dict({name: torch.from_numpy(each) for name, each in weights.items()})

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        return self.layers(inputs.flatten(1))

    def codes(self, inputs: np.ndarray) -> np.ndarray:
        with torch.no_grad():
            return self(torch.from_numpy(np.ascontiguousarray(inputs, "f4"))).numpy()

    def weights(self) -> dict[str, np.ndarray]:
        return {name: each.numpy() for name, each in self.state_dict().items()}


def touch_input(dents: np.ndarray) -> np.ndarray:
    """Dents at half their size. A gel shows slopes, and not how deep it is pressed as a whole."""
    small = dents.reshape(-1, DENT[0] // 2, 2, DENT[1] // 2, 2).mean(axis=(2, 4))
    return 2 * (small - small.mean(axis=(1, 2), keepdims=True))


def misfits(code: np.ndarray, library: np.ndarray) -> np.ndarray:
    return ((library - code) ** 2).sum(axis=-1) / 2
