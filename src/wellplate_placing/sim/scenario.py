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
_SLAS_FOOTPRINT_MM, _SLAS_TOLERANCE_MM = np.array([127.76, 85.48]), 0.5
_LEAST_CLEARANCE_MM = 0.1


@dataclass(frozen=True)
class PlacedHolder:
    spec: Holder  # with its true size
    pose: Pose
    holder_T_marker: Pose  # where its marker really is


@dataclass(frozen=True)
class Scenario:
    configuration: Configuration
    seed: int
    labware: Labware  # with its true size
    holders: Mapping[str, PlacedHolder]
    source: str
    plate: Pose
    camera: Pose  # where it really is
    table: Pose
    joint_offsets: np.ndarray  # each joint's true angle, less the one that it reports
    gel_stiffness: float  # over the nominal one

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

    random, flaws = np.random.default_rng(seed), np.random.default_rng([seed, *b"flaws"])
    middle = Pose.from_rpy((*_AREA.mean(axis=0), settings.cell.table_height_mm * MM))
    downhill, tilt = flaws.uniform(0, math.tau), flaws.uniform(0, sim.table_tilt_deg)
    table = Pose.from_rotation_vector(
        middle.position, math.radians(tilt) * np.array([math.cos(downhill), math.sin(downhill), 0])
    )
    holders = {}
    for (name, spec), place in zip(
        settings.holders.items(), _places(random, len(settings.holders))
    ):
        pose = table @ Pose.from_rpy(
            (*(place - middle.position[:2]), DECK_HEIGHT), yaw=random.uniform(-math.pi, math.pi)
        )
        noise = random.uniform(-1, 1, 4) * (name != source)
        misplaced = Pose.from_rpy(
            noise[:3] * sim.pose_noise_mm * MM, yaw=math.radians(noise[3] * sim.pose_noise_deg)
        )
        crooked = Pose.from_rotation_vector((0, 0, 0), np.radians(_offset(random, 1, 2)))
        length, width = spec.pocket / MM + np.array(sim.pocket_error_mm) * (name != source)
        built = spec.copy(update={"pocket_length_mm": length, "pocket_width_mm": width})
        holders[name] = PlacedHolder(built, pose, misplaced @ spec.holder_T_marker @ crooked)

    pocket = np.min([each.pocket for each in settings.holders.values() if each.fits(plate)], axis=0)
    plate = _moulded(flaws, plate, sim.plate_tolerance_mm, pocket)
    play = (settings.holders[source].pocket - plate.size[:2]) / 2
    seated = Pose.from_rpy((*random.uniform(-0.9, 0.9, 2) * play, 0))
    # The hand-eye error is given where it matters: in the middle of the work area.
    middle = middle.shifted((0, 0, DECK_HEIGHT))
    error = Pose.from_rotation_vector(
        _offset(random, 1, 2) * MM, np.radians(_offset(random, 0, 0.1))
    )
    camera = middle @ error @ middle.inverse() @ settings.camera.pose
    return Scenario(
        configuration,
        seed,
        plate,
        holders,
        source,
        holders[source].pose @ seated,
        camera,
        table,
        np.radians(flaws.uniform(-1, 1, 7) * sim.joint_offset_deg),
        1 + flaws.uniform(-1, 1) * sim.gel_tolerance,
    )


def _moulded(
    random: np.random.Generator, plate: Labware, tolerance_mm: float, pocket: np.ndarray
) -> Labware:
    """One plate of its kind. A kind that conforms to ANSI/SLAS varies over the whole standard."""
    size = plate.size[:2] / MM
    if tolerance_mm and np.abs(size - _SLAS_FOOTPRINT_MM).max() <= _SLAS_TOLERANCE_MM:
        size = _SLAS_FOOTPRINT_MM
    fitting = np.maximum(pocket / MM - _LEAST_CLEARANCE_MM, plate.size[:2] / MM)
    largest = np.minimum(size + tolerance_mm, fitting)
    length, width = random.uniform(np.minimum(size - tolerance_mm, largest), largest)
    return plate.copy(update={"length_mm": length, "width_mm": width})


def _offset(random: np.random.Generator, shortest: float, longest: float) -> np.ndarray:
    return unit(random.normal(size=3)) * random.uniform(shortest, longest)


def _places(random: np.random.Generator, count: int) -> np.ndarray:
    for _ in range(20_000):
        places = random.uniform(_AREA[0], _AREA[1], (count, 2))
        if all(norm(a - b) > _APART for index, a in enumerate(places) for b in places[:index]):
            return places
    raise InputError(f"holders: the simulated table has no room for {count}; list up to three")
