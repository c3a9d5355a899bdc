"""The stage that finds the plate's edge in one gel's images."""

from __future__ import annotations

from pathlib import Path

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import GelEdge, Image, Tare
from wellplate_placing.tactile.background import BackgroundCollector
from wellplate_placing.tactile.edges import EdgeDetector, draw_edge
from wellplate_placing.tactile.network import load_network


class EdgeFinder:
    """Its background is the first steady frames, taken anew before every pick."""

    def __init__(self, bus: Bus, settings: Settings, side: str) -> None:
        network = settings.fingers.network
        self._network = load_network(Path(network) if network else None)
        self._collector: BackgroundCollector | None = BackgroundCollector()
        self._detector: EdgeDetector | None = None
        self._shape: tuple[int, ...] = ()
        self._edges = bus.publisher(topics.GEL_EDGE[side])
        self._pictures = bus.publisher(topics.GEL_PICTURE[side])
        bus.subscribe(topics.TARE, self._on_tare)
        bus.subscribe(topics.GEL_IMAGE[side], self._on_image)

    def _on_tare(self, tare: Tare) -> None:
        if not tare.loaded:
            self._collector = BackgroundCollector()

    def _on_image(self, image: Image) -> None:
        if image.rgb.shape != self._shape:
            self._shape, self._collector = image.rgb.shape, BackgroundCollector()
            self._detector = None
        background = self._collector.add(image.rgb) if self._collector else None
        if background is not None:
            self._collector, self._detector = None, EdgeDetector(self._network, background)
        edge = self._detector.detect(image.rgb) if self._detector else None
        height, width = self._shape[:2]
        if edge is None:
            self._edges.publish(GelEdge(image.stamp, width, height, found=False))
        else:
            line = (edge.x1, edge.y1, edge.x2, edge.y2)
            self._edges.publish(GelEdge(image.stamp, width, height, True, edge.reliable, line))
        if self._pictures.wanted:
            self._pictures.publish(Image(image.stamp, draw_edge(image.rgb, edge)))
