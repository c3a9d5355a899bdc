"""The part of a report that tells of one transfer."""

from __future__ import annotations

import json
from datetime import datetime
from typing import Any, Iterator
from xml.etree.ElementTree import Element

from wellplate_placing.records import figures
from wellplate_placing.records.format import Record
from wellplate_placing.records.markup import Child, number, tag, visible
from wellplate_placing.records.placing_figures import PlacingFigures
from wellplate_placing.records.summary import Summary

_MOST_TRIES_DRAWN = 6


def route_name(transfer: Summary) -> str:
    if not (transfer.source or transfer.target):
        return transfer.file.name
    route = f"{transfer.source or 'gripper'} → {transfer.target or 'gripper'}"
    return f"{route} (recovery)" if transfer.recovery else route


def badge(outcome: str) -> Element:
    return tag(f"span.badge.{outcome}", "outcome unknown" if outcome == "unknown" else outcome)


def wall_time(time: datetime | None) -> str:
    return f"{time.date()} {time:%H:%M:%S %Z}" if time else ""


def sections(record: Record, summary: Summary) -> Iterator[Child]:
    yield _verdict(record)
    yield _facts(record, summary)
    yield from _placings(record)
    if record.track.time_s:
        yield tag("h3", "Forces by phase")
        yield figures.forces(record)
    seen = any(holder.seen for holder in record.holders.values())
    yield tag(
        "div.figures",
        figures.phase_table(record) if record.phases else None,
        figures.route(record) if record.track.time_s or seen else None,
    )
    if record.images:
        yield tag("h3", "Tactile images")
        yield figures.gels(record)
        yield tag("p.note", "A dashed line is the plate's top edge, where one was found.")
    elif record.phases:
        yield tag("p.note", "No tactile images were recorded.")
    if record.settings:
        yield tag("details", tag("summary", "Settings"), _settings(record.settings))


def _verdict(record: Record) -> Element | None:
    if record.outcome == "unfinished":
        return tag(
            "div.verdict.unfinished",
            tag("b", "This transfer has no recorded end."),
            tag(
                "p",
                "It is still running, or pick_and_place was stopped, or the disk failed. ",
                tag("code", "wellplate status"),
                " says where the plate is.",
            ),
        )
    if record.outcome == "unknown":
        return tag(
            "p.note",
            "This bag does not say what was moved, or how that ended. "
            "The labware and the holders are those of the settings.",
        )
    if record.outcome == "succeeded":
        return tag("p", record.message) if record.message else None
    when = f"Failed in {record.failed_in}: " if record.failed_in else "Refused: "
    heading = tag("b", when, tag("code", record.cause))
    return tag("div.verdict.failed", heading, tag("p", record.message))


def _facts(record: Record, summary: Summary) -> Element:
    plate, ended = record.plate, record.outcome in ("succeeded", "failed")
    facts = {
        "Began": wall_time(record.began),
        "Took": number(record.duration_s, 1, "s"),
        "Plate": plate.name,
        "Labware": plate.labware,
        "Fill": number(plate.fill_ul or None, 0, "µl a well"),
        "Spill margin": number(record.spill_margin_mm, 1, "mm"),
        "Well A1 at the start": plate.a1,
        "Let go in": record.plate_in or ("no holder" if ended else ""),
        "Tries": str(record.tries or ""),
        "Peak force": number(record.peak_force_n, 2, "N"),
        "Goal's id": record.id,
        "Cell's clock": number(record.clock_s, 3, "s"),
        "Package": record.package_version,
    }
    files = {"Record": summary.file if summary.file != summary.bag else None, "Bag": summary.bag}
    return tag(
        "dl",
        *(tag("div", tag("dt", name), tag("dd", text)) for name, text in facts.items() if text),
        *(
            tag("div.long", tag("dt", name), tag("dd", tag("code", str(path))))
            for name, path in files.items()
            if path
        ),
    )


def _placings(record: Record) -> Iterator[Element]:
    count = len(record.placings)
    for index, placing in enumerate(record.placings, 1):
        same = [each is placing for each in record.placings if each.holder == placing.holder]
        which = f", try {same.index(True) + 1} of {len(same)}" if len(same) > 1 else ""
        if placing.holder != record.target and placing.holder == record.source:
            which += ", to put the plate back"
        yield tag("h3", f"Path over holder {placing.holder}{which}")
        if placing.cause:
            yield tag("p.miss", tag("code", placing.cause), f": {placing.message}")
        if index == 1 or index > count - _MOST_TRIES_DRAWN + 1:
            yield from PlacingFigures(record, placing).elements()
        else:
            yield tag("p.note", "Not drawn, to keep the page small; the record holds its path.")


def _settings(settings: dict[str, Any]) -> Element:
    lines = []
    for section, content in settings.items():
        if isinstance(content, dict):
            lines += [f"{section}.{name}: {json.dumps(value)}" for name, value in content.items()]
        else:
            lines.append(f"{section}: {json.dumps(content)}")
    block = tag("pre")
    block.text = "\n".join(map(visible, lines))
    return block
