"""What is worked out from a mesh, against shapes whose answers are known."""

import math
import struct

import numpy as np
import pytest
import trimesh
from manifold3d import Manifold
from scipy.spatial import ConvexHull

from wellplate_placing.bench.objects import OBJECTS
from wellplate_placing.cli.main import main
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.pose import UP, Pose
from wellplate_placing.parts import regrasp
from wellplate_placing.parts.cavity import triangles_of
from wellplate_placing.parts.raster import rasterise
from wellplate_placing.parts.relief import Relief
from wellplate_placing.parts.shape import Shape
from wellplate_placing.preparing import sampling
from wellplate_placing.preparing.convex import convex_pieces
from wellplate_placing.preparing.fitting import make_fixture
from wellplate_placing.preparing.mesh import read_solid
from wellplate_placing.preparing.resting import find_rests
from wellplate_placing.preparing.symmetry import find_symmetries
from wellplate_placing.printing.stl import to_stl

BOX = Manifold.cube((40, 20, 16), True)
BOX_MM = triangles_of(BOX) * 1000


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(triangles_mm, tmp_path, units="mm"):
    (tmp_path / "mesh.stl").write_bytes(to_stl(triangles_mm))
    return read_solid(tmp_path / "mesh.stl", units)


def shape_of(solid):
    triangles = triangles_of(solid)
    return Shape(triangles, find_symmetries(triangles))


@pytest.mark.parametrize("kind", ["stl", "stl_ascii", "obj", "ply"])
@pytest.mark.parametrize(("units", "scale"), [("mm", 1), ("m", 1e-3), ("in", 1 / 25.4)])
def test_each_format_and_unit_gives_the_same_solid(kind, units, scale, tmp_path):
    corners = (BOX_MM.reshape(-1, 3) + 50) * scale
    data = trimesh.Trimesh(corners, np.arange(len(corners)).reshape(-1, 3)).export(file_type=kind)
    path = tmp_path / f"box.{kind[:3].upper()}"
    path.write_bytes(data if isinstance(data, bytes) else data.replace("\n", "\r\n").encode())
    box = read_solid(path, units).bounding_box()
    assert box == pytest.approx((-20, -10, -8, 20, 10, 8), abs=0.01)


def test_a_mesh_that_is_inside_out_or_of_overlapping_shells_is_one_solid(tmp_path):
    assert read(BOX_MM[:, ::-1], tmp_path).volume() == pytest.approx(40 * 20 * 16)
    both = np.vstack([BOX_MM, BOX_MM + np.array([10, 0, 0])])
    assert read(both, tmp_path).volume() == pytest.approx(50 * 20 * 16)


@pytest.mark.parametrize(
    ("triangles", "cause"),
    [
        (BOX_MM[1:], "not watertight: 3 edges"),
        (np.vstack([BOX_MM[:1, ::-1], BOX_MM[1:]]), "point opposite ways"),
        (np.vstack([BOX_MM, BOX_MM + 30]), "2 bodies"),
        (BOX_MM / 1000, "is it in m?"),
        (BOX_MM * (1, 1, 0.1), "under 5 mm thick"),
        (np.where(BOX_MM > 19, np.nan, BOX_MM), "not finite"),
        (BOX_MM[:0], "no triangles"),
    ],
)
def test_a_broken_mesh_is_named_with_its_fault(triangles, cause, tmp_path):
    with pytest.raises(InputError, match=r"mesh\.stl") as error:
        read(triangles, tmp_path)
    assert cause in str(error.value)


@pytest.mark.parametrize("suffix", ["stl", "obj", "ply", "step"])
@pytest.mark.parametrize(
    "content", [b"", b"\xff\0junk" * 40, bytes(80) + struct.pack("<I", 10**9), b"v 0 0 0\nf 1 2 9"]
)
def test_what_is_no_mesh_gets_one_line_and_leaves_nothing(suffix, content, tmp_path, capsys):
    (tmp_path / f"bad.{suffix}").write_bytes(content)
    assert main(["prepare", f"bad.{suffix}", "--units", "mm", "--out", "out"]) == 2
    assert capsys.readouterr().err.startswith(f"wellplate: bad.{suffix}: ")
    assert not (tmp_path / "out").exists()


def test_units_are_never_guessed(tmp_path, capsys):
    (tmp_path / "box.stl").write_bytes(to_stl(BOX_MM))
    assert main(["prepare", "box.stl"]) == 2
    assert "--units" in capsys.readouterr().err


def test_the_raster_has_the_nearest_surface_at_each_pixel():
    ball = triangles_of(Manifold.sphere(10, 96)) * 1000 + (15, 15, 0)
    drawn = rasterise(np.vstack([ball + np.array([0, 0, 30]), ball]), (31, 31))
    off = np.hypot(*(np.indices(drawn.shape) - 15))
    assert np.isinf(drawn[off > 10.01]).all()
    assert drawn[off < 9] == pytest.approx(-np.sqrt(100 - off[off < 9] ** 2), abs=0.05)


