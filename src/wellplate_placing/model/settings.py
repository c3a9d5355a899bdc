"""What the robot is told about its cell. The defaults, with their meanings, are in `config/`."""

import math
from pathlib import Path
from typing import Dict, List, Literal, Optional, Tuple

import numpy as np

from wellplate_placing.model.devices import Devices
from wellplate_placing.model.dictionaries import check_marker_id, marker_dictionary
from wellplate_placing.model.errors import suggest
from wellplate_placing.model.labware import Holder, Labware, PreparedPart, Source
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM, Section, Triple, pydantic, within
from wellplate_placing.model.senses import Senses

METHODS = ("default", "published", "simple")


class Offset(Section):
    """A pose in the frame of some link."""

    position_mm: Triple
    rpy_deg: Triple = (0.0, 0.0, 0.0)

    @pydantic.validator("position_mm")
    def _within_a_room(cls, position: Triple) -> Triple:
        if np.linalg.norm(position) > 10_000:
            raise ValueError("lies more than 10 m away; is it in millimetres?")
        if 0 < np.linalg.norm(position) < 1:
            raise ValueError("lies within a millimetre of its frame's origin; is it in metres?")
        return position

    @property
    def pose(self) -> Pose:
        return Pose.from_rpy(np.array(self.position_mm) * MM, *map(math.radians, self.rpy_deg))


class Placement(Offset):
    """A pose in the robot's base frame."""

    @pydantic.validator("position_mm")
    def _in_millimetres(cls, position: Triple) -> Triple:
        if np.linalg.norm(position) < 50:
            raise ValueError("lies inside the robot's base; is it in metres?")
        return position


class Obstacle(Placement):
    size_mm: Triple

    @pydantic.validator("size_mm")
    def _has_volume(cls, size: Triple) -> Triple:
        if min(size) < 5:
            raise ValueError("every side must be at least 5 mm")
        return size


class Cell(Section):
    table_height_mm: float = within(-1000, 1000)
    park: Placement
    obstacles: Dict[str, Obstacle]

    def _check(self) -> None:
        park = self.park.pose.position
        if park[2] <= self.table_height_mm * MM:
            raise ValueError("park.position_mm lies below table_height_mm")
        if np.linalg.norm(park) > 1.3:
            raise ValueError("park.position_mm lies beyond the arm's reach")
        for name, box in self.obstacles.items():
            if np.all(np.abs(box.pose.inverse().apply(park)) < np.array(box.size_mm) * MM / 2):
                raise ValueError(f"park.position_mm lies inside obstacles.{name}")


class Camera(Placement):
    dictionary: str
    min_frames: int = within(3, 200)
    max_frames: int = within(3, 1000)
    settled_mm: float = within(0.01, 5)
    settled_deg: float = within(0.01, 5)
    timeout_s: float = within(1, 120)

    @pydantic.validator("dictionary")
    def _known(cls, name: str) -> str:
        marker_dictionary(name)
        return name

    def _check(self) -> None:
        if self.min_frames > self.max_frames:
            raise ValueError("min_frames is more than max_frames")


class Scanner(Section):
    park: Placement
    stand_off_mm: float = within(200, 1000)
    line_mm: float = within(80, 1000)
    rate_hz: float = within(25, 2000)
    speed_mm_s: float = within(20, 1000)
    acceleration_mm_s2: float = within(50, 5000)
    noise_mm: float = within(0.005, 0.15)
    area_x_mm: Tuple[float, float]
    area_y_mm: Tuple[float, float]
    area_height_mm: float = within(-1000, 1000)
    rim_height_mm: float = within(1, 2.4)
    tries: int = within(1, 10)

    @pydantic.validator("area_x_mm", "area_y_mm")
    def _spans_a_holder(cls, span: Tuple[float, float]) -> Tuple[float, float]:
        if not 150 <= span[1] - span[0] <= 2000 or max(map(abs, span)) > 2000:
            raise ValueError("expected [from, to] within 2000 mm, and 150 to 2000 mm apart")
        return span

    @property
    def area(self) -> np.ndarray:
        """Its lowest and its highest corner."""
        return np.column_stack([self.area_x_mm, self.area_y_mm, [self.area_height_mm] * 2]) * MM


