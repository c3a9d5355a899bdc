"""The parts of a node that need ROS's libraries, but no master."""

import functools
import math

import pytest

pytest.importorskip("wellplate_placing.cfg", reason="needs a built workspace: use ./dev test")

import rospy
from sensor_msgs.msg import CompressedImage, Image
from wellplate_placing.cfg import TuningConfig

from wellplate_placing.model.errors import InputError
from wellplate_placing.model.loading import load
from wellplate_placing.nodes import vitals
from wellplate_placing.nodes.bus import Frames
from wellplate_placing.nodes.tuning import tunable, tuned

SETTINGS = load().robot


@pytest.mark.parametrize("name", TuningConfig.defaults)
def test_a_slider_stays_within_its_settings_range_and_is_no_limit(name):
    *sections, key = name.split("__")
    field = functools.reduce(getattr, sections, SETTINGS).__fields__[key].field_info
    assert field.ge <= TuningConfig.min[name] <= tunable(SETTINGS)[name]
    assert tunable(SETTINGS)[name] <= TuningConfig.max[name] <= field.le
    assert not key.startswith("max_")


def test_tuning_changes_just_what_is_asked():
    changed = tuned(SETTINGS, {"force__gain_mm_s_per_n": 22.0})
    assert changed.force.gain_mm_s_per_n == 22
    assert tuned(changed, tunable(SETTINGS)).dict() == SETTINGS.dict()


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("force__gain_mm_s_per_n", 90, "filter_s"),
        ("force__gain_mm_s_per_n", math.nan, "gain_mm_s_per_n"),
        ("placing__default__slide_mm_s", 75, "max_speed_mm_s"),
        ("placing__default__slide_mm_s", -5, "slide_mm_s"),
        ("placing__default__down_force_n", 5, "max_force_n"),
        ("placing__published__end_force_n", 2, "push_force_n"),
    ],
)
def test_tuning_beyond_a_limit_is_refused(name, value, cause):
    with pytest.raises(InputError, match=cause):
        tuned(SETTINGS, {name: value})


@pytest.mark.parametrize(
    ("arriving", "taken"),
    [
        ("r1 c1 r2 c2 r1 c1 r2 c2", "r1 r2 r1 r2"),
        ("r1 r2 r3 c1 c2 c3 c1 r1", "r1 r2 r3 c1"),
        ("c1 c2 c1 c2 c1", "c1 c2 c1 c2 c1"),
        ("r1 r1 r2", "r1 r2"),
        ("r0 r0", "r0 r0"),
    ],
)
def test_each_frame_is_taken_once_in_each_pass_of_a_bag(arriving, taken):
    def message(word):
        image = {"r": Image, "c": CompressedImage}[word[0]]()
        image.header.stamp = rospy.Time(int(word[1]))
        return image

    frames = Frames()
    assert [word for word in arriving.split() if frames.is_new(message(word))] == taken.split()


def test_periods_are_those_of_the_latest_ticks(monkeypatch):
    periods, now = vitals.Periods(), [0.0]
    monkeypatch.setattr(vitals.time, "monotonic", lambda: now[0])
    for period in [1.0] * 10 + ([0.005] * 49 + [0.02]) * 130:
        now[0] += period
        periods.tick()
    assert list(periods.summary_ms().values()) == pytest.approx([5, 20, 20])


def test_a_report_tells_rates_problems_and_swallowed_errors(monkeypatch):
    monkeypatch.setattr(rospy, "logerr_throttle", lambda *_: None)
    clock = iter([10.0, 12.0, 3.0])
    node = vitals.Vitals(lambda: next(clock))
    assert node.status().message == "ok"

    node.messages["in x"] = 50
    node.problems.append(lambda: "no plate")
    node.guarded(lambda: 1 / 0)
    for status in (node.status(), node.status()):  # the second, after the clock has jumped back
        values = {each.key: each.value for each in status.values}
        assert values == {"in x (Hz)": "25.0", "errors": "1"}
        assert status.level == status.ERROR
        assert "ZeroDivisionError" in status.message and "no plate" in status.message
