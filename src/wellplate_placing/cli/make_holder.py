"""`wellplate make holder`: a holder for a 3D printer, and the settings that describe it."""

from __future__ import annotations

import argparse
import itertools
import json
import math
from pathlib import Path
from typing import Any, Callable

import numpy as np
import yaml

from wellplate_placing.cli.output import add_command, add_json_flag, add_out_flag, report
from wellplate_placing.cli.settings_flags import add_settings_flags
from wellplate_placing.model import opentrons
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.files import composed
from wellplate_placing.model.labware import Holder
from wellplate_placing.model.loading import (
    FORMAT_VERSION,
    from_dict,
    load,
    load_with_labware,
    read_layer,
)
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.storing import write_atomically
from wellplate_placing.model.trees import read_tree
from wellplate_placing.parts.part import load as load_part
from wellplate_placing.printing.card import Card
from wellplate_placing.printing.stl import to_stl

_CLEARANCE_MM = 0.8
_HEIGHT_MM = 10.0  # solid, it then weighs about as much as the simulated holder
_PLA_G_PER_MM3 = 1.24e-3


def register(kinds: Any) -> None:
    parser = add_command(
        kinds,
        "holder",
        "make the STL of a holder for a kind of plate, and print its settings",
        "make holder reader --labware slas_96 --out reader.stl",
        "make holder A --settings my_cell.yaml",
    )
    parser.add_argument(
        "name",
        nargs="?",
        default="new",
        metavar="NAME",
        help="a holder of the settings keeps its marker and pocket; a new one gets a free id",
    )
    parser.add_argument(
        "--labware",
        default="",
        metavar="NAME_OR_FILE",
        help="make the pocket to fit this kind of plate, or this Opentrons definition",
    )
    parser.add_argument(
        "--clearance-mm",
        type=_between(0.1, 3),
        metavar="C",
        help=f"by which the pocket is longer and wider than the plate (default: {_CLEARANCE_MM})",
    )
    parser.add_argument(
        "--height-mm",
        type=_between(3, 200),
        default=_HEIGHT_MM,
        metavar="H",
        help="of the pocket's floor over the table (default: %(default)g)",
    )
    add_out_flag(parser, "holder.stl")
    add_settings_flags(parser)
    add_json_flag(parser)
    parser.set_defaults(run=_run)


def _between(least: float, most: float) -> Callable[[str], float]:
    def millimetres(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not least <= value <= most:
            raise argparse.ArgumentTypeError(f"expected {least:g} to {most:g} mm, not {text!r}")
        return value

    return millimetres


def _run(arguments: argparse.Namespace) -> None:
    from wellplate_placing.parts.cavity import cavity
    from wellplate_placing.printing.holder import solid, triangles

    name, given = composed(arguments.name), (arguments.settings, arguments.set)
    configuration, kind = load_with_labware(*given, arguments.labware)
    settings = configuration.robot
    known = settings.holders.get(name)
    if known and known.labware and not arguments.labware:
        kind = known.labware
    fields: dict[str, Any] = known.dict() if known else {"marker_id": _free_id(settings)}
    for_parts = bool(known and known.for_parts)
    if (kind in settings.parts and not for_parts) or (for_parts and arguments.clearance_mm):
        raise InputError(
            f"holder {name!r}: for a part, name its tray or its fixture, and no clearance"
        )
    if not for_parts:
        fields["labware"] = kind
    if not for_parts and (not known or arguments.labware or arguments.clearance_mm):
        plate, clearance = settings.labware[kind], arguments.clearance_mm or _CLEARANCE_MM
        fields["pocket_length_mm"] = round(plate.length_mm + clearance, 3)
        fields["pocket_width_mm"] = round(plate.width_mm + clearance, 3)

    try:
        tree = configuration.as_dict()
        tree["holders"][name] = fields
        holder = from_dict(tree).robot.holders[name]
    except InputError as error:
        raise InputError(f"holder {name!r}: {error}") from error
    if not for_parts and not holder.fits(settings.labware[kind]):
        raise InputError(f"holders.{name}: {kind} does not fit its pocket; give --labware")
    if holder.marker_id is None:
        raise InputError(f"holders.{name}.marker_id: missing; a printed holder has a marker's seat")
    card = Card(name, settings.camera.dictionary, holder.marker_id, holder.marker_size_mm)
    hollow = cavity(load_part(settings.parts[holder.part].folder).fixture) if holder.part else None
    try:
        body = solid(holder, card, arguments.height_mm, hollow)
    except InputError as error:
        raise InputError(f"holders.{name}.{error}") from error
    mesh = triangles(body)
    write_atomically(arguments.out, to_stl(mesh))

    described = {"version": FORMAT_VERSION, "holders": {name: _without_nulls(holder)}}
    if not for_parts and kind not in load(*given).robot.labware:
        described["labware"] = {kind: _definition(Path(arguments.labware), kind)}
    described = json.loads(json.dumps(described))  # tuples become lists
    size = np.ptp(mesh, axis=(0, 1)).astype(float).round(1).tolist()
    grams = round(body.volume() * _PLA_G_PER_MM3)
    lines = [
        "# wrote {}: {:g} x {:g} x {:g} mm, {} g in solid PLA".format(arguments.out, *size, grams),
        "# Put this into your settings; `wellplate make sheet` then prints its marker.",
        yaml.safe_dump(described, sort_keys=False, default_flow_style=None, allow_unicode=True),
    ]
    result = {"file": str(arguments.out), "size_mm": size, "mass_g": grams, "settings": described}
    report(arguments, result, "\n".join(lines).rstrip())


def _free_id(settings: Settings) -> int:
    taken = {holder.marker_id for holder in settings.holders.values()}
    for finger in (settings.fingers.left, settings.fingers.right):
        taken |= {finger.base_marker_id, finger.tip_marker_id}
    return next(each for each in itertools.count() if each not in taken)


def _without_nulls(holder: Holder) -> dict[str, Any]:
    return {
        key: value
        for key, value in holder.dict().items()
        if value is not None and value is not False
    }


def _definition(path: Path, kind: str) -> Any:
    """What the settings need, to know a kind that came from this file."""
    if opentrons.is_definition(read_tree(path)):
        return str(path.resolve())
    return read_layer(path)["labware"][kind]
