"""The plate pose node: two gels' images in, their edges and the plate's pose out."""

from __future__ import annotations

import torch

from wellplate_placing.model import urdf
from wellplate_placing.model.bus import Bus
from wellplate_placing.model.settings import Settings
from wellplate_placing.nodes.storage import state_folder
from wellplate_placing.pipeline.edges import EdgeFinder
from wellplate_placing.pipeline.plate import PlateLocator
from wellplate_placing.pipeline.snapshots import Snapshots
from wellplate_placing.pipeline.touch import Feeler


def build(bus: Bus, settings: Settings) -> None:
    torch.set_num_threads(1)
    for side in urdf.SIDES:
        EdgeFinder(bus, settings, side, state_folder(settings))
    PlateLocator(bus, settings)
    Feeler(bus, settings)
    Snapshots(bus)
