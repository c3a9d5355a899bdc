"""What every command prints: one JSON object, or lines for a person."""

from __future__ import annotations

import argparse
import json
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


def report(arguments: argparse.Namespace, result: Mapping[str, Any], text: str) -> None:
    print(json.dumps(result, allow_nan=False) if arguments.json else text)
