"""The truth of the simulated cell. The defaults, with their meanings, are in `config/sim.yaml`."""

import math
from typing import Dict, List, Literal, Optional, Tuple

from wellplate_placing.model.errors import suggest
from wellplate_placing.model.schema import Section, pydantic, within
from wellplate_placing.model.signals import Phase

FAULTS = (
    *("wrench_silent", "wrench_frozen", "wrench_nan", "wrench_drift", "wrench_flipped"),
    *("wrench_spikes", "wrench_late", "camera_silent", "tactile_silent", "tactile_frozen"),
    *("wrist_camera_silent", "wrist_camera_frozen", "wrist_camera_misstamped", "joints_silent"),
    *("gripper_silent", "glitch", "clock_jump", "controller_dead", "reflex", "user_stop"),
    *("gripper_overload", "marker_hidden", "holder_bumped", "source_empty", "target_occupied"),
    *("pocket_blocked", "obstacle", "plate_slips"),
)


class SimSettings(Section):
    """It is kept apart so that the robot cannot read it."""

    holder_mass_kg: float = within(0.02, 20)
    table_friction: float = within(0.01, 2)
    plate_friction: float = within(0.01, 2)
    plate_mass_kg: Optional[float] = within(0.005, 0.5)
    groove_height_mm: float = within(0.2, 2.4)
    latency_ms: float = within(0, 200)
    pose_noise_mm: float = within(0, 30)
    pose_noise_deg: float = within(0, 30)
    markers: bool
    clear_plates: bool
    force_sensor: bool
    joint_offset_deg: float = within(0, 2)
    table_tilt_deg: float = within(0, 3)
    plate_tolerance_mm: float = within(0, 1)
    gel_tolerance: float = within(0, 0.5)
    force_drift_n: float = within(0, 2)
    force_vibration_n: float = within(0, 2)
    pocket_error_mm: Tuple[float, float]
    rigid_fingers: bool
    tool: Optional[Literal["pen", "squeegee"]]
    pen_ahead_mm: float = within(0, 60)
    board_tilt_deg: float = within(0, 10)
    scanner_noise_mm: float = within(0, 1)
    scanner_dropouts: float = within(0, 1)
    plates: Optional[List[str]]
    places: Dict[str, Tuple[float, float, float, float]]
    riser_mm: float = within(0, 300)
    fault: str
    fault_phase: Optional[str]
    # A record that does not name its world was made in the ideal one.
    world: Literal["real", "ideal"] = "ideal"
    robot_seed: Optional[int] = within(0, 2**31 - 1, default=None)
    slider_friction_n: Optional[float] = within(0, 2, default=None)
    image_latency_ms: Optional[float] = within(0, 500, default=None)
    stamp_error_ms: Optional[float] = within(0, 500, default=None)
    jitter_ms: Optional[float] = within(0, 100, default=None)
    lost_frames: Optional[float] = within(0, 0.5, default=None)
    gel_rate_hz: Optional[float] = within(5, 60, default=None)
    finger_noise_mm: Optional[float] = within(0, 0.5, default=None)
    arm_friction: Optional[float] = within(0, 5, default=None)
    spring_scale: Optional[float] = within(0.2, 5, default=None)
    gel_scale: Optional[float] = within(0.2, 5, default=None)
    finger_zero_mm: Optional[float] = within(0, 3, default=None)
    gel_angle_deg: Optional[float] = within(0, 5, default=None)
    distortion_px: Optional[float] = within(0, 10, default=None)
    force_crosstalk: Optional[float] = within(0, 0.2, default=None)
    groove_rounding_mm: Optional[float] = within(0, 1.5, default=None)
    print_ridge_mm: Optional[float] = within(0, 0.3, default=None)
    corner_radius_mm: Optional[float] = within(0.5, 10, default=None)
    light: Optional[float] = within(0.1, 3, default=None)

    @pydantic.validator("fault", pre=True)
    def _known_fault(cls, name: object) -> str:
        name, known = "none" if name is None else str(name), ("none", *FAULTS)
        if name not in known:
            raise ValueError(f"no fault {name!r}; {suggest(name, known)}")
        return name

    @pydantic.validator("fault_phase")
    def _known_phase(cls, name: Optional[str]) -> Optional[str]:
        known = [phase.value for phase in Phase]
        known = known[known.index(Phase.LOCATE) : known.index(Phase.RETREAT) + 1]
        if name is not None and name not in known:
            raise ValueError(f"no phase {name!r}; {suggest(name, known)}")
        return name

    @pydantic.validator("plates")
    def _one_in_each(cls, plates: Optional[List[str]]) -> Optional[List[str]]:
        if plates is not None and not 0 < len(plates) == len(set(plates)):
            raise ValueError("expected one holder or more, each once, such as [A, B]")
        return plates

    @pydantic.validator("places")
    def _on_the_table(cls, places: Dict[str, Tuple[float, ...]]) -> Dict[str, Tuple[float, ...]]:
        for name, (x, y, riser, yaw) in places.items():
            if not (200 <= math.hypot(x, y) <= 2000 and 0 <= riser <= 500 and abs(yaw) <= 360):
                raise ValueError(
                    f"{name}: expected [x_mm, y_mm, riser_mm, yaw_deg], 200 to 2000 mm from the "
                    "robot's base and with a riser of 0 to 500 mm"
                )
        return places

    @pydantic.validator("pocket_error_mm")
    def _leaves_a_pocket(cls, error: Tuple[float, float]) -> Tuple[float, float]:
        if max(map(abs, error)) > 10:
            raise ValueError("each must lie between -10 and 10")
        return error
