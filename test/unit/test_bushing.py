"""The stiffness map, the fingers behind it, and its calibration."""

import json

import calibration_samples as truth
import numpy as np
import pytest

from wellplate_placing.calibration.fitting import PoorDataError
from wellplate_placing.calibration.stiffness import solve_stiffness, write_stiffness_samples
from wellplate_placing.cli.calibrate_stiffness import parse_weight
from wellplate_placing.cli.main import main
from wellplate_placing.control.bushing import Bushing
from wellplate_placing.control.elastic_hand import ElasticHand, PatchCentre, bushing_for
from wellplate_placing.control.plausibility import CrossCheck
from wellplate_placing.model.errors import Cause, InputError, TransferError
from wellplate_placing.model.loading import load
from wellplate_placing.model.pose import Pose, rotation_from_rpy, rotation_from_vector
from wellplate_placing.model.signals import Deflection

TOUCH = load().robot.touch


def cases(count):
    random = np.random.default_rng(0)
    for _ in range(count):
        yield Bushing(10 ** random.uniform(-1, 4, 6)), random.uniform(-1.4, 1.4, 6)


def test_the_inverse_undoes_the_map():
    for bushing, pose in cases(300):
        assert bushing.pose(bushing.wrench(pose)) == pytest.approx(pose, abs=1e-7)


def test_the_torque_is_the_slope_of_the_gimbals_energy():
    for bushing, pose in cases(30):

        def energy(turn):
            turned = Pose(rotation=rotation_from_vector(turn) @ rotation_from_rpy(*pose[3:]))  # noqa: B023
            return bushing.stiffness[3:] @ np.square([turned.roll, turned.pitch, turned.yaw]) / 2  # noqa: B023

        slope = [(energy(step) - energy(-step)) / 2e-6 for step in 1e-6 * np.eye(3)]
        assert bushing.wrench(pose)[3:] == pytest.approx(slope, rel=1e-4, abs=1e-4)


def held(lift_mm=0.0, gels=(0,) * 6):
    tip = np.array([0, 0, lift_mm / 1000])
    return Deflection(0, 0.083, True, 8, pose=gels, gels=gels, left=tip, right=tip)


@pytest.mark.parametrize(
    ("lift_mm", "more_n", "springs_mm"),
    [(0, 0.2, 0), (2, 0.148, 1), (2, 3, 3), (2, -3, -2), (5, 1, 0)],
)
def test_the_springs_give_only_between_their_stops(lift_mm, more_n, springs_mm):
    give = ElasticHand(TOUCH, held(lift_mm)).give(np.array([0, 0, more_n, 0, 0, 0]))
    assert 1000 * give[2] == pytest.approx(springs_mm + more_n / 8)


def test_a_twist_that_friction_cannot_hold_is_an_incipient_slip():
    twists = [held(gels=(0, 0, 0, 0, torque / 0.8, 0)) for torque in (0.02, 0.1)]
    assert [ElasticHand(TOUCH, each).friction_used > 1 for each in twists] == [False, True]


def test_the_springs_show_about_which_height_the_gels_twist():
    centre = PatchCentre(TOUCH)
    for twist in 0.02 * np.sin(np.arange(60) / 5):
        felt = centre.recentred(held(gels=(0.0015 * twist, 0, 0, 0, twist, 0)))
    assert felt.centre[2] == pytest.approx(-0.0015, abs=5e-5)
    assert ElasticHand(TOUCH, felt).wrench[0] == pytest.approx(0, abs=0.01)


def test_two_grips_are_calibrated_saved_and_interpolated(tmp_path, capsys):
    samples, out = tmp_path / "stiffness.csv", tmp_path / "cell.yaml"
    write_stiffness_samples(samples, truth.stiffness_samples(6) + truth.stiffness_samples(12))
    assert main(["calibrate", "stiffness", str(samples), "--out", str(out), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["rms"]["force_n"] == pytest.approx(0.003, abs=0.002)
    touch = load([out]).robot.touch
    assert bushing_for(touch.stiffness, 9, 0.06).stiffness == pytest.approx(
        9 * truth.STIFFNESS_PER_NEWTON, rel=0.02
    )
    assert touch.cross_check


def test_an_axis_without_load_and_one_with_the_wrong_sign_are_named():
    idle, reversed_ = truth.stiffness_samples(), truth.stiffness_samples()
    for one, other in zip(idle, reversed_):
        one.wrench[5], other.wrench[1] = 0, -other.wrench[1]
    with pytest.raises(PoorDataError, match="hardly varies in yaw;"):
        solve_stiffness(idle)
    (problem,) = solve_stiffness(reversed_).problems
    assert "y does not follow" in problem


@pytest.mark.parametrize("line", ["", "20", "20 0 0 x", "nan 0 0 0", "20 0 0 0 0 0 0"])
def test_a_weight_that_is_mistyped_takes_no_sample(line):
    with pytest.raises(InputError, match="expected such as"):
        parse_weight(line)


def test_the_sources_may_differ_for_a_moment_but_not_for_long():
    check, push = CrossCheck(0), np.array([0, 2.0, 0])
    for now in np.arange(0, 3, 0.005):
        check.add(now, push * (1 < now < 2), 1.2 * push * (1.08 < now < 2.08))
    with pytest.raises(TransferError, match=r"the gels 0\.0 N") as doubt:
        for now in np.arange(3, 4, 0.005):
            check.add(now, push, 0 * push)
    assert doubt.value.cause is Cause.SENSOR_IMPLAUSIBLE