class Depth(Section):
    frames: int = within(1, 30)
    in_hand: bool


class Tool(Section):
    mass_kg: float = within(0.05, 3)
    centre_mm: Triple

    @pydantic.validator("centre_mm")
    def _in_millimetres(cls, centre: Triple) -> Triple:
        if 0 < np.linalg.norm(centre) < 1 or np.linalg.norm(centre) > 500:
            raise ValueError("must lie 1 to 500 mm from the sensor; is it in metres?")
        return centre


class Gripper(Section):
    force_n: float = within(2, 30)
    clearance_mm: float = within(2, 14)
    feel_mm_s: float = within(2, 50)
    edge_depth_mm: float = within(-5, 5)


class Finger(Section):
    mm_per_px: float = within(0.02, 0.2)
    image_turn_deg: float = within(-360, 360)
    base_marker_id: int = within(0, 999)
    tip_marker_id: int = within(0, 999)


class Stiffness(Section):
    slide_n_per_mm: float = within(0.02, 1)
    yaw_nm_per_rad: float = within(0.1, 20)
    pitch_nm_per_rad: float = within(0.1, 20)


class Fingers(Section):
    tracked: bool
    network: Optional[str]
    touch_deg: float = within(0.05, 3)
    stiffness: Stiffness
    left: Finger
    right: Finger

    @pydantic.validator("network")
    def _exists(cls, path: Optional[str]) -> Optional[str]:
        if path and not Path(path).is_file():
            raise ValueError(f"there is no file {path}")
        return path and str(Path(path).resolve())  # nodes run in another directory than the user


class GripStiffness(Section):
    grip_n: float = within(1, 60)
    width_mm: float = within(5, 120)
    n_per_mm: Triple
    nm_per_rad: Triple

    @pydantic.validator("n_per_mm", "nm_per_rad")
    def _springy(cls, values: Triple) -> Triple:
        if not 0.01 <= min(values) <= max(values) <= 1000:
            raise ValueError("each must lie between 0.01 and 1000")
        return values


class Touch(Section):
    cross_check: bool
    friction: float = within(0.1, 3)
    lift_n_per_mm: float = within(0.01, 10)
    stiffness: List[GripStiffness]

    @pydantic.validator("stiffness")
    def _one_for_each_grip(cls, rows: List[GripStiffness]) -> List[GripStiffness]:
        if not 0 < len(rows) == len({row.grip_n for row in rows}):
            raise ValueError("expected one entry or more, each with a grip_n of its own")
        return rows


class Motion(Section):
    speed_mm_s: float = within(5, 1000)
    near_speed_mm_s: float = within(5, 300)
    carry_share: float = within(0.05, 1)
    acceleration_mm_s2: float = within(20, 4000)
    turn_speed_deg_s: float = within(5, 140)
    ramp_s: float = within(0.02, 1)
    lift_mm: float = within(20, 300)
    margin_mm: float = within(1, 50)
    collision_n: float = within(0.5, 20)

    def _check(self) -> None:
        if self.near_speed_mm_s > self.speed_mm_s:
            raise ValueError(f"near_speed_mm_s ({self.near_speed_mm_s:g}) is more than speed_mm_s")
        if self.lift_mm <= self.margin_mm:
            raise ValueError("lift_mm must be more than margin_mm, or no lifted plate is clear")

    @property
    def sideways_acceleration(self) -> float:
        """The most that a well feels, in m/s^2: from the path, and from a turn at 60 mm."""
        turn = math.radians(self.turn_speed_deg_s)
        return self.acceleration_mm_s2 * MM + 60 * MM * math.hypot(2.5 * turn, turn**2)

    def carrying(self) -> "Motion":
        names = ("speed_mm_s", "turn_speed_deg_s")
        return self.copy(update={name: self.carry_share * getattr(self, name) for name in names})

    def gentler(self, share: float) -> "Motion":
        names = ("acceleration_mm_s2", "turn_speed_deg_s")
        return self.copy(update={name: share * getattr(self, name) for name in names})


