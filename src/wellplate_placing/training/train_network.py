"""Trains the slope network on real ball presses and on rendered ones."""

from __future__ import annotations

from typing import Sequence, Tuple

import cv2
import numpy as np
import torch
from tqdm import trange

from wellplate_placing.tactile.contrast import HEIGHT, WIDTH, BareGel, position_grid
from wellplate_placing.tactile.depth import network_input
from wellplate_placing.tactile.network import SlopeNetwork
from wellplate_placing.tactile.optics import Optics
from wellplate_placing.training.ball_presses import BallPress
from wellplate_placing.training.fit_optics import shade

_SEED = 0
_RENDERED_PRESSES = 40
_BATCH = (32, 32)
_LEARNING_RATE = 0.01

Examples = Tuple[np.ndarray, np.ndarray]  # a row of network input and of true slopes a pixel


def train_network(
    gel: BareGel, presses: Sequence[BallPress], optics: Optics, steps: int, title: str
) -> SlopeNetwork:
    random = np.random.default_rng(_SEED)
    real = [_real_examples(press, random) for press in presses]
    count = sum(len(slopes) for _, slopes in real) // (2 * _RENDERED_PRESSES)
    response = optics.response(position_grid()) / gel.brightness
    rendered = [_rendered_examples(response, count, random) for _ in range(_RENDERED_PRESSES)]
    inputs, slopes = (np.vstack(part).astype("f4") for part in zip(*real, *rendered))

    torch.set_num_threads(1)
    torch.manual_seed(_SEED)
    network = SlopeNetwork()
    optimiser = torch.optim.Adam(network.parameters(), _LEARNING_RATE)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)
    for _ in trange(steps, desc=title, unit="step", mininterval=1, leave=False):
        batch = random.integers(len(inputs), size=_BATCH)
        predicted = network(torch.from_numpy(inputs[batch]))
        # Quadratic up to a slope error of 0.1, so that a badly placed circle does little harm.
        loss = torch.nn.functional.smooth_l1_loss(
            10 * predicted, 10 * torch.from_numpy(slopes[batch])
        )
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return network.eval()


def _real_examples(press: BallPress, random: np.random.Generator) -> Examples:
    """The pixels on the ball, and a few level ones from far away."""
    level = press.untouched & (random.random((HEIGHT, WIDTH)) < 0.005)
    chosen = (press.inside | level) & (press.contrast.visible > 0)
    slopes = press.slopes * press.inside[..., None]
    return network_input(press.contrast.change)[chosen], slopes[chosen]


def _rendered_examples(response: np.ndarray, count: int, random: np.random.Generator) -> Examples:
    """A bumpy object on a slightly different sensor.

    Ball presses have few gentle slopes and miss the corners. These fill the gaps, and teach the
    network to ignore a sensor's tint.
    """
    bumps = cv2.resize(random.normal(size=(24, 32, 2)), (WIDTH, HEIGHT))
    slopes = bumps * random.uniform(0.1, 1.0)
    tint = np.eye(3) + random.normal(0, 0.08, (3, 3))
    change = cv2.transform(shade(response, slopes), tint)
    change += random.normal(0, 0.01, change.shape) + random.normal(0, 0.02, (HEIGHT, WIDTH, 1))
    chosen = random.integers(HEIGHT, size=count), random.integers(WIDTH, size=count)
    return network_input(change.astype("f4"))[chosen], slopes[chosen]
