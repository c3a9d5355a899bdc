import math

import numpy as np
import pytest

from wellplate_placing.control.regression import ContactPoint, fit_groove
from wellplate_placing.model.pose import Pose, wrap_angle

NOMINAL = np.array([0.0605, 0.0395, 0.0])
TRUE_CORNER = NOMINAL + np.array([0.003, 0.0, 0.0])  # the plate was taken 3 mm off its middle


def along_groove(random, yaw, noise):
    steps = np.linspace(0, 0.03, 40)[:, None] * (math.cos(yaw), math.sin(yaw), 0)
    return steps + np.array([0.5, 0.1, 0.05]) + random.normal(0, noise, (40, 3))


@pytest.mark.parametrize("yaw", np.radians([0, 37, 90, 179, -90, -135]))
def test_a_groove_is_found_in_any_direction(yaw):
    groove = fit_groove(along_groove(np.random.default_rng(0), yaw, 0))
    assert wrap_angle(groove.yaw - yaw) == pytest.approx(0, abs=1e-9)
    assert groove.normal == pytest.approx([-math.sin(yaw), math.cos(yaw), 0])


def test_the_grooves_stated_error_is_its_real_one():
    random = np.random.default_rng(1)
    grooves = [fit_groove(along_groove(random, 0.4, 5e-5)) for _ in range(300)]
    scatter = np.std([groove.yaw for groove in grooves])
    assert np.mean([groove.sigma for groove in grooves]) == pytest.approx(scatter, rel=0.12)


def touching(yaws):
    """The estimate from poses whose true corner slides along the groove y = 0.2."""
    contact = ContactPoint(np.array([0.0, 1.0, 0.0]), NOMINAL)
    for step, yaw in enumerate(np.radians(yaws)):
        rotation = Pose.from_rpy(pitch=0.26, yaw=yaw).rotation
        contact.add(Pose(np.array([step * 1e-4, 0.2, 0]) - rotation @ TRUE_CORNER, rotation))
    return contact


def test_the_contact_point_stays_unknown_until_the_plate_turns():
    contact = touching([35] * 200)
    assert contact.point == pytest.approx(NOMINAL, abs=1e-6)
    assert contact.sigma > 0.0039


def test_a_turn_reveals_the_contact_point():
    contact = touching(np.linspace(35, 0, 50))
    assert contact.point == pytest.approx(TRUE_CORNER, abs=1e-4)
    assert contact.sigma < 0.001
