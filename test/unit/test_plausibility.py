"""The checks that the F/T sensor, the cameras and the arm do what they must."""

import numpy as np
import pytest

from wellplate_placing.bench.local_bus import LocalBus
from wellplate_placing.control.plausibility import FollowingCheck, InertiaCheck, ReadingFilter
from wellplate_placing.model import topics
from wellplate_placing.model.errors import Glitch, TransferError
from wellplate_placing.model.pose import rotation_from_rpy
from wellplate_placing.model.signals import FingerDisplacement, Wrench
from wellplate_placing.pipeline.stream import finger_stream

MASS_KG = 0.55


@pytest.mark.parametrize(
    ("forces", "accepted"),
    [
        ([1, 1.25, 1], [True, True, True]),
        ([1, 1, 0, np.nan], [True, False, False, False]),
        ([1, 30, 1.25], [True, False, True]),
        ([1, 8, 8.25, 8], [True, False, False, True]),
    ],
)
def test_repeats_zeros_and_spikes_are_dropped_but_a_lasting_force_is_not(forces, accepted):
    readings = ReadingFilter()
    wrenches = [Wrench(0.0, np.array([force, 0, 0]), np.zeros(3)) for force in forces]
    assert list(map(readings.accepts, wrenches)) == accepted


def feel_a_move(axes, seed):
    random, check = np.random.default_rng(seed), InertiaCheck(MASS_KG)
    way = np.array([0.2, 0.15, -0.25])
    for stamp in np.arange(-0.3, 2, 0.005):
        turn = 2 * np.pi * np.clip(stamp / 1.4, 0, 1)
        acceleration = way * 2 * np.pi * np.sin(turn) / 1.4**2
        force = axes @ (-MASS_KG * acceleration) + random.normal(size=3) * 0.08 + 0.1 * stamp
        check.add(stamp, way * (turn - np.sin(turn)) / (2 * np.pi), force)
        if check.done:
            return True
    return False


def test_a_sound_sensor_feels_the_tools_inertia():
    assert all(feel_a_move(np.eye(3), seed) for seed in range(20))


@pytest.mark.parametrize(
    "axes", [-np.eye(3), np.diag([1, 1, -1]), rotation_from_rpy(0, 0, np.pi / 2), np.zeros((3, 3))]
)
def test_a_wrongly_mounted_or_deaf_one_does_not(axes):
    with pytest.raises(TransferError, match="check its mounting"):
        feel_a_move(axes, seed=0)


def test_an_arm_that_ignores_its_twists_is_noticed():
    def follow(share):
        check, velocity = FollowingCheck(0.0, np.zeros(3)), np.array([0.02, 0, 0])
        for now in np.arange(0, 1, 0.005):
            check.add(now, share * velocity * now, velocity)

    follow(0.5)
    with pytest.raises(TransferError, match="twist controller"):
        follow(0)


@pytest.mark.parametrize("fault", ["silent", "frozen", "misstamped"])
def test_a_camera_may_lose_one_frame_but_not_three(fault):
    bus, period = LocalBus(), 1 / 30
    stream, publisher = finger_stream(bus), bus.publisher(topics.FINGERS)
    reading = np.zeros(3)

    def frame(index, sound):
        nonlocal reading
        bus.step(index * period)
        stream.check(0.0) if index > 1 else None
        if sound or fault != "frozen":
            reading = reading + 1e-5
        if sound or fault != "silent":
            stamp = bus.now() + 2.0 * (fault == "misstamped" and not sound)
            publisher.publish(FingerDisplacement(stamp, reading, reading))
        bus.step(index * period)

    for index in range(1, 102):
        frame(index, sound=index not in (90, 100, 101))
    with pytest.raises(Glitch, match="wrist camera"):
        frame(102, sound=False)
