"""Many trials, spread over the cores, and their summary."""

from __future__ import annotations

import dataclasses
import multiprocessing
import os
from collections import Counter
from typing import Any, Callable, Iterator, Mapping, Sequence, Tuple, TypeVar

import cv2
import numpy as np

from wellplate_placing.bench.senses import Calibration, calibrate
from wellplate_placing.bench.trial import TrialResult, run_trial
from wellplate_placing.model.errors import Cause
from wellplate_placing.model.loading import Configuration
from wellplate_placing.model.sense_limits import beyond_limits
from wellplate_placing.sim.imperfections import OF_THE_LAB, RANGES

T = TypeVar("T")
MEASURES = (
    *("holder_shift_mm", "holder_turn_deg", "peak_force_n", "contact_time_s", "cycle_time_s"),
    *("source_shift_mm", "gel_load_n", "plate_force_n", "pick_to_release_s"),
)
_TRIALS_A_ROBOT = 10
_OF_THE_ROBOT = (
    *(name for name in RANGES if name not in OF_THE_LAB),
    *("latency_ms", "gel_tolerance", "force_drift_n", "force_vibration_n"),
)


@dataclasses.dataclass(frozen=True)
class Series:
    """What the trials of one run share."""

    configuration: Configuration
    images: bool = False
    labware: str = ""
    revisit: bool = False
    # `sim.` settings that each trial or its robot draws, from the lowest to the highest value.
    varied: Mapping[str, Tuple[float, float]] = dataclasses.field(default_factory=dict)

    def drawn(self, seed: int, robot: int | None = None) -> dict[str, float]:
        """The `sim.` settings of one trial. Those that belong to its robot follow from `robot`."""
        drawn = self._varied(seed)
        if robot is not None:
            own = self._varied(robot)
            drawn.update({name: own[name] for name in _OF_THE_ROBOT if name in own})
            if self.configuration.sim.robot_seed is None:
                drawn["robot_seed"] = robot
        return drawn

    def run(
        self, seed: int, robot: int | None = None, calibration: Calibration | None = None
    ) -> TrialResult:
        configuration = self._cell(seed, robot)
        if calibration:
            configuration = calibration.applied_to(configuration)
        return run_trial(configuration, self.images, self.labware, seed, self.revisit)

    @property
    def needs_calibration(self) -> bool:
        """`simple` uses no sense, a part has no edge to hold, and given figures are kept."""
        settings = self.configuration.robot
        return not (
            settings.method == "simple"
            or self.labware in settings.parts
            or next(iter(settings.holders.values())).for_parts
            or settings.senses.calibrated
        )

    def calibrate(self, robot: int) -> Calibration:
        return calibrate(self._cell(robot, robot), robot, self.images, self.labware)

    def robot_key(self, robot: int) -> str:
        """Equal for two series whose robots would calibrate alike."""
        tree = self._cell(robot, robot).as_dict()
        tree.update(method=None, placing=None)
        tree["sim"].update(pose_noise_mm=None, pose_noise_deg=None)
        return repr((tree, robot, self.images, self.labware))

    def _varied(self, seed: int) -> dict[str, float]:
        random = np.random.default_rng([seed, *b"vary"])
        return {name: round(random.uniform(*span), 4) for name, span in sorted(self.varied.items())}

    def _cell(self, seed: int, robot: int | None) -> Configuration:
        sim = self.configuration.sim.copy(update=self.drawn(seed, robot))
        return dataclasses.replace(self.configuration, sim=sim)


@dataclasses.dataclass(frozen=True)
class Fleet:
    """A series with the robot of each trial, and the calibration of each robot that has one."""

    series: Series
    robots: Mapping[int, int]  # by the trial's seed
    calibrations: Mapping[int, Calibration]  # by the robot's

    def run(self, seed: int) -> TrialResult:
        robot = self.robots[seed]
        return self.series.run(seed, robot, self.calibrations.get(robot))

    def describe(self) -> list[dict[str, Any]]:
        """Each calibration's result. One that failed has an `error`, and its trials ran without."""
        settings = self.series.configuration.robot
        return [
            {
                "seed": robot,
                "trials": sum(each == robot for each in self.robots.values()),
                "seconds": calibration.seconds,
                "error": calibration.error,
                "figures": calibration.measured.figures,
                "unmeasured": calibration.measured.unmeasured,
                "beyond_limits": beyond_limits(calibration.measured.applied_to(settings)),
            }
            for robot, calibration in self.calibrations.items()
        ]


def robots_for(seeds: Sequence[int]) -> dict[int, int]:
    """Each robot takes up to ten trials in a row, and has the seed of its first one."""
    return {seed: seeds[index - index % _TRIALS_A_ROBOT] for index, seed in enumerate(seeds)}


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
    summary["world"] = {}
    for name in RANGES:
        if drawn := [value for each in results for value in each.world.get(name, ())]:
            summary["world"][name] = {"min": round(min(drawn), 4), "max": round(max(drawn), 4)}
    summary["retried_seeds"] = [each.seed for each in results if each.tries > 1]
    summary["failures"] = [dataclasses.asdict(each) for each in results if each.error]
    return summary
