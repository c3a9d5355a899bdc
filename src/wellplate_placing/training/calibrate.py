"""From images of ball presses to a trained network, with its error on presses that it never saw."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Iterable, Sequence

import numpy as np
from scipy.optimize import least_squares

from wellplate_placing.model.errors import InputError
from wellplate_placing.tactile.contrast import BareGel
from wellplate_placing.tactile.depth import SurfaceReader
from wellplate_placing.tactile.network import SlopeNetwork
from wellplate_placing.tactile.optics import Optics
from wellplate_placing.training.ball_presses import BallPress, find_ball_press
from wellplate_placing.training.fit_optics import fit_optics, shading_error_grey
from wellplate_placing.training.train_network import train_network

_STEPS = 12_000
_FEWEST_PRESSES = 10
_HOLD_OUT_EVERY = 5
_MOST_OVERSIZE = 1.05  # a soft rim can look a little wider than the ball


@dataclass(frozen=True)
class Calibration:
    network: SlopeNetwork
    optics: Optics
    trained_on: list[str]
    held_out: list[str]
    skipped: list[str]  # no ball was found in these
    depth_error_mm: float  # RMS, against a ball placed where it fits best
    depth_error_at_circle_mm: float  # against a ball placed by its rim: includes the rim's error
    shading_error_grey: float


def calibrate(
    background: np.ndarray,
    images: Iterable[tuple[str, np.ndarray]],
    ball_diameter_mm: float,
    mm_per_px: float,
    steps: int = _STEPS,
) -> Calibration:
    """`images` are named frames of one ball; `mm_per_px` is the scale at the working size."""
    gel = BareGel(background)
    presses, skipped = _find_presses(gel, images, ball_diameter_mm / 2 / mm_per_px)
    held_out = list(presses)[_HOLD_OUT_EVERY // 2 :: _HOLD_OUT_EVERY]
    trained_on = [name for name in presses if name not in held_out]
    training, test = ([presses[name] for name in names] for names in (trained_on, held_out))

    optics = fit_optics(gel, training)
    draft = train_network(gel, training, optics, steps // 3, "first pass")
    recentred = _recentred(training, SurfaceReader(draft, background))
    network = train_network(gel, recentred, optics, steps, "second pass")

    reader = SurfaceReader(network, background)
    depths = [reader.from_contrast(press.contrast).depth_px for press in test]
    best_placed = [
        _error(each, depth, _best_centre(each, depth)) for each, depth in zip(test, depths)
    ]
    at_circle = [_error(press, depth, press.centre) for press, depth in zip(test, depths)]
    return Calibration(
        network,
        optics,
        trained_on,
        held_out,
        skipped,
        depth_error_mm=_rms(best_placed) * mm_per_px,
        depth_error_at_circle_mm=_rms(at_circle) * mm_per_px,
        shading_error_grey=shading_error_grey(optics, gel, test),
    )


def _find_presses(
    gel: BareGel, images: Iterable[tuple[str, np.ndarray]], ball_radius: float
) -> tuple[dict[str, BallPress], list[str]]:
    presses, skipped = {}, []
    for name, image in images:
        contrast = gel.compare(image)
        press = None if contrast is None else find_ball_press(contrast, ball_radius)
        if press is None:
            skipped.append(name)
        else:
            presses[name] = press
    if len(presses) < _FEWEST_PRESSES:
        raise InputError(
            f"presses: found a ball in {len(presses)} of {len(presses) + len(skipped)} images, "
            f"and need {_FEWEST_PRESSES}"
        )
    oversize = np.median([press.contact_radius for press in presses.values()]) / ball_radius
    if oversize > _MOST_OVERSIZE:
        raise InputError(f"ball diameter: the dents are {oversize:.1f} times as wide as the ball")
    return presses, skipped


def _error(press: BallPress, depth: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Less its mean, as nobody measured how deep the ball was pressed."""
    error = (depth - replace(press, centre=centre).depth)[press.inside]
    return error - error.mean()


def _best_centre(press: BallPress, depth: np.ndarray) -> np.ndarray:
    return least_squares(lambda centre: _error(press, depth, centre), press.centre).x


def _recentred(presses: Sequence[BallPress], reader: SurfaceReader) -> list[BallPress]:
    """Moves each ball to where a first network sees it, as a soft rim places it only roughly.

    The rims are right on average, so the mean move is taken out. Otherwise the network's own tilt
    would come back to it as truth.
    """
    depths = (reader.from_contrast(press.contrast).depth_px for press in presses)
    moves = np.array(
        [_best_centre(each, depth) - each.centre for each, depth in zip(presses, depths)]
    )
    moves -= moves.mean(axis=0)
    return [replace(press, centre=press.centre + move) for press, move in zip(presses, moves)]


def _rms(errors: Sequence[np.ndarray]) -> float:
    return float(np.sqrt(np.mean(np.concatenate(errors) ** 2)))
