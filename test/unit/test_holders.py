"""The holder filter, and what the task makes of it."""

import numpy as np
import pytest

from wellplate_placing.bench.local_bus import LocalBus
from wellplate_placing.model import topics
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.loading import load
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.signals import MarkerSighting, MarkerSightings
from wellplate_placing.pipeline.holders import HolderFilter
from wellplate_placing.pipeline.proxies import EyesProxy

SETTINGS = load(overrides=["camera.timeout_s=4"]).robot
HOLDER = Pose.from_rpy((0.5, 0.1, 0.05), yaw=2.0)


def sighting(holder=HOLDER, roll=0.0, ambiguous=False):
    marker = holder @ SETTINGS.holders["A"].holder_T_marker @ Pose.from_rpy(roll=roll)
    return MarkerSighting(0, SETTINGS.camera.pose.inverse() @ marker, ambiguous)


class Camera:
    def __init__(self):
        self.bus, self.now = LocalBus(), 0.0
        HolderFilter(self.bus, SETTINGS)
        self.eyes = EyesProxy(self.bus, SETTINGS)

    def locate(self, see):
        steps = self.eyes.locate(["A"])
        while True:
            try:
                next(steps)
            except StopIteration as end:
                return end.value["A"]
            self.now += 1 / 15
            if see:
                self.bus.post(topics.MARKERS.name, MarkerSightings(self.now, *see(self.now)))
            self.bus.step(self.now)


def test_a_tilted_marker_does_not_move_the_pocket():
    found = Camera().locate(lambda _: ([sighting(roll=0.03)],))
    assert found.distance_to(HOLDER) + found.angle_to(HOLDER) < 1e-9


def test_every_request_is_answered_from_new_frames():
    camera, moved = Camera(), HOLDER.shifted((0.02, 0, 0))
    camera.locate(lambda _: ([sighting()],))
    assert camera.locate(lambda _: ([sighting(moved)],)).distance_to(moved) < 1e-9


@pytest.mark.parametrize(
    ("see", "cause", "words"),
    [
        (None, Cause.SENSOR_SILENT, "camera/color/image_raw"),
        (lambda _: ([],), Cause.HOLDER_NOT_FOUND, "A: marker 0 is not in view"),
        (lambda _: ([], [0]), Cause.HOLDER_NOT_FOUND, "twice"),
        (lambda _: ([sighting(ambiguous=True)],), Cause.HOLDER_NOT_FOUND, "two poses"),
        (
            lambda now: ([sighting(HOLDER.shifted(np.array([0.02, 0, 0]) * now))],),
            Cause.HOLDER_NOT_FOUND,
            "moved",
        ),
    ],
)
def test_a_holder_that_cannot_be_trusted_is_refused(see, cause, words):
    with pytest.raises(TransferError) as refusal:
        Camera().locate(see)
    assert refusal.value.cause is cause
    assert words in str(refusal.value)
