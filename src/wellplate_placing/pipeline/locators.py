"""Starts the stages that find things by their shape, if the settings ask for any."""

from __future__ import annotations

from wellplate_placing.model.bus import Bus
from wellplate_placing.model.settings import Settings


def build(bus: Bus, settings: Settings) -> None:
    # They need small_gicp, which rosdep does not know and a cell with markers can do without.
    if settings.located_by("scan"):
        from wellplate_placing.pipeline.scanner import ScannerStage

        ScannerStage(bus, settings)
    if settings.uses_depth:
        from wellplate_placing.pipeline import depth

        camera = depth.DepthCamera(bus, settings.depth.frames)
        depth.build(bus, settings, camera)
        if settings.parts:
            from wellplate_placing.pipeline.part_locator import PartLocator

            PartLocator(bus, settings, camera)
