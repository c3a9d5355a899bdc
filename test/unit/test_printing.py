"""The sheet is read back by a PDF renderer and our detector, and the holder from its STL alone."""

import json
import re
import shutil
import subprocess
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import cv2
import matplotlib
import numpy as np
import pytest
from ideal_cell import load_ideal
from scipy import ndimage

from wellplate_placing.cli.main import main
from wellplate_placing.model.loading import load
from wellplate_placing.sim import mjcf
from wellplate_placing.sim.scenario import draw_scenario
from wellplate_placing.vision.markers import MarkerTracker

PX_PER_MM = 5
CELL = """\
version: 1
holders:
  Lecteur_à_côté: {marker_id: 3}
  $a^b$<i>(: {marker_id: 4, marker_size_mm: 33.3}
  large: {marker_id: 49, marker_size_mm: 120}
"""
needs_poppler = pytest.mark.skipif(not shutil.which("pdftoppm"), reason="needs poppler-utils")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("cell.yaml").write_text(CELL, encoding="utf-8")


@pytest.fixture
def make(capsys):
    def run(*words):
        assert main(["make", *map(str, words), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def poppler(*command):
    return subprocess.run(command, check=True, capture_output=True, encoding="utf-8").stdout


def ticks(strip):
    """The centres, in mm, of the dark lines that cross a strip of pixels."""
    darkness = 255.0 - strip
    lines, count = ndimage.label(darkness > 20)
    return np.ravel(ndimage.center_of_mass(darkness, lines, range(1, count + 1))) / PX_PER_MM


@needs_poppler
@pytest.mark.parametrize(("paper", "page_mm"), [("a4", (297, 210)), ("Letter", (279.4, 215.9))])
def test_the_detector_finds_each_marker_upright_and_at_its_size(make, paper, page_mm):
    with matplotlib.rc_context({"savefig.bbox": "tight"}):
        made = make("sheet", "--settings", "cell.yaml", "--paper", paper, "--fingers")
    # Poppler fills every pixel that a shape touches, so render finely and average.
    poppler("pdftoppm", "-gray", "-r", str(25.4 * PX_PER_MM * 4), "markers.pdf", "page")
    found = {}
    for number, path in enumerate(sorted(Path().glob("page-*")), 1):
        fine = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)
        page = cv2.resize(fine, None, fx=0.25, fy=0.25, interpolation=cv2.INTER_AREA)
        assert np.array(page.shape) / PX_PER_MM == pytest.approx(page_mm, abs=0.3)
        inside = page[7 * PX_PER_MM : -7 * PX_PER_MM, 7 * PX_PER_MM : -7 * PX_PER_MM]
        assert (page < 255).sum() == (inside < 255).sum(), "a printer leaves the rim blank"
        for ruler in (page[-11 * PX_PER_MM], page[:, 11 * PX_PER_MM]):
            marks = ticks(ruler)
            assert (len(marks), np.ptp(marks)) == (151, pytest.approx(150, abs=0.1))
        for marker in MarkerTracker("DICT_4X4_50").detect(cv2.merge([page] * 3)):
            assert marker.id not in found
            corners = marker.corners_px / PX_PER_MM
            found[marker.id] = (number, corners - corners[0])
            margin = int(marker.side_px / 6) - 2
            low, high = np.rint(marker.corners_px[[0, 2]] + [[-margin], [margin + 1]]).astype(int)
            quiet = page[low[1] : high[1], low[0] : high[0]].copy()
            quiet[margin - 1 : 1 - margin, margin - 1 : 1 - margin] = 255
            assert quiet.min() == 255, "a cell's width of white all round"

    sizes = {3: 50, 4: 33.3, 49: 120, 40: 15, 41: 15, 42: 15, 43: 15}
    assert {each["id"]: each["size_mm"] for each in made["markers"]} == sizes
    assert set(found) == set(sizes)
    for each in made["markers"]:
        page, corners = found[each["id"]]
        square = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * each["size_mm"]
        assert page == each["page"]
        assert np.abs(corners - square).max() < 0.1


@needs_poppler
def test_names_stay_text_and_nothing_is_a_bitmap(make):
    make("sheet", "--settings", "cell.yaml")
    text = poppler("pdftotext", "markers.pdf", "-")
    assert {"Lecteur_à_côté", "$a^b$<i>(", "id 4, 33.3 mm, DICT_4X4_50"} <= set(text.splitlines())
    assert b"/Subtype /Image" not in Path("markers.pdf").read_bytes()


def test_a_sheet_of_chosen_markers_in_the_cells_dictionary(make):
    made = make("sheet", "B", "--marker", "99:36", "--set", "camera.dictionary=DICT_5X5_100")
    assert [(each["id"], each["size_mm"]) for each in made["markers"]] == [(1, 50), (99, 36)]


def test_a_name_that_the_font_lacks_is_pointed_out(capsys):
    assert main(["make", "sheet", "--set", "holders.培养箱.marker_id=5"]) == 0
    assert re.findall("lacks a letter of (.*):", capsys.readouterr().out) == ["培养箱"]


def read_stl(path="holder.stl"):
    raw = Path(path).read_bytes()
    facets = np.frombuffer(raw, np.dtype([("numbers", "<f4", (4, 3)), ("rest", "<u2")]), offset=84)
    assert int.from_bytes(raw[80:84], "little") == len(facets)
    assert not raw.startswith(b"solid")
    return facets["numbers"][:, 1:].astype(float)


def assert_one_closed_solid(triangles):
    points, corners = np.unique(triangles.reshape(-1, 3), axis=0, return_inverse=True)
    faces = corners.reshape(-1, 3).tolist()
    edges = Counter((face[i - 1], face[i]) for face in faces for i in range(3))
    assert all(count == 1 and edges[b, a] == 1 and a != b for (a, b), count in edges.items())
    assert len(points) - len(edges) // 2 + len(faces) == 2, "it is in pieces, or has a hole"
    assert np.linalg.det(triangles).sum() > 0, "it is inside out"


def top(triangles, points):
    """The height of the solid over each point, or 0 beside it."""
    a, b, c = triangles.transpose(1, 0, 2)
    normals = np.cross(b - a, c - a)
    up = normals[:, 2] > 1e-6
    points = np.reshape(points, (-1, 1, 2))
    inside = np.ones((len(points), up.sum()), bool)
    for start, end in ((a[up], b[up]), (b[up], c[up]), (c[up], a[up])):
        along, to = end - start, points - start[:, :2]
        inside &= along[:, 0] * to[..., 1] - along[:, 1] * to[..., 0] >= -1e-9
    return (inside * a[up, 2]).max(axis=1)


def pocket_of(triangles, floor):
    """The length and width between the faces of the groove."""
    points = triangles.reshape(-1, 3)
    crest = np.abs(points[np.isclose(points[:, 2], floor + 1.4), :2])
    return [2 * crest[crest[:, axis] > crest[:, axis].max() - 3, axis].min() for axis in (0, 1)]


def test_a_holder_fits_its_plate_and_its_settings_can_be_used_as_printed(capsys):
    assert main(["make", "holder", "étuve", "--labware", "slas_96"]) == 0
    Path("new.yaml").write_text(capsys.readouterr().out, encoding="utf-8")
    holder, triangles = load([Path("new.yaml")]).robot.holders["étuve"], read_stl()
    assert_one_closed_solid(triangles)
    assert (holder.marker_id, holder.labware) == (2, "slas_96")
    assert pocket_of(triangles, 10) == pytest.approx([127.76 + 0.8, 85.48 + 0.8], abs=1e-4)
    assert pocket_of(triangles, 10) == pytest.approx(holder.pocket * 1000, abs=1e-4)
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 41)] * 2), axis=-1)
    assert top(triangles, grid * holder.pocket * 499.9) == pytest.approx(10), "a flat floor"


