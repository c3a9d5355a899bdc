"""What a record holds: from made-up signals with known values, and against the physics."""

import base64
import json
import math
from datetime import datetime, timezone

import cv2
import numpy as np
import pytest
from ideal_cell import load_ideal

from wellplate_placing import __version__
from wellplate_placing.bench.local_bus import LocalBus
from wellplate_placing.bench.trial import Rig
from wellplate_placing.model import topics
from wellplate_placing.model.errors import Cause, InputError
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.signals import ForceState, GelEdge, Image, Phase, Plate, Text
from wellplate_placing.pipeline.recorder import Recorder
from wellplate_placing.pipeline.snapshots import Snapshots
from wellplate_placing.records.store import read_record, records_in
from wellplate_placing.records.thinning import Thinned
from wellplate_placing.task.job import Goal, Outcome

SETTINGS = load_ideal().robot
PLATE = Plate("A", SETTINGS.default_labware, "assay 17", 120.0)
FAILURE = Outcome(Cause.FORCE_LIMIT, "too hard", Phase.DESCEND, tries=1)


class Cell:
    def __init__(self, folder):
        self.bus, self.folder = LocalBus(), folder
        self.recorder = Recorder(self.bus, SETTINGS, folder, simulated=True)
        Snapshots(self.bus)
        self.bus.step(100.0)

    def begin(self, goal=None):
        self.recorder.begin(goal or Goal("A", "B", id="run 4"), PLATE, SETTINGS)

    def enter(self, phase):
        self.bus.post(topics.PHASE.name, Text(phase))
        self.bus.step(self.bus.now())

    def press(self, newtons, seconds, tared_at=1.0):
        for _ in range(round(seconds / 0.005)):
            now = self.bus.now() + 0.005
            force = np.array([0, 0.6, 0.8]) * newtons
            state = ForceState(now, Pose.from_rpy((0.5, 0.1, 0.05)), force, tared_at)
            self.bus.post(topics.FORCE_STATE.name, state)
            self.bus.step(now)

    def show(self, red):
        for side, topic in topics.GEL_IMAGE.items():
            now, rgb = self.bus.now(), np.full((480, 640, 3), (red, 0, 0), np.uint8)
            self.bus.post(topic.name, Image(now, rgb))
            edge = GelEdge(now, 640, 480, True, True, (0, 320, 640, 320))
            self.bus.post(topics.GEL_EDGE[side].name, edge)
        self.press(0, 0.01)

    def end(self, outcome=None):
        self.recorder.end(outcome or Outcome(tries=1, plate_in="B", spill_margin_mm=1.25))
        return self.record()

    def record(self):
        return max(map(read_record, records_in(self.folder)), key=lambda each: each.clock_s)


@pytest.fixture
def cell(tmp_path):
    return Cell(tmp_path / "records")


def test_a_record_says_what_moved_where_and_when(cell):
    before = datetime.now(timezone.utc).replace(microsecond=0)
    cell.begin()
    cell.press(1, 0.5)
    path = cell.recorder.end(Outcome(tries=1, plate_in="B", spill_margin_mm=1.25))
    (only,) = records_in(cell.folder)
    record = read_record(only)
    assert path == str(only) and only.parent.name == str(record.began.date())
    assert (record.source, record.target, record.id, record.plate_in) == ("A", "B", "run 4", "B")
    assert (record.plate.name, record.plate.fill_ul, record.spill_margin_mm) == (
        "assay 17",
        120,
        1.25,
    )
    assert (record.outcome, record.simulated, record.package_version) == (
        "succeeded",
        True,
        __version__,
    )
    assert before <= record.began <= record.ended
    assert (record.clock_s, record.duration_s) == (100, 0.5)
    assert record.settings == json.loads(SETTINGS.json())


def test_a_node_that_dies_leaves_an_unfinished_record_and_nothing_is_written_on_the_way(cell):
    cell.begin()
    (path,) = records_in(cell.folder)
    written = path.stat()
    cell.enter("carry")
    cell.press(1, 1)
    assert (cell.record().outcome, cell.record().target) == ("unfinished", "B")
    assert (path.stat().st_ino, path.stat().st_mtime_ns) == (written.st_ino, written.st_mtime_ns)


def test_forces_are_by_phase_without_the_bias_and_a_short_peak_survives_thinning(cell):
    cell.begin()
    cell.enter("locate")
    cell.press(9, 0.5, tared_at=0.0)
    cell.press(0.5, 0.1)
    cell.enter("descend")
    cell.press(0.5, 1)
    cell.press(4, 0.005)
    cell.press(0.5, 0.395)
    record = cell.end(FAILURE)
    locate, descend = record.phases
    assert (locate.phase, locate.peak_force_n, record.tared_s) == ("locate", None, 0.7)
    assert (descend.start_s, descend.end_s, descend.peak_force_n) == (0.6, 2.0, 4)
    assert descend.mean_force_n == pytest.approx(0.513, abs=0.002)
    assert len(record.track.time_s) < 45 and 3.2 in record.track.fz_n
    assert set(record.track.x_mm) == {500}
    assert (record.cause, record.failed_in, record.message) == (
        "force_limit",
        "descend",
        "too hard",
    )


