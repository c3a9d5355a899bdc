"""Where every image enters the pipeline, and its stamp becomes the time of its exposure."""

from __future__ import annotations

from dataclasses import replace
from typing import Callable, TypeVar

from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Bus, Topic
from wellplate_placing.model.senses import Senses, Timing
from wellplate_placing.model.signals import DepthImage, Image

T = TypeVar("T", Image, DepthImage)
_IMAGES = {
    "camera": topics.CAMERA_IMAGE,
    "wrist_camera": topics.WRIST_IMAGE,
    **{f"{side}_gel": topics.GEL_IMAGE[side] for side in urdf.SIDES},
}


def subscribe_to_images(
    bus: Bus, senses: Senses, camera: str, callback: Callable[[Image], None], urgent: bool = True
) -> None:
    """Passes on one camera's or gel's images, with its measured offset taken off their stamps."""
    _subscribe(bus, _IMAGES[camera], senses.timing(camera), callback, urgent)


def subscribe_to_depth(bus: Bus, senses: Senses, callback: Callable[[DepthImage], None]) -> None:
    """The same for the fixed camera's depth images, which are stamped as its colour images are."""
    _subscribe(bus, topics.DEPTH_IMAGE, senses.camera, callback, urgent=True)


def _subscribe(
    bus: Bus, topic: Topic[T], timing: Timing, callback: Callable[[T], None], urgent: bool
) -> None:
    def on_frame(frame: T) -> None:
        callback(replace(frame, stamp=timing.exposed_at(frame.stamp)))

    bus.subscribe(topic, on_frame, urgent=urgent)
