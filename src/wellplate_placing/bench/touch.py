"""Transfers with force from touch, and how far that force and the plate's pose are off."""

from __future__ import annotations

import bisect
import time
from dataclasses import dataclass

import numpy as np

from wellplate_placing.bench.trial import Rig, TrialResult, scored_transfer
from wellplate_placing.model import topics, urdf
from wellplate_placing.model.loading import Configuration
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.signals import Deflection, Phase, Wrench
from wellplate_placing.sim.gel import GelRenderer, Press
from wellplate_placing.task.job import Goal

_SLIDING = (Phase.FIND_GROOVE, Phase.FOLLOW_GROOVE, Phase.TURN, Phase.FIND_END)
_FRAME_TICKS = 4  # on each side of a frame: the true force is the mean over that frame's period


@dataclass(frozen=True, eq=False)
class Felt:
    """Each array has a row for each frame."""

    trial: TrialResult
    forces: np.ndarray  # the true ones, while the plate slides
    force_errors: np.ndarray
    pose_errors: np.ndarray  # from the plate's first touch of the floor to its release
    pose_sigmas: np.ndarray


class FeelingRig(Rig):
    def __init__(self, configuration: Configuration, seed: int, images: bool) -> None:
        self._times: list[float] = []
        self._forces: list[np.ndarray] = []
        self._poses: list[Pose] = []
        super().__init__(configuration, seed, images)
        self._wrenches: list[Wrench] = []
        self._deflections: list[Deflection] = []
        self._at_grip: float | None = None
        self.bus.subscribe(topics.WRENCH, self._on_wrench)
        self.bus.subscribe(topics.DEFLECTION, self._on_deflection)

    def tick(self) -> None:
        super().tick()
        world = self.cell.world
        self._times.append(self.cell.time)
        self._forces.append(self.cell.referee.held_force @ world.pose(urdf.FORCE_SENSOR).rotation)
        self._poses.append(world.pose(urdf.GRIP).inverse() @ world.plate(0))

    def _on_wrench(self, wrench: Wrench) -> None:
        if self.phases and self.phases[-1] in _SLIDING:
            self._wrenches.append(wrench)

    def _on_deflection(self, felt: Deflection) -> None:
        if not self._deflections:
            self._at_grip = (self._at_grip or felt.stamp) if felt.gripped else None
        first_try = self.phases.count(Phase.DESCEND) == 1
        if first_try and self.phases[-1] in (*_SLIDING, Phase.SET_DOWN, Phase.CHECK):
            self._deflections.append(felt)

    def feel(self, goal: Goal) -> Felt:
        trial = scored_transfer(self, goal)
        ticks = [self._tick_at(each.stamp) for each in self._wrenches]
        true = [np.mean(self._forces[at - _FRAME_TICKS : at + _FRAME_TICKS], 0) for at in ticks]
        forces = np.reshape(true, (-1, 3))
        felt = np.reshape([each.force for each in self._wrenches], (-1, 3))
        errors = [each.pose - self._true_pose(each) for each in self._deflections]
        sigmas = [each.sigma for each in self._deflections]
        return Felt(trial, forces, felt - forces, *np.reshape([errors, sigmas], (2, -1, 6)))

    def _true_pose(self, felt: Deflection) -> np.ndarray:
        then, now = (self._poses[self._tick_at(at or 0.0)] for at in (self._at_grip, felt.stamp))
        motion = now @ then.inverse()
        shift = motion.apply(felt.centre) - felt.centre
        return np.array([*shift, motion.roll, motion.pitch, motion.yaw])

    def _tick_at(self, stamp: float) -> int:
        return bisect.bisect_left(self._times, stamp - 1e-6)


def run_feeling(configuration: Configuration, images: bool, seed: int) -> Felt:
    source, target = list(configuration.robot.holders)[:2]
    return FeelingRig(configuration, seed, images).feel(Goal(source, target))


def time_a_frame() -> dict[str, float]:
    """The median processor time from one gel's image to its contact, in milliseconds."""
    from wellplate_placing.tactile.contact import ContactReader  # torch takes seconds to load
    from wellplate_placing.tactile.network import load_network

    gel, times = GelRenderer(0), {}
    reader = ContactReader(load_network(None), gel.render(None, 0))
    for state in ("open", "gripped"):
        taken = []
        for frame in range(100):
            image = gel.render(Press(3.0, 0.0, 0.5, shear_mm=(0.001 * frame, 0.0)), frame)
            began = time.process_time()
            reader.read(0.0, image, state == "gripped")
            taken.append(time.process_time() - began)
        times[state] = round(1000 * float(np.median(taken)), 1)
    return times
