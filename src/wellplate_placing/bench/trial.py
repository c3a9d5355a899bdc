"""One transfer in the simulated cell, with every stage of the nodes in this process."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Mapping, Sequence

from wellplate_placing.bench.local_bus import LocalBus
from wellplate_placing.model import urdf
from wellplate_placing.model.loading import Configuration
from wellplate_placing.model.signals import Phase
from wellplate_placing.pipeline import force, locators
from wellplate_placing.pipeline.holders import HolderFilter
from wellplate_placing.pipeline.plate import PlateLocator
from wellplate_placing.pipeline.sight import FingerTracker, MarkerFinder
from wellplate_placing.pipeline.sliding import Slider
from wellplate_placing.pipeline.task import TaskRunner
from wellplate_placing.pipeline.touch import Feeler
from wellplate_placing.sim.cell import SimulatedCell
from wellplate_placing.sim.scenario import draw_scenario
from wellplate_placing.task.job import Goal, Outcome
from wellplate_placing.task.transfer import Transfer

_START_S = 0.5
_SETTLE_S = 0.3
_LONGEST_S = 300.0


@dataclass(frozen=True)
class TrialResult:
    seed: int
    seated: bool
    reported_success: bool
    dropped: bool
    error: str  # the robot's cause, or else what the physics shows; empty if all went well
    message: str
    holder_shift_mm: float
    holder_turn_deg: float
    peak_force_n: float
    contact_time_s: float | None
    cycle_time_s: float
    tries: int
    source_shift_mm: float
    gel_load_n: float
    plate_force_n: float
    spill_margin_mm: float | None = None
    predicted_spill_margin_mm: float | None = None
    pick_to_release_s: float | None = None
    world: Mapping[str, Sequence[float]] = field(default_factory=dict)  # as drawn, by setting


class Rig:
    """The simulated cell and the pipeline, on one bus."""

    def __init__(
        self,
        configuration: Configuration,
        seed: int,
        images: bool,
        labware: str = "",
        folder: Path | None = None,
    ) -> None:
        settings = configuration.robot
        self.bus = LocalBus()
        self.cell = SimulatedCell(self.bus, draw_scenario(configuration, seed, labware), images)
        if images:
            from wellplate_placing.pipeline.edges import EdgeFinder  # torch takes seconds to load

            MarkerFinder(self.bus, settings)
            for side in urdf.SIDES:
                EdgeFinder(self.bus, settings, side)
            FingerTracker(self.bus, settings)
        for stage in (HolderFilter, PlateLocator, Feeler, force.build, Slider, locators.build):
            stage(self.bus, settings)
        self.task = TaskRunner(self.bus, settings, folder=folder)
        self.phases: list[Phase] = []
        self.outcome: Outcome | None = None
        self.wait(_START_S)

    def tick(self) -> None:
        self.cell.advance()
        self.bus.step(self.cell.clock)

    def wait(self, seconds: float) -> None:
        until = self.cell.time + seconds
        while self.cell.time < until:
            self.tick()

    def start(self, goal: Goal) -> Transfer | None:
        self.phases, self.outcome = [], None
        return self.task.start(goal, self.phases.append, self._on_end)

    def recover(self, target: str = "") -> Transfer | None:
        self.phases, self.outcome = [], None
        return self.task.recover(Goal("", target), self.phases.append, self._on_end)

    def finish(self) -> Outcome:
        while self.outcome is None:
            self.tick()
        return self.outcome

    def _on_end(self, outcome: Outcome) -> None:
        self.outcome = outcome


def run_trial(
    configuration: Configuration, images: bool, labware: str, seed: int, revisit: bool = False
) -> TrialResult:
    """Moves the plate from the first holder to the second; with `revisit`, for the second time."""
    source, target = list(configuration.robot.holders)[:2]
    rig = Rig(configuration, seed, images, labware)
    with rig.cell.without_fault():
        for there, back in ((source, target), (target, source)) * revisit:
            rig.start(Goal(there, back, labware))
            rig.finish()
    return scored_transfer(rig, Goal(source, target, labware))


def scored_transfer(rig: Rig, goal: Goal) -> TrialResult:
    rig.start(goal)
    return score(rig, goal)


def score(rig: Rig, goal: Goal) -> TrialResult:
    """Runs what has just been started to its end."""
    source, target, began = goal.source, goal.target, rig.cell.time
    rig.cell.referee.restart()
    while rig.outcome is None and rig.cell.time < began + _LONGEST_S:
        rig.tick()
    outcome = rig.outcome or Outcome(message=f"it had not ended after {_LONGEST_S:.0f} s")
    ended = rig.cell.time
    rig.wait(_SETTLE_S)

    referee = rig.cell.referee
    seated, record = referee.seated_in() == target, referee.records[target]
    error = outcome.cause.value if outcome.cause else "" if rig.outcome else "no_end"
    success = not error
    if not error and not seated:
        error = "dropped" if referee.dropped else "left_on_groove"
    let_go = ended if referee.held or referee.released_s is None else referee.released_s
    contact_time, pick_to_release = (
        None if since is None else max(let_go - since, 0.0)
        for since in (record.first_touch_s, referee.closing_s)
    )
    return TrialResult(
        rig.cell.world.scenario.seed,
        seated,
        success,
        referee.dropped,
        error,
        outcome.message,
        *referee.moved(target),
        record.peak_force_n,
        contact_time,
        ended - began,
        outcome.tries,
        referee.moved(source)[0],
        referee.gel_load_n,
        referee.plate_force_n,
        referee.spill_margin_mm(),
        outcome.spill_margin_mm if math.isfinite(outcome.spill_margin_mm) else None,
        pick_to_release,
        rig.cell.world.scenario.imperfections.drawn,
    )
