"""Everything about one simulated cell that is left to chance."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field, replace
from typing import Mapping, Sequence

import numpy as np

from wellplate_placing.model.errors import InputError, suggest
from wellplate_placing.model.labware import FRONT_RIGHT, Holder, Labware
from wellplate_placing.model.loading import Configuration
from wellplate_placing.model.pose import UP, Pose, norm, unit
from wellplate_placing.model.schema import MM
from wellplate_placing.parts.fixture import Fixture
from wellplate_placing.parts.part import Part, load
from wellplate_placing.sim.imperfections import Imperfections, draw_imperfections
from wellplate_placing.sim.parts import dropped_on

DECK_HEIGHT = 50 * MM
TOOL_REACH = 35 * MM  # from the grip down to a tool's tip
_TOOL_HANDLE = Labware(length_mm=70, width_mm=62, height_mm=14, mass_kg=0.035, flange_width_mm=0)
_OVER_BOARD = 6 * MM
_AREA = np.array([[0.38, -0.28], [0.60, 0.28]])
_APART = 0.26
# More than three holders find room only in rows, with their long sides roughly in line.
_MOST_SCATTERED = 3
_ROWS = np.array(list(itertools.product((0.39, 0.6), (-0.3, 0.0, 0.3))))
_APART_IN_ROWS, _ASKEW_IN_ROWS = 0.2, math.radians(12)
_SLAS_FOOTPRINT_MM, _SLAS_TOLERANCE_MM = np.array([127.76, 85.48]), 0.5
_LEAST_CLEARANCE_MM = 0.1


@dataclass(frozen=True)
class PlacedHolder:
    spec: Holder  # with its true size
    pose: Pose
    holder_T_marker: Pose  # where its marker really is
    riser: float = 0.0  # the height of the fixed block on which it stands
    misplaced: Pose = field(default_factory=Pose)  # the pose noise, for a sensor without markers
    fixture: Fixture | None = None


@dataclass(frozen=True)
class PlacedPlate:
    """Well A1 lies at the -x, +y corner of its frame."""

    kind: str
    labware: Labware  # with its true size and mass
    pose: Pose
    source: str  # the holder in which it starts; none if a fault brings it
    part: Part | None = None  # if it is no plate; `labware` then has only its mass and size


@dataclass(frozen=True)
class LooseObject:
    """A box that a fault brings. Its origin is the centre of its underside."""

    size: np.ndarray
    mass_kg: float


@dataclass(frozen=True)
class Scenario:
    configuration: Configuration
    seed: int
    holders: Mapping[str, PlacedHolder]
    plates: Sequence[PlacedPlate]
    camera: Pose  # where it really is
    table: Pose
    joint_offsets: np.ndarray  # each joint's true angle, less the one that it reports
    imperfections: Imperfections
    loose: LooseObject | None
    board: Pose | None = None  # under a tool, whose handle then stands in for the first plate

    @property
    def tool_tip(self) -> np.ndarray:
        """In the handle's frame."""
        below = self.labware.size[2] + self.configuration.robot.gripper.edge_depth_mm * MM
        sim = self.configuration.sim
        return np.array([sim.pen_ahead_mm * MM * (sim.tool == "pen"), 0, below - TOOL_REACH])

    @property
    def labware(self) -> Labware:
        """Of the first plate."""
        return self.plates[0].labware

    @property
    def gel_stiffness(self) -> float:
        """Over the nominal one, as the mean of both gels."""
        return float(np.mean([each.gel_scale for each in self.imperfections.fingers.values()]))

    def random(self, stream: str) -> np.random.Generator:
        """Each sensor draws from its own stream, so that one's use does not change another's."""
        return np.random.default_rng([self.seed, *stream.encode()])


