import pytest

from wellplate_placing.model.errors import InputError
from wellplate_placing.model.loading import load


def test_no_default_names_a_device():
    robot = load().robot
    devices = robot.devices
    named = [devices.force_sensor.port, devices.gripper.port, robot.wrist_camera]
    assert {*named, *devices.gelsight.dict().values(), *devices.realsense.dict().values()} == {None}


@pytest.mark.parametrize("typed", ["012345678901", "'012345678901'"])
def test_a_serial_number_keeps_its_leading_zero(typed):
    realsense = load([], [f"devices.realsense.wrist={typed}"]).robot.devices.realsense
    assert realsense.wrist == "012345678901"


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["gripper.port=COM3"], "expected a path"),
        (["gripper.sign=0"], "1 or -1"),
        (["gripper.baud=4500000"], "expected one of 9600"),
        (["gripper.mm_per_turn=80"], "at most 0.95 of a turn"),
        (["gripper.closed_width_mm=100"], "at least 20 more"),
        (["gripper.port=/a", "force_sensor.port=/a"], "both have the port"),
        (["gelsight.left=2"], "expected a serial number"),
        (["gelsight.left=2ABC-DE34", "gelsight.right=2abc-de34"], "both 2ABC-DE34"),
        (["realsense.fixed=D435"], "12 digits"),
        (["realsense.fixed=123456789012", "realsense.wrist=123456789012"], "both 123456789012"),
    ],
)
def test_mistakes_are_named(overrides, words):
    with pytest.raises(InputError, match=words):
        load([], [f"devices.{each}" for each in overrides])
