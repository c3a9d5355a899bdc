"""The stage that answers where a part is: on its tray, in the fingers, or in its fixture."""

from __future__ import annotations

import logging
import time
from typing import Callable

import numpy as np
import torch

from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.kinematics import Arm
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import DepthImage, Guess, PartAnswer, PartQuery
from wellplate_placing.parts import cavity, in_hand, sight, tool
from wellplate_placing.parts.encoders import Encoder
from wellplate_placing.parts.part import Part, load
from wellplate_placing.pipeline.depth import DepthCamera
from wellplate_placing.pipeline.exposure import subscribe_to_depth

_PERIOD_S = 0.04
_Found = Callable[[sight.Exposure, PartQuery], list]


class _Known:
    def __init__(self, part: Part) -> None:
        self.part = part
        self.touch = Encoder("touch", part.touch.weights)
        self.sight = Encoder("sight", part.sight.weights)
        self.reliefs = part.reliefs  # drawn now, and not while the robot waits


class PartLocator:
    """It keeps nothing from one query to the next, so its node may restart between them."""

    def __init__(self, bus: Bus, settings: Settings, camera: DepthCamera) -> None:
        torch.set_num_threads(1)
        self._settings, self._camera = settings, camera
        self._known = {name: _Known(load(each.folder)) for name, each in settings.parts.items()}
        self._blocks = {
            name: cavity.block(self._known[holder.part].part.fixture, holder.deck)
            for name, holder in settings.holders.items()
            if holder.part
        }
        self._query: PartQuery | None = None
        self._open = False
        self._frames: list[np.ndarray] = []
        self._dents = [Latest(bus, topics.GEL_DENT[side]) for side in urdf.SIDES]
        self._joints = Latest(bus, topics.JOINTS)
        self._answers = bus.publisher(topics.PART_ANSWER)
        self._jobs: dict[str, _Found] = {
            PartQuery.TRAY: self._tray,
            PartQuery.FIXTURE: self._fixture,
            PartQuery.LYING: self._lying,
            PartQuery.HAND: self._hand,
            PartQuery.SEATED: self._seated,
        }
        bus.subscribe(topics.PART_QUERY, self._on_query)
        subscribe_to_depth(bus, settings.senses, self._on_frame)
        bus.every(_PERIOD_S, self._feel)

    def _on_query(self, query: PartQuery) -> None:
        # A look at the tray and one at what lies on it share their images.
        if self._query is None or query.stamp != self._query.stamp:
            self._frames = []
        self._query, self._open = query, True
        self._look()

    def _on_frame(self, frame: DepthImage) -> None:
        query = self._query
        if query and self._open and query.job in self._jobs and frame.stamp >= query.stamp:
            self._camera.add(self._frames, frame)
            self._look()

    def _look(self) -> None:
        query = self._query
        if query and query.job in self._jobs and len(self._frames) >= self._settings.depth.frames:
            exposure = sight.Exposure(self._frames, self._camera.lens, self._settings.camera.pose)
            self._answer(query, lambda: self._jobs[query.job](exposure, query))

    def _feel(self) -> None:
        query, dents = self._query, [each.message for each in self._dents]
        if not (query and self._open and query.job == PartQuery.HELD):
            return
        fresh = [each.depths for each in dents if each and each.stamp >= query.stamp]
        senses, known = self._settings.placing.parts.senses, self._known[query.part]
        if len(fresh) == len(dents):
            evidence = in_hand.Evidence(
                query.width,
                None if senses == "vision" else in_hand.dents_from(fresh),
                () if senses == "touch" else query.guesses,
            )
            self._answer(query, lambda: in_hand.locate(known.part, known.touch, evidence))

    def _answer(self, query: PartQuery, find: Callable[[], list[Guess]]) -> None:
        self._open, began = False, time.thread_time()
        guesses, cause, message = [], "", ""
        try:
            guesses = find()
        except TransferError as error:
            cause, message = error.cause.value, str(error)
        except Exception as error:  # the task is to hear of a bug, and not of a silent camera
            logging.getLogger("rosout").exception("the part was not located")
            cause, message = Cause.INTERNAL_ERROR.value, f"{error!r}; please report it"
        took = time.thread_time() - began
        self._answers.publish(PartAnswer(query.stamp, query.job, guesses, cause, message, took))

    def _tray(self, exposure: sight.Exposure, query: PartQuery) -> list[Guess]:
        deck = self._settings.holders[query.holder].deck
        return [Guess(sight.find_tray(exposure, query.holder, query.pose, deck))]

    def _fixture(self, exposure: sight.Exposure, query: PartQuery) -> list[Guess]:
        block, part = self._blocks[query.holder], self._known[query.part].part
        return [Guess(sight.find_fixture(exposure, query.holder, query.pose, block, part))]

    def _lying(self, exposure: sight.Exposure, query: PartQuery) -> list[Guess]:
        known, deck = self._known[query.part], self._settings.holders[query.holder].deck
        table = Pose.from_rpy((0, 0, self._settings.cell.table_height_mm * MM))
        return sight.find_lying(
            exposure, known.part, known.sight, query.pose, deck, table, query.guesses
        )

    def _hand(self, exposure: sight.Exposure, query: PartQuery) -> list[Guess]:
        if self._joints.message is None:
            return []
        hand, arm = _robot(self._joints.message.positions, query)
        shape, tips = self._known[query.part].part.shape, Pose((query.left + query.right) / 2)
        held = [(tips @ each.pose).apply(shape.triangles) for each in query.guesses[:1]]
        grip = sight.find_hand(exposure, query.pose, np.concatenate([hand, *held]), arm)
        return [Guess(grip)] if grip else []

    def _seated(self, exposure: sight.Exposure, query: PartQuery) -> list[Guess]:
        if self._joints.message is None:
            return []
        block, part = self._blocks[query.holder], self._known[query.part].part
        joints = self._joints.message.positions
        robot = Arm().forward(joints).apply(np.concatenate(_robot(joints, query)))
        pose = sight.find_seated(exposure, query.pose, block, part, query.guesses[0].pose, robot)
        return [Guess(pose)] if pose else []


def _robot(joints: np.ndarray, query: PartQuery) -> tuple[np.ndarray, np.ndarray]:
    return tool.triangles(joints, query.width, {"left": query.left, "right": query.right})