def test_the_groove_is_the_one_that_the_simulation_tests(make):
    make("holder", "A")
    model = ElementTree.fromstring(mjcf.build(draw_scenario(load_ideal(), 0)))
    x, y = np.meshgrid(np.arange(-68.25, 68.3, 0.5), np.arange(-45.75, 45.8, 0.5))
    points = np.stack([x.ravel(), y.ravel()], axis=1)
    points = points[(np.abs(points) > (62, 41)).any(axis=1)]
    simulated = np.zeros(len(points))
    for box in model.findall(".//body[@name='deck0']/geom[@type='box']"):
        centre, half = (np.array(box.get(key).split(), float) * 1000 for key in ("pos", "size"))
        over = (np.abs(points - centre[:2]) < half[:2]).all(axis=1)
        simulated[over] = np.maximum(simulated[over], centre[2] + half[2])
    assert simulated.max() == pytest.approx(1.4)
    assert top(read_stl(), points) - 10 == pytest.approx(simulated, abs=1e-4)


@pytest.mark.parametrize(("a1", "way"), [("null", 1), ("back_left", 1), ("front_right", -1)])
def test_a1_is_engraved_at_its_corner(make, a1, way):
    make("holder", "A", "--set", f"holders.A.a1={a1}")
    points = read_stl().reshape(-1, 3)
    engraved = points[np.isclose(points[:, 2], 9.4), :2] * (-way, way)
    assert len(engraved)
    assert (engraved > (50, 86.2 / 2 + 2)).all()


