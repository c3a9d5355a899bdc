"""What every command prints: one JSON object, or lines for a person."""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import Any, Mapping


def add_command(commands: Any, name: str, summary: str, *examples: str) -> argparse.ArgumentParser:
    return commands.add_parser(
        name,
        help=summary,
        description=summary,
        epilog="\n  ".join(["example:", *(f"wellplate {each}" for each in examples)]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )


def add_json_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def add_out_flag(parser: argparse.ArgumentParser, default: str) -> None:
    """It insists on the default's suffix, so that a slip cannot overwrite a file of settings."""
    suffix = Path(default).suffix

    def file(text: str) -> Path:
        if Path(text).suffix.lower() != suffix:
            raise argparse.ArgumentTypeError(f"expected a name that ends in {suffix}, not {text!r}")
        return Path(text)

    parser.add_argument(
        "--out", type=file, default=default, metavar=f"FILE{suffix}", help=f"default: {default}"
    )


def report(arguments: argparse.Namespace, result: Mapping[str, Any], text: str) -> None:
    print(json.dumps(result, allow_nan=False) if arguments.json else text)