def test_a_clock_that_jumps_back_and_readings_of_nan_leave_a_readable_record(cell):
    cell.begin()
    cell.enter("carry")
    cell.press(1, 1)
    cell.bus.step(3.0)
    cell.press(math.nan, 0.5)
    cell.press(2, 1)
    record = cell.end()
    assert (record.duration_s, record.peak_force_n) == (pytest.approx(2.5, abs=0.01), 2)
    assert record.track.time_s == sorted(record.track.time_s)


def test_nothing_of_one_transfer_or_of_the_pause_shows_in_the_next(cell):
    cell.begin()
    cell.show(10)
    cell.enter("lift")
    cell.press(3, 0.2)
    assert cell.end(FAILURE).images
    cell.press(4, 0.1)
    cell.begin()
    cell.enter("carry")
    cell.press(1, 1)
    record = cell.end()
    assert [span.phase for span in record.phases] == ["carry"] and not record.images
    assert max(record.track.fz_n) == 0.8


def test_the_gels_are_pictured_at_grasp_contact_and_an_end_that_comes_at_once(cell):
    cell.begin()
    for red, phase in enumerate(["grasp", "lift", "descend", "find_groove", "turn", "stop"]):
        cell.show(40 * red)
        cell.enter(phase)
    cell.end(FAILURE)
    cell.press(0, 0.5)
    reds = {}
    for image in cell.record().images:
        bgr = cv2.imdecode(np.frombuffer(base64.b64decode(image.jpeg), np.uint8), cv2.IMREAD_COLOR)
        assert bgr.shape == (180, 240, 3) and image.edge_px == (0, 120, 240, 120)
        reds[image.moment, image.side] = round(bgr[..., 2].mean() / 40)
    moments = {"grasp": 1, "contact": 3, "stop": 5}
    assert reds == {(m, side): red for m, red in moments.items() for side in ("left", "right")}


def test_any_goal_gets_its_own_record_inside_the_folder(cell, tmp_path):
    for _ in range(3):
        cell.recorder.begin(Goal("../../x", "ä/\0" * 9000), Plate(fill_ul=math.nan), SETTINGS)
        record = cell.end(Outcome(Cause.BAD_GOAL, "no such holder"))
    assert len(records_in(cell.folder)) == len(list(tmp_path.rglob("*.json"))) == 3
    assert (record.source, record.plate.fill_ul, record.failed_in) == ("../../x", None, "")


def test_a_folder_that_cannot_be_written_refuses_the_goal_but_hides_no_outcome(cell):
    cell.begin()
    cell.folder.rename(cell.folder.with_name("moved"))
    cell.folder.write_text("a file")
    assert cell.recorder.end(FAILURE) == ""
    with pytest.raises(InputError, match=r"records.*cannot be made.*records\.folder"):
        cell.begin()


def test_an_endless_stream_is_thinned_evenly_and_keeps_its_peak():
    samples = Thinned(0.05, most=100)
    for index in range(20_000):
        samples.add((index / 200,), weight=index == 777)
    times = [time for (time,) in samples.rows]
    assert 50 <= len(times) <= 100 and 777 / 200 in times
    assert max(np.diff([0, *times, 100])) < 3.3


@pytest.mark.long
def test_the_recorded_groove_and_path_are_where_the_physics_has_them(tmp_path):
    exact = ["sim.joint_offset_deg=0", "sim.plate_tolerance_mm=0"]
    rig = Rig(load_ideal([], exact), seed=1, images=False)
    recorder = Recorder(rig.bus, SETTINGS, tmp_path, simulated=True)
    recorder.begin(Goal("A", "B"), PLATE, SETTINGS)
    rig.start(Goal("A", "B"))
    recorder.end(rig.finish())
    record = read_record(*records_in(tmp_path))

    assert [span.phase for span in record.phases] == [phase.value for phase in rig.phases]
    (placing,) = record.placings
    holder_T_base = rig.cell.world.holder("B").inverse()

    def in_holder(points_mm):
        return 1000 * holder_T_base.apply(np.array(points_mm) / 1000)

    half_length, half_width = np.array(record.holders["B"].pocket_mm) / 2
    start, end = in_holder([placing.groove.start_mm, placing.groove.end_mm])
    assert [start[1], end[1]] == pytest.approx([half_width] * 2, abs=1.0)
    radius = record.plate.corner_radius_mm
    nest = half_length - radius, half_width - radius, 0
    assert in_holder(placing.path.points[-1]) == pytest.approx(nest, abs=2.5)
    assert np.linalg.norm(in_holder(record.holders["B"].seen.position_mm)) < 8
