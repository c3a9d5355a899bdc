"""The flags with which a command is given settings."""

from __future__ import annotations

import argparse
from pathlib import Path


def add_settings_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--settings",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a settings file to lay over the shipped ones; may be repeated",
    )
    add_set_flag(parser)


def add_set_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="one setting, such as sim.pose_noise_mm=3; may be repeated",
    )
