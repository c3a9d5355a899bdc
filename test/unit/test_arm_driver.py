"""The simulated arm's driver has the real twist controller's watchdog."""

import numpy as np
import pytest

from wellplate_placing.bench.local_bus import LocalBus
from wellplate_placing.model import topics
from wellplate_placing.model.kinematics import READY
from wellplate_placing.model.signals import ArmStatus, Text, Twist
from wellplate_placing.sim.arm_driver import ArmDriver
from wellplate_placing.sim.panda import Panda


@pytest.mark.parametrize(("stamp", "moves"), [(9.95, True), (9.85, False), (0.0, True)])
def test_a_twist_that_comes_too_late_moves_nothing(stamp, moves):
    bus = LocalBus()
    driver = ArmDriver(bus, None, Panda(READY))
    bus.publisher(topics.ARM_CONTROLLER).publish(Text(ArmStatus.TWIST))
    bus.step(9.0)
    driver.commands(9.0, 5)
    bus.publisher(topics.TWIST).publish(Twist(stamp, np.array([0, 0, 0.03]), np.zeros(3)))
    bus.step(10.0)
    assert (np.abs(driver.commands(10.0, 50) - READY).max() > 1e-6) == moves