class Force(Section):
    rate_hz: float = within(50, 200)
    gain_mm_s_per_n: float = within(2, 100)
    filter_s: float = within(0.005, 0.2)
    tare_s: float = within(0.05, 5)
    max_speed_mm_s: float = within(2, 100)
    max_acceleration_mm_s2: float = within(20, 1000)
    max_turn_speed_deg_s: float = within(2, 60)
    max_turn_acceleration_deg_s2: float = within(10, 500)
    max_force_n: float = within(0.5, 15)
    max_travel_mm: float = within(20, 500)
    timeout_s: float = within(0.02, 0.5)
    check_inertia: bool

    def _check(self) -> None:
        if self.timeout_s * self.rate_hz < 2:
            raise ValueError("timeout_s must be two periods of rate_hz or more")


class Entry(Section):
    """How the plate comes down into the pocket."""

    tilt_deg: float = within(2, 30)
    roll_deg: float = within(0, 15)
    yaw_deg: float = within(0, 50)
    hover_mm: float = within(3, 100)
    entry_back_mm: float = within(0, 120)
    entry_aside_mm: float = within(0, 40)
    descent_mm_s: float = within(1, 50)
    down_force_n: float = within(0.05, 5)
    side_force_n: float = within(0, 5)

    @property
    def attitude(self) -> Triple:
        """Roll, pitch and yaw in the pocket's frame."""
        roll, pitch, yaw = map(math.radians, (-self.roll_deg, self.tilt_deg, self.yaw_deg))
        return roll, pitch, yaw

    @property
    def force_n(self) -> float:
        return math.hypot(self.down_force_n, self.side_force_n)


class Feeling(Entry):
    search_mm_s: float = within(1, 50)
    slide_mm_s: float = within(2, 80)
    arrive_mm_s: float = within(2, 50)
    regression_mm: float = within(5, 80)
    tail_in_deg: float = within(0.3, 5)
    lay_deg_s: float = within(1, 40)
    roll_deg_s: float = within(1, 20)
    swing_deg_s: float = within(0.5, 10)
    check_mm_s: float = within(0.5, 10)
    tries: int = within(1, 10)
    remember: bool

    def _check(self) -> None:
        if self.roll_deg < 2:
            raise ValueError("roll_deg must be at least 2, so that one corner touches first")
        if self.side_force_n < 0.05:
            raise ValueError("side_force_n must be at least 0.05, or the groove is not felt")
        if self.tail_in_deg > self.yaw_deg:
            raise ValueError("tail_in_deg is more than yaw_deg, of which it is the rest")

    def paced(self, share: float) -> "Feeling":
        speeds = [name for name in self.__fields__ if name.endswith(("_mm_s", "_deg_s"))]
        return self.copy(update={name: share * getattr(self, name) for name in speeds})

    def adapted(self, remembered: bool, missed: int) -> "Feeling":
        """Close in for a pocket that is known; slower and lighter after a miss."""
        changes: Dict[str, float] = {}
        if missed:
            changes.update(
                down_force_n=0.6 * self.down_force_n, side_force_n=0.6 * self.side_force_n
            )
        if remembered:
            yaw = 0.7 * self.tail_in_deg
            changes.update(yaw_deg=yaw, tail_in_deg=yaw, roll_deg=0.8 * self.roll_deg)
            changes.update(search_mm_s=0.4 * self.search_mm_s, entry_back_mm=6, entry_aside_mm=1.2)
        return self.copy(update=changes).paced(1 / (1 + min(missed, 2)))


class Sliding(Entry):
    push_force_n: float = within(0.05, 5)
    end_force_n: float = within(0.05, 5)
    regression_mm: float = within(5, 80)
    turn_gain_per_s: float = within(0.2, 8)
    run_out_tilt_deg: float = within(2, 30)
    use_touch: bool
    use_regression: bool

    @property
    def force_n(self) -> float:
        return math.hypot(super().force_n, self.push_force_n)

    def _check(self) -> None:
        if self.end_force_n >= self.push_force_n:
            raise ValueError("end_force_n must be below push_force_n, or the end is never felt")


