"""Trains a part's two encoders on rendered observations, each to find its like in the library."""

from __future__ import annotations

import math
from typing import Callable

import cv2
import numpy as np
import torch

from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.pose import UP, Pose, cross, unit
from wellplate_placing.model.schema import MM
from wellplate_placing.parts.encoders import CODE, Encoder, touch_input
from wellplate_placing.parts.part import YAWS, Grasps, Library, Rests
from wellplate_placing.parts.relief import Relief
from wellplate_placing.parts.shape import Shape
from wellplate_placing.parts.views import VIEW, Window

Progress = Callable[[float], None]  # the share that is done

_STEPS, _BATCH, _RATE = 500, 192, 4e-3
_TOUCHES, _VIEWS = 4000, 2200
_OFF_GRID = np.array([1.2 * MM, 1.2 * MM, math.radians(7.5)])
_ELEVATIONS_DEG, _USUAL_DEG = (38, 75), 52
_PIXELS_MM, _DISTANCE = (1.2, 2.2), 0.75


def train_touch(shape: Shape, grasps: Grasps, progress: Progress) -> Library:
    random, reliefs = np.random.default_rng(0), [Relief(shape, each) for each in grasps.frames]

    def felt(rows: np.ndarray, places: np.ndarray) -> np.ndarray:
        pinches = (reliefs[axis].pinch(place) for axis, place in zip(grasps.axes[rows], places))
        return touch_input(np.array([each.dents for each in pinches]))

    clean = felt(np.arange(len(grasps)), grasps.places)
    progress(0.3)
    rows = random.integers(len(grasps), size=_TOUCHES)
    near = felt(rows, grasps.places[rows] + random.uniform(-1, 1, (_TOUCHES, 3)) * _OFF_GRID)
    likes = (2 * rows[:, None] + (0, 1)).ravel()
    encoder = _train("touch", near, clean, likes, lambda done: progress(0.4 + 0.6 * done))
    return Library(encoder.weights(), encoder.codes(clean).reshape(-1, 2, CODE))


def train_sight(shape: Shape, rests: Rests, progress: Progress) -> Library:
    """For any camera that looks down at a slant, so that a part need not know its cell."""
    random, count = np.random.default_rng(0), len(rests) * YAWS

    def pose(view: int, off: float = 0.0) -> Pose:
        return rests.pose(view // YAWS, (view + off) * math.tau / YAWS)

    clean = np.array([_view(shape, pose(view), _USUAL_DEG, 1.6) for view in range(count)])
    likes, near = np.arange(max(_VIEWS, 3 * count)) % count, []
    for view in likes:
        camera = random.uniform(*_ELEVATIONS_DEG), random.uniform(*_PIXELS_MM)
        near.append(_view(shape, pose(view, random.uniform(-0.5, 0.5)), *camera, random))
        progress(0.6 * len(near) / len(likes))
    encoder = _train("sight", np.array(near), clean, likes, lambda done: progress(0.6 + 0.4 * done))
    return Library(encoder.weights(), encoder.codes(clean).reshape(-1, YAWS, CODE))


def _view(
    shape: Shape,
    pose: Pose,
    elevation_deg: float,
    pixel_mm: float,
    random: np.random.Generator | None = None,
) -> np.ndarray:
    """From the -y side, so that the camera's right is x."""
    elevation = math.radians(elevation_deg)
    sight = np.array([0, math.cos(elevation), -math.sin(elevation)])
    right = unit(cross(sight, UP))
    axes = np.column_stack([right, cross(sight, right), sight])
    half, focal = math.ceil((shape.radius / MM + 8) / pixel_mm), _DISTANCE / (pixel_mm * MM)
    matrix = np.array([[focal, 0, half], [0, focal, half], [0, 0, 1]])
    lens = Intrinsics(matrix, np.zeros(5), 2 * half + 1, 2 * half + 1)
    window = Window(lens, Pose(pose.position - _DISTANCE * sight, axes))
    covered, depth = cv2.split(window.cover(shape.triangles, pose, fine=1))
    depth += (1 - covered) * window.plane(Pose())
    if random:
        grain = cv2.GaussianBlur(random.standard_normal(depth.shape, "f4"), (0, 0), 2)
        depth += grain * np.float32(random.uniform(0.5, 2) * MM / grain.std())
    heights = window.heights(depth, Pose())
    middle = window.middle(depth, heights)
    if middle is None:
        return np.zeros((VIEW, VIEW), "f4")
    off = random.normal(size=3) * MM if random else 0
    return window.view(heights, middle + off, shape.radius)


def _train(
    sense: str, observed: np.ndarray, library: np.ndarray, likes: np.ndarray, progress: Progress
) -> Encoder:
    """Contrastive: among a batch's library entries, each observation is to choose its own."""
    torch.manual_seed(0)
    encoder, random = Encoder(sense), np.random.default_rng(0)
    optimiser = torch.optim.Adam(encoder.parameters(), _RATE)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _RATE, total_steps=_STEPS)
    for step in range(_STEPS):
        rows = random.integers(len(observed), size=_BATCH)
        entries, own = np.unique(likes[rows], return_inverse=True)
        batch = torch.from_numpy(observed[rows]).float()
        doubt = 0.25 if sense == "touch" else 0.05  # in a gel's gain, and in a camera's
        batch = batch * (1 + doubt * torch.randn(_BATCH, 1, 1)) + 0.07 * torch.randn_like(batch)
        codes, keys = encoder(batch), encoder(torch.from_numpy(library[entries]).float())
        likelihoods = codes @ keys.T - (keys**2).sum(dim=1) / 2
        loss = torch.nn.functional.cross_entropy(likelihoods, torch.from_numpy(own))
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        progress((step + 1) / _STEPS)
    return encoder
