"""The dots, on rendered gels and on real ones."""

import csv
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import Delaunay

from wellplate_placing.cli.images import read_rgb
from wellplate_placing.cli.main import main
from wellplate_placing.sim.gel import MM_PER_PX, GelRenderer, Press
from wellplate_placing.tactile.contact import ContactReader
from wellplate_placing.tactile.deflection import Grip
from wellplate_placing.tactile.dots import DotTracker
from wellplate_placing.tactile.network import load_network

WALL = Press(3.0, 0.0, 0.5)


def after(seed, first=WALL, **change):
    gel = GelRenderer(seed)
    reader = ContactReader(load_network(None), gel.render(None, 0))
    for frame, wall in enumerate([first] * 3 + [replace(first, **change)] * 4, start=1):
        contact = reader.read(0.0, gel.render(wall, frame), gripped=True)
    return contact


@pytest.mark.parametrize("seed", range(3))
def test_shear_twist_depth_and_slip_are_told_apart(seed):
    sheared = after(seed, shear_mm=(0.03, 0.04), edge_row_mm=3.04)
    assert np.multiply(sheared.shear, MM_PER_PX) == pytest.approx([0.03, 0.04], abs=0.003)
    assert np.multiply(sheared.slip, MM_PER_PX) == pytest.approx([0, 0], abs=0.01)
    twisted = after(seed, twist=0.02, edge_angle=0.02)
    assert (twisted.twist, twisted.slip_turn) == pytest.approx((0.02, 0), abs=0.0015)
    assert after(seed, depth_mm=0.52).squeeze == pytest.approx(0.04, abs=0.008)
    slipped = after(seed, edge_row_mm=3.1)
    assert MM_PER_PX * slipped.slip[1] == pytest.approx(0.1, abs=0.015)
    assert MM_PER_PX * slipped.shear[1] == pytest.approx(0, abs=0.005)


@pytest.mark.parametrize("seed", [4, 5])
def test_a_wall_that_turns_about_the_gels_middle_is_no_sideways_force(seed):
    one_way, other = (after(seed, depth_slope=(slope, 0)).squeeze for slope in (0.03, -0.03))
    assert abs(one_way - other) < 0.009


@pytest.mark.parametrize("depth", [0.3, 0.9])
def test_a_squeeze_reads_the_same_in_a_shallow_dent_and_a_deep_one(depth):
    squeezed = after(3, Press(3.0, 0.0, depth), depth_mm=1.04 * depth)
    assert squeezed.squeeze == pytest.approx(0.04, abs=0.004)


def test_a_twist_of_a_wall_that_was_gripped_askew_is_no_upward_force():
    twisted = after(0, Press(4.5, 0.0, 0.5, (0.02, 0)), twist=0.04, edge_angle=0.04)
    assert MM_PER_PX * twisted.shear[1] == pytest.approx(0, abs=0.02)


def test_a_wall_at_the_images_rim_is_felt_by_the_dots_beside_it():
    assert after(16, Press(6.9, 0.0, 0.5), shear_mm=(0.03, 0)).shear[0] > 0.1


def test_a_grip_that_settles_lasts_and_a_firmer_one_does_not():
    grip = Grip()
    assert all(grip.lasts(True, mm / 1000) for mm in [82.2, *[82.0] * 25, 81.85, 82.0])
    assert not all(grip.lasts(True, mm / 1000) for mm in np.linspace(82, 81, 12))
    assert not all(grip.lasts(True, mm / 1000) for mm in np.linspace(81, 80, 100))


def labels(data, part):
    with open(data / "gelsight/labels.csv", encoding="utf-8") as table:
        return sorted(
            (row for row in csv.DictReader(table) if part in row["file"]), key=lambda r: r["file"]
        )


def areas(places, triangles):
    (ax, ay), (bx, by) = ((places[triangles[:, n]] - places[triangles[:, 0]]).T for n in (1, 2))
    return (ax * by - ay * bx) / 2


@pytest.mark.parametrize("clip", ["finger-shear", "wooden_mat_6_cam2"])
def test_no_dot_is_swapped_in_a_real_clip(data, clip):
    """A swap would fold the gel's mesh over, or leave one dot a whole pitch from its neighbours."""
    rows = labels(data, clip)
    background = next(row["background_file"] for row in rows if row["background_file"])
    dots = DotTracker(read_rgb(data / "gelsight" / background))
    triangles = Delaunay(dots.resting).simplices
    triangles = triangles[np.abs(areas(dots.resting, triangles) / dots.pitch**2 - 0.5) < 0.1]
    furthest, seen = 0.0, []
    for row in rows:
        dots.follow(read_rgb(data / "gelsight" / row["file"]))
        stretch = areas(dots.places, triangles) / areas(dots.resting, triangles)
        assert 0.3 < stretch.min() <= stretch.max() < 1.8, row["file"]
        flow = np.linalg.norm(dots.flow, axis=1).max()
        assert flow < (1.5 if row["kind"] == "none" else 0.75 * dots.pitch), row["file"]
        furthest, seen = max(furthest, flow), [*seen, dots.seen.mean()]
    print(f"{len(rows)} frames, {np.mean(seen):.0%} seen, {furthest / dots.pitch:.2f} of the pitch")
    assert furthest > dots.pitch / 2
    assert np.mean(seen) > 0.9


def test_the_twist_follows_a_real_edge_until_it_slips(data, capsys):
    rows = [row for row in labels(data, "wooden_mat_6_cam2") if "030" <= row["file"][-7:] < "043"]
    files = [str(data / "gelsight" / row["file"]) for row in rows]
    background = str(data / "gelsight" / rows[0]["background_file"])
    assert main(["tactile", "dots", *files, "--background", background, "--json"]) == 0
    frames = json.loads(capsys.readouterr().out)["frames"]
    ends = [[float(row[name]) for name in ("x1", "y1", "x2", "y2")] for row in rows]
    angles = np.array([math.degrees(math.atan2(y2 - y1, x2 - x1)) for x1, y1, x2, y2 in ends])
    twists, slips = (
        np.array([each[name] for each in frames]) for name in ("twist_deg", "slip_deg")
    )
    turns = angles - angles[0]
    assert twists[:7] == pytest.approx(turns[:7], abs=0.6)
    assert twists + slips == pytest.approx(turns, abs=1)
    assert slips[-1] > 10


def test_a_plain_gel_is_refused(data, capsys):
    plain = str(data / "gelsight/kleff-ball-9.47mm/background.png")
    assert main(["tactile", "dots", plain, "--background", plain]) == 2
    assert "has no dots" in capsys.readouterr().err
