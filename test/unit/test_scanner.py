"""The line scanner, from profiles to a part in its port. The physics is the judge."""

import math

import numpy as np
import pytest
from ideal_cell import load_ideal

from wellplate_placing.bench.insertion import run_experiment
from wellplate_placing.bench.lowering import run_lowering
from wellplate_placing.bench.trial import Rig
from wellplate_placing.clouds.features import coarse
from wellplate_placing.clouds.shapes import Shape
from wellplate_placing.model import topics
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.signals import Cloud, Phase, StampedPose
from wellplate_placing.scanning.joining import join
from wellplate_placing.scanning.sweeps import around
from wellplate_placing.task.insertion import Fitting, Insertion
from wellplate_placing.task.job import Goal

NO_MARKERS = ["locate=scan", "sim.markers=false"]
LINE = np.column_stack([np.linspace(-0.01, 0.01, 21), np.zeros(21), np.full(21, 0.25)])


def test_profiles_are_placed_by_the_poses_around_them():
    poses = [StampedPose(time, Pose.from_rpy((0, time, 0))) for time in (0, 0.01, 0.02, 0.5)]
    flawed = LINE.copy()
    flawed[3], flawed[10, 2] = np.nan, 0.28
    points = join([Cloud(time, flawed) for time in (-0.01, 0.014, 0.2, 0.6)], poses)
    np.testing.assert_allclose(points, np.delete(LINE, [3, 10], 0) + np.array([0, 0.014, 0]))


def test_features_find_a_pose_only_near_the_expected_orientation():
    boxes = np.array([[(0, 0, 0), (60, 30, 10)], [(0, 0, 10), (15, 20, 35)]]) / 1000
    model, truth = Shape("", boxes, 0.0015).surface.points, Pose.from_rpy((0.1, 0, 0), 0.3, 0, 2)

    def poses(expected):
        random = np.random.default_rng(0)
        return coarse(truth.apply(model), model, 0.003, random, expected, math.radians(20))

    assert poses(truth @ Pose.from_rpy(yaw=0.2))[0].angle_to(truth) < math.radians(8)
    assert all(each.angle_to(Pose()) <= math.radians(20) for each in poses(Pose()))


def test_the_scanner_goes_round_our_arm_on_the_far_side():
    axis = np.array([0.5, 0, 0.1])
    start, end = Pose.from_rpy((0.4, -0.2, 0.2)), Pose.from_rpy((0.4, 0.2, 0.2), yaw=2)
    path = np.array([around(start, end, axis, each).position for each in np.linspace(0, 1, 21)])
    np.testing.assert_allclose(path[[0, -1]], [start.position, end.position], atol=1e-9)
    assert np.linalg.norm((path - axis)[:, :2], axis=1).min() > 0.22
    assert path[10, 0] > 0.7


class Inexact:
    """An arm whose base is 5 mm and 2 degrees off, with a port that stops the first `misses`."""

    def __init__(self, misses):
        self.base, self.misses = Pose.from_rpy((0.004, -0.003, 0), yaw=0.035), misses
        start = Pose.from_rpy((0, 0, 0.02))
        self.part = self.base @ start
        fitting = Fitting(Pose(), np.eye(3) * 0.01, 0.005, 0.0003, np.full(3, 0.0005))
        self.insertion = Insertion(fitting, start, self.look, self.move, lambda phase: None)
        self.steps = self.insertion.run(start)

    def look(self, expected, closely):
        yield
        return self.part

    def move(self, grip):
        self.part = self.base @ grip
        if self.part.position[2] < 0.002 and self.misses:
            self.part, self.misses = self.part.shifted((0, 0, 0.002)), self.misses - 1
        yield


def test_the_arms_error_cancels_and_a_miss_is_scanned_again():
    arm = Inexact(misses=1)
    list(arm.steps)
    assert arm.insertion.tries == 2
    assert arm.part.distance_to(Pose()) + arm.part.angle_to(Pose()) < 1e-6


def test_after_the_last_miss_the_part_has_backed_out():
    arm = Inexact(misses=3)
    with pytest.raises(TransferError, match=r"2\.0 mm from home after 3 tries"):
        list(arm.steps)
    assert arm.part.position[2] == pytest.approx(0.005)


@pytest.mark.long
@pytest.mark.parametrize("part", ["thread", "usb"])
def test_the_scanner_inserts_what_proprioception_misses(part):
    attempts = run_experiment(load_ideal(), part, seed=1)
    assert (attempts["scanner"].inserted, attempts["scanner"].reported_success) == (True, True)
    assert not attempts["other"].inserted


@pytest.mark.long
def test_a_plate_goes_in_without_sliding():
    # This one is taken askew, and its pocket lies aslant with 0.1 mm of clearance.
    lowering = run_lowering(load_ideal(overrides=NO_MARKERS), seed=470286644)
    assert lowering.clean, lowering
    assert lowering.trial.reported_success


@pytest.mark.long
def test_a_plate_too_large_for_the_nest_goes_back_and_never_touches_it():
    overrides = ["holders.B.locate=scan", "sim.pocket_error_mm=[-1.5,0]"]
    trial = run_lowering(load_ideal(overrides=overrides), seed=1).trial
    assert (trial.error, trial.contact_time_s, trial.dropped) == ("not_seated", None, False), trial
    assert "larger than the pocket" in trial.message


@pytest.mark.long
def test_a_silent_scanner_is_named_and_nothing_is_picked():
    rig = Rig(load_ideal(overrides=NO_MARKERS), 1, False)
    post, silent = rig.bus.post, topics.SCANNER_PROFILE.name
    rig.bus.post = lambda name, message: name == silent or post(name, message)
    rig.start(Goal("A", "B"))
    outcome = rig.finish()
    assert outcome.cause is Cause.SENSOR_SILENT
    assert silent in outcome.message
    assert Phase.APPROACH not in rig.phases
