"""How one simulated cell differs from an ideal one. docs/simulation.md explains the ranges."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Mapping

import numpy as np

from wellplate_placing.model import urdf
from wellplate_placing.model.schema import MM
from wellplate_placing.model.senses import CAMERAS
from wellplate_placing.model.sim_settings import SimSettings

# By setting: its value in the ideal world, and the range from which the real world draws it.
RANGES = {
    "slider_friction_n": (0.0, 0.02, 0.2),
    "image_latency_ms": (0.0, 40.0, 120.0),
    "stamp_error_ms": (0.0, 0.0, 120.0),  # no further than the camera's own latency
    "jitter_ms": (0.0, 0.0, 20.0),
    "lost_frames": (0.0, 0.0, 0.02),
    "gel_rate_hz": (25.0, 15.0, 25.0),
    "finger_noise_mm": (0.01, 0.01, 0.05),
    "arm_friction": (0.0, 0.5, 1.5),
    "spring_scale": (1.0, 0.7, 1.5),
    "gel_scale": (1.0, 0.5, 1.5),
    "finger_zero_mm": (0.0, 0.0, 1.0),
    "gel_angle_deg": (0.0, 0.0, 1.0),
    "distortion_px": (0.0, 0.0, 1.0),
    "force_crosstalk": (0.0, 0.0, 0.02),
    "groove_rounding_mm": (0.0, 0.0, 0.5),
    "print_ridge_mm": (0.0, 0.0, 0.05),
    "corner_radius_mm": (0.0, 1.6, 4.8),  # 0: the labware's own
    "light": (1.0, 0.6, 1.3),
}
# These belong to the holders, the plates and the room. The others belong to the robot.
OF_THE_LAB = ("groove_rounding_mm", "print_ridge_mm", "corner_radius_mm", "light")
# Gaz et al., "Dynamic Identification of the Franka Emika Panda Robot", IEEE RA-L, 2019.
PANDA_FRICTION_NM = np.array([0.273, 0.436, 0.320, 0.640, 0.420, 0.152, 0.282])
_CAMERA_RATES_HZ = {"camera": 15.0, "wrist_camera": 30.0}


@dataclass(frozen=True)
class CameraFlaws:
    """One camera's or gel's timing, in seconds, and its lens."""

    period: float
    latency: float  # from exposure to arrival
    stamp_error: float  # from exposure to stamp
    jitter: float  # each arrival and each stamp is later by up to this much
    lost_share: float
    distortion_px: float  # radial and signed, at the middle of the image's left and right edge


@dataclass(frozen=True, eq=False)
class FingerFlaws:
    """One finger's guides, springs, marker and gel, in SI units."""

    friction: float
    spring_scale: float
    gel_scale: float
    zero: np.ndarray  # how far its marker is from its place, in the grip's axes
    noise: float
    gel_angle: float  # by which the gel's image is turned, clockwise


@dataclass(frozen=True, eq=False)
class Imperfections:
    """All that was drawn, in SI units. `drawn` has it by setting, in the settings' units."""

    cameras: Mapping[str, CameraFlaws]
    fingers: Mapping[str, FingerFlaws]
    joint_friction: np.ndarray
    force_crosstalk: float
    groove_rounding: float
    print_ridge: float
    corner_radius: float  # 0: each labware's own
    light: float  # over the usual brightness
    drawn: Mapping[str, list[float]]
    present: frozenset[str]  # the settings that were drawn or fixed


def draw_imperfections(sim: SimSettings, seed: int, ideal_gel_scale: float) -> Imperfections:
    """Draws the robot's from `sim.robot_seed` if that is set, and all others from `seed`."""
    dice = _Dice(sim, seed)
    cameras = {name: _camera(dice, sim, name) for name in CAMERAS}
    fingers = {side: _finger(dice, ideal_gel_scale) for side in urdf.SIDES}
    return Imperfections(
        cameras,
        fingers,
        PANDA_FRICTION_NM * [dice.draw("arm_friction") for _ in PANDA_FRICTION_NM],
        dice.draw("force_crosstalk"),
        min(dice.draw("groove_rounding_mm"), sim.groove_height_mm) * MM,
        dice.draw("print_ridge_mm") * MM,
        dice.draw("corner_radius_mm") * MM,
        dice.draw("light"),
        dice.drawn,
        frozenset(name for name in RANGES if sim.world == "real" or getattr(sim, name) is not None),
    )


class _Dice:
    """Draws each setting from a stream of its own, so that fixing one changes no other."""

    def __init__(self, sim: SimSettings, seed: int) -> None:
        self._sim = sim
        robot_seed = seed if sim.robot_seed is None else sim.robot_seed
        self._streams = {
            name: np.random.default_rng(
                [seed if name in OF_THE_LAB else robot_seed, *name.encode()]
            )
            for name in RANGES
        }
        self.directions = np.random.default_rng([robot_seed, *b"directions"])
        self.drawn: dict[str, list[float]] = {name: [] for name in RANGES}

    def draw(
        self, name: str, least: float = 0.0, most: float = math.inf, ideal: float | None = None
    ) -> float:
        """`least` binds every value, `most` only one that is drawn."""
        absent, low, high = RANGES[name]
        value = getattr(self._sim, name)
        if value is None and self._sim.world == "real":
            value = self._streams[name].uniform(low, min(high, most))
        elif value is None:
            value = absent if ideal is None else ideal
        self.drawn[name].append(float(max(value, least)))
        return self.drawn[name][-1]

    def signed(self, name: str) -> float:
        return self.draw(name) * float(self.directions.choice((-1, 1)))


def _camera(dice: _Dice, sim: SimSettings, name: str) -> CameraFlaws:
    # In the ideal world the fixed camera's images come at once.
    at_once = name == "camera" and sim.world == "ideal" and sim.image_latency_ms is None
    least = max(0.0 if at_once else sim.latency_ms, sim.stamp_error_ms or 0.0)
    latency = dice.draw("image_latency_ms", least)
    is_gel = name not in _CAMERA_RATES_HZ
    return CameraFlaws(
        period=1 / (dice.draw("gel_rate_hz") if is_gel else _CAMERA_RATES_HZ[name]),
        latency=latency / 1000,
        stamp_error=dice.draw("stamp_error_ms", most=latency) / 1000,
        jitter=dice.draw("jitter_ms") / 1000,
        lost_share=dice.draw("lost_frames"),
        distortion_px=0.0 if is_gel else dice.signed("distortion_px"),
    )


def _finger(dice: _Dice, ideal_gel_scale: float) -> FingerFlaws:
    heading = dice.directions.uniform(0, math.tau)
    return FingerFlaws(
        friction=dice.draw("slider_friction_n"),
        spring_scale=dice.draw("spring_scale"),
        gel_scale=dice.draw("gel_scale", ideal=ideal_gel_scale),
        zero=dice.draw("finger_zero_mm") * MM * np.array([math.cos(heading), 0, math.sin(heading)]),
        noise=dice.draw("finger_noise_mm") * MM,
        gel_angle=math.radians(dice.signed("gel_angle_deg")),
    )
