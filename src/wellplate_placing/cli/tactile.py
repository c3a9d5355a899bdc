"""`wellplate tactile edge`: finds the edge in one gel image."""

from __future__ import annotations

import argparse
import math
from pathlib import Path

from wellplate_placing.cli.images import read_like_background, read_rgb, write_rgb
from wellplate_placing.cli.output import add_command, add_json_flag, report
from wellplate_placing.cli.tactile_dots import add_dots
from wellplate_placing.model.errors import InputError


def register(commands: argparse._SubParsersAction) -> None:
    tactile = commands.add_parser("tactile", help="read GelSight images")
    actions = tactile.add_subparsers(title="commands", metavar="COMMAND", required=True)
    edge = add_command(
        actions,
        "edge",
        "find the straight edge that is pressed into the gel",
        "tactile edge frame.png --background untouched.png --picture seen.png",
    )
    edge.add_argument("image", type=Path, metavar="IMAGE")
    edge.add_argument(
        "--background", type=Path, required=True, metavar="IMAGE", help="the same gel, untouched"
    )
    add_network_flag(edge)
    edge.add_argument("--picture", type=Path, metavar="OUT.png", help="save the image and its line")
    add_json_flag(edge)
    edge.set_defaults(run=_find_edge)
    add_network_flag(add_dots(actions))


def add_network_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--network",
        type=Path,
        metavar="FILE",
        help="weights from `wellplate calibrate tactile` (default: the shipped ones)",
    )


def _find_edge(arguments: argparse.Namespace) -> None:
    background = read_rgb(arguments.background)
    image = read_like_background(arguments.image, background)

    # torch takes a second to import, which the other commands should not pay.
    from wellplate_placing.tactile.edges import EdgeDetector, draw_edge
    from wellplate_placing.tactile.network import load_network

    network = load_network(arguments.network)
    try:
        detector = EdgeDetector(network, background)
    except InputError as error:
        raise InputError(f"{arguments.background}: {error}") from error
    edge = detector.detect(image)
    if arguments.picture:
        write_rgb(arguments.picture, draw_edge(image, edge))

    result: dict[str, object] = {"edge": None, "doubtful_edge": None, "strength": None}
    text = "no edge"
    if edge is not None:
        ends = [round(value, 2) for value in (edge.x1, edge.y1, edge.x2, edge.y2)]
        result["edge" if edge.reliable else "doubtful_edge"] = ends
        result["strength"] = round(edge.strength, 3)
        angle = math.degrees(math.atan2(edge.y2 - edge.y1, edge.x2 - edge.x1))
        text = (
            f"{'edge' if edge.reliable else 'no edge; only a doubtful line'} "
            f"from ({edge.x1:.1f}, {edge.y1:.1f}) to ({edge.x2:.1f}, {edge.y2:.1f}) px, "
            f"at {angle:.2f} degrees, strength {edge.strength:.2f}"
        )
    report(arguments, result, text)
