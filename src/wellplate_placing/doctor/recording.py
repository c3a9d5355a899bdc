"""What was heard of a running cell in a second or two."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Topic
from wellplate_placing.model.signals import DepthImage, Image, Text

# The devices' nodes say why they are silent, since no one else may open what they hold.
FAULTS = {
    node: Topic(f"{node}/fault", Text, latched=True)
    for node in ("force_sensor", "gelsight_left", "gelsight_right")
}
TOPICS: tuple[Topic[Any], ...] = (
    topics.ARM_STATUS,
    topics.JOINTS,
    topics.RAW_WRENCH,
    topics.GRIPPER_STATE,
    *topics.GEL_IMAGE.values(),
    topics.CAMERA_IMAGE,
    topics.CAMERA_INFO,
    topics.DEPTH_IMAGE,
    topics.DEPTH_INFO,
    topics.WRIST_IMAGE,
    topics.WRIST_INFO,
    topics.MARKERS,
    topics.FINGERS,
    *topics.GEL_EDGE.values(),
    topics.FORCE_STATE,
    *FAULTS.values(),
)


@dataclass
class Stream:
    signals: list[Any] = field(default_factory=list)  # of images, only the last
    stamps: list[float] = field(default_factory=list)
    ages: list[float] = field(default_factory=list)  # on arrival
    frame: str = ""
    error: str = ""  # why a message could not be read

    @property
    def last(self) -> Any:
        return self.signals[-1] if self.signals else None


class Recording:
    def __init__(self) -> None:
        self._streams = {topic.name: Stream() for topic in TOPICS}
        self.parents: dict[str, set[tuple[str, str]]] = defaultdict(set)  # with their senders

    def __getitem__(self, topic: Topic[Any]) -> Stream:
        return self._streams[topic.name]

    def add(self, topic: Topic[Any], now: float, frame: str, signal: Any) -> None:
        stream = self[topic]
        if isinstance(signal, ValueError):
            stream.error = str(signal)
            return
        if isinstance(signal, (Image, DepthImage)):
            stream.signals.clear()
        stream.signals.append(signal)
        stream.frame = frame
        if hasattr(signal, "stamp"):
            stream.stamps.append(signal.stamp)
            stream.ages.append(now - signal.stamp)

    def add_transform(self, child: str, parent: str, sender: str) -> None:
        self.parents[child].add((parent, sender))
