"""The stage that leaves a record of each transfer."""

from __future__ import annotations

import logging
from datetime import datetime
from pathlib import Path

from wellplate_placing import __version__
from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import Phase, Plate, Text
from wellplate_placing.pipeline.witness import Witness
from wellplate_placing.records import store
from wellplate_placing.records.format import (
    LARGEST_NUMBER,
    HolderFacts,
    PlateFacts,
    Record,
    rounded,
)
from wellplate_placing.task.job import Goal, Outcome

_CHECK_PERIOD_S, _CHECKS = 0.1, 3
_LONGEST_TEXT = 2000  # anyone may send a goal, and its record has to stay readable


class Recorder:
    """It touches the disk in `begin` and from `end` on, never while the arm moves between them."""

    def __init__(self, bus: Bus, settings: Settings, folder: Path, simulated: bool) -> None:
        self._bus, self._folder, self._simulated = bus, folder, simulated
        self._witness = Witness(bus)
        self._record: Record | None = None
        self._failed: Record | None = None  # while pictures of its end may still come
        self._checks_left = 0
        self._problem = ""
        self._announcements = bus.publisher(topics.RECORD)
        bus.diagnose(lambda: self._problem)
        bus.every(_CHECK_PERIOD_S, self._await_pictures)

    def begin(self, goal: Goal, plate: Plate, settings: Settings, recovering: bool = False) -> None:
        """Writes the record as unfinished, in case the node dies. InputError if it cannot."""
        self._add_late_pictures()
        began = datetime.now().astimezone()
        record = Record(
            name=store.new_name(began, goal.source, goal.target),
            package_version=__version__,
            simulated=self._simulated,
            recovery=recovering,
            id=goal.id[:_LONGEST_TEXT],
            source=goal.source[:_LONGEST_TEXT],
            target=goal.target[:_LONGEST_TEXT],
            plate=plate_facts(plate, settings),
            began=began,
            clock_s=rounded(self._bus.now()),
            outcome="unfinished",
            holders=holder_facts((goal.source, goal.target), settings),
            settings=settings.dict(),
        )
        self._record = None
        self._write(record)
        self._record = record
        self._witness.start(record)
        self._announcements.publish(Text(store.to_json(record)))

    def end(self, outcome: Outcome) -> str:
        """The record's path. A disk that has failed must not hide the outcome: then it is empty."""
        record, self._record = self._record, None
        if record is None:
            return ""
        record.ended = datetime.now().astimezone()
        record.outcome = "failed" if outcome.cause else "succeeded"
        record.cause = outcome.cause.value if outcome.cause else ""
        record.message = outcome.message[:_LONGEST_TEXT]
        record.failed_in = "" if outcome.phase is Phase.IDLE else outcome.phase.value
        record.tries, record.plate_in = outcome.tries, outcome.plate_in
        record.spill_margin_mm = _number(outcome.spill_margin_mm)
        self._announcements.publish(Text(store.to_json(record)))
        record = self._witness.complete(record)
        if record.failed_in:
            self._failed, self._checks_left = record, _CHECKS
        else:
            self._witness.stop()
        return self._rewrite(record)

    def _await_pictures(self) -> None:
        self._checks_left = max(self._checks_left - 1, 0)
        if self._failed and not self._checks_left:
            self._add_late_pictures()

    def _add_late_pictures(self) -> None:
        record, self._failed, images = self._failed, None, self._witness.stop()
        if record and images != record.images:
            self._rewrite(record.copy(update={"images": images}))

    def _rewrite(self, record: Record) -> str:
        try:
            return str(self._write(record))
        except InputError as error:
            logging.getLogger("rosout").error(f"the record stays incomplete: {error}")
            return ""

    def _write(self, record: Record) -> Path:
        try:
            path = store.write_record(record, self._folder)
        except InputError as error:
            self._problem = str(error)
            raise
        self._problem = ""
        return path


def plate_facts(plate: Plate, settings: Settings) -> PlateFacts:
    facts = PlateFacts(
        name=plate.name[:_LONGEST_TEXT],
        labware=plate.labware[:_LONGEST_TEXT],
        fill_ul=_number(plate.fill_ul),
        a1=plate.a1,
    )
    labware = settings.labware.get(plate.labware)
    if labware:
        facts.size_mm = labware.length_mm, labware.width_mm, labware.height_mm
        facts.corner_radius_mm = labware.corner_radius_mm
    return facts


def holder_facts(names: tuple[str, ...], settings: Settings) -> dict[str, HolderFacts]:
    return {
        name: HolderFacts(pocket_mm=(holder.pocket_length_mm, holder.pocket_width_mm))
        for name, holder in settings.holders.items()
        if name in names
    }


def _number(value: float) -> float | None:
    return rounded(value) if abs(value) < LARGEST_NUMBER else None
