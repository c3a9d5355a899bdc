"""`wellplate calibrate tactile`: trains the slope network on a folder of ball presses."""

from __future__ import annotations

import argparse
import math
from pathlib import Path
from typing import Iterator

import numpy as np
from tqdm import tqdm

from wellplate_placing.cli.images import read_like_background, read_rgb
from wellplate_placing.cli.output import add_command, add_json_flag, report
from wellplate_placing.model.errors import InputError
from wellplate_placing.tactile.contrast import MM_PER_PX, WIDTH

_SUFFIXES = (".png", ".jpg", ".jpeg")


def register(kinds: argparse._SubParsersAction) -> None:
    parser = add_command(
        kinds,
        "tactile",
        "train the tactile network on ball presses",
        "calibrate tactile presses --ball-mm 5 --out network.npz",
    )
    parser.add_argument(
        "folder",
        type=Path,
        metavar="FOLDER",
        help="about 50 images of one ball pressed all over the gel, and background.png or .jpg",
    )
    parser.add_argument(
        "--ball-mm", type=_length, required=True, metavar="D", help="the ball's diameter"
    )
    parser.add_argument(
        "--width-mm",
        type=_length,
        default=WIDTH * MM_PER_PX,
        metavar="W",
        help="how much of the gel the image's width spans (default: %(default).1f)",
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="FILE.npz",
        help="the weights; the renderer's colours go beside them, in FILE.optics.yaml",
    )
    add_json_flag(parser)
    parser.set_defaults(run=_calibrate)


def _length(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0.5 <= value <= 100:
        raise argparse.ArgumentTypeError(f"expected 0.5 to 100 millimetres, got {text!r}")
    return value


def _calibrate(arguments: argparse.Namespace) -> None:
    folder, out = arguments.folder, arguments.out
    if out.is_dir() or not out.parent.is_dir():
        raise InputError(f"{out}: --out: expected a file in a folder that exists")
    background_path, press_paths = _list_images(folder)
    background = read_rgb(background_path)

    from wellplate_placing.tactile.network import save_network
    from wellplate_placing.training.calibrate import calibrate

    images = _read_presses(press_paths, background)
    try:
        result = calibrate(background, images, arguments.ball_mm, arguments.width_mm / WIDTH)
    except InputError as error:
        if str(error).startswith(str(folder)):
            raise
        raise InputError(f"{folder}: {error}") from error
    optics_path = out.with_suffix(".optics.yaml")
    save_network(result.network, out)
    result.optics.save(optics_path)

    fields = {key: value for key, value in vars(result).items() if key not in ("network", "optics")}
    lines = [f"no ball found in {name}" for name in result.skipped] + [
        f"trained on {len(result.trained_on)} presses; on the other {len(result.held_out)}:",
        f"  depth    {result.depth_error_mm:.3f} mm RMS from the best-placed ball, "
        f"{result.depth_error_at_circle_mm:.3f} from a ball placed by its rim",
        f"  renderer {result.shading_error_grey:.1f} grey levels RMS",
        f"wrote {out} and {optics_path}",
    ]
    report(arguments, fields, "\n".join(lines))


def _list_images(folder: Path) -> tuple[Path, list[Path]]:
    try:
        images = sorted(path for path in folder.iterdir() if path.suffix.lower() in _SUFFIXES)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from error
    backgrounds = [path for path in images if path.stem.lower() == "background"]
    if not backgrounds:
        raise InputError(f"{folder}: no background.png or background.jpg of the untouched gel")
    return backgrounds[0], [path for path in images if path not in backgrounds]


def _read_presses(paths: list[Path], background: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    for path in tqdm(paths, desc="finding circles", unit="press", disable=None, leave=False):
        yield path.name, read_like_background(path, background)