def draw_scenario(
    configuration: Configuration, seed: int, labware: str = "", source: str = ""
) -> Scenario:
    """The first plate is of the kind `labware`, in `source`. Empty holders get the pose noise."""
    settings, sim = configuration.robot, configuration.sim
    kinds = _kinds_of_plate(configuration, labware, source)
    random, flaws = np.random.default_rng(seed), np.random.default_rng([seed, *b"flaws"])
    middle = Pose.from_rpy((*_AREA.mean(axis=0), settings.cell.table_height_mm * MM))
    downhill, tilt = flaws.uniform(0, math.tau), flaws.uniform(0, sim.table_tilt_deg)
    table = Pose.from_rotation_vector(
        middle.position, math.radians(tilt) * np.array([math.cos(downhill), math.sin(downhill), 0])
    )
    places, risers = _places(random, configuration), np.random.default_rng([seed, *b"risers"])
    holders = {}
    for name, spec in settings.holders.items():
        yaw, riser = random.uniform(-math.pi, math.pi), risers.uniform(0, sim.riser_mm) * MM
        if name in sim.places:
            riser, yaw = sim.places[name][2] * MM, math.radians(sim.places[name][3])
        elif len(places) > _MOST_SCATTERED:
            yaw = math.pi * (yaw > 0) + _ASKEW_IN_ROWS * math.cos(yaw)
        place = (*(places[name] - middle.position[:2]), DECK_HEIGHT + riser)
        noise = random.uniform(-1, 1, 4) * (name not in kinds)
        misplaced = Pose.from_rpy(
            noise[:3] * sim.pose_noise_mm * MM, yaw=math.radians(noise[3] * sim.pose_noise_deg)
        )
        crooked = Pose.from_rotation_vector((0, 0, 0), np.radians(_offset(random, 1, 2)))
        length, width = spec.pocket / MM + np.array(sim.pocket_error_mm) * (name not in kinds)
        holders[name] = PlacedHolder(
            spec.copy(update={"pocket_length_mm": length, "pocket_width_mm": width}),
            table @ Pose.from_rpy(place, yaw=yaw),
            misplaced @ spec.holder_T_marker @ crooked,
            riser,
            misplaced,
            load(settings.parts[spec.part].folder).fixture if spec.part else None,
        )

    plates = []
    for name, kind in kinds.items():
        if kind in settings.parts:
            plates.append(_part(random, configuration, kind, name, holders[name]))
            continue
        plate, holder = _moulded(flaws, configuration, kind), holders[name]
        play = (holder.spec.pocket - plate.size[:2]) / 2
        turned = math.pi * (holder.spec.a1 == FRONT_RIGHT)
        seated = Pose.from_rpy((*random.uniform(-0.9, 0.9, 2) * play, 0), yaw=turned)
        plates.append(PlacedPlate(kind, plate, holder.pose @ seated, name))
    props, loose = np.random.default_rng([seed, *b"props"]), None
    if sim.fault == "target_occupied" and plates[0].part:
        plates.append(
            replace(plates[0], pose=aside(table) @ plates[0].part.rests.pose(0), source="")
        )
    elif sim.fault == "target_occupied":
        spare = _moulded(props, configuration, plates[0].kind)
        plates.append(PlacedPlate(plates[0].kind, spare, aside(table), ""))
    elif sim.fault == "obstacle":
        highest = max(each.riser for each in holders.values()) + DECK_HEIGHT
        loose = LooseObject(np.array([50 * MM, 50 * MM, highest + 110 * MM]), 0.1)
    elif sim.fault == "pocket_blocked":
        loose = LooseObject(np.array([10, 10, props.uniform(1, 6)]) * MM, 0.001)
    board = None
    if sim.tool:
        park, heading = settings.cell.park.pose, props.uniform(0, math.tau)
        plates[0] = PlacedPlate(sim.tool, _TOOL_HANDLE, park, "")
        slope = math.radians(sim.board_tilt_deg) * np.array([np.cos(heading), np.sin(heading), 0])
        board = Pose.from_rotation_vector(park.position - UP * (TOOL_REACH + _OVER_BOARD), slope)
    # The hand-eye error is given where it matters: in the middle of the work area.
    middle = middle.shifted((0, 0, DECK_HEIGHT))
    error = Pose.from_rotation_vector(
        _offset(random, 1, 2) * MM, np.radians(_offset(random, 0, 0.1))
    )
    camera = middle @ error @ middle.inverse() @ settings.camera.pose
    joint_offsets = np.radians(flaws.uniform(-1, 1, 7) * sim.joint_offset_deg)
    gels = flaws if sim.robot_seed is None else np.random.default_rng([sim.robot_seed, *b"gels"])
    imperfections = draw_imperfections(sim, seed, 1 + gels.uniform(-1, 1) * sim.gel_tolerance)
    return Scenario(
        configuration,
        seed,
        holders,
        [_with_corners(plate, imperfections.corner_radius) for plate in plates],
        camera,
        table,
        joint_offsets,
        imperfections,
        loose,
        board,
    )


def aside(table: Pose) -> Pose:
    """Where a thing lies that has been taken away: out of reach and out of sight."""
    return table @ Pose.from_rpy((-2, 0, 0))