class PartPlacing(Section):
    press_n: float = within(0.5, 4, default=1.5)
    tries: int = within(1, 10, default=3)
    picks: int = within(1, 30, default=8)
    grasps: Literal["task", "agnostic"] = "task"
    senses: Literal["both", "touch", "vision"] = "both"


class Placing(Section):
    default: Feeling
    published: Sliding
    parts: PartPlacing = PartPlacing()


class Records(Section):
    folder: Optional[str]

    @pydantic.validator("folder")
    def _absolute(cls, folder: Optional[str]) -> Optional[str]:
        return folder and str(Path(folder).expanduser().resolve())  # nodes run elsewhere


class Settings(Section):
    method: Literal["default", "published", "simple"]
    locate: Source
    force_source: Literal["sensor", "tactile"]
    default_labware: str
    cell: Cell
    camera: Camera
    depth: Depth
    wrist_camera: Optional[Offset]
    devices: Devices
    scanner: Scanner
    tool: Tool
    gripper: Gripper
    fingers: Fingers
    senses: Senses = Senses()
    touch: Touch
    motion: Motion
    force: Force
    placing: Placing
    records: Records
    holders: Dict[str, Holder]
    labware: Dict[str, Labware]
    parts: Dict[str, PreparedPart] = pydantic.Field({})

    @pydantic.validator("holders")
    def _holders_differ(cls, holders: Dict[str, Holder]) -> Dict[str, Holder]:
        if not holders:
            raise ValueError("there must be at least one")
        owners: Dict[Optional[int], str] = {}
        for name, holder in holders.items():
            if not name or any(letter.isspace() or letter == "/" for letter in name):
                raise ValueError(f"{name!r} becomes a tf frame, so it takes no space or slash")
            owner = owners.setdefault(holder.marker_id, name)
            if owner != name and holder.marker_id is not None:
                raise ValueError(f"{owner} and {name} both have marker_id {holder.marker_id}")
        return holders

    @property
    def feels(self) -> bool:
        """Whether the default method runs: it reads the springs, so it needs the wrist camera."""
        return self.method == "default" and self.fingers.tracked

    @property
    def by_touch(self) -> bool:
        return self.force_source == "tactile"

    @property
    def reads_dots(self) -> bool:
        return self.by_touch or self.touch.cross_check

    @property
    def uses_depth(self) -> bool:
        return self.depth.in_hand or bool(self.located_by("depth") or self.parts)

    def source_of(self, holder: str) -> str:
        return self.holders[holder].locate or self.locate

    def located_by(self, source: str) -> List[str]:
        return [name for name in self.holders if self.source_of(name) == source]

    def scans(self, holder: str) -> bool:
        """Whether a plate is set straight down into it, where the line scanner sees the pocket."""
        return self.method == "default" and self.source_of(holder) == "scan"

    def entry(self, remembered: bool = False, missed: int = 0) -> Entry:
        placing = self.placing
        if not self.feels:
            return placing.published
        entry = placing.default.adapted(remembered, missed)
        lowest = min(entry.hover_mm, self.motion.margin_mm + 4)
        return entry.copy(update={"hover_mm": lowest}) if remembered else entry

    def check_grip(self, labware: str) -> None:
        """Raises ValueError if the gripper cannot take this kind of plate."""
        width, device = self.labware[labware].grip_width / MM, self.devices.gripper
        opened = width + 2 * self.gripper.clearance_mm
        if opened > device.open_width_mm:
            raise ValueError(
                f"too wide for the gripper: with gripper.clearance_mm it needs {opened:.1f} mm, "
                f"and devices.gripper.open_width_mm is {device.open_width_mm:g}"
            )
        if width <= device.closed_width_mm:
            raise ValueError(
                f"too narrow for the gripper: its body is {width:.1f} mm wide, "
                f"and devices.gripper.closed_width_mm is {device.closed_width_mm:g}"
            )

    def _check(self) -> None:
        chosen = self.default_labware
        if chosen not in self.labware:
            raise ValueError(f"default_labware: no {chosen}; {suggest(chosen, self.labware)}")
        for name, holder in self.holders.items():
            if holder.labware and holder.labware not in self.labware:
                hint = suggest(holder.labware, self.labware)
                raise ValueError(f"holders.{name}.labware: no {holder.labware}; {hint}")
            if holder.labware and not holder.fits(self.labware[holder.labware]):
                raise ValueError(
                    f"holders.{name}.labware: {holder.labware} is larger than the pocket of {name}"
                )
        if self.reads_dots and not self.fingers.tracked:
            asking = "force_source: tactile" if self.by_touch else "touch.cross_check"
            raise ValueError(f"{asking} reads the springs, so it needs fingers.tracked")
        self._check_sources()
        self._check_parts()
        self._check_contact()
        if self.force.max_force_n >= self.devices.arm.collision_force_n:
            raise ValueError(
                "force.max_force_n must be below devices.arm.collision_force_n, "
                "or a contact ends in the arm's reflex"
            )
        for method in ("default", "published"):
            asked = getattr(self.placing, method).force_n
            if asked >= self.force.max_force_n:
                raise ValueError(
                    f"placing.{method} asks for {asked:.2f} N, more than force.max_force_n allows"
                )
        fingers = (self.fingers.left, self.fingers.right)
        ids = [each for finger in fingers for each in (finger.base_marker_id, finger.tip_marker_id)]
        ids += [each.marker_id for each in self.holders.values() if each.marker_id is not None]
        for marker_id in ids:
            check_marker_id(self.camera.dictionary, marker_id)
            if ids.count(marker_id) > 1:
                raise ValueError(f"marker id {marker_id} stands twice in fingers and holders")

    def _check_sources(self) -> None:
        oriented = any(holder.a1 for holder in self.holders.values())
        for name, holder in self.holders.items():
            by_marker = self.source_of(name) == "marker"
            if by_marker and holder.marker_id is None:
                raise ValueError(f"holders.{name}.marker_id: missing; or set its `locate`")
            if oriented and not by_marker and holder.near_yaw_deg is None:
                raise ValueError(
                    f"holders.{name}.near_yaw_deg: missing; without a marker its two ends look "
                    "alike, and a holder has `a1`"
                )

    def parts_for(self, holder: str) -> List[str]:
        """A tray takes any part, a fixture its own, and a plate's holder none."""
        spec = self.holders[holder]
        return [name for name in self.parts if spec.tray or name == spec.part]

    def _check_parts(self) -> None:
        for name in set(self.parts) & set(self.labware):
            raise ValueError(f"parts.{name}: labware has that name too")
        for name, holder in self.holders.items():
            if holder.part and holder.part not in self.parts:
                hint = suggest(holder.part, self.parts) if self.parts else "add it to `parts`"
                raise ValueError(f"holders.{name}.part: no {holder.part}; {hint}")
            if holder.for_parts and self.source_of(name) != "marker":
                raise ValueError(f"holders.{name}.locate: a tray or a fixture needs a marker")
        if self.parts and (self.reads_dots or not self.fingers.tracked):
            raise ValueError(
                "parts need force_source: sensor, fingers.tracked, and no touch.cross_check"
            )

    def _check_contact(self) -> None:
        force = self.force
        # The sensor feels the tool's inertia; this is the gain of that loop at high frequencies.
        if self.tool.mass_kg * force.gain_mm_s_per_n * MM >= force.filter_s:
            raise ValueError(
                "tool.mass_kg x force.gain_mm_s_per_n / 1000 must be below force.filter_s, "
                "or the force loop may oscillate"
            )
        if self.method == "simple":
            return
        entry = self.placing.default if self.feels else self.placing.published
        name = f"placing.{'default' if self.feels else 'published'}"
        if entry.hover_mm <= self.motion.margin_mm + 2:
            raise ValueError(
                f"{name}.hover_mm must be over motion.margin_mm and the grooves' 2 mm, "
                "or no path leads there"
            )
        if entry.regression_mm >= entry.entry_back_mm:
            raise ValueError(f"{name}.regression_mm must be below entry_back_mm, the whole slide")
        if math.hypot(entry.entry_back_mm, entry.hover_mm) >= force.max_travel_mm:
            raise ValueError(
                f"{name}.entry_back_mm and hover_mm go further than force.max_travel_mm allows"
            )
