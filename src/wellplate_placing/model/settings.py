"""What the robot is told about its cell. The defaults, with their meanings, are in `config/`."""

import math
from pathlib import Path
from typing import Dict, Literal, Optional

import numpy as np

from wellplate_placing.model.devices import Devices
from wellplate_placing.model.dictionaries import check_marker_id, marker_dictionary
from wellplate_placing.model.errors import suggest
from wellplate_placing.model.labware import Holder, Labware
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM, Section, Triple, pydantic, within

METHODS = ("default", "published", "simple")


class Offset(Section):
    """A pose in the frame of some link."""

    position_mm: Triple
    rpy_deg: Triple = (0.0, 0.0, 0.0)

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


class Tool(Section):
    mass_kg: float = within(0.05, 3)
    centre_mm: Triple


class Gripper(Section):
    force_n: float = within(2, 30)
    clearance_mm: float = within(2, 14)
    edge_depth_mm: float = within(-5, 5)


class Finger(Section):
    mm_per_px: float = within(0.02, 0.2)
    image_turn_deg: float = within(-360, 360)
    base_marker_id: int = within(0, 999)
    tip_marker_id: int = within(0, 999)


class Fingers(Section):
    tracked: bool
    network: Optional[str]
    touch_deg: float = within(0.05, 3)
    left: Finger
    right: Finger

    @pydantic.validator("network")
    def _exists(cls, path: Optional[str]) -> Optional[str]:
        if path and not Path(path).is_file():
            raise ValueError(f"there is no file {path}")
        return path and str(Path(path).resolve())  # nodes run in another directory than the user


class Motion(Section):
    speed_mm_s: float = within(5, 1000)
    near_speed_mm_s: float = within(5, 300)
    acceleration_mm_s2: float = within(20, 4000)
    turn_speed_deg_s: float = within(5, 140)
    ramp_s: float = within(0.02, 1)
    lift_mm: float = within(20, 300)
    margin_mm: float = within(1, 50)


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


class Sliding(Section):
    tilt_deg: float = within(3, 30)
    yaw_deg: float = within(5, 50)
    hover_mm: float = within(10, 100)
    entry_back_mm: float = within(0, 80)
    entry_aside_mm: float = within(0, 30)
    descent_mm_s: float = within(1, 50)
    down_force_n: float = within(0.05, 5)
    side_force_n: float = within(0, 5)
    push_force_n: float = within(0.05, 5)
    end_force_n: float = within(0.05, 5)
    regression_mm: float = within(5, 80)
    turn_gain_per_s: float = within(0.2, 8)
    run_out_tilt_deg: float = within(2, 30)
    seated_tilt_deg: Optional[float] = within(0.05, 5, default=None)

    def _check(self) -> None:
        if self.end_force_n >= self.push_force_n:
            raise ValueError("end_force_n must be below push_force_n, or the end is never felt")


class Placing(Section):
    default: Sliding
    published: Sliding


class Settings(Section):
    method: Literal["default", "published", "simple"]
    default_labware: str
    cell: Cell
    camera: Camera
    wrist_camera: Optional[Offset]
    devices: Devices
    tool: Tool
    gripper: Gripper
    fingers: Fingers
    motion: Motion
    force: Force
    placing: Placing
    holders: Dict[str, Holder]
    labware: Dict[str, Labware]

    @pydantic.validator("holders")
    def _holders_differ(cls, holders: Dict[str, Holder]) -> Dict[str, Holder]:
        if not holders:
            raise ValueError("there must be at least one")
        owners: Dict[int, str] = {}
        for name, holder in holders.items():
            if not name or any(letter.isspace() or letter == "/" for letter in name):
                raise ValueError(f"{name!r} becomes a tf frame, so it takes no space or slash")
            owner = owners.setdefault(holder.marker_id, name)
            if owner != name:
                raise ValueError(f"{owner} and {name} both have marker_id {holder.marker_id}")
        return holders

    def _check(self) -> None:
        chosen = self.default_labware
        if chosen not in self.labware:
            raise ValueError(f"default_labware: no {chosen}; {suggest(chosen, self.labware)}")
        for method, sliding in self.placing:
            asked = math.hypot(sliding.down_force_n, sliding.side_force_n, sliding.push_force_n)
            if asked >= self.force.max_force_n:
                raise ValueError(
                    f"placing.{method} asks for {asked:.2f} N, more than force.max_force_n allows"
                )
        fingers = (self.fingers.left, self.fingers.right)
        ids = [each for finger in fingers for each in (finger.base_marker_id, finger.tip_marker_id)]
        ids += [holder.marker_id for holder in self.holders.values()]
        for marker_id in ids:
            check_marker_id(self.camera.dictionary, marker_id)
            if ids.count(marker_id) > 1:
                raise ValueError(f"marker id {marker_id} stands twice in fingers and holders")


class SimSettings(Section):
    """The truth of the simulated cell. It is kept apart so that the robot cannot read it."""

    holder_mass_kg: float = within(0.02, 20)
    table_friction: float = within(0.01, 2)
    plate_friction: float = within(0.01, 2)
    plate_mass_kg: float = within(0.005, 0.5)
    groove_height_mm: float = within(0.2, 2.4)
    latency_ms: float = within(0, 200)
    pose_noise_mm: float = within(0, 30)
    pose_noise_deg: float = within(0, 30)
    markers: bool
    force_sensor: bool
