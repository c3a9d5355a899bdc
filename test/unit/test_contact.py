"""The contact estimate, on senses whose truth is known in closed form."""

import numpy as np
import pytest

from wellplate_placing.control.contact import Contact, ContactEstimator
from wellplate_placing.control.debounce import Debounce
from wellplate_placing.control.feel import Sample
from wellplate_placing.control.inertia import FILTER_S, InertiaFilter
from wellplate_placing.control.springs import Reading, Springs
from wellplate_placing.model import urdf
from wellplate_placing.model.loading import load
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.signals import Wrench

TICK_S = 0.005
GRIP = Pose.from_rpy((0.5, 0, 0.1))
GRIP_T_SENSOR = urdf.tool_poses(0.0)[urdf.FORCE_SENSOR]
PLATE = GRIP.shifted((0, 0, -0.017))
PUSH = np.array([-0.05, -0.1, 0.12])


class Senses:
    """A still plate whose corner is pushed, as its wrench sensor and its springs tell it."""

    def __init__(self, friction_n=0.0, force_noise_n=0.125, torque_noise_nm=0.0012):
        figures = {"force_noise_n": force_noise_n, "torque_noise_nm": torque_noise_nm}
        settings = load(
            overrides=[
                "senses.calibrated=true",
                *(f"senses.{side}_finger.friction_n={friction_n}" for side in urdf.SIDES),
                *(f"senses.{side}_finger.noise_mm=0.01" for side in urdf.SIDES),
                *(f"senses.wrench.{name}={value}" for name, value in figures.items()),
            ]
        ).robot
        labware = settings.labware[settings.default_labware]
        hanging = [Sample(0.0, GRIP, PLATE, np.zeros(3))]
        self.springs = Springs(settings.fingers.stiffness, settings.senses, labware, hanging)
        self.estimator = ContactEstimator(settings.senses.wrench, labware.leading_corner, True)
        self.lever = PLATE.apply(labware.leading_corner) - GRIP.apply(GRIP_T_SENSOR.position)
        self.noise = 0.35 * np.repeat([force_noise_n, torque_noise_nm], 3)  # once it is filtered
        self.stuck = friction_n > 0
        self.random = np.random.default_rng(1)
        self.time = 0.0

    def feel(self, seconds, force, bias=(0,) * 6, moment=(0, 0, 0)):
        """The estimates of the force, one for each tick."""
        true = np.append(force, np.cross(self.lever, force) + moment)
        loads = self.springs.loads_from_wrench(PLATE) @ np.append(force, moment)
        loads *= (0, 1, 0) if self.stuck else 1
        estimates = []
        for tick in range(round(seconds / TICK_S)):
            self.time += TICK_S
            values = true + bias + self.random.normal(size=6) * self.noise
            self.estimator.add_wrench(Wrench(self.time, values[:3], values[3:]))
            if tick % 7 == 0:
                self.estimator.add_image(
                    Reading(self.time, PLATE, loads, (0, 0)), GRIP, self.springs
                )
            estimates.append(self.estimator.wrench[:3])
        return np.array(estimates)


def test_a_push_that_stuck_guides_hide_is_felt_through_the_torques():
    senses = Senses(friction_n=0.2)
    senses.estimator.expect(Contact.CORNER)
    estimates = senses.feel(1.0, PUSH)[20:]
    assert estimates.mean(axis=0) == pytest.approx(PUSH, abs=0.02)
    assert estimates[:, 1].std() < senses.noise[1] / 2  # finer than the force channel itself


def test_free_springs_stand_in_for_a_noisy_wrench():
    senses = Senses(force_noise_n=1.0, torque_noise_nm=0.15)
    senses.estimator.expect(Contact.CORNER)
    estimates = senses.feel(3.0, PUSH)[20:]
    assert estimates.mean(axis=0) == pytest.approx(PUSH, abs=0.03)
    wrench_alone = 0.675 * senses.noise[0]  # the median error of normal noise
    assert np.median(np.abs(estimates - PUSH), axis=0).max() < wrench_alone / 2


def test_drift_that_was_seen_in_the_air_is_not_taken_for_a_contact():
    drift = np.array([0.06, -0.06, 0.06, 0.002, -0.002, 0.002])
    errors = {}
    for seconds in (0.01, 3.0):
        senses = Senses(friction_n=0.2)
        senses.feel(seconds, np.zeros(3), drift)
        senses.estimator.expect(Contact.ANY)
        errors[seconds] = np.abs(senses.feel(1.0, np.zeros(3), drift)[20:].mean(axis=0)).mean()
    assert errors[3.0] < 0.6 * errors[0.01]


def test_a_contact_of_another_kind_is_not_learned_as_drift():
    senses = Senses(friction_n=0.2)
    senses.estimator.expect(Contact.CORNER)
    senses.feel(2.0, np.array([0, 0, 0.6]), moment=(-0.05, 0.07, 0))  # at the opposite corner
    assert senses.feel(0.3, PUSH)[20:].mean(axis=0) == pytest.approx(PUSH, abs=0.03)


@pytest.mark.parametrize("delay_s", [0.0, 0.05])
def test_the_inertia_of_a_swaying_tool_is_taken_out(delay_s):
    tool, load_kg = load().robot.tool, 0.06
    inertia = InertiaFilter(tool, load_kg, delay_s)
    lever = GRIP_T_SENSOR.rotation @ (np.array(tool.centre_mm) / 1000)
    sway, pulsation, touch = np.array([0.003, 0.002, 0.001]), 10.0, np.array([0.0, 0.1, 0.0])
    results = []
    for now in np.arange(0, 1, TICK_S):
        inertia.move(now, GRIP.shifted(sway * np.sin(pulsation * now)))
        braking = sway * pulsation**2 * np.sin(pulsation * (now - delay_s))
        force = (tool.mass_kg + load_kg) * braking + touch
        torque = np.cross(tool.mass_kg * lever - load_kg * GRIP_T_SENSOR.position, braking)
        results.append(inertia.add(Wrench(now, force, torque), np.eye(3)))
    for result in results[60:]:
        assert result.force == pytest.approx(touch, abs=0.01)  # of 0.18 N of inertia
        assert result.torque == pytest.approx(np.zeros(3), abs=0.0006)
    assert results[-1].stamp == pytest.approx(now - delay_s - 2 * FILTER_S)


def test_a_contact_has_to_last_however_seldom_it_is_judged():
    contact = Debounce(0.03)
    assert not contact.lasts(0.0, False)
    assert not contact.lasts(0.1, True)  # one reading after a long gap
    assert not contact.lasts(0.11, False)
    assert not contact.lasts(0.12, True)
    assert contact.lasts(0.16, True)
    assert contact.last_false == 0.11
