"""A transfer to a holder that is scanned, and whether the plate went in without sliding."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from wellplate_placing.bench.trial import Rig, TrialResult, scored_transfer
from wellplate_placing.model.loading import Configuration
from wellplate_placing.model.schema import MM
from wellplate_placing.task.job import Goal

LEAST_SLIDE_MM = 0.1
_SIGNS = np.array(list(itertools.product((-0.5, 0.5), (-0.5, 0.5), (0,))))


@dataclass(frozen=True)
class Lowering:
    trial: TrialResult
    clearance_mm: float  # the lesser of length's and width's
    height_mm: float  # of the plate's lowest corner over the floor, as it first touched the holder
    slid_mm: float  # the furthest that a corner went sideways from then on

    @property
    def clean(self) -> bool:
        return self.trial.seated and max(self.height_mm, self.slid_mm) < LEAST_SLIDE_MM


class WatchedRig(Rig):
    """Follows the plate's corners in the second holder, from its first touch on."""

    def __init__(self, configuration: Configuration, seed: int) -> None:
        self.source, self.target = list(configuration.robot.holders)[:2]
        self._corners: list[np.ndarray] = []
        super().__init__(configuration, seed, images=False)

    def tick(self) -> None:
        super().tick()
        world, referee = self.cell.world, self.cell.referee
        if referee.records[self.target].first_touch_s is not None:
            plate = world.holder(self.target).inverse() @ world.plate(0)
            self._corners.append(plate.apply(_SIGNS * world.scenario.labware.size) / MM)

    def lower(self) -> Lowering:
        trial, scenario = (
            scored_transfer(self, Goal(self.source, self.target)),
            self.cell.world.scenario,
        )
        play = scenario.holders[self.target].spec.pocket - scenario.labware.size[:2]
        track = np.array(self._corners or [np.zeros((4, 3))])
        slid = np.linalg.norm((track - track[0])[..., :2], axis=2).max()
        return Lowering(trial, float(play.min() / MM), float(track[0, :, 2].min()), float(slid))


def run_lowering(configuration: Configuration, seed: int) -> Lowering:
    return WatchedRig(configuration, seed).lower()
