"""Our fingers as a bushing. They are none: their springs have end stops, and the gels can slip."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Sequence

import numpy as np

from wellplate_placing.control.bushing import Bushing
from wellplate_placing.model import urdf
from wellplate_placing.model.pose import UP
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import GripStiffness, Touch
from wellplate_placing.model.signals import Deflection

_ON_A_STOP = 0.08 * MM
_PATCH_RADIUS = 6 * MM  # at which friction resists a twist


def strain(deflection: Deflection) -> np.ndarray:
    """The pose that the map takes. Upwards the springs rest on a stop, so there the gels tell."""
    pose, gels = np.subtract(deflection.pose, deflection.slip), deflection.gels
    return np.array([pose[0], gels[1], gels[2], gels[3], gels[4], pose[5]])


def bushing_for(table: Sequence[GripStiffness], grip_force: float, width: float) -> Bushing:
    """Between the grips that were calibrated; beyond them, the nearest."""
    rows = sorted(table, key=lambda row: row.grip_n)
    values = np.array([(*np.divide(row.n_per_mm, MM), *row.nm_per_rad) for row in rows])
    values[:, 3] *= [(width / (row.width_mm * MM)) ** 2 for row in rows]  # the gels' lever
    grips = [row.grip_n for row in rows]
    return Bushing(np.array([np.interp(grip_force, grips, column) for column in values.T]))


class ElasticHand:
    """At one moment. `wrench` acts on the held thing, about the patches' centre, in grip axes."""

    def __init__(self, settings: Touch, deflection: Deflection) -> None:
        self._settings, self._deflection = settings, deflection
        self._bushing = bushing_for(settings.stiffness, deflection.grip_force, deflection.width)
        self.wrench = self._bushing.wrench(strain(deflection))
        # A plate swings on the forward springs at 5 Hz, and they end at 0.7 N. The gels do neither.
        self.wrench[0] = self._bushing.stiffness[2] * deflection.gels[0]

    @property
    def friction_used(self) -> float:
        """By the more loaded gel. At 1 it is about to slip."""
        forward, aside, up, roll, pitch, _ = np.abs(self.wrench)
        shear = math.hypot(forward / 2, up / 2 + roll / self._deflection.width)
        press = max(self._deflection.grip_force - aside / 2, 1e-3)
        return math.hypot(shear, pitch / 2 / _PATCH_RADIUS) / (self._settings.friction * press)

    def give(self, more: np.ndarray) -> np.ndarray:
        """How much further the thing would move in the grip under that much more wrench."""
        bushing, seen = self._bushing, self._deflection
        change = bushing.pose(self.wrench + more) - bushing.pose(self.wrench)
        lifts = [
            self._lift(tip[2], more[2] / 2 + sign * more[3] / seen.width)
            for tip, sign in ((seen.left, 1), (seen.right, -1))
        ]
        change[2] += sum(lifts) / 2
        change[3] += (lifts[0] - lifts[1]) / seen.width
        return change

    def _lift(self, height: float, more_force: float) -> float:
        """A spring on a stop may be far from leaving it, so it counts as rigid until it has."""
        travel = _travel("lift")
        if not _ON_A_STOP < height < travel - _ON_A_STOP:
            return 0.0
        return min(max(more_force / self._settings.lift_n_per_mm * MM, -height), travel - height)


class PatchCentre:
    """Learns, during one grip, the height about which the gels twist.

    The patch reaches beyond the image, and a millimetre of error makes a twist look like a push.
    The forward springs, which a twist leaves alone, tell the two apart.
    """

    _FORGETTING = 0.04  # of the means, in each frame
    _PRIOR = 0.005**2  # as much as one frame with this twist

    def __init__(self, settings: Touch) -> None:
        self._settings, self._means = settings, np.zeros(2)
        self._twists, self._products = self._PRIOR, 0.0

    def recentred(self, felt: Deflection) -> Deflection:
        if slides_freely(felt):
            stiffness = bushing_for(self._settings.stiffness, felt.grip_force, felt.width).stiffness
            unexplained = strain(felt)[0] * stiffness[0] / stiffness[2] - felt.gels[0]
            twist, excess = change = np.array([felt.gels[4], unexplained]) - self._means
            self._means += self._FORGETTING * change
            self._twists, self._products = self._twists + twist**2, self._products + twist * excess
        rise = min(max(self._products / self._twists, -4 * MM), 4 * MM)
        pose, gels, slip = (
            np.add(each, (rise * each[4], 0, 0, 0, 0, 0))
            for each in (felt.pose, felt.gels, felt.slip)
        )
        return replace(felt, centre=felt.centre + rise * UP, pose=pose, gels=gels, slip=slip)


def slides_freely(deflection: Deflection) -> bool:
    furthest = max(abs(deflection.left[0]), abs(deflection.right[0]))
    return bool(furthest < _travel("slide") - _ON_A_STOP)


def _travel(spring: str) -> float:
    link = urdf.links()["left_tip" if spring == "lift" else "left_carriage"]
    return link.limits["upper"]
