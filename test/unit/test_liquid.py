"""The robot's estimate of the liquid, the referee's waves, and the one against the other."""

import math

import numpy as np
import pytest
from ideal_cell import load_ideal

from wellplate_placing.bench.trial import run_trial
from wellplate_placing.control.liquid import Liquid
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.pose import Pose
from wellplate_placing.sim.slosh import Slosh
from wellplate_placing.task.job import Goal, plan_job

SETTINGS = load_ideal().robot
TILT = math.radians(15)


def job(labware, fill_ul, settings=SETTINGS):
    return plan_job(Goal("A", "B", labware, fill_ul=fill_ul), settings)


def fullest(labware, settings=SETTINGS):
    """The most that is accepted, in steps of a hundredth of the well."""
    for percent in range(100, 0, -1):
        fill = settings.labware[labware].well.volume_ul * percent / 100
        try:
            return job(labware, fill, settings).plate.fill_ul
        except TransferError as error:
            assert error.cause is Cause.WOULD_SPILL
    return 0.0


def waves(labware, fill_ul, pose):
    return Slosh(SETTINGS.labware[labware].copy(update={"fill_ul": fill_ul}), pose, 0.001)


@pytest.mark.parametrize(
    ("labware", "fill_ul", "margin_mm"),
    [("slas_96", 200, 3.638 - 0.938), ("slas_reservoir", 190_000, 1.286 - 14.469)],
)
def test_15_degrees_are_harmless_in_96_wells_and_empty_a_reservoir(labware, fill_ul, margin_mm):
    estimate = Liquid(SETTINGS.labware[labware].well, fill_ul).margin(np.array([math.tan(TILT), 0]))
    tilted = Pose.from_rpy(pitch=TILT)
    truth = waves(labware, fill_ul, tilted)
    truth.step(tilted, np.zeros(6))
    assert 1000 * estimate == pytest.approx(margin_mm, abs=0.002)
    assert 1000 * truth.least_margin == pytest.approx(margin_mm, abs=0.002)


def test_a_sudden_push_raises_twice_the_steady_slope():
    level = Pose.from_rpy()
    truth, acceleration = waves("slas_reservoir", 100_000, level), 0.5
    for step in range(1, 1500):
        truth.step(level, np.array([acceleration * step / 1000, 0, 0, 0, 0, 0]))
    rise = 100_000 / (108 * 72) - 1000 * truth.least_margin
    assert 1.7 < rise / (54 * acceleration / 9.81) <= 2


def test_a_dry_plate_has_no_margin_to_report_and_a_half_full_one_is_not_slowed():
    assert job("slas_96", 0).spill_margin_mm == math.inf
    half = job("slas_96", 170).settings
    assert (half.motion, half.placing) == (SETTINGS.motion, SETTINGS.placing)


def test_a_reservoir_is_tilted_less_and_carried_more_gently():
    gentle = job("slas_reservoir", fullest("slas_reservoir")).settings
    assert gentle.placing.default.tilt_deg < SETTINGS.placing.default.tilt_deg
    assert gentle.motion.acceleration_mm_s2 < SETTINGS.motion.acceleration_mm_s2


def test_a_trough_across_the_plate_keeps_room_for_its_resonance():
    # Placing has raised 8.2 mm in it, of which tilt and bumps explain 4.
    assert (20_000 - fullest("slas_reservoir_12")) / (8.3 * 72) > 8.2 + 0.3


def test_the_published_methods_tilt_allows_less_in_a_trough():
    published = load_ideal(overrides=["method=published"]).robot
    assert fullest("slas_reservoir", published) < fullest("slas_reservoir")


@pytest.mark.parametrize("labware", SETTINGS.labware)
def test_a_brim_full_plate_is_refused(labware):
    with pytest.raises(TransferError, match=r"0\.0 mm of headroom.*fill it less") as refusal:
        job(labware, SETTINGS.labware[labware].well.volume_ul)
    assert refusal.value.cause is Cause.WOULD_SPILL


@pytest.mark.long
@pytest.mark.parametrize("labware", ["slas_96", "slas_reservoir"])
def test_the_fullest_plate_that_is_accepted_is_seated_and_does_not_spill(labware):
    configuration = load_ideal(overrides=[f"labware.{labware}.fill_ul={fullest(labware)}"])
    result = run_trial(configuration, False, labware, seed=1)
    assert result.seated
    assert result.spill_margin_mm > 0
