"""`wellplate tactile dots`: shear and twist through a series of gel images."""

from __future__ import annotations

import argparse
import math
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from wellplate_placing.cli.images import read_like_background, read_rgb, write_rgb
from wellplate_placing.cli.output import add_command, add_json_flag, report
from wellplate_placing.model.errors import InputError
from wellplate_placing.tactile.dots import DotTracker, at_size


def add_dots(actions: Any) -> argparse.ArgumentParser:
    parser = add_command(
        actions,
        "dots",
        "follow the gel's dots through a grip, and compare their twist with the edge's turn",
        "tactile dots frame.png frame.png --background untouched.png --picture flow.png",
    )
    parser.add_argument(
        "images", type=Path, nargs="+", metavar="IMAGE", help="in order; the first is the zero"
    )
    parser.add_argument(
        "--background", type=Path, required=True, metavar="IMAGE", help="the same gel, untouched"
    )
    parser.add_argument("--picture", type=Path, metavar="OUT.png", help="save the last one's flow")
    add_json_flag(parser)
    parser.set_defaults(run=_follow)
    return parser


def _follow(arguments: argparse.Namespace) -> None:
    background = read_rgb(arguments.background)
    first = read_like_background(arguments.images[0], background)

    # torch takes a second to import, which the other commands should not pay.
    from wellplate_placing.tactile.contact import ContactReader
    from wellplate_placing.tactile.edges import EdgeDetector
    from wellplate_placing.tactile.network import load_network

    network = load_network(arguments.network)
    try:
        reader, edges = ContactReader(network, background), EdgeDetector(network, background)
        if not reader.dots.dotted:
            raise InputError("background: the gel has no dots")
    except InputError as error:
        raise InputError(f"{arguments.background}: {error}") from error
    reader.dots.follow(first)
    if not reader.grip([first], reader.dots.places):
        raise InputError(f"{arguments.images[0]}: too dark or too bright, or shows too few dots")

    frames, lines, first_angle = [], [], None
    for index, path in enumerate(arguments.images):
        image = read_like_background(path, background)
        contact, edge = reader.read(0.0, image, gripped=True), edges.detect(image)
        angle = math.atan2(edge.y2 - edge.y1, edge.x2 - edge.x1) if edge and edge.reliable else None
        first_angle = first_angle if index else angle
        frame: dict[str, Any] = {"file": str(path), "dots": int(reader.dots.seen.sum())}
        frame.update(dict.fromkeys(("shear_px", "twist_deg", "twist_sigma_deg", "slip_deg")))
        text = "{dots} dots"
        if contact:
            frame["shear_px"] = np.round(contact.shear, 2).tolist()
            frame["twist_deg"] = round(math.degrees(contact.twist), 2)
            frame["twist_sigma_deg"] = round(math.degrees(contact.twist_sigma), 2)
            text += ", shear {shear_px} px, twist {twist_deg} +- {twist_sigma_deg} degrees"
            if angle is not None and first_angle is not None:
                slip = math.remainder(angle - first_angle - contact.twist, math.pi)
                frame["slip_deg"] = round(math.degrees(slip), 2)
                text += "; the edge has slipped by {slip_deg}"
        frames.append(frame)
        lines.append(f"{path}: {text.format(**frame)}")
    if arguments.picture:
        write_rgb(arguments.picture, _draw_flow(image, reader.dots))
    report(arguments, {"frames": frames}, "\n".join(lines))


def _draw_flow(image: np.ndarray, dots: DotTracker) -> np.ndarray:
    """From where each dot rests: white, or red for one that is hidden."""
    picture = at_size(image).copy()
    ends = np.rint([dots.resting, dots.places]).astype(int).tolist()
    for start, end, seen in zip(*ends, dots.seen):
        colour = (255, 255, 255) if seen else (255, 40, 40)
        cv2.arrowedLine(picture, tuple(start), tuple(end), colour, 1, cv2.LINE_AA, 0, 0.3)
    return picture
