"""Lays markers out on the pages of a vector PDF, true to scale."""

from __future__ import annotations

import io
import warnings
from dataclasses import dataclass
from typing import Any, Sequence

import matplotlib
import numpy as np
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.patches import PathPatch, Polygon, Rectangle
from matplotlib.path import Path
from matplotlib.textpath import TextToPath

from wellplate_placing.model.errors import InputError
from wellplate_placing.printing.card import BAND_MM, Card

PAPERS_MM = {"a4": (210.0, 297.0), "letter": (215.9, 279.4)}
RULER_MM = 150

_INCH, _POINT = 25.4, 25.4 / 72
_MARGIN = 10.0  # office printers leave up to 6.4 mm blank
_RULER_ROOM, _TITLE_ROOM, _GAP = 10.0, 7.0, 3.0
_LABEL_PT, _SMALLEST_PT = 8.0, 4.0
_GREY = "0.45"
_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])
_FONT = "DejaVu Sans"  # matplotlib brings it
_STYLE = {"pdf.fonttype": 42, "path.snap": False, "font.family": _FONT}


@dataclass(frozen=True)
class Place:
    card: Card
    page: int
    centre_mm: tuple[float, float]  # from the page's bottom left corner


def lay_out(cards: Sequence[Card], paper: str) -> list[Place]:
    """In rows, and in the order given."""
    width, height = PAPERS_MM[paper]
    left, right = _MARGIN + _RULER_ROOM, width - _MARGIN
    bottom, top = _MARGIN + _RULER_ROOM, height - _MARGIN - _TITLE_ROOM
    places, page, x, y, row_height = [], 0, left, top, 0.0
    for card in cards:
        side = card.labelled_mm
        if side > right - left:
            largest = (right - left - 2 * BAND_MM) * card.size_mm / card.quiet_mm
            raise InputError(
                f"{card.name}: a marker of {card.size_mm:g} mm does not fit on "
                f"{paper.capitalize()} with its white margin; the largest has {int(largest)} mm"
            )
        if x + side > right:
            x, y, row_height = left, y - row_height - _GAP, 0.0
        if y - side < bottom:
            page, x, y, row_height = page + 1, left, top, 0.0
        places.append(Place(card, page, (x + side / 2, y - side / 2)))
        x, row_height = x + side + _GAP, max(row_height, side)
    return places


def draw(places: Sequence[Place], paper: str) -> bytes:
    file, pages = io.BytesIO(), places[-1].page + 1
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()  # a user's matplotlibrc could crop the page, or run TeX on a name
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `can_print` tells
        with PdfPages(file, metadata={"Title": "Markers", "CreationDate": None}) as pdf:
            for page in range(pages):
                axes = _page(paper, f"page {page + 1} of {pages}")
                for place in places:
                    if place.page == page:
                        _draw_card(axes, place.card, *place.centre_mm)
                pdf.savefig(axes.figure)
    return file.getvalue()


def can_print(text: str) -> bool:
    """The font has the Latin, Greek and Cyrillic letters, among others, but no CJK."""
    return set(map(ord, text)) <= set(get_font(findfont(_FONT)).get_charmap())


def _page(paper: str, number: str) -> Any:
    """Axes whose unit is a millimetre of paper."""
    width, height = PAPERS_MM[paper]
    axes = Figure(figsize=(width / _INCH, height / _INCH)).add_axes((0, 0, 1, 1))
    axes.set(xlim=(0, width), ylim=(0, height), autoscale_on=False)
    axes.set_axis_off()
    advice = (
        f"Print at 100% on matt {paper.capitalize()}. Both rulers must measure {RULER_MM} mm. "
        "Cut along the dashes."
    )
    _write(axes, _MARGIN + _RULER_ROOM, height - _MARGIN - 2, advice, ha="left")
    _write(axes, width - _MARGIN, height - _MARGIN - 2, number, ha="right")
    # A printer's scale along its feed can differ from that across it.
    for order in (1, -1):
        _draw_ruler(axes, order)
    return axes


def _draw_ruler(axes: Any, order: int) -> None:
    start = _MARGIN + _RULER_ROOM
    strokes = [[(start, _MARGIN), (start + RULER_MM, _MARGIN)]]
    for mm in range(RULER_MM + 1):
        length = 1.5 if mm % 5 else 2.5 if mm % 10 else 3.5
        strokes.append([(start + mm, _MARGIN), (start + mm, _MARGIN + length)])
        if mm % 10 == 0:
            x, y = (start + mm, _MARGIN + 6)[::order]
            _write(axes, x, y, str(mm), size=6)
    path = Path.make_compound_path(*(Path(np.array(each)[:, ::order]) for each in strokes))
    axes.add_patch(PathPatch(path, fill=False, linewidth=0.15 / _POINT))


def _draw_card(axes: Any, card: Card, x: float, y: float) -> None:
    # One path for all the cells, or a printer leaves hairlines between them.
    corner = np.array([x, y]) - card.size_mm / 2
    cells = np.argwhere(card.black[::-1].T)
    squares = (Path(corner + (cell + _SQUARE) * card.cell_mm, closed=True) for cell in cells)
    axes.add_patch(PathPatch(Path.make_compound_path(*squares), facecolor="black", linewidth=0))

    cut = card.cut_mm
    dashes: dict[str, Any] = {"edgecolor": _GREY, "linewidth": 0.4, "linestyle": (0, (6, 6))}
    axes.add_patch(Rectangle((x - cut / 2, y - cut / 2), cut, cut, fill=False, **dashes))

    band = (card.quiet_mm + BAND_MM) / 2
    tip = np.array([(-1.6, -1.5), (1.6, -1.5), (0, 1.5)])
    axes.add_patch(Polygon(tip + np.array([x, y + band]), facecolor="black", linewidth=0))
    _write(axes, x + 4, y + band, "y", color=_GREY)
    _write(axes, x + band, y, "x", color=_GREY)
    room = card.labelled_mm - 2
    _write_within(axes, x, y - band, card.name, room)
    facts = f"id {card.marker_id}, {card.size_mm:g} mm"
    if _width_mm(f"{facts}, {card.dictionary}", 6) < card.quiet_mm:
        facts += f", {card.dictionary}"
    _write(axes, x - band, y, facts, size=6, rotation=90)


def _write_within(axes: Any, x: float, y: float, text: str, room_mm: float) -> None:
    """Smaller if need be, and at last cut short."""
    size = max(_SMALLEST_PT, _LABEL_PT * room_mm / max(_width_mm(text, _LABEL_PT), room_mm))
    text = text[:200]
    while _width_mm(text, size) > room_mm + 0.5:
        text = text[:-2] + "…"
    _write(axes, x, y, text, size=size)


def _width_mm(text: str, size: float) -> float:
    font = FontProperties(size=size)
    return TextToPath().get_text_width_height_descent(text, font, ismath=False)[0] * _POINT


def _write(axes: Any, x: float, y: float, text: str, **style: Any) -> None:
    style = {"size": _LABEL_PT, "ha": "center", "va": "center", **style}
    axes.text(x, y, text.replace("$", r"\$"), **style)  # between two of them lies a formula
