"""The comparison of Choi et al.: rigid or adaptive fingers, with or without a look at the hand."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wellplate_placing.bench.trial import Rig, TrialResult, scored_transfer
from wellplate_placing.model import topics
from wellplate_placing.model.bus import Latest
from wellplate_placing.model.loading import Configuration
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.signals import Image, Look, SeenPlate
from wellplate_placing.sim.painter import Painter
from wellplate_placing.sim.senses import CAMERA
from wellplate_placing.task.job import Goal

# Their robot picks, moves and inserts without feeling.
AS_THEIRS = ("method=simple", "locate=depth", "sim.markers=false")
_NOISE_M, _NOISE_RAD = 20 * MM, math.radians(20)


@dataclass(frozen=True)
class Row:
    name: str
    rigid: bool
    in_hand: bool
    paper: tuple[int, int]  # assembled, in percent: without and with the noise

    @property
    def settings(self) -> list[str]:
        return [f"sim.rigid_fingers={self.rigid}".lower(), f"depth.in_hand={self.in_hand}".lower()]


ROWS = (
    Row("H", True, False, (41, 10)),
    Row("HI", True, True, (66, 40)),
    Row("S", False, False, (72, 26)),
    Row("SI", False, True, (92, 60)),
)


@dataclass(frozen=True)
class Result:
    trial: TrialResult
    grasped: bool  # it was lifted
    error: tuple[float, float] | None  # of the look at the plate, in mm and degrees, if it saw one


def run_trial(configuration: Configuration, noisy: bool, seed: int) -> Result:
    """The noise is on the plate and its holder, where the camera shows them."""
    source, target = list(configuration.robot.holders)[:2]
    rig = Rig(configuration, seed, images=False)
    world, errors = rig.cell.world, []
    if noisy and rig.cell.depth_camera:
        x, y, yaw = world.scenario.random("their noise").normal(size=3)
        noise = Pose.from_rpy((x * _NOISE_M, y * _NOISE_M, 0), yaw=yaw * _NOISE_RAD)
        rig.cell.depth_camera.misplaced[source] = noise
    painter = Painter(world, CAMERA, world.scenario.random("camera"))
    images, looks = rig.bus.publisher(topics.CAMERA_IMAGE), Latest(rig.bus, topics.LOOK)

    def show_colours(_: Look) -> None:  # of the hand at rest; no other frame is needed
        images.publish(Image(rig.bus.now(), painter.paint(world.scenario.camera, [])))

    def judge(seen: SeenPlate) -> None:
        if seen.found and looks.message:
            camera_error = world.scenario.camera @ configuration.robot.camera.pose.inverse()
            top = camera_error @ looks.message.grip @ seen.pose
            truth = world.plate(0) @ world.scenario.labware.plate_T_top
            turn = min(top.angle_to(truth @ Pose.from_rpy(yaw=yaw)) for yaw in (0, math.pi))
            errors.append((top.distance_to(truth) / MM, math.degrees(turn)))

    def note_lift() -> None:
        heights.append(world.plate(0).position[2])

    heights: list[float] = []
    rig.bus.subscribe(topics.LOOK, show_colours)
    rig.bus.subscribe(topics.SEEN_PLATE, judge)
    rig.bus.every(0.1, note_lift)
    trial = scored_transfer(rig, Goal(source, target))
    lifted = max(heights) - heights[0] > configuration.robot.motion.lift_mm * MM / 2
    return Result(trial, bool(lifted), errors[0] if errors else None)


def rms_error(results: list[Result]) -> dict[str, float] | None:
    errors = [each.error for each in results if each.error]
    if not errors:
        return None
    mm, deg = np.sqrt(np.mean(np.square(errors), axis=0)).round(2).tolist()
    return {"seen": len(errors), "mm": mm, "deg": deg}
