"""`wellplate calibrate senses` in a simulated cell in this process."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Callable

from wellplate_placing.bench.trial import Rig
from wellplate_placing.calibration.fitting import PoorDataError
from wellplate_placing.calibration.gather_senses import SensesGathering
from wellplate_placing.calibration.senses import MeasuredSenses, solve_senses
from wellplate_placing.model.loading import Configuration


@dataclass(frozen=True)
class Calibration:
    """How one simulated robot's calibration went."""

    measured: MeasuredSenses
    error: str  # empty if it succeeded
    seconds: float  # simulated

    def applied_to(self, configuration: Configuration) -> Configuration:
        """One that failed changes nothing."""
        if self.error:
            return configuration
        return dataclasses.replace(
            configuration, robot=self.measured.applied_to(configuration.robot)
        )


def calibrate(
    configuration: Configuration, seed: int, images: bool = False, labware: str = ""
) -> Calibration:
    """In a cell of its own. The result holds for every cell with the same `sim.robot_seed`."""
    return calibrate_rig(Rig(configuration, seed, images, labware))


def calibrate_rig(rig: Rig) -> Calibration:
    began = rig.cell.time
    gathering = gather_senses(rig)
    seconds = round(rig.cell.time - began, 2)
    if gathering.error:
        error = f"{gathering.error.cause.value}: {gathering.error}"
        return Calibration(MeasuredSenses(), error, seconds)
    try:
        measured = solve_senses(gathering.samples, rig.cell.world.scenario.configuration.robot)
    except PoorDataError as poor:
        return Calibration(MeasuredSenses(), str(poor), seconds)
    return Calibration(measured, "; ".join(measured.problems), seconds)


def gather_senses(
    rig: Rig, holder: str = "", say: Callable[[str], None] = lambda _: None
) -> SensesGathering:
    """Runs the gathering to its end, on the first plate unless a holder is named."""
    scenario = rig.cell.world.scenario
    plate = scenario.plates[0]
    settings = scenario.configuration.robot
    if plate.kind in settings.labware:
        settings = settings.copy(update={"default_labware": plate.kind})
    gathering = SensesGathering(rig.bus, settings, say, holder or plate.source)
    with rig.cell.without_fault():
        while not gathering.done:
            rig.tick()
    return gathering
