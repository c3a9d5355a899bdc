"""`wellplate locate`: the plane and the objects in one cloud."""

from __future__ import annotations

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wellplate_placing.cli.output import add_command, add_json_flag, report
from wellplate_placing.cli.settings_flags import add_settings_flags
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.loading import load
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM

if TYPE_CHECKING:
    import numpy as np

    from wellplate_placing.clouds.survey import Thing

_LEAST_OVERLAP = 0.5


def register(commands: Any) -> None:
    parser = add_command(
        commands,
        "locate",
        "find the plane in a point cloud or a depth image, and the objects on it",
        "locate table.pcd --json",
        "locate depth.png --camera-info camera.yaml",
    )
    parser.add_argument(
        "cloud", type=Path, metavar="CLOUD", help="PCD, PLY, CSV, NPY, a depth image, or a bag"
    )
    parser.add_argument(
        "--model",
        type=Path,
        action="append",
        default=[],
        metavar="CLOUD",
        help="an object to look for, beside the settings' holders and plates; may be repeated",
    )
    parser.add_argument(
        "--align", type=Path, metavar="CLOUD", help="another scan of the scene, to register it to"
    )
    parser.add_argument("--camera-info", type=Path, metavar="FILE", help="for a depth image")
    parser.add_argument("--units", choices=("m", "mm"), help="of every file; default: guessed")
    parser.add_argument("--topic", default="", help="in a bag; default: the first with a cloud")
    add_settings_flags(parser)
    add_json_flag(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    from wellplate_placing.clouds import survey  # SciPy is slow to load
    from wellplate_placing.clouds.plane import find_plane
    from wellplate_placing.clouds.shapes import known_shapes

    settings = load(arguments.settings, arguments.set).robot
    points, units = _read(arguments.cloud, arguments)
    models = [survey.CloudModel(path.stem, _read(path, arguments)[0]) for path in arguments.model]
    reference = _read(arguments.align, arguments)[0] if arguments.align else None
    tolerance = survey.tolerance_for(points)
    plane = find_plane(points, tolerance)
    if plane is None:
        raise InputError(f"{arguments.cloud}: the cloud is degenerate: it spans no plane")
    shapes = known_shapes(settings, list(settings.holders), survey.SPACING)
    things = survey.things_on(plane, points, tolerance, shapes, models)

    result: dict[str, Any] = {
        "points": len(points),
        "units": units,
        "plane": [*plane.normal.tolist(), plane.offset],
        "plane_share": round(plane.share, 4),
        "plane_rms_mm": round(plane.rms / MM, 3),
        "objects": [_entry(thing) for thing in things],
    }
    lines = [
        "plane: {:.4f} x {:+.4f} y {:+.4f} z {:+.4f} m = 0".format(*result["plane"])
        + f"; {plane.share:.0%} of {len(points)} points, {plane.rms / MM:.1f} mm RMS",
        *map(_describe, things),
    ]
    found = {thing.model for thing in things}
    lines += [f"{model.name}: matches nothing" for model in models if model.name not in found]
    if reference is not None:
        result["alignment"], line = _alignment(points, reference)
        lines.append(f"in the frame of {arguments.align}: {line}")
    report(arguments, result, "\n".join(lines))
    return 0


def _read(path: Path, arguments: argparse.Namespace) -> tuple[np.ndarray, str]:
    import numpy as np

    from wellplate_placing.cli.cloud_files import FEWEST_POINTS, read_cloud
    from wellplate_placing.clouds.points import sample, spread, thin

    points, units = read_cloud(path, arguments.units, arguments.camera_info, arguments.topic)
    some, size = sample(points, 5000), spread(points)
    if size < 1e-7 or len(thin(some, size / 15)) < FEWEST_POINTS / 2:
        raise InputError(f"{path}: the cloud is degenerate: most of its points coincide")
    middle = np.median(some, axis=0)
    some = some[np.linalg.norm(some - middle, axis=1) < 10 * size]
    widths = np.linalg.svd(some - some.mean(axis=0), compute_uv=False)
    if widths[1] < 0.01 * widths[0]:
        raise InputError(f"{path}: the cloud is degenerate: its points lie on a line")
    return points, units


def _alignment(points: np.ndarray, reference: np.ndarray) -> tuple[dict[str, Any] | None, str]:
    from wellplate_placing.clouds.survey import align_scans

    fit = align_scans(points, reference)
    if fit.share < _LEAST_OVERLAP:
        return None, f"not found; at best {fit.share:.0%} of the points overlap"
    pose = fit.pose.inverse()
    entry = {**_pose(pose), "fit": round(fit.share, 3), "rms_mm": round(fit.rms / MM, 3)}
    turn = math.degrees(pose.angle_to(Pose()))
    return entry, f"{_at(pose)}, turned by {turn:.2f} deg; {fit.share:.0%} of the points fit"


def _pose(pose: Pose) -> dict[str, Any]:
    return {
        "position_m": pose.position.round(6).tolist(),
        "quaternion_xyzw": pose.quaternion_xyzw.round(7).tolist(),
    }


def _entry(thing: Thing) -> dict[str, Any]:
    entry = {"model": thing.model or None, **_pose(thing.pose)}
    entry.update(size_m=thing.size.round(4).tolist(), points=thing.points)
    if thing.fit:
        entry.update(fit=round(thing.fit.share, 3), rms_mm=round(thing.fit.rms / MM, 3))
        entry.update(coverage=round(thing.coverage, 3), symmetry=thing.symmetry)
        entry.update(little_depth=thing.little_depth)
    return entry


def _at(pose: Pose) -> str:
    return "at ({:.4f}, {:.4f}, {:.4f}) m".format(*pose.position)


def _describe(thing: Thing) -> str:
    size = "{:.0f} x {:.0f} x {:.0f} mm".format(*thing.size / MM)
    line = f"{thing.model or 'unknown'}: {size}, {_at(thing.pose)}"
    if thing.fit:
        line += f"; {thing.fit.share:.0%} of its points fit, {thing.fit.rms / MM:.1f} mm RMS"
    if thing.symmetry != 1:
        line += f"; the same every {360 // thing.symmetry} deg" if thing.symmetry else "; round"
    return line + "; the plate gives little depth: is it clear?" * thing.little_depth
