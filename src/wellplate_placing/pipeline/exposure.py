"""Where every image enters the pipeline, and its stamp becomes the time of its exposure."""

from __future__ import annotations

from typing import Callable

from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Bus
from wellplate_placing.model.senses import Senses
from wellplate_placing.model.signals import Image

_IMAGES = {
    "camera": topics.CAMERA_IMAGE,
    "wrist_camera": topics.WRIST_IMAGE,
    **{f"{side}_gel": topics.GEL_IMAGE[side] for side in urdf.SIDES},
}


def subscribe_to_images(
    bus: Bus, senses: Senses, camera: str, callback: Callable[[Image], None]
) -> None:
    """Passes on one camera's or gel's images, with its measured offset taken off their stamps."""
    timing = senses.timing(camera)
    bus.subscribe(
        _IMAGES[camera], lambda image: callback(Image(timing.exposed_at(image.stamp), image.rgb))
    )
