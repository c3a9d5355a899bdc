"""Makes records of a bag, by playing it to the code that makes them on a running cell."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from wellplate_placing.bench.local_bus import LocalBus
from wellplate_placing.model import topics, urdf
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import Plate
from wellplate_placing.records import store
from wellplate_placing.records.format import Record

if TYPE_CHECKING:
    from wellplate_placing.nodes.bag_reading import BagReader
    from wellplate_placing.pipeline.snapshots import Snapshots


def records_of(path: Path, settings: Settings) -> list[Record]:
    """One for each transfer that the bag announces, or else one of the whole bag."""
    from wellplate_placing.nodes.bag_reading import BagReader
    from wellplate_placing.pipeline.witness import Witness

    bag, bus = BagReader(path), LocalBus()
    witness = Witness(bus)
    snapshots = _add_missing_stages(bag, bus, settings)
    announced = any(
        store.from_json(text.data, str(path)).outcome == "unfinished"
        for _, _, text in bag.signals([topics.RECORD.name])
    )
    records: list[Record] = []
    running: Record | None = None
    for time, topic, signal in bag.signals({*bus.subscribed, topics.RECORD.name}):
        if running is None and not announced:
            bus.step(time)
            running = _whole_bag(path, time, settings)
            witness.start(running)
        bus.post(topic.name, signal)
        bus.step(time)
        if topic is topics.RECORD and announced:
            news = store.from_json(signal.data, str(path))
            if running:
                records.append(witness.complete(news if news.name == running.name else running))
            running = news if news.outcome == "unfinished" else None
            if running:
                if records:
                    records[-1].images = witness.stop()
                witness.start(running)
    if running:
        if snapshots:
            snapshots.take("end of the bag")
            bus.step(bus.now())
        records.append(witness.complete(running))
    if not records:
        raise InputError(f"{path}: holds none of the cell's topics; docs/ros.md lists them")
    records[-1].images = witness.stop()
    return records


def _add_missing_stages(bag: BagReader, bus: LocalBus, settings: Settings) -> Snapshots | None:
    """A bag of the sensors alone lacks the nodes' results, so those are worked out again."""
    from wellplate_placing.pipeline.force import ForceLoop
    from wellplate_placing.pipeline.holders import HolderFilter
    from wellplate_placing.pipeline.plate import PlateLocator
    from wellplate_placing.pipeline.sight import FingerTracker, MarkerFinder
    from wellplate_placing.pipeline.snapshots import Snapshots

    if not bag.has(topics.FORCE_STATE):
        ForceLoop(bus, settings)
    if not bag.has(topics.HOLDERS):
        HolderFilter(bus, settings)
        if not bag.has(topics.MARKERS):
            MarkerFinder(bus, settings)
    if bag.has(topics.SLIDE_GOAL) and not bag.has(topics.PLATE_POSE):
        PlateLocator(bus, settings)
        if not bag.has(topics.FINGERS):
            FingerTracker(bus, settings)
    for side in urdf.SIDES:
        if bag.has(topics.GEL_IMAGE[side]) and not bag.has(topics.GEL_EDGE[side]):
            from wellplate_placing.pipeline.edges import EdgeFinder  # torch takes seconds to load

            EdgeFinder(bus, settings, side)
    return None if bag.has(topics.SNAPSHOT) else Snapshots(bus)


def _whole_bag(path: Path, time: float, settings: Settings) -> Record:
    from wellplate_placing.pipeline.recorder import holder_facts, plate_facts

    return Record(
        name=path.stem,
        clock_s=time,
        outcome="unknown",
        plate=plate_facts(Plate(labware=settings.default_labware), settings),
        holders=holder_facts(tuple(settings.holders), settings),
    )
