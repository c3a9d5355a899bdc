"""Parses the command line and turns bad input into exit code 2, and a cell's fault into 1."""

from __future__ import annotations

import argparse
import importlib
import os
import pkgutil
import sys
from typing import Any, NoReturn, Sequence

from wellplate_placing import __version__, cli
from wellplate_placing.model.errors import InputError, TransferError

# A module here that has `register` is a command; GROUP_KIND.py is `wellplate GROUP KIND`.
_GROUPS = {
    "bench": "measure how well a part works",
    "calibrate": "measure a part of the cell",
    "make": "make a file to print",
}
_ROS = ("actionlib", "cv_bridge", "dynamic_reconfigure", "genpy", "tf2_ros")
# What a command imports only as it runs, by module.
_FROM_PIP = {
    "manifold3d": "manifold3d",
    "matplotlib": "matplotlib",
    "mujoco": "mujoco",
    "small_gicp": "small-gicp",
    "open3d": "open3d",
    "torch": "torch",
    "trimesh": "trimesh",
    **dict.fromkeys(("sila2", "grpc"), "'sila2>=0.13,<0.15'"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="wellplate",
        description="Tools for placing well plates by feel.",
        epilog="Each command's --help has an example: try `wellplate move --help`.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    groups: dict[str, Any] = {}
    for found in pkgutil.iter_modules(cli.__path__):
        module = importlib.import_module(f"{cli.__name__}.{found.name}")
        group = found.name.partition("_")[0]
        if group in _GROUPS and group not in groups:
            parent = commands.add_parser(group, help=_GROUPS[group])
            groups[group] = parent.add_subparsers(title="kinds", metavar="KIND", required=True)
        if hasattr(module, "register"):
            module.register(groups.get(group, commands))
    return parser


def _remedy(module: str) -> str:
    """For a module that an installation may lack. Any other is our own fault."""
    top, _, rest = module.partition(".")
    generated = top == "wellplate_placing" and rest.partition(".")[0] in ("msg", "srv", "cfg")
    if generated or top in _ROS or top.startswith("ros") or top.endswith(("_msgs", "_srvs")):
        return f"ROS ({module} is missing); source the workspace's setup.bash, or use `./dev exec`"
    if top in _FROM_PIP:
        return f"{top}, which is not installed; run `pip install {_FROM_PIP[top]}`"
    return ""


def _one_line(text: str) -> str:
    """Errors quote users' files, whose escape codes must not reach the terminal."""
    line = " ".join(text.splitlines())
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in line)


def main(argv: Sequence[str] | None = None) -> int:
    try:
        arguments = build_parser().parse_args(argv)
        return int(arguments.run(arguments) or 0)
    except (InputError, TransferError) as error:
        print("wellplate:", _one_line(str(error)), file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except ModuleNotFoundError as error:
        remedy = _remedy(error.name or "")
        if not remedy:
            raise
        print(f"wellplate: this command needs {remedy}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as behind `| head`; Python would complain again as it flushes
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
