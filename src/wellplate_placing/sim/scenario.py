"""Everything about one simulated cell that is left to chance."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Mapping

import numpy as np

from wellplate_placing.model.errors import InputError, suggest
from wellplate_placing.model.labware import Holder, Labware
from wellplate_placing.model.loading import Configuration
from wellplate_placing.model.pose import Pose, norm, unit
from wellplate_placing.model.schema import MM

DECK_HEIGHT = 50 * MM
_AREA = np.array([[0.38, -0.28], [0.60, 0.28]])
_APART = 0.26


@dataclass(frozen=True)
class PlacedHolder:
    spec: Holder
    pose: Pose
    holder_T_marker: Pose  # where its marker really is


@dataclass(frozen=True)
class Scenario:
    configuration: Configuration
    seed: int
    labware: Labware
    holders: Mapping[str, PlacedHolder]
    source: str
    plate: Pose
    camera: Pose  # where it really is

    def random(self, stream: str) -> np.random.Generator:
        """Each sensor draws from its own stream, so that one's use does not change another's."""
        return np.random.default_rng([self.seed, *stream.encode()])


def draw_scenario(
    configuration: Configuration, seed: int, labware: str = "", source: str = ""
) -> Scenario:
    """The plate lies in `source`, by default the first holder; the others get the pose noise."""
    settings, sim = configuration.robot, configuration.sim
    labware, source = labware or settings.default_labware, source or next(iter(settings.holders))
    for kind, name, known in (
        ("labware", labware, settings.labware),
        ("holder", source, settings.holders),
    ):
        if name not in known:
            raise InputError(f"no {kind} {name!r}; {suggest(name, known)}")
    plate = settings.labware[labware]
    if not settings.holders[source].fits(plate):
        raise InputError(f"labware.{labware} is larger than the pocket of holders.{source}")

    random = np.random.default_rng(seed)
    height = settings.cell.table_height_mm * MM + DECK_HEIGHT
    holders = {}
    for (name, spec), place in zip(
        settings.holders.items(), _places(random, len(settings.holders))
    ):
        pose = Pose.from_rpy((*place, height), yaw=random.uniform(-math.pi, math.pi))
        noise = random.uniform(-1, 1, 4) * (name != source)
        misplaced = Pose.from_rpy(
            noise[:3] * sim.pose_noise_mm * MM, yaw=math.radians(noise[3] * sim.pose_noise_deg)
        )
        crooked = Pose.from_rotation_vector((0, 0, 0), np.radians(_offset(random, 1, 2)))
        holders[name] = PlacedHolder(spec, pose, misplaced @ spec.holder_T_marker @ crooked)

    play = (settings.holders[source].pocket - plate.size[:2]) / 2
    seated = Pose.from_rpy((*random.uniform(-0.9, 0.9, 2) * play, 0))
    # The hand-eye error is given where it matters: in the middle of the work area.
    middle = Pose.from_rpy((*_AREA.mean(axis=0), height))
    error = Pose.from_rotation_vector(
        _offset(random, 1, 2) * MM, np.radians(_offset(random, 0, 0.1))
    )
    camera = middle @ error @ middle.inverse() @ settings.camera.pose
    return Scenario(
        configuration, seed, plate, holders, source, holders[source].pose @ seated, camera
    )


def _offset(random: np.random.Generator, shortest: float, longest: float) -> np.ndarray:
    return unit(random.normal(size=3)) * random.uniform(shortest, longest)


def _places(random: np.random.Generator, count: int) -> np.ndarray:
    for _ in range(20_000):
        places = random.uniform(*_AREA, (count, 2))
        if all(norm(a - b) > _APART for index, a in enumerate(places) for b in places[:index]):
            return places
    raise InputError(f"holders: the simulated table has no room for {count}; list up to three")
