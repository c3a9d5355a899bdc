"""The solvers, on samples made from a known truth and on public recordings."""

import json
import math
from dataclasses import replace

import cv2
import numpy as np
import pytest
from calibration_samples import (
    CAMERAS,
    CENTRE,
    FORCE_BIAS,
    HOLDER_T_MARKER,
    MASS,
    TORQUE_BIAS,
    handeye_samples,
    payload_samples,
    pocket_samples,
)

from wellplate_placing.calibration.fitting import PoorDataError
from wellplate_placing.calibration.handeye import solve_handeye
from wellplate_placing.calibration.payload import solve_payload
from wellplate_placing.calibration.pocket import solve_pocket
from wellplate_placing.calibration.recordings import read_recording
from wellplate_placing.calibration.samples import read_payload_samples
from wellplate_placing.model.pose import Pose, rotation_from_rpy


def test_payload_despite_two_bumped_readings():
    samples = payload_samples()
    for index in (3, 4):
        samples[index] = replace(samples[index], force=samples[index].force + 2)
    result = solve_payload(samples)
    assert (result.residuals.outliers, result.problems) == ([3, 4], [])
    assert result.mass == pytest.approx(MASS, abs=0.005)
    assert result.centre == pytest.approx(CENTRE, abs=0.001)
    assert result.force_bias == pytest.approx(FORCE_BIAS, abs=0.05)
    assert result.torque_bias == pytest.approx(TORQUE_BIAS, abs=0.005)


@pytest.mark.parametrize(
    ("axes", "words"),
    [
        (-np.eye(3), r"; reverse devices.force_sensor.sign, then"),
        (
            rotation_from_rpy(0, 0, math.radians(-45)),
            r"; add 45.0 to devices.force_sensor.turn_deg",
        ),
        (np.zeros((3, 3)), "no weight"),
    ],
)
def test_payload_names_a_wrongly_mounted_sensor(axes, words):
    samples = [replace(each, force=axes @ each.force) for each in payload_samples(noise=0)]
    with pytest.raises(PoorDataError, match=words):
        solve_payload(samples)


def test_payload_refuses_poor_samples():
    with pytest.raises(PoorDataError, match="too few"):
        solve_payload(payload_samples()[:5])
    with pytest.raises(PoorDataError, match="too alike"):
        solve_payload(payload_samples(tilt=0.1))
    assert "miss the fit" in solve_payload(payload_samples(noise=0.5)).problems[0]


@pytest.mark.parametrize("camera", CAMERAS)
def test_handeye_is_exact_on_exact_samples(camera):
    result = solve_handeye(handeye_samples(camera, noise=0), camera)
    assert result.camera.distance_to(CAMERAS[camera]) < 1e-7
    assert result.camera.angle_to(CAMERAS[camera]) < 1e-7
    assert (result.residuals.outliers, result.problems) == ([], [])


@pytest.mark.parametrize("camera", CAMERAS)
def test_handeye_despite_three_mirrored_markers(camera):
    samples = handeye_samples(camera)
    for index in (0, 7, 8):
        mirrored = samples[index].camera_T_marker @ Pose.from_rpy(roll=0.4)
        samples[index] = replace(samples[index], camera_T_marker=mirrored)
    result = solve_handeye(samples, camera)
    assert (result.residuals.outliers, result.problems) == ([0, 7, 8], [])
    assert result.camera.distance_to(CAMERAS[camera]) < 0.003
    assert result.camera.angle_to(CAMERAS[camera]) < math.radians(0.3)


def test_handeye_refuses_poor_samples():
    with pytest.raises(PoorDataError, match="about one axis"):
        solve_handeye(handeye_samples("wrist", turns=(0, 0, 1)), "wrist")
    assert "fit a wrist camera" in solve_handeye(handeye_samples("wrist"), "fixed").problems[-1]
    assert "scatters by" in solve_handeye(handeye_samples("wrist", noise=10), "wrist").problems[0]


