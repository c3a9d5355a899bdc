"""Many trials, spread over the cores, and their summary."""

from __future__ import annotations

import dataclasses
import functools
import multiprocessing
import os
from collections import Counter
from typing import Any, Iterator, Sequence

import cv2
import numpy as np

from wellplate_placing.bench.trial import TrialResult, run_trial
from wellplate_placing.model.loading import Configuration

MEASURES = ("holder_shift_mm", "holder_turn_deg", "peak_force_n", "contact_time_s", "cycle_time_s")


def trial_seeds(seed: int, trials: int) -> list[int]:
    """Runs with different seeds share no trial. `sim.launch seed:=` takes these numbers too."""
    return (np.random.SeedSequence(seed).generate_state(trials) >> 1).tolist()  # ROS has int32


def run_trials(
    configuration: Configuration, seeds: Sequence[int], images: bool, labware: str, jobs: int
) -> Iterator[TrialResult]:
    trial = functools.partial(run_trial, configuration, images, labware)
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
        "first_try": sum(each.seated for each in results),  # no method tries twice
        "errors": dict(Counter(each.error for each in results if each.error)),
    }
    for measure in MEASURES:
        values = [value for each in results if (value := getattr(each, measure)) is not None] or [0]
        summary[measure] = {"mean": round(float(np.mean(values)), 3), "max": round(max(values), 3)}
    summary["failures"] = [dataclasses.asdict(each) for each in results if each.error]
    return summary
