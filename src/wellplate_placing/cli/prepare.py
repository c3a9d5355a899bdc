"""`wellplate prepare`: from a mesh to a part that the robot can pick and place."""

from __future__ import annotations

import argparse
import math
import os
import shlex
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from wellplate_placing.calibration.saving import save_text
from wellplate_placing.cli.output import add_command, add_json_flag, report
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.files import composed, parse_number
from wellplate_placing.model.labware import PART_SETTINGS, PreparedPart
from wellplate_placing.model.loading import load, read_layer
from wellplate_placing.model.schema import MM, checked
from wellplate_placing.parts.part import Part, save
from wellplate_placing.preparing.example_cell import example_cell

_UNITS = ("mm", "cm", "m", "in")
_UPS = {
    f"{way}{name}": sign * axis
    for name, axis in zip("xyz", np.eye(3))
    for way, sign in (("", 1), ("minus-", -1))
}
_KG_PER_MM3 = 1.2e-6  # of most lab plastics


def register(commands: Any) -> None:
    parser = add_command(
        commands,
        "prepare",
        "work out how to find, grasp and place any labware, from its mesh",
        "prepare vial.stl --units mm --out vial",
        "prepare bracket.obj --units in --up y --mass-g 35 --out bracket",
    )
    parser.add_argument("mesh", type=Path, metavar="MESH", help="one solid, as STL, OBJ or PLY")
    parser.add_argument(
        "--units", choices=_UNITS, help="of the mesh; it asks if you leave this out"
    )
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="default: the part's name")
    parser.add_argument("--name", help="by which goals know it; default: the mesh's")
    parser.add_argument(
        "--up",
        choices=list(_UPS),
        help="the mesh's axis that points up in the fixture; default: z, if the robot can do that",
    )
    parser.add_argument(
        "--mass-g", type=parse_number, metavar="G", help="default: of solid plastic"
    )
    add_json_flag(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    name = composed(arguments.name or arguments.mesh.stem)
    folder, units = arguments.out or Path(name), arguments.units or _ask_units(arguments.mesh)
    _check_name(name)
    _check_folder(folder, name)
    began = time.monotonic()
    part, mass_kg = prepare_into(
        folder, arguments.mesh, units, name, _UPS.get(arguments.up), arguments.mass_g
    )
    facts = {
        "name": name,
        "folder": str(folder),
        "mass_g": round(mass_kg * 1000, 1),
        **part_facts(part),
    }
    report(arguments, {**facts, "seconds": round(time.monotonic() - began, 1)}, _text(facts))


def prepare_into(
    folder: Path,
    mesh: Path,
    units: str,
    name: str,
    up: np.ndarray | None = None,
    mass_g: float | None = None,
) -> tuple[Part, float]:
    """Shows its progress. Returns the part and its mass."""
    from wellplate_placing.preparing.mesh import read_solid
    from wellplate_placing.preparing.prepare import STEPS, prepare  # torch is slow to load

    solid = read_solid(mesh, units)
    mass_kg = max(solid.volume() * _KG_PER_MM3, 5e-4) if mass_g is None else mass_g / 1000
    try:
        checked(PreparedPart, {"folder": ".", "mass_kg": mass_kg})
    except InputError as error:
        raise InputError(
            f"{mesh}: it weighs {mass_kg * 1000:.4g} g, and a part 0.5 to 300; give --mass-g"
        ) from error
    layout = "{desc:14} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=len(STEPS), bar_format=layout, disable=None, leave=False) as bar:
        told: set[str] = set()

        def progress(step: str, share: float) -> None:
            if bar.disable and step not in told:  # a log gets a line for each step
                print(f"{name}: {step} ({len(told) + 1} of {len(STEPS)})", file=sys.stderr)
                told.add(step)
            bar.set_description_str(step, refresh=False)
            bar.update(STEPS.index(step) + share - bar.n)

        try:
            part = prepare(solid, up, progress)
        except InputError as error:
            raise InputError(f"{mesh}: {error}") from error
    save(part, folder)
    if backup := save_text(folder / PART_SETTINGS, example_cell(part, name, mass_kg)):
        print(f"the earlier {PART_SETTINGS} is kept as {backup}", file=sys.stderr)
    return part, mass_kg


def _ask_units(mesh: Path) -> str:
    answer = ""
    if sys.stdin and sys.stdin.isatty():
        print(f"The units of {mesh} ({', '.join(_UNITS)}): ", end="", file=sys.stderr, flush=True)
        answer = sys.stdin.readline().strip().lower()
    if answer not in _UNITS:
        raise InputError(f"{mesh}: a mesh does not tell its units; give --units {'|'.join(_UNITS)}")
    return answer


def _check_name(name: str) -> None:
    if not (name.isprintable() and 0 < len(name) <= 200):
        raise InputError(f"--name: {name!r:.40} is not a name of 1 to 200 printable characters")
    if name in load().robot.labware:
        raise InputError(f"--name: {name} is a kind of plate; give another")


def _check_folder(folder: Path, name: str) -> None:
    """Before the work, and not after it."""
    there = next(each for each in (folder, *folder.absolute().parents) if os.path.lexists(each))
    if not (os.path.isdir(there) and os.access(there, os.W_OK | os.X_OK)):
        raise InputError(f"--out {folder}: {there} is not a folder that may be written")
    if os.path.lexists(folder / PART_SETTINGS):
        parts = read_layer(folder / PART_SETTINGS).get("parts")
        if not isinstance(parts, dict) or name not in parts:
            raise InputError(f"--out {folder}: its {PART_SETTINGS} is not that of {name}")


def part_facts(part: Part) -> dict[str, Any]:
    from wellplate_placing.preparing.prepare import regrasps

    counts = regrasps(part.shape, part.rests, part.grasps, part.clear, part.fixture)
    return {
        "size_mm": (part.size / MM).round(1).tolist(),
        "symmetries": len(part.shape.symmetries),
        "grasps": len(part.grasps),
        "narrowest_grasp_mm": round(float(part.grasps.widths.min()) / MM, 1),
        "up": _rounded(part.fixture.seat.rotation[2]),
        "cavity_depth_mm": round(part.fixture.depth / MM, 1),
        "rests": [
            {
                "up": _rounded(up),
                "chance": round(chance, 3),
                "regrasps": int(count) if math.isfinite(count) else None,
            }
            for up, chance, count in zip(part.rests.ups, part.rests.chances.tolist(), counts)
        ],
    }


def _rounded(vector: np.ndarray) -> list[float]:
    return (vector.round(2) + 0.0).tolist()


def _text(facts: dict[str, Any]) -> str:
    lines = [
        "{name}: {:g} x {:g} x {:g} mm, {mass_g:g} g; {grasps} grasps, "
        "from {narrowest_grasp_mm:g} mm wide".format(*facts["size_mm"], **facts),
        "it stands with {up} of the mesh up, in a cavity {cavity_depth_mm:g} mm deep".format(
            **facts
        ),
    ]
    if facts["up"] != [0, 0, 1]:
        lines.append("  that is not z: see --up")
    for rest in facts["rests"]:
        way = (
            "no way to the fixture" if rest["regrasps"] is None else f"regrasps: {rest['regrasps']}"
        )
        lines.append(f"  {rest['chance']:4.0%} lie with {rest['up']!s:22} up; {way}")
    lines.append(
        f"try it: wellplate bench placing --trials 3 --labware {shlex.quote(facts['folder'])}"
    )
    return "\n".join(lines)
