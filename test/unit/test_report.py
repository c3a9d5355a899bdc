"""`wellplate report`. records/version_1.json is of a simulated transfer: never write it anew."""

import base64
import copy
import csv
import json
import random
import re
from datetime import date
from html.parser import HTMLParser
from pathlib import Path

import cv2
import numpy as np
import pytest

from wellplate_placing.cli.main import main
from wellplate_placing.records import store
from wellplate_placing.records.plot import Plot

OLD = Path(__file__).with_name("records") / "version_1.json"
FIELDS = json.loads(OLD.read_text())
FAILED = {"outcome": "failed", "cause": "force_limit", "failed_in": "turn", "message": "too hard"}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data + " "

    def all(self, name, style=None):
        return [a for tag, a in self.tags if tag == name and style in (None, a.get("class"))]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ROS_HOME", str(tmp_path / "ros"))
    monkeypatch.delenv("ROS_NAMESPACE", raising=False)


def write(path, **changes):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps({**FIELDS, **changes}))
    return path


def page_of(*arguments):
    assert main(["report", *map(str, arguments)]) == 0
    return Page("report.html")


def refusal(capsys, *arguments):
    assert main(["report", *map(str, arguments)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert not Path("report.html").exists()
    return line


def rows_of(*arguments):
    assert main(["report", *map(str, arguments), "--csv", "out.csv"]) == 0
    with open("out.csv", encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_a_record_of_version_1_gives_a_page_that_needs_nothing_else():
    page = page_of(OLD)
    for words in ("A → B", "succeeded", "simulated", "assay 17", "Path over holder B", "1.29 N"):
        assert words in page.text
    assert len(page.all("polyline", "groove")) == 2 and len(page.all("image")) == 6
    links = [a[key] for _, a in page.tags for key in ("href", "src") if key in a]
    assert all(link.startswith("data:image/jpeg;base64,") for link in links)
    assert not page.all("script") and not re.search(r"url\(|@import", page.text)


def test_the_magnified_path_follows_the_groove_where_the_plate_did():
    page = page_of(OLD)

    def heights(line):
        return np.array([float(point.split(",")[1]) for point in line["points"].split()])

    groove = heights(page.all("polyline", "groove")[1])[0]
    following, finding = (
        heights(page.all("polyline", f"thread {phase}")[0])
        for phase in ("follow_groove", "find_groove")
    )
    assert np.median(abs(following - groove)) < 3
    assert finding[0] - groove > 500  # it lands 10 mm inside the pocket, far below the figure


def test_a_plot_to_scale_has_square_millimetres_and_y_upwards():
    origin, right, up = Plot((0, 100), (0, 10), true_scale=True).pixels([(0, 0), (5, 0), (0, 5)])
    assert right[0] - origin[0] == pytest.approx(origin[1] - up[1]) and right[0] > origin[0]


def test_a_day_shows_failures_first_and_names_what_it_cannot_read(capsys):
    for hour in range(5):
        began = f"2026-03-02T1{hour}:00:00+01:00"
        write(f"day/{9 - hour}.json", began=began, **(FAILED if hour == 1 else {}))
    Path("day/cut.json").write_text(OLD.read_text()[:5000])
    Path("day/8.bag").touch()
    page = page_of("day", "day/5.json", "--details", 2, "--json")
    printed = capsys.readouterr()
    result = json.loads(printed.out)
    assert (result["outcomes"], result["causes"]) == (
        {"succeeded": 4, "failed": 1},
        {"force_limit": 1},
    )
    assert "cut.json" in printed.err and "cut.json" in result["unreadable"][0]
    assert "cut.json" in page.text and "day/8.bag" in page.text
    assert page.text.index("too hard") < page.text.index("All transfers")
    assert [a["id"] for _, a in page.tags if "id" in a] == ["transfer-1", "transfer-4"]
    assert {a["href"] for a in page.all("a")} == {"#transfer-1", "#transfer-4"}
    assert [row["began"][11:13] for row in rows_of("day")] == ["10", "11", "12", "13", "14"]


def test_each_further_record_costs_one_reading_and_one_line(monkeypatch):
    read, readings, sizes = store.read_record, [], []
    monkeypatch.setattr(store, "read_record", lambda path: readings.append(path) or read(path))
    for count in (3, 30):
        for index in range(count):
            write(f"{count}/{index}.json")
        readings.clear()
        page_of(count, "--details", 1)
        assert len(readings) == count + 1
        sizes.append(Path("report.html").stat().st_size)
    assert (sizes[1] - sizes[0]) / 27 < 500


def test_a_day_or_a_name_is_found_in_the_cells_folder(capsys):
    today = str(date.today())
    assert "no records of" in refusal(capsys, "today")
    write(f"ros/wellplate/simulated/records/{today}/a.json", source="simulated")
    assert rows_of(today)[0]["source"] == "simulated"
    write(f"ros/wellplate/records/{today}/{today}_101500_A-B_0a.json", source="real")
    for word in (today, f"{today}_101500_A-B_0a", "ros/wellplate/records"):
        assert [row["source"] for row in rows_of(word)] == ["real"]
    assert rows_of(today, "--simulated")[0]["source"] == "simulated"
    assert f"the last day is {today}" in refusal(capsys, "2001-01-01")
    write("elsewhere/records/2026-03-02/a.json", source="there")
    assert rows_of("2026-03-02", "--set", "records.folder=elsewhere")[0]["source"] == "there"


def with_every_text(tree, text):
    fixed = ("format", "outcome", "began", "ended", "jpeg")
    if isinstance(tree, dict):
        return {k: v if k in fixed else with_every_text(v, text) for k, v in tree.items()}
    if isinstance(tree, list):
        return [with_every_text(each, text) for each in tree]
    return text if isinstance(tree, str) else tree


@pytest.mark.parametrize("count", [1, 2])
def test_markup_in_any_text_stays_text(count):
    markup = "\"'></title></svg></pre><marquee x=1>&amp;"
    fields = with_every_text({**FIELDS, **FAILED}, markup + "\x1b[2J\ud800\u202e")
    fields.update(holders={markup: FIELDS["holders"]["B"]}, settings={markup: {markup: markup}})
    for index in range(count):
        write(f"day/<marquee>{index}.json", **fields)
    page = page_of("day")
    assert markup + r"\x1b[2J\ud800\u202e" in page.text and "\x1b" not in page.text
    assert not page.all("marquee") and not any("x=1" in key for _, a in page.tags for key in a)


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1", "\r=1", "a;=1"])
def test_a_formula_stays_text_in_csv(name):
    (row,) = rows_of(write("a.json", source=name, plate={"name": name}, spill_margin_mm=-0.5))
    for cell in (*row["source"].split(";"), *row["plate"].split(";")):
        assert cell.strip()[0] not in "=+-@"
    assert row["source"].endswith(name[-2:]) and row["spill_margin_mm"] == "-0.5"


def test_only_small_whole_jpegs_are_embedded():
    good = FIELDS["images"][0]
    wrong = (
        b"<svg xmlns='http://www.w3.org/2000/svg'/>",
        base64.b64decode(good["jpeg"])[:900],
        cv2.imencode(".jpg", np.zeros((8, 3000), np.uint8))[1].tobytes(),
        b"",
    )
    texts = ['" onload="x', "ä", *(base64.b64encode(each).decode() for each in wrong)]
    page = page_of(write("a.json", images=[good, *({**good, "jpeg": text} for text in texts)]))
    assert len(page.all("image")) == 1 and page.text.count("is damaged") == len(texts)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"version": 2}, "version: 2 is newer"),
        ({"version": "1"}, "version: must be"),
        ({"format": None}, "not the record of a transfer"),
        ({"outcome": "fine"}, "outcome"),
        ({"began": "2026-03-02T10:00:00"}, "began: lacks its time zone"),
        ({"duration_s": float("nan")}, "duration_s: must be a finite"),
        ({"track": {"time_s": [1]}}, "track: its columns differ"),
        ({"track": {**FIELDS["track"], "x_mm": ["1"]}}, "track.x_mm: must be a list"),
    ],
)
def test_a_bad_record_is_refused_by_file_and_field(capsys, changes, words):
    assert f"a.json: {words}" in refusal(capsys, write("a.json", **changes))


