"""The two tasks of Suh et al.: a pen and a squeegee, on a board whose tilt nobody has told."""

from __future__ import annotations

import dataclasses
import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from wellplate_placing.bench.trial import Rig
from wellplate_placing.calibration.gather_stiffness import LoadSampler
from wellplate_placing.calibration.stiffness import Stiffnesses, StiffnessSample, solve_stiffness
from wellplate_placing.control.hybrid import Stroke
from wellplate_placing.control.wrench import GRAVITY
from wellplate_placing.model import topics, urdf
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.kinematics import Arm
from wellplate_placing.model.loading import Configuration, from_dict
from wellplate_placing.model.pose import Pose, Vector, cross
from wellplate_placing.model.schema import MM
from wellplate_placing.model.signals import GripperCommand
from wellplate_placing.sim.mjcf import plate_body
from wellplate_placing.sim.scenario import TOOL_REACH
from wellplate_placing.sim.tools import wrench_on_board
from wellplate_placing.task.job import Outcome

# Whether the fingers are rigid, and whether the force is controlled along the way.
METHODS = {
    "ours": (False, True),
    "open loop": (False, False),
    "rigid": (True, True),
    "rigid, open loop": (True, False),
}
_PATHS_MM = {
    "pen": [(-30, 8), (-10, 16), (-30, 24), (0, 32), (10, 0)],  # a W, and a line under it
    "squeegee": [(-55, 0)],
}
_PULLS = [(0, 0, -1), (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)]
_HOOKS = np.array([(0, 0, -8), (28, -25, -8), (-28, 25, -25)]) * MM
_WEIGHT_KG = 0.04
_MEAN_TICKS = 8  # contacts chatter, so each point is the mean over one frame of the gels


@dataclass(frozen=True, eq=False)
class Stroked:
    """The truth along the path: a row for each frame."""

    outcome: Outcome
    tips: np.ndarray  # in the base, from where the path began
    forces: np.ndarray  # downwards
    torques: np.ndarray  # about the way that the blade goes

    def summary(self, force: float) -> dict[str, Any]:
        errors = np.abs(self.forces / force - 1) if len(self.forces) else np.ones(1)
        return {
            "error": self.outcome.cause.value if self.outcome.cause else "",
            "force_rms_percent": round(100 * float(np.sqrt(np.mean(errors**2))), 1),
            "force_median_percent": round(100 * float(np.median(errors)), 1),
            "within_10_percent": round(float(np.mean(errors < 0.1)), 3),
            "torque_rms_mnm": round(1000 * float(np.sqrt(np.mean(self.torques**2))), 2),
        }


class ToolRig(Rig):
    """It starts with the tool gripped."""

    def __init__(self, configuration: Configuration, seed: int, images: bool) -> None:
        self._track: list[np.ndarray] | None = None
        super().__init__(configuration, seed, images)
        self.tip = Pose.from_rpy((self.cell.world.scenario.tool_tip[0], 0, -TOOL_REACH))
        self.grip(configuration.robot.gripper.force_n)

    def grip(self, force: float) -> None:
        self.bus.publisher(topics.GRIPPER_COMMAND).publish(
            GripperCommand(self.cell.time, 0.04, force)
        )
        self.wait(2.0)

    def tick(self) -> None:
        super().tick()
        if self._track is not None:
            world = self.cell.world
            tip = world.plate(0).apply(world.scenario.tool_tip)
            self._track.append(np.append(tip, wrench_on_board(world, tip)))

    def hang(self, sampler: LoadSampler, kg: float, at: Vector, pull: Vector) -> StiffnessSample:
        world = self.cell.world
        grip, middle = world.pose(urdf.GRIP), world.data.body(plate_body(0)).xipos
        force = grip.rotation @ pull * kg * GRAVITY
        world.push(plate_body(0), force, cross(grip.apply(at) - middle, force))
        sampler.begin()
        while not sampler.ready:
            self.tick()
        world.push(plate_body(0))
        return sampler.by_weight(kg, at, pull)

    def calibrate(self) -> Stiffnesses:
        sampler, loads = LoadSampler(self.bus), itertools.product(_HOOKS, _PULLS)
        return solve_stiffness([self.hang(sampler, _WEIGHT_KG, *load) for load in loads])

    def press(self, stroke: Stroke) -> Outcome:
        self.outcome = None
        self.task.press(lambda _: stroke, self._on_felt, self._on_end)
        return self.finish()

    def _on_felt(self, progress: float, _: np.ndarray) -> None:
        if 0 < progress < 1 and self._track is None:
            self._track = []

    def stroke(self, force: float, controlled: bool) -> Stroked:
        """Without control it gets the best start there is: the right force, and a level blade."""
        tool = self.cell.world.scenario.configuration.sim.tool
        assert tool
        forced = (False, False, True, tool == "squeegee", False, False)
        landing = Stroke((), self.tip, forced, (0, 0, -force, 0, 0, 0), hold_s=2.0)
        outcome = self.press(landing)
        start = Arm().forward(self.cell.world.joints) @ self.tip
        path = [start.shifted((x * MM, y * MM, 0)) for x, y in _PATHS_MM[tool]]
        along = dataclasses.replace(landing, path=path, hold_s=0.0)
        self._track = None
        if not outcome.cause:
            outcome = self.press(along if controlled else Stroke(path, self.tip))
        track = np.reshape(self._track or [np.zeros(9)] * _MEAN_TICKS, (-1, 9))
        whole = len(track) // _MEAN_TICKS * _MEAN_TICKS
        means = track[:whole].reshape(-1, _MEAN_TICKS, 9).mean(axis=1)
        return Stroked(outcome, means[:, :3] - means[0, :3], -means[:, 5], means[:, 6])


def run_methods(
    configuration: Configuration, images: bool, force: float, seed: int
) -> tuple[dict[str, Stroked], float]:
    """Each kind of finger is calibrated first. Also gives the residual of ours, in newtons."""
    strokes, calibrations = {}, {}
    for method, (rigid, controlled) in METHODS.items():
        tree = configuration.as_dict()
        if rigid:  # a pen that is held aslant would give by twisting the gels
            tree["sim"].update(rigid_fingers=True, pen_ahead_mm=0)
        if rigid not in calibrations:
            calibrations[rigid] = ToolRig(from_dict(tree), seed, images).calibrate()
        # The rigid fingers hardly give along x, but that is no axis of these tasks.
        if calibrations[rigid].problems and not rigid:
            raise InputError(f"seed {seed}: {calibrations[rigid].problems[0]}")
        tree["touch"]["stiffness"] = calibrations[rigid].rows
        strokes[method] = ToolRig(from_dict(tree), seed, images).stroke(force, controlled)
    return strokes, float(calibrations[False].residuals.rms[0])
