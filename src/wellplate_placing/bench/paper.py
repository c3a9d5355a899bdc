"""Table II of Pai et al., row by row, in the simulated cell."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Sequence

from scipy.stats import beta

_PUBLISHED, _SIMPLE = "method=published", "method=simple"
_UNTRACKED, _RIGID = "fingers.tracked=false", "sim.rigid_fingers=true"
_NO_TOUCH = "placing.published.use_touch=false"
_NO_REGRESSION = "placing.published.use_regression=false"
_NOISE = ("sim.pose_noise_mm=3", "sim.pose_noise_deg=1.5")
# The paper had one plate, whose size it gives.
ITS_PLATE = "sim.plate_tolerance_mm=0"


@dataclass(frozen=True)
class Row:
    name: str
    condition: str
    settings: Sequence[str]
    paper: str  # seated, and how far the holder moved


ROWS = (
    Row("a", "their method", (_PUBLISHED, _UNTRACKED), "10/10, 11.9 mm, 4.5 deg"),
    Row("b", "with the fingers' displacement", (_PUBLISHED,), "10/10, 10.1 mm, 4.2 deg"),
    Row("c", "no pose from touch", (_PUBLISHED, _UNTRACKED, _NO_TOUCH), "0/10"),
    Row("d", "no groove regression", (_PUBLISHED, _UNTRACKED, _NO_REGRESSION), "0/10"),
    Row("e", "rigid fingers", (_PUBLISHED, _UNTRACKED, _RIGID), "the gel broke"),
    Row("f", "pick, move, let go", (_SIMPLE,), "6/10"),
    Row("g", "the same, rigid fingers", (_SIMPLE, _RIGID), "6/10"),
    Row("a*", "(a) with noise", (_PUBLISHED, _UNTRACKED, *_NOISE), "10/10, 10.8 mm, 2.8 deg"),
    Row("b*", "(b) with noise", (_PUBLISHED, *_NOISE), "10/10, 12.1 mm, 5.1 deg"),
    Row("f*", "(f) with noise", (_SIMPLE, *_NOISE), "0/10"),
    Row("ours*", "our method, with noise", ("method=default", *_NOISE), ""),
)


def confidence_interval(successes: int, trials: int) -> tuple[float, float]:
    """Clopper and Pearson's, at 95%."""
    failures = trials - successes
    low = beta.ppf(0.025, successes, failures + 1) if successes else 0.0
    high = beta.ppf(0.975, successes + 1, failures) if failures else 1.0
    return float(low), float(high)
