"""How far one calibration of the senses lies from the simulated cell's truth."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Iterator

import numpy as np

from wellplate_placing.bench.senses import calibrate_rig
from wellplate_placing.bench.trial import Rig
from wellplate_placing.model import urdf
from wellplate_placing.model.loading import Configuration
from wellplate_placing.model.schema import MM
from wellplate_placing.sim.mjcf import TICK_S
from wellplate_placing.sim.world import World


@dataclass(frozen=True)
class SenseErrors:
    seed: int
    error: str  # empty if the calibration succeeded
    seated: bool
    sizes: dict[str, list[float]]  # by kind of figure, for each that was measured
    unmeasured: list[str]


def sense_errors(configuration: Configuration, images: bool, seed: int) -> SenseErrors:
    rig = Rig(configuration, seed, images)
    calibration = calibrate_rig(rig)
    figures = calibration.measured.figures
    source = rig.cell.world.scenario.plates[0].source
    sizes = {
        "seconds": [calibration.seconds],
        "holder_shift_mm": [rig.cell.referee.moved(source)[0]],
    }
    for kind, name, true in _truths(rig.cell.world):
        if name in figures:
            size = float(np.linalg.norm(np.subtract(figures[name], true)))
            share = kind.endswith("_percent")
            sizes.setdefault(kind, []).append(100 * size / abs(true) if share else size)
    seated = rig.cell.referee.seated_in() == source
    return SenseErrors(seed, calibration.error, seated, sizes, [*calibration.measured.unmeasured])


def _truths(world: World) -> Iterator[tuple[str, str, Any]]:
    """The kind of error, the setting and its true value."""
    scenario = world.scenario
    for camera, flaws in scenario.imperfections.cameras.items():
        offset = flaws.stamp_error + flaws.jitter / 2
        yield "offset_ms", f"senses.{camera}.offset_ms", 1000 * offset
        yield "jitter_ms", f"senses.{camera}.jitter_ms", 1000 * flaws.jitter / math.sqrt(12)
    # A reading is the mean over one tick.
    delay_ms = scenario.configuration.sim.latency_ms + 1000 * TICK_S / 2
    yield "wrench_delay_ms", "senses.wrench.delay_ms", delay_ms
    for side, finger in scenario.imperfections.fingers.items():
        yield "friction_n", f"senses.{side}_finger.friction_n", finger.friction
        yield "zero_mm", f"senses.{side}_finger.zero_mm", finger.zero[::2] / MM
        yield "noise_mm", f"senses.{side}_finger.noise_mm", finger.noise / MM
    slide, pitch, yaw = (
        sum(world.model.joint(f"{side}_{joint}").stiffness[0] for side in urdf.SIDES)
        for joint in ("slide_joint", "gel_pitch", "gel_yaw")
    )
    # The springs resist a turn too, and the squeeze, once out of line, helps it.
    width = scenario.labware.grip_width
    yaw += slide * (width / 2) ** 2 - scenario.configuration.robot.gripper.force_n * width
    yield "slide_percent", "fingers.stiffness.slide_n_per_mm", slide * MM
    yield "pitch_percent", "fingers.stiffness.pitch_nm_per_rad", pitch
    yield "yaw_percent", "fingers.stiffness.yaw_nm_per_rad", yaw