def test_pocket_from_either_end():
    samples = pocket_samples()
    half_turn = Pose.from_rpy(yaw=math.pi)
    for index in (0, 2, 3):
        samples[index] = replace(
            samples[index], base_T_plate=samples[index].base_T_plate @ half_turn
        )
    samples[5] = replace(samples[5], base_T_plate=samples[5].base_T_plate.shifted((0.01, 0, 0)))
    result = solve_pocket(samples, expected=Pose.from_rpy((0, -0.095, 0)))
    assert (result.residuals.outliers, result.problems) == ([5], [])
    assert result.holder_T_marker.distance_to(HOLDER_T_MARKER) < 0.0005
    assert result.holder_T_marker.angle_to(HOLDER_T_MARKER) < math.radians(0.2)


def test_pocket_refuses_poor_samples():
    in_camera = CAMERAS["fixed"].inverse()
    samples = [
        replace(each, base_T_marker=in_camera @ each.base_T_marker) for each in pocket_samples()
    ]
    with pytest.raises(PoorDataError, match="marker is tilted"):
        solve_pocket(samples, HOLDER_T_MARKER)
    assert "scatters by" in solve_pocket(pocket_samples(noise=15), HOLDER_T_MARKER).problems[0]


def test_real_payload(data):
    path = data / "wrench/ntnu-ati-gamma/0-calibration_fts-accel.csv"
    result = solve_payload(read_payload_samples(path))
    assert result.mass == pytest.approx(0.9323, abs=1e-4)
    assert result.centre * 1000 == pytest.approx((0.28, 0.05, 43.90), abs=0.01)
    assert result.force_bias == pytest.approx((9.0765, -1.0182, 9.9848), abs=1e-3)
    assert result.torque_bias == pytest.approx((0.4325, -0.6916, -0.1570), abs=1e-4)
    assert (result.residuals.outliers, result.problems) == ([], [])


@pytest.mark.parametrize(
    ("folder", "position_mm", "rotation", "scatter_mm"),
    [
        ("franka-realsense-charuco", (48.89, 8.26, -38.61), (-0.02896, -0.03204, 1.60019), 2.81),
        ("ethz-robot-arm", (-1.5, -16.6, 7.2), (-1.4094, 0.8646, -0.8518), 3.8),
    ],
)
def test_real_wrist_cameras(data, folder, position_mm, rotation, scatter_mm):
    """The references were not measured either: be near them, and fit the samples better."""
    result = solve_handeye(read_recording(data / "handeye" / folder, "wrist"), "wrist")
    reference = Pose.from_rotation_vector(np.array(position_mm) / 1000, rotation)
    distance, angle = result.camera.distance_to(reference), result.camera.angle_to(reference)
    scatter = result.residuals.sizes[:, 0].mean()
    print(f"{folder}: {distance:.4f} m, {math.degrees(angle):.2f} deg; scatter {scatter:.5f} m")
    assert distance < 0.004 and angle < math.radians(0.6)
    assert scatter * 1000 < scatter_mm
    assert not result.problems


def test_the_sources_own_method_gives_its_answer_on_what_we_read(data):
    folder = data / "handeye/franka-realsense-charuco"
    samples = read_recording(folder, "wrist")
    columns = [
        [getattr(getattr(each, pose), part) for each in samples]
        for pose in ("base_T_gripper", "camera_T_marker")
        for part in ("rotation", "position")
    ]
    _, position = cv2.calibrateHandEye(*columns, method=cv2.CALIB_HAND_EYE_DANIILIDIS)
    source = json.loads((folder / "calibration_result.json").read_text())
    assert position.ravel() == pytest.approx(source["xyz"], abs=1e-5)


def test_the_real_noisy_set(data):
    samples = read_recording(data / "handeye/jhu-camodocal", "fixed")
    result = solve_handeye(samples, "fixed")
    assert [samples[index].name for index in result.residuals.outliers] == ["pair 36"]
    assert np.linalg.norm(result.marker.position * 1000 - (11.7, 102.6, -2.5)) < 3
    assert "2.1 degrees" in result.problems[0]
