"""A report as one HTML file, which needs no script and no network."""

from __future__ import annotations

import statistics
from collections import Counter
from pathlib import Path
from typing import Iterator, Mapping, Sequence
from xml.etree.ElementTree import Element, tostring

from wellplate_placing import __version__
from wellplate_placing.records.format import Record
from wellplate_placing.records.markup import Child, number, table, tag
from wellplate_placing.records.summary import Summary
from wellplate_placing.records.transfer_page import badge, route_name, sections, wall_time

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def worth_detail(transfers: Sequence[Summary], most: int) -> list[int]:
    """Indices: failures on the way, then refusals, then retries; the latest of each first."""

    def urgency(index: int) -> tuple[bool, bool, bool, int]:
        each = transfers[index]
        return bool(each.failed_in), each.troubled, each.tries > 1, index

    return sorted(range(len(transfers)), key=urgency, reverse=True)[:most]


def to_html(
    transfers: Sequence[Summary], detailed: Mapping[int, Record], unreadable: Sequence[str]
) -> str:
    """`transfers` are in order of time; `detailed` has the records of some, by their index."""
    if len(transfers) == 1 and detailed:
        (only,) = transfers
        title = f"{route_name(only)} {wall_time(only.began)}"
        heading = tag("h1", route_name(only), " ", badge(only.outcome), _simulated(transfers))
        body = [heading, _unreadable(unreadable), *sections(detailed[0], only)]
    else:
        days = sorted({str(each.began.date()) for each in transfers if each.began})
        title = " ".join(["Transfers", " to ".join(dict.fromkeys(days[:1] + days[-1:]))])
        body = [tag("h1", title, _simulated(transfers)), _totals(transfers)]
        body += [_unreadable(unreadable), *_Overview(transfers, detailed).sections()]
    style = tag("style")
    style.text = Path(__file__).with_name("page.css").read_text()
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        Element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        style,
    )
    footer = tag("footer", f"Made by wellplate report {__version__}")
    page = tag("html", head, tag("body", *body, footer), lang="en")
    return f"<!DOCTYPE html>\n{tostring(page, encoding='unicode', method='html')}\n"


def _simulated(transfers: Sequence[Summary]) -> Element | None:
    count = sum(bool(each.simulated) for each in transfers)
    text = "simulated" if count == len(transfers) else f"{count} simulated"
    return tag("span.badge", text) if count else None


def _unreadable(problems: Sequence[str]) -> Element | None:
    if not problems:
        return None
    heading = tag("b", f"Left out, as unreadable: {len(problems)}")
    return tag("div.verdict.unfinished", heading, tag("ul", *(tag("li", p) for p in problems)))


def _totals(transfers: Sequence[Summary]) -> Element:
    good = [each for each in transfers if each.outcome == "succeeded"]
    times = [each.duration_s for each in good if each.duration_s is not None]
    forces = [each.peak_force_n for each in transfers if each.peak_force_n is not None]
    outcomes = Counter(each.outcome for each in transfers)
    totals = {
        "transfers": str(len(transfers)),
        **{name: str(count) for name, count in outcomes.most_common()},
        "succeeded after a retry": str(sum(each.tries > 1 for each in good)),
        "median time of a success": number(statistics.median(times) if times else None, 1, "s"),
        "highest force": number(max(forces, default=None), 1, "N"),
    }
    return tag(
        "dl.totals",
        *(tag("div", tag("dt", name), tag("dd", text)) for name, text in totals.items() if text),
    )


class _Overview:
    def __init__(self, transfers: Sequence[Summary], detailed: Mapping[int, Record]) -> None:
        self._transfers, self._detailed = transfers, detailed
        self._one_day = len({each.began and each.began.date() for each in transfers}) == 1
        self._mixed = len({each.simulated for each in transfers}) > 1

    def sections(self) -> Iterator[Child]:
        numbered = list(enumerate(self._transfers))
        troubled = [(index, each) for index, each in numbered if each.troubled]
        if troubled:
            causes = Counter(each.cause or each.outcome for _, each in troubled).most_common()
            yield tag("h2", "What went wrong")
            yield tag("p", ", ".join(f"{cause} ({count})" for cause, count in causes))
            headings = ("began", "move", "plate", "cause", "in phase", "message")
            yield table(headings, (self._trouble(*each) for each in troubled))
        yield tag("h2", "All transfers")
        yield table(
            (
                "began",
                "move",
                "plate",
                "outcome",
                "labware",
                ">tries",
                ">took, s",
                ">peak, N",
                "record",
            ),
            (self._line(*each) for each in numbered),
        )
        if self._detailed:
            yield tag("h2", "Details")
        if len(self._detailed) < len(numbered):
            yield tag(
                "p.note",
                f"{len(self._detailed)} of {len(numbered)} are shown in detail, failures first. "
                "For any other: ",
                tag("code", "wellplate report RECORD"),
            )
        for place, (index, record) in enumerate(self._detailed.items()):
            each = self._transfers[index]
            name = f"{self._time(each)} {route_name(each)} {each.plate} "
            heading = tag("summary", name, badge(each.outcome), f" {each.cause}")
            # A browser opens the details when a link leads into them.
            content = tag("div", *sections(record, each), id=f"transfer-{index}")
            opened = {"open": ""} if place == 0 and each.troubled else {}
            yield tag("details.transfer", heading, content, **opened)

    def _time(self, transfer: Summary) -> str:
        if not transfer.began:
            return "unknown"
        return f"{transfer.began:%H:%M:%S}" if self._one_day else wall_time(transfer.began)[:19]

    def _start(self, index: int, transfer: Summary) -> list[Child]:
        time = tag("time", self._time(transfer), title=wall_time(transfer.began))
        link = tag("a", time, href=f"#transfer-{index}") if index in self._detailed else time
        move = route_name(transfer) + " (simulated)" * bool(self._mixed and transfer.simulated)
        return [link, tag("span.name", move), tag("span.name", transfer.plate)]

    def _trouble(self, index: int, transfer: Summary) -> list[Child]:
        cause = tag(f"span.badge.{transfer.outcome}", transfer.cause or transfer.outcome)
        message = tag("span.message", transfer.message)
        return [*self._start(index, transfer), cause, transfer.failed_in, message]

    def _line(self, index: int, transfer: Summary) -> list[Child]:
        return [
            *self._start(index, transfer),
            badge(transfer.outcome),
            tag("span.name", transfer.labware),
            str(transfer.tries or ""),
            number(transfer.duration_s),
            number(transfer.peak_force_n),
            tag("small", transfer.file.stem),
        ]