@pytest.mark.parametrize("seed", range(12))
def test_the_seat_is_wherever_the_settings_put_the_marker(make, seed):
    random = np.random.default_rng(seed)
    bearing, yaw = random.uniform(-180, 180, 2) if seed % 2 else 90.0 * random.integers(-2, 3, 2)
    size, z = random.uniform(20, 60), random.choice([-6, -2, 0, 0.1, 25])
    centre = 190 * np.array([np.cos(np.radians(bearing)), np.sin(np.radians(bearing))])
    fields = {"marker_id": 5, "marker_size_mm": size, "marker_yaw_deg": yaw}
    fields["marker_position_mm"] = [*centre.round(6), z]
    make("holder", "X", "--height-mm", 12, "--set", f"holders.X={json.dumps(fields)}")
    triangles = read_stl()
    assert_one_closed_solid(triangles)

    def height(*on_card):
        cos, sin = np.cos(np.radians(yaw)), np.sin(np.radians(yaw))
        return top(triangles, centre + np.array(on_card) @ [[cos, sin], [-sin, cos]]) - 12

    half, paper = size * 8 / 12 + 5, 0.1
    corners = half * np.array([(0, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)])
    assert height(*corners) + paper == pytest.approx(z, abs=1e-4)
    rim = half + 0.4
    assert (height((rim, 0), (-rim, 0), (0, -rim), (5, rim)) > z + 0.5).all()
    assert height((0, rim)) < z, "the notch that the card's arrow points at"


def test_every_opentrons_file_gives_a_holder_and_settings_that_know_it(make, data):
    files = sorted((data / "labware").glob("*.json"))
    assert len(files) == 6
    for path in files:
        made = make("holder", "--labware", path, "--clearance-mm", 0.5)
        size = json.loads(path.read_text(encoding="utf-8"))["dimensions"]
        wanted = [size["xDimension"] + 0.5, size["yDimension"] + 0.5]
        assert_one_closed_solid(read_stl())
        assert pocket_of(read_stl(), 10) == pytest.approx(wanted, abs=1e-4)
        Path("new.yaml").write_text(json.dumps(made["settings"]))
        robot = load([Path("new.yaml")]).robot
        assert robot.labware[robot.holders["new"].labware].height_mm == size["zDimension"]


def test_labware_from_a_settings_file_comes_along(make):
    tray = "{length_mm: 120, width_mm: 80, height_mm: 20}"
    Path("tray.yaml").write_text(f"version: 1\nlabware: {{tray: {tray}}}")
    Path("new.yaml").write_text(json.dumps(make("holder", "--labware", "tray.yaml")["settings"]))
    robot = load([Path("new.yaml")]).robot
    assert (robot.holders["new"].pocket_length_mm, robot.labware["tray"].width_mm) == (120.8, 80)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("sheet --out cell.yaml", "ends in .pdf"),
        ("sheet --out nowhere/markers.pdf", "cannot be written"),
        ("sheet larg --settings cell.yaml", "large"),
        ("sheet --set holders.B.marker_size_mm=128", "the largest has 127 mm"),
        ("sheet --marker 20", "such as 20:36"),
        ("sheet --marker 20:0.036", "between 10 and 300"),
        ("sheet --marker 20:nan", "between 10 and 300"),
        ("sheet --marker 50:36", "0 to 49"),
        ("holder --out cell.yaml", "ends in .stl"),
        ("holder --labware slas96", "slas_96"),
        ("holder --clearance-mm 0.0008", "0.1 to 3 mm"),
        ("holder a/b", "slash"),
        ("holder A --set holders.A.pocket_width_mm=80", "larger than the pocket"),
        ("holder A --set holders.A.marker_position_mm=[0,-80,-2]", "cut into the groove"),
        ("holder A --set holders.A.marker_position_mm=[0,-95,5]", "fingers' way"),
        ("holder A --set holders.A.marker_position_mm=[0,-95,-30]", "--height-mm 32"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(capsys, words, cause):
    assert main(["make", *words.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert {path.name: path.read_text("utf-8") for path in Path().iterdir()} == {"cell.yaml": CELL}
