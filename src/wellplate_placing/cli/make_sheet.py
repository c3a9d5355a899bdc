"""`wellplate make sheet`: the cell's markers, on paper."""

from __future__ import annotations

import argparse
from typing import Any

from wellplate_placing.cli.output import add_command, add_json_flag, add_out_flag, report
from wellplate_placing.cli.settings_flags import add_settings_flags
from wellplate_placing.model.dictionaries import check_marker_id
from wellplate_placing.model.errors import InputError, suggest
from wellplate_placing.model.files import composed
from wellplate_placing.model.loading import load
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.storing import write_atomically
from wellplate_placing.printing.card import Card

_FINGER_MARKER_MM = 15


def register(kinds: Any) -> None:
    parser = add_command(
        kinds,
        "sheet",
        "make a true-to-scale PDF of the holders' markers",
        "make sheet --settings my_cell.yaml --paper letter",
        "make sheet --fingers --marker 20:36 --marker 21:50 --out all.pdf",
    )
    parser.add_argument("holders", nargs="*", metavar="HOLDER", help="default: every holder")
    parser.add_argument(
        "--paper", type=str.lower, choices=("a4", "letter"), default="a4", help="default: a4"
    )
    parser.add_argument("--fingers", action="store_true", help="add the fingers' four markers")
    parser.add_argument(
        "--marker",
        action="append",
        default=[],
        metavar="ID:MM",
        help="add a marker of this id and size, as for a calibration; may be repeated",
    )
    add_out_flag(parser, "markers.pdf")
    add_settings_flags(parser)
    add_json_flag(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    settings = load(arguments.settings, arguments.set).robot
    names = [composed(name) for name in arguments.holders] or [
        name for name, holder in settings.holders.items() if holder.marker_id is not None
    ]
    cards = [_holder_card(name, settings) for name in names]
    if arguments.fingers:
        cards += _finger_cards(settings)
    cards += [_spare_card(text, settings) for text in arguments.marker]

    from wellplate_placing.printing import sheet  # matplotlib is slow to load

    places = sheet.lay_out(cards, arguments.paper)
    write_atomically(arguments.out, sheet.draw(places, arguments.paper))
    markers: list[dict[str, Any]] = [
        {"name": card.name, "id": card.marker_id, "size_mm": card.size_mm, "page": place.page + 1}
        for card, place in zip(cards, places)
    ]
    lines = [
        *("page {page}: {name}, id {id}, {size_mm:g} mm".format(**each) for each in markers),
        *(
            f"the font lacks a letter of {card.name}: write that name on its card yourself"
            for card in cards
            if not sheet.can_print(card.name)
        ),
        f"wrote {arguments.out}; print it on {arguments.paper.capitalize()} at 100%, "
        f"and check that both rulers measure {sheet.RULER_MM} mm",
    ]
    result = {"file": str(arguments.out), "paper": arguments.paper, "markers": markers}
    report(arguments, result, "\n".join(lines))


def _holder_card(name: str, settings: Settings) -> Card:
    if name not in settings.holders:
        raise InputError(f"no holder {name!r} in the settings; {suggest(name, settings.holders)}")
    holder = settings.holders[name]
    if holder.marker_id is None:
        raise InputError(f"holders.{name}.marker_id: missing, so there is no marker to print")
    return Card(name, settings.camera.dictionary, holder.marker_id, holder.marker_size_mm)


def _finger_cards(settings: Settings) -> list[Card]:
    dictionary, fingers = settings.camera.dictionary, settings.fingers
    return [
        Card(f"{side} {part}", dictionary, marker_id, _FINGER_MARKER_MM, keeps_label=False)
        for side, finger in (("left", fingers.left), ("right", fingers.right))
        for part, marker_id in (("base", finger.base_marker_id), ("tip", finger.tip_marker_id))
    ]


def _spare_card(text: str, settings: Settings) -> Card:
    try:
        number, size = text.split(":")
        marker_id, size_mm = int(number), float(size)
    except ValueError:
        raise InputError(f"--marker {text}: expected an id and a size, such as 20:36") from None
    if not 10 <= size_mm <= 300:
        raise InputError(f"--marker {text}: the size must lie between 10 and 300 mm")
    check_marker_id(settings.camera.dictionary, marker_id)
    return Card("spare", settings.camera.dictionary, marker_id, size_mm)
