"""`wellplate bench tactile`: the edge detector's accuracy and speed."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from wellplate_placing.bench.tactile_labels import read_labels
from wellplate_placing.cli.images import read_rgb
from wellplate_placing.cli.output import add_command, add_json_flag, report
from wellplate_placing.cli.tactile import add_network_flag


def register(kinds: argparse._SubParsersAction) -> None:
    summary = "measure the edge detector's accuracy and speed"
    parser = add_command(kinds, "tactile", summary, "bench tactile --network network.npz")
    parser.add_argument(
        "folder",
        type=Path,
        nargs="?",
        metavar="FOLDER",
        help="also score the recorded frames that FOLDER/labels.csv lists",
    )
    add_network_flag(parser)
    add_json_flag(parser)
    parser.set_defaults(run=_bench)


def _bench(arguments: argparse.Namespace) -> None:
    frames = read_labels(arguments.folder) if arguments.folder else []

    from wellplate_placing.bench import tactile
    from wellplate_placing.tactile.network import load_network

    network = load_network(arguments.network)
    result = {
        "recorded": tactile.measure_recorded(network, frames, read_rgb),
        "raw_against_depth": tactile.compare_raw_with_depth(network, frames, read_rgb),
        "rendered": tactile.measure_rendered(network),
        "speed": tactile.measure_speed(network),
    }
    report(arguments, result, _describe(result))


def _describe(result: dict[str, Any]) -> str:
    speed, rendered = result["speed"], result["rendered"]
    lines = [
        f"image to line: {speed['image_to_line_ms']:.1f} ms of one thread",
        "  vendor-shaped depth step: {baseline_ms:.1f} ms, {ratio:.1f} times as long".format(
            **speed
        ),
        "  the same, tuned: {tuned_baseline_ms:.1f} ms, {tuned_ratio:.1f} times".format(**speed),
        f"rendered plates: edge lost in {rendered['lost']} of {rendered['grips']} grips",
    ]
    if rendered["lost"] < rendered["grips"]:
        lines += [
            "  angle {angle_rms_deg:.3f} deg RMS, {angle_max_deg:.2f} at most, "
            "jitter {jitter_deg:.3f}".format(**rendered),
            "  position {offset_mm:+.3f} mm, spread {offset_spread_mm:.3f}".format(**rendered),
        ]
    for title, key, label in (
        ("recorded frames:", "recorded", "kind"),
        ("Canny and the longest Hough line, best of 20 settings:", "raw_against_depth", "source"),
    ):
        if result[key]:
            lines.append(title)
            lines += [f"  {row['folder']:26}{row[label]:7}{_outcome(row)}" for row in result[key]]
    return "\n".join(lines)


def _outcome(row: dict[str, Any]) -> str:
    if "false_edges" in row:
        return f"false edges in {row['false_edges']} of {row['frames']}"
    median = f", median error {row['median_deg']:.2f} deg" if row["found"] else ""
    return f"found {row['found']} of {row['frames']}{median}"
