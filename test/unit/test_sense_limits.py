"""Which figures the method cannot work with, and what the doctor makes of them."""

import pytest

from wellplate_placing.doctor.calibration import check_senses
from wellplate_placing.doctor.findings import Status
from wellplate_placing.model.loading import load
from wellplate_placing.model.sense_limits import beyond_limits


def settings(*overrides):
    return load([], overrides).robot


@pytest.mark.parametrize(
    ("name", "worst", "twice"),
    [
        ("senses.left_finger.friction_n", 0.2, 0.4),
        ("senses.right_finger.noise_mm", 0.05, 0.1),
        ("senses.right_finger.zero_mm", [0.6, -0.8], [1.2, -1.6]),
        ("senses.wrist_camera.latency_ms", 140, 240),
        ("senses.camera.offset_ms", 130, 240),
        ("senses.left_gel.jitter_ms", 7, 11.5),
        ("senses.right_gel.rate_hz", 14.7, 7.5),
        ("senses.wrench.delay_ms", 63, 120),
        ("senses.arm_backlash_mm", 0.33, 0.66),
        ("fingers.stiffness.slide_n_per_mm", 0.094, 0.047),
        ("fingers.stiffness.slide_n_per_mm", 0.2, 0.4),
        ("fingers.stiffness.pitch_nm_per_rad", 0.4, 0.2),
        ("fingers.stiffness.pitch_nm_per_rad", 1.2, 2.4),
    ],
)
def test_an_effect_is_named_at_twice_its_worst_and_not_at_its_worst(name, worst, twice):
    assert beyond_limits(settings(f"{name}={worst}")) == []
    (sentence,) = beyond_limits(settings(f"{name}={twice}"))
    assert f"{name} is {2 if isinstance(twice, list) else twice}," in sentence


def test_a_sense_that_the_cell_does_not_use_is_not_blamed():
    assert not beyond_limits(settings("fingers.tracked=false", "senses.wrist_camera.rate_hz=5"))
    assert not beyond_limits(settings("force_source=tactile", "senses.wrench.delay_ms=200"))


@pytest.mark.parametrize(
    ("overrides", "status", "words"),
    [
        ((), Status.WARNING, "never calibrated"),
        (("senses.calibrated=true",), Status.OK, "within"),
        (("senses.calibrated=true", "senses.left_finger.friction_n=0.4"), Status.FAILED, "oil"),
    ],
)
def test_the_doctor_tells_never_calibrated_from_good_and_poor(overrides, status, words):
    finding = check_senses(settings(*overrides))
    assert (finding.status, words in finding.message) == (status, True)