def _kinds_of_plate(configuration: Configuration, labware: str, source: str) -> dict[str, str]:
    """By the holder in which each starts."""
    settings, sim = configuration.robot, configuration.sim
    sources = [*filter(None, [source]), *(sim.plates or ())] or [next(iter(settings.holders))]
    for setting, names, known in (
        ("no labware", filter(None, [labware]), [*settings.labware, *settings.parts]),
        ("sim.plates: no holder", sim.plates or (), settings.holders),
        ("sim.places: no holder", sim.places, settings.holders),
        ("no holder", sources, settings.holders),
    ):
        for name in names:
            if name not in known:
                raise InputError(f"{setting} {name!r}; {suggest(name, known)}")
    usual = labware or settings.default_labware
    on_trays = next(iter(settings.parts), usual)
    kinds = {
        name: spec.labware or spec.part or (on_trays if spec.tray else usual)
        for name, spec in ((name, settings.holders[name]) for name in sources)
    }
    kinds[sources[0]] = labware or kinds[sources[0]]
    for name, kind in kinds.items():
        spec = settings.holders[name]
        if kind in settings.parts or spec.for_parts:
            if kind not in settings.parts_for(name):
                raise InputError(f"holders.{name} does not take {kind}")
        elif not spec.fits(settings.labware[kind]):
            raise InputError(f"labware.{kind} is larger than the pocket of holders.{name}")
    return kinds


def _part(
    random: np.random.Generator,
    configuration: Configuration,
    kind: str,
    name: str,
    holder: PlacedHolder,
) -> PlacedPlate:
    spec = configuration.robot.parts[kind]
    part, mass = load(spec.folder), configuration.sim.plate_mass_kg or spec.mass_kg
    size = dict(
        zip(("length_mm", "width_mm", "height_mm"), np.ptp(part.shape.vertices, axis=0) / MM)
    )
    pose = dropped_on(random, part, holder.spec) if holder.spec.tray else part.fixture.seat
    box = _TOOL_HANDLE.copy(update={**size, "mass_kg": mass})
    return PlacedPlate(kind, box, holder.pose @ pose, name, part)


def _moulded(random: np.random.Generator, configuration: Configuration, kind: str) -> Labware:
    """One plate of its kind. A kind that conforms to ANSI/SLAS varies over the whole standard."""
    settings, sim = configuration.robot, configuration.sim
    plate, tolerance_mm = settings.labware[kind], sim.plate_tolerance_mm
    pocket = np.min([each.pocket for each in settings.holders.values() if each.fits(plate)], axis=0)
    size = plate.size[:2] / MM
    if tolerance_mm and np.abs(size - _SLAS_FOOTPRINT_MM).max() <= _SLAS_TOLERANCE_MM:
        size = _SLAS_FOOTPRINT_MM
    fitting = np.maximum(pocket / MM - _LEAST_CLEARANCE_MM, plate.size[:2] / MM)
    largest = np.minimum(size + tolerance_mm, fitting)
    length, width = random.uniform(np.minimum(size - tolerance_mm, largest), largest)
    mass = sim.plate_mass_kg or plate.mass_kg
    return plate.copy(update={"length_mm": length, "width_mm": width, "mass_kg": mass})


def _with_corners(plate: PlacedPlate, radius: float) -> PlacedPlate:
    if not radius or plate.part or plate.labware is _TOOL_HANDLE:
        return plate
    return replace(plate, labware=plate.labware.copy(update={"corner_radius_mm": radius / MM}))


def _offset(random: np.random.Generator, shortest: float, longest: float) -> np.ndarray:
    return unit(random.normal(size=3)) * random.uniform(shortest, longest)


def _places(random: np.random.Generator, configuration: Configuration) -> dict[str, np.ndarray]:
    holders = configuration.robot.holders
    given = {name: np.array(place[:2]) * MM for name, place in configuration.sim.places.items()}
    names, taken = [name for name in holders if name not in given], list(given.values())
    if len(holders) > _MOST_SCATTERED:
        free = [at for at in _ROWS if all(norm(at - each) > _APART_IN_ROWS for each in taken)]
        if len(free) >= len(names):
            return {**given, **dict(zip(names, random.permutation(free)))}
    else:
        for _ in range(20_000):
            drawn = list(random.uniform(_AREA[0], _AREA[1], (len(names), 2)))
            if all(norm(a - b) > _APART for n, a in enumerate(drawn) for b in taken + drawn[:n]):
                return {**given, **dict(zip(names, drawn))}
    raise InputError(
        f"holders: the simulated table has no room for {len(holders)}; "
        f"list up to {len(_ROWS)}, or give each a place in sim.places"
    )
