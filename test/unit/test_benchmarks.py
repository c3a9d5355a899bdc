"""The benchmarks' own arithmetic, and the paper's Table I."""

import json

import numpy as np
import pytest
from ideal_cell import load_ideal

from wellplate_placing.bench import paper, sweep_plot
from wellplate_placing.bench.grip import grip_errors
from wellplate_placing.bench.placing import Series, robots_for, summarise, trial_seeds
from wellplate_placing.bench.senses import Calibration
from wellplate_placing.bench.trial import TrialResult
from wellplate_placing.calibration.senses import MeasuredSenses
from wellplate_placing.cli.main import main
from wellplate_placing.model.loading import load


def result(seed, seated, reported, tries):
    error = "" if seated else "left_on_groove"
    return TrialResult(seed, seated, reported, False, error, "", seed, 0, 1, 5, 15, tries, 0, 1, 2)


def test_the_summary_tells_a_retry_and_a_false_success_from_a_clean_run():
    summary = summarise(
        [result(1, True, True, 1), result(2, True, True, 2), result(6, False, True, 1)]
    )
    counts = [summary[key] for key in ("seated", "first_try", "false_successes", "retried_seeds")]
    assert counts == [2, 1, 1, [2]]
    assert summary["holder_shift_mm"] == {"mean": 3, "max": 6}


def test_each_trial_draws_its_own_cell_and_the_same_one_again():
    series = Series(load(), varied={"latency_ms": (0, 60)})
    drawn = [series.drawn(seed)["latency_ms"] for seed in range(100)]
    assert min(drawn) < 5 < 55 < max(drawn) <= 60
    assert series.drawn(7) == {"latency_ms": drawn[7]}


def test_ten_trials_share_a_robot_and_its_varied_settings_but_not_their_holders():
    series = Series(load(), varied={"latency_ms": (0, 60), "holder_mass_kg": (0.1, 1)})
    drawn = [series.drawn(*each) for each in robots_for(trial_seeds(1, 25)).items()]
    robots = [(each["robot_seed"], each["latency_ms"]) for each in drawn]
    assert [robots.count(each) for each in dict.fromkeys(robots)] == [10, 10, 5]
    assert len({each["holder_mass_kg"] for each in drawn}) == 25


def bench(capsys, *flags):
    assert main(["bench", "placing", "--jobs", "1", "--json", *map(str, flags)]) == 0
    return json.loads(capsys.readouterr().out)


def test_each_trial_runs_with_its_own_robots_calibration(monkeypatch, capsys):
    def calibrate(configuration, *_):
        figures = {"senses.wrench.delay_ms": configuration.sim.latency_ms}
        return Calibration(MeasuredSenses(figures), "", 30.0)

    def run_trial(configuration, images, labware, seed, revisit):
        fits = configuration.robot.senses.wrench.delay_ms == configuration.sim.latency_ms
        return result(seed, fits, True, 1)

    monkeypatch.setattr("wellplate_placing.bench.placing.calibrate", calibrate)
    monkeypatch.setattr("wellplate_placing.bench.placing.run_trial", run_trial)
    flags = ("--trials", 12, "--vary", "sim.latency_ms=0..60")
    summary = bench(capsys, *flags)
    assert (summary["seated"], [each["trials"] for each in summary["calibrations"]]) == (
        12,
        [10, 2],
    )
    summary = bench(capsys, *flags, "--no-calibration")
    assert (summary["seated"], summary["calibrations"]) == (0, [])


def test_a_failed_calibration_shows_and_a_failed_trial_can_be_repeated(capsys):
    blind = ("sim.markers=false", "camera.timeout_s=1", "sim.world=real")
    flags = ["--trials", 2, *(word for each in blind for word in ("--set", each))]
    summary = bench(capsys, *flags)
    assert (summary["failed_calibrations"], summary["errors"]) == (1, {"holder_not_found": 2})
    assert summary["calibrations"][0]["error"].startswith("holder_not_found: A")
    friction = summary["world"]["slider_friction_n"]
    assert 0.02 <= friction["min"] < friction["max"] <= 0.2
    second = summary["failures"][1]
    assert bench(capsys, *flags, "--only", second["seed"])["failures"] == [second]


@pytest.mark.parametrize(
    ("seated", "interval"), [(0, (0, 0.3085)), (6, (0.2624, 0.8784)), (10, (0.6915, 1))]
)
def test_the_interval_matches_the_published_tables(seated, interval):
    assert paper.confidence_interval(seated, 10) == pytest.approx(interval, abs=1e-4)


def test_every_row_of_the_papers_table_is_another_valid_cell():
    cells = [load(overrides=row.settings).as_dict() for row in paper.ROWS]
    assert all(cells.count(each) == 1 for each in cells)


def test_the_sweep_plots_what_it_is_given():
    points = [
        {"pose_noise_mm": mm, "pose_noise_deg": 1, "trials": 20, "seated": seated}
        for mm, seated in ((0, 20), (3, 5))
    ]
    points = [{**point, "holder_shift_mm": {"mean": 0.3}} for point in points]
    success, motion = sweep_plot.draw({"default": points}).axes
    assert list(success.lines[0].get_ydata()) == [100, 25]
    assert list(motion.lines[0].get_ydata()) == [0.3, 0.3]


@pytest.mark.long
def test_the_fingers_displacement_is_what_makes_roll_right():
    errors = np.abs(grip_errors(load_ideal(), False, seed=5))
    assert errors[:, :2].max() < 0.2
    assert errors[:, 2].mean() > 0.3
