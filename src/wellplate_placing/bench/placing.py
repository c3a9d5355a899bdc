"""Many trials, spread over the cores, and their summary."""

from __future__ import annotations

import dataclasses
import multiprocessing
import os
from collections import Counter
from typing import Any, Callable, Iterator, Mapping, Sequence, Tuple, TypeVar

import cv2
import numpy as np

from wellplate_placing.bench.trial import TrialResult, run_trial
from wellplate_placing.model.errors import Cause
from wellplate_placing.model.loading import Configuration

T = TypeVar("T")
MEASURES = (
    *("holder_shift_mm", "holder_turn_deg", "peak_force_n", "contact_time_s", "cycle_time_s"),
    *("source_shift_mm", "gel_load_n", "plate_force_n"),
)


@dataclasses.dataclass(frozen=True)
class Series:
    """What the trials of one run share."""

    configuration: Configuration
    images: bool = False
    labware: str = ""
    revisit: bool = False
    # `sim.` settings that each trial draws for itself, from the lowest to the highest value.
    varied: Mapping[str, Tuple[float, float]] = dataclasses.field(default_factory=dict)

    def drawn(self, seed: int) -> dict[str, float]:
        random = np.random.default_rng([seed, *b"vary"])
        return {name: round(random.uniform(*span), 4) for name, span in sorted(self.varied.items())}

    def run(self, seed: int) -> TrialResult:
        sim = self.configuration.sim.copy(update=self.drawn(seed))
        configuration = dataclasses.replace(self.configuration, sim=sim)
        return run_trial(configuration, self.images, self.labware, seed, self.revisit)


def trial_seeds(seed: int, trials: int, stream: str = "") -> list[int]:
    """Runs with different seeds or streams share no trial. `sim.launch seed:=` takes these."""
    sequence = np.random.SeedSequence([seed, *stream.encode()])
    return (sequence.generate_state(trials) >> 1).tolist()  # ROS has int32


def run_trials(trial: Callable[[int], T], seeds: Sequence[int], jobs: int) -> Iterator[T]:
    jobs = min(jobs, len(seeds))
    if jobs == 1:
        yield from map(trial, seeds)
        return
    # The trials fill the cores. Thread pools on top of that only wait for one another.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    with multiprocessing.get_context("spawn").Pool(jobs, cv2.setNumThreads, (1,)) as pool:
        yield from pool.imap(trial, seeds)


def summarise(results: Sequence[TrialResult]) -> dict[str, Any]:
    summary: dict[str, Any] = {
        "trials": len(results),
        "seated": sum(each.seated for each in results),
        "false_successes": sum(each.reported_success and not each.seated for each in results),
        "dropped": sum(each.dropped for each in results),
        "first_try": sum(each.seated and each.tries == 1 for each in results),
        "errors": dict(Counter(each.error for each in results if each.error)),
    }
    for measure in MEASURES:
        values = [value for each in results if (value := getattr(each, measure)) is not None] or [0]
        summary[measure] = {"mean": round(float(np.mean(values)), 3), "max": round(max(values), 3)}
    margins = [each.spill_margin_mm for each in results if each.spill_margin_mm is not None]
    if margins:
        predicted = [each.predicted_spill_margin_mm for each in results]
        summary["refused"] = summary["errors"].get(Cause.WOULD_SPILL.value, 0)
        summary["spilled"] = sum(margin < 0 for margin in margins)
        summary["spill_margin_mm"] = {
            "true": round(min(margins), 3),
            "predicted": min((round(each, 3) for each in predicted if each), default=None),
        }
    summary["retried_seeds"] = [each.seed for each in results if each.tries > 1]
    summary["failures"] = [dataclasses.asdict(each) for each in results if each.error]
    return summary