@pytest.mark.parametrize(
    ("name", "count"), [("bracket", 1), ("lid", 2), ("cuvette", 4), ("nozzle", 6), ("vial", 36)]
)
def test_symmetries_are_found_however_the_mesh_is_turned(name, count, tmp_path):
    turned = OBJECTS[name]().rotate((20, 35, 50))
    assert len(shape_of(read(triangles_of(turned) * 1000, tmp_path)).symmetries) == count


def test_a_box_lies_on_each_face_as_often_as_that_looks_large_from_its_centre():
    rests = find_rests(shape_of(BOX))
    solid_angle = 4 * math.atan(20 * 10 / (8 * math.sqrt(20**2 + 10**2 + 8**2)))
    assert rests.heights == pytest.approx([0.008, 0.010, 0.020])
    assert rests.chances[0] == pytest.approx(2 * solid_angle / (4 * math.pi))
    assert rests.tipping[0] == pytest.approx(math.atan(10 / 8), abs=1e-3)


def test_a_fixture_leaves_one_millimetre_and_takes_the_part_one_way_up(tmp_path):
    solid = read(triangles_of(OBJECTS["trough"]()) * 1000, tmp_path)
    shape = shape_of(solid)
    fixture = make_fixture(solid, shape, find_rests(shape), UP)
    assert np.ptp(fixture.outline, axis=0) == pytest.approx((0.078, 0.034), abs=2e-4)

    def holds(move):
        return fixture.holds(shape, move @ fixture.seat, 1e-4, 3e-4)

    assert holds(Pose.from_rpy((0.0008, 0, 0))) and holds(Pose.from_rpy(yaw=math.pi))
    assert not holds(Pose.from_rpy((0.0015, 0, 0))) and not holds(Pose.from_rpy((0, 0, 0.001)))
    assert not holds(Pose.from_rpy((0, 0, 0.026), roll=math.pi))
    assert not holds(Pose.from_rpy((0, 0, 0.038 * 0.03), pitch=0.03)), "one end is 2 mm up"


def test_convex_pieces_keep_the_faces_where_they_are():
    pieces = convex_pieces(OBJECTS["stairs"]())
    volume = sum(ConvexHull(each * 1000).volume for each in pieces)
    assert volume == pytest.approx(OBJECTS["stairs"]().volume(), rel=0.01)


def test_a_pinch_has_the_width_and_shows_the_corner():
    relief, place = Relief(shape_of(BOX), np.eye(3)), np.array([0.02, 0.008, 0.0])
    pinch = relief.pinch(place)
    assert pinch.width == pytest.approx(0.02, abs=1e-5)
    assert pinch.dents[:, 20:, :15].min() > 0.99 and pinch.dents[:, :10].max() < 0.01
    turned = np.array([0.01, -0.003, 1.0])
    assert relief.place(relief.grasp(turned, 0.002)) == pytest.approx(turned)


def test_the_regrasp_graph_takes_any_kind_of_edge():
    def grasps(*rows):
        return np.isin(np.arange(5), rows)

    set_downs = [regrasp.Change(each, each) for each in (grasps(0, 1), grasps(1, 2), grasps(2, 3))]
    assert regrasp.distances(grasps(0), set_downs).tolist() == [0, 1, 2, 3, math.inf]
    hand_over = regrasp.Change(leave=grasps(3, 4), take=grasps(0))
    costs = regrasp.distances(grasps(0), [*set_downs, hand_over])
    assert costs.tolist() == [0, 1, 2, 1, 1]
    assert regrasp.manipulability(np.array([0, 1, 2, math.inf])).tolist() == [1, 0.8, 0.4, 0]


def test_a_wedge_on_its_slope_has_a_way_only_by_toppling(tmp_path):
    shape = shape_of(read(triangles_of(OBJECTS["wedge"]()) * 1000, tmp_path))
    rests = find_rests(shape)
    frames = sampling.closing_axes(shape, rests)
    across = np.flatnonzero(np.abs(frames[:, 1, 1]) > 0.99)[0]
    grasps = sampling.grasps_about(shape, rests, frames, across)
    lying = zip(rests.ups, -rests.heights)
    clear = np.array([regrasp.clear_of(shape, grasps.poses, grasps.widths, *at) for at in lying])
    slope, upright = rests.ups[:, 2].argmin(), rests.ups[:, 2].argmax()
    plain = regrasp.distances(clear[upright], regrasp.set_downs(rests, clear))
    assert np.isinf(plain[clear[slope]]).all()
    graph = regrasp.Graph(shape, rests, grasps, clear)
    assert graph.from_rests(graph.costs(clear[upright]))[slope] == 1
