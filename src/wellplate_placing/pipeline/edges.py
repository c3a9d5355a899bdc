"""The stage that finds the plate's edge in one gel's images."""

from __future__ import annotations

import logging
from pathlib import Path

import cv2
import numpy as np

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import GelDent, GelEdge, Image, PartQuery, Tare
from wellplate_placing.model.storing import write_atomically
from wellplate_placing.pipeline.contacts import ContactFinder
from wellplate_placing.pipeline.exposure import subscribe_to_images
from wellplate_placing.tactile.background import BackgroundCollector
from wellplate_placing.tactile.dent_map import in_grip_frame
from wellplate_placing.tactile.edges import EdgeDetector, draw_edge
from wellplate_placing.tactile.network import load_network


class EdgeFinder:
    """Its background is the first steady frames, taken anew before every pick.

    That one is kept in `folder`, for a node that starts again while a plate presses on the gel.
    """

    def __init__(self, bus: Bus, settings: Settings, side: str, folder: Path | None = None) -> None:
        self._file = folder and folder / f"{side}_gel.png"
        self._gripper = Latest(bus, topics.GRIPPER_STATE)
        self._tared, self._starting = False, True
        network = settings.fingers.network
        self._network = load_network(Path(network) if network else None)
        self._collector: BackgroundCollector | None = BackgroundCollector()
        self._detector: EdgeDetector | None = None
        self._contacts = ContactFinder(bus, self._network, side) if settings.reads_dots else None
        self._shape: tuple[int, ...] = ()
        self._edges = bus.publisher(topics.GEL_EDGE[side])
        self._pictures = bus.publisher(topics.GEL_PICTURE[side])
        self._dents = bus.publisher(topics.GEL_DENT[side])
        self._dent_wanted: PartQuery | None = None
        self._side, self._finger = side, getattr(settings.fingers, side)
        bus.subscribe(topics.PART_QUERY, self._on_query)
        bus.subscribe(topics.TARE, self._on_tare)
        subscribe_to_images(bus, settings.senses, f"{side}_gel", self._on_image)

    def _on_tare(self, tare: Tare) -> None:
        if not tare.loaded:
            self._collector, self._tared = BackgroundCollector(), True

    def _on_query(self, query: PartQuery) -> None:
        self._dent_wanted = query if query.job == PartQuery.HELD else None

    def _tell_dent(self, detector: EdgeDetector, image: Image) -> None:
        assert self._dent_wanted
        surface = detector.reader.read(image.rgb)
        if surface and image.stamp >= self._dent_wanted.stamp:
            pixel = self._finger.mm_per_px * MM * 320 / surface.depth_px.shape[1]
            depths = in_grip_frame(surface.depth_px * pixel, self._finger, self._side)
            self._dents.publish(GelDent(image.stamp, depths.ravel().tolist()))
            self._dent_wanted = None

    def _keep(self, background: np.ndarray) -> None:
        gripper = self._gripper.message
        for_a_tool = self._contacts and gripper and not gripper.holding  # no pick will tare
        if self._file and (self._tared or for_a_tool):
            try:
                self._file.parent.mkdir(parents=True, exist_ok=True)
                write_atomically(self._file, cv2.imencode(".png", background)[1].tobytes())
            except (InputError, OSError) as error:
                logging.getLogger("rosout").warning(f"the gel's background is not kept: {error}")

    def _recall(self) -> None:
        kept = cv2.imread(str(self._file)) if self._file and self._file.is_file() else None
        if kept is not None and kept.shape == self._shape:
            self._rest(kept)

    def _rest(self, background: np.ndarray) -> None:
        self._collector, self._detector = None, EdgeDetector(self._network, background)
        if self._contacts:
            self._contacts.rest(background)

    def _on_image(self, image: Image) -> None:
        if image.rgb.shape != self._shape:
            self._shape, self._collector = image.rgb.shape, BackgroundCollector()
            self._detector = None
        if self._starting and self._gripper.message:
            self._starting = False
            if self._gripper.message.holding:
                self._recall()
        background = self._collector.add(image.rgb) if self._collector else None
        if background is not None:
            self._rest(background)
            self._keep(background)
        if self._contacts and self._detector:
            self._contacts.see(image)
        if self._dent_wanted and self._detector:
            self._tell_dent(self._detector, image)
        edge = self._detector.detect(image.rgb) if self._detector else None
        height, width = self._shape[:2]
        if edge is None:
            self._edges.publish(GelEdge(image.stamp, width, height, found=False))
        else:
            line = (edge.x1, edge.y1, edge.x2, edge.y2)
            self._edges.publish(GelEdge(image.stamp, width, height, True, edge.reliable, line))
        if self._pictures.wanted:
            self._pictures.publish(Image(image.stamp, draw_edge(image.rgb, edge)))
