"""Shows rviz where a part may lie, and the grasps that were ranked for it."""

from __future__ import annotations

from typing import Sequence

import numpy as np
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import Guess, PartAnswer, PartQuery, Phase
from wellplate_placing.nodes.rviz import marker, text
from wellplate_placing.parts import tool
from wellplate_placing.parts.part import load

_MOST_POSES, _NUMBERED = 5, 3
_PICKING = (Phase.APPROACH, Phase.GRASP)


class PartMarkers:
    def __init__(self, bus: Bus, settings: Settings) -> None:
        self._parts = {name: load(each.folder) for name, each in settings.parts.items()}
        self._surfaces = {
            name: [Point(*corner) for corner in part.shape.triangles.reshape(-1, 3).tolist()]
            for name, part in self._parts.items()
        }
        self._query, self._grasps = Latest(bus, topics.PART_QUERY), Latest(bus, topics.PART_GRASPS)
        self._arm, self._fingers = Latest(bus, topics.FORCE_STATE), Latest(bus, topics.FINGERS)
        self._belief: PartAnswer | None = None
        self._frame = Pose()
        bus.subscribe(topics.PART_ANSWER, self._on_answer, urgent=False)

    def _on_answer(self, answer: PartAnswer) -> None:
        if answer.job == PartQuery.LYING or (answer.job == PartQuery.HELD and answer.guesses):
            self._belief = answer

    def follow(self, holding: bool) -> None:
        """A part that is let go stays where it was last held."""
        arm, fingers = self._arm.message, self._fingers.message
        if holding and arm and fingers:
            self._frame = arm.grip @ Pose((fingers.left + fingers.right) / 2)

    def cavity(self, part: str) -> np.ndarray:
        """Its outline, at the fixture's top."""
        fixture = self._parts[part].fixture
        return np.column_stack([fixture.outline, np.full(len(fixture.outline), fixture.depth)])

    def markers(self, phase: str) -> list[Marker]:
        if phase == Phase.ORIENT:  # a plate's turn
            self._belief = None
        query, belief, grasps = self._query.message, self._belief, self._grasps.message
        if query is None or belief is None or query.part not in self._parts:
            return []
        frame = self._frame if belief.job == PartQuery.HELD else Pose()
        markers = self._poses(query.part, frame, belief.guesses[:_MOST_POSES])
        if grasps and grasps.guesses and phase in _PICKING:
            markers += _ranked(grasps.guesses, self._parts[query.part].size.min())
        return markers

    def _poses(self, part: str, frame: Pose, guesses: Sequence[Guess]) -> list[Marker]:
        """Each is as opaque as it is likely."""
        markers = []
        for guess in guesses:
            colour = (0.25, 0.6, 1, 0.12 + 0.8 * guess.weight)
            markers.append(
                marker("part poses", Marker.TRIANGLE_LIST, frame @ guess.pose, (1, 1, 1), colour)
            )
            markers[-1].points = self._surfaces[part]
        if guesses:
            shares = "  ".join(f"{each.weight:.0%}" for each in guesses[:_NUMBERED])
            beside = np.array([1, 0, 0.3]) * (self._parts[part].shape.radius + 20 * MM)
            at = frame.apply(guesses[0].pose.position) + beside
            markers.append(text("part poses", shares, at, 0.01))
        return markers


def _ranked(grasps: Sequence[Guess], width: float) -> list[Marker]:
    """A fork for each: green for the best, and red for one that is worth nothing beside it."""
    side, markers = width / 2 + tool.GAP, []
    fork = [(0, side, 0), (0, side, 0.03), (0, -side, 0), (0, -side, 0.03)]
    fork += [(0, side, 0.03), (0, -side, 0.03), (0, 0, 0.03), (0, 0, 0.05)]
    for rank, grasp in enumerate(grasps, 1):
        worth = grasp.weight / max(grasps[0].weight, 1e-9)
        colour, thickness = (1 - worth**2, worth, 0.1, 1), (2 if rank == 1 else 0.6) * MM
        markers.append(marker("grasps", Marker.LINE_LIST, grasp.pose, (thickness, 0, 0), colour))
        markers[-1].points = [Point(*each) for each in fork]
        if rank <= _NUMBERED:
            markers.append(text("grasps", str(rank), grasp.pose.apply((0, 0, 0.057)), 0.01))
    return markers
