"""The benchmarks' own arithmetic, and the paper's Table I."""

import numpy as np
import pytest

from wellplate_placing.bench import paper, sweep_plot
from wellplate_placing.bench.grip import grip_errors
from wellplate_placing.bench.placing import Series, summarise
from wellplate_placing.bench.trial import TrialResult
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
    errors = np.abs(grip_errors(load(), False, seed=5))
    assert errors[:, :2].max() < 0.2
    assert errors[:, 2].mean() > 0.3