def test_fields_of_a_later_release_are_passed_over():
    assert "succeeded" in page_of(write("a.json", lid={"on": True})).text


def test_bad_arguments_are_refused_and_no_record_is_written_over(capsys):
    record = write("a.json")
    Path("empty").mkdir()
    Path("deep.json").write_text("[" * 100_000)
    assert "no such file" in refusal(capsys, record, "missing.json")
    assert "holds no records" in refusal(capsys, "empty")
    assert "nested too deeply" in refusal(capsys, "deep.json")
    assert "cannot be written" in refusal(capsys, record, "--out", "missing/a.html")
    for flag in ("--out", "--csv"):
        assert flag in refusal(capsys, OLD, flag, record)
    assert json.loads(record.read_text()) == FIELDS


def places(tree):
    for key in tree if isinstance(tree, dict) else range(min(len(tree), 2)):
        yield tree, key
        if isinstance(tree[key], (dict, list)) and key != "settings":
            yield from places(tree[key])


@pytest.mark.long
def test_a_record_with_any_field_spoilt_gives_a_page_or_one_line(capsys):
    chance, codes = random.Random(0), set()
    for _ in range(40):
        fields = copy.deepcopy({**FIELDS, **FAILED})
        parent, key = chance.choice(list(places(fields)))
        parent[key] = chance.choice([None, 0, -9e9, 9e9, 10**400, "", [], {}, [0, 0, 0]])
        Path("a.json").write_text(json.dumps(fields))
        code = main(["report", "a.json"])
        assert len(capsys.readouterr().err.splitlines()) == code // 2
        assert code or not re.search(r"[ ,\"M]-?(nan|inf)\b", Path("report.html").read_text())
        codes.add(code)
    assert codes == {0, 2}


@pytest.mark.long
def test_a_bag_of_sensors_alone_is_perceived_again(capsys):
    pytest.importorskip("wellplate_placing.msg", reason="needs ROS and a built workspace")
    bag = Path(__file__).parents[1] / "ros" / "simulated.bag"
    Path("cut.bag").write_bytes(bag.read_bytes()[:300_000])
    assert "cut.bag: " in refusal(capsys, "cut.bag")
    page = page_of(bag)
    assert "outcome unknown" in page.text and len(page.all("polygon", "pocket")) == 2
    assert len(page.all("image")) == len(page.all("line", "edge")) == 2


def test_the_definitions_in_a_bag_are_never_made_into_code(monkeypatch, capsys):
    pytest.importorskip("wellplate_placing.msg", reason="needs ROS and a built workspace")
    import genpy.dynamic
    import rosbag
    from std_msgs.msg import Int32, String

    for name, message in (("ours.bag", String("carry")), ("other.bag", Int32(1))):
        with rosbag.Bag(name, "w") as bag:
            bag.write("/wellplate/phase", message, genpy.Time(5))
    monkeypatch.setattr(rosbag.bag, "_message_types", {})
    monkeypatch.delattr(genpy.dynamic, "generate_dynamic")
    assert "none of the cell's topics" in refusal(capsys, "other.bag")
    assert "carry" in page_of("ours.bag").text
