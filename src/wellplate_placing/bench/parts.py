"""A part's trial with what its localization did, and the comparison of Bauza et al."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Sequence

import numpy as np

from wellplate_placing.bench import placing
from wellplate_placing.bench.trial import Rig, TrialResult, scored_transfer
from wellplate_placing.model import topics, urdf
from wellplate_placing.model.loading import Configuration
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.signals import PartAnswer, PartQuery, Phase
from wellplate_placing.task.job import Goal

_OPEN_LOOP = "method=published"
# Each row's settings, and the paper's successes in 100 trials of five objects, on hardware.
ROWS = {
    "by feel": ((), None),
    "open loop": ((_OPEN_LOOP,), 84),
    "task-agnostic": ((_OPEN_LOOP, "placing.parts.grasps=agnostic"), 58),
    "touch only": ((_OPEN_LOOP, "placing.parts.senses=touch"), 50),
    "vision only": ((_OPEN_LOOP, "placing.parts.senses=vision"), 78),
}
ABLATED = ("vial", "cuvette", "bracket", "crank", "nozzle")


@dataclass(frozen=True)
class PartTrial:
    trial: TrialResult
    picks: int
    seconds: Sequence[float]  # for each pick: of the look at the tray and the fusion in the hand
    errors_mm: Sequence[float]  # of the pose in the hand


def run_trial(configuration: Configuration, images: bool, seed: int) -> PartTrial:
    rig = Rig(configuration, seed, images)
    world, part = rig.cell.world, rig.cell.world.scenario.plates[0].part
    looked: list[float] = []
    seconds, errors = [], []

    def on_answer(answer: PartAnswer) -> None:
        if answer.job == PartQuery.LYING:
            looked[:] = [answer.seconds]
        elif answer.job == PartQuery.HELD and looked and answer.guesses and part:
            tips = world.pose(urdf.GRIP) @ Pose(np.mean([*map(world.slid, urdf.SIDES)], axis=0))
            seconds.append(looked.pop() + answer.seconds)
            errors.append(part.shape.gap(tips @ answer.guesses[0].pose, world.plate(0)) / MM)

    rig.bus.subscribe(topics.PART_ANSWER, on_answer)
    tray, fixture = list(configuration.robot.holders)[:2]
    result = scored_transfer(rig, Goal(tray, fixture))
    return PartTrial(result, rig.phases.count(Phase.GRASP), seconds, errors)


def summarise(results: Sequence[PartTrial]) -> dict[str, Any]:
    def spread(values: list[float]) -> dict[str, float]:
        middle, most = np.percentile(values or [0], (50, 95)).round(3).tolist()
        return {"median": middle, "p95": most}

    return {
        **placing.summarise([each.trial for each in results]),
        "picks": round(float(np.mean([each.picks for each in results])), 2),
        "localization_s": spread([value for each in results for value in each.seconds]),
        "pose_error_mm": spread([value for each in results for value in each.errors_mm]),
    }
