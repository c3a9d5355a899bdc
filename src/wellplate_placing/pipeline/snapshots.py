"""The stage that sends a small picture of each gel at the moments that a record shows."""

from __future__ import annotations

from collections import deque

import cv2

from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.signals import Image, Phase, Snapshot, Text

_WIDTH_PX, _JPEG_QUALITY = 240, 70
_KEPT_FRAMES = 4  # an edge comes a frame or two after its image
# Each is taken as its phase begins.
_MOMENTS = {
    Phase.LIFT.value: "grasp",
    Phase.RETRY.value: "miss",
    Phase.PUT_BACK.value: "miss",
    Phase.RELEASE.value: "release",
    Phase.STOP.value: "stop",
}


class Snapshots:
    def __init__(self, bus: Bus) -> None:
        self._phase = ""
        self._frames: dict[str, deque[Image]] = {
            side: deque(maxlen=_KEPT_FRAMES) for side in urdf.SIDES
        }
        self._edges = {side: Latest(bus, topics.GEL_EDGE[side]) for side in urdf.SIDES}
        self._snapshots = bus.publisher(topics.SNAPSHOT)
        for side in urdf.SIDES:
            bus.subscribe(topics.GEL_IMAGE[side], self._frames[side].append, urgent=False)
        bus.subscribe(topics.PHASE, self._on_phase)

    def _on_phase(self, phase: Text) -> None:
        landed = self._phase == Phase.DESCEND.value != phase.data
        moment = _MOMENTS.get(phase.data, "contact" if landed else "")
        self._phase = phase.data
        if moment and self._snapshots.wanted:
            self.take(moment)

    def take(self, moment: str) -> None:
        for side in urdf.SIDES:
            frames, edge = self._frames[side].copy(), self._edges[side].message
            if not frames:
                continue
            judged = [frame for frame in frames if edge and frame.stamp == edge.stamp]
            frame = (judged or frames)[-1]
            height, width = frame.rgb.shape[:2]
            scale = _WIDTH_PX / max(width, height, _WIDTH_PX)
            size = max(round(width * scale), 1), max(round(height * scale), 1)
            small = cv2.resize(frame.rgb, size, interpolation=cv2.INTER_AREA)
            _, jpeg = cv2.imencode(
                ".jpg", small[..., ::-1], (cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY)
            )
            line = [scale * each for each in edge.line] if edge and judged and edge.reliable else []
            self._snapshots.publish(Snapshot(frame.stamp, moment, side, jpeg.tobytes(), line))
