"""Calibration samples made from a known truth."""

import math

import numpy as np

from wellplate_placing.calibration.handeye import HandEyeSample
from wellplate_placing.calibration.payload import PayloadSample
from wellplate_placing.calibration.pocket import PocketSample
from wellplate_placing.calibration.stiffness import StiffnessSample
from wellplate_placing.control.bushing import Bushing
from wellplate_placing.model.pose import Pose, rotation_from_rpy

MASS, CENTRE = 0.62, np.array([0.002, -0.025, 0.058])
FORCE_BIAS, TORQUE_BIAS = np.array([3.0, -1.5, 8.0]), np.array([0.1, -0.2, 0.05])
CAMERAS = {
    # Looking straight down is the half turn on which Tsai's method fails.
    "fixed": Pose.from_rpy((0.5, 0.1, 0.9), roll=math.pi),
    "wrist": Pose.from_rpy((0.002, 0.171, -0.088), -1.55, 0.02, 3.1),
}
HOLDER_T_MARKER = Pose.from_rpy((0.003, -0.097, -0.002), yaw=math.radians(1.5))


def payload_samples(noise=0.03, tilt=1.0):
    random, samples = np.random.RandomState(0), []
    for _ in range(16):
        rotation = rotation_from_rpy(*random.uniform(-tilt, tilt, 3) + np.array([math.pi, 0, 0]))
        weight = rotation.T @ (0, 0, -9.81 * MASS)
        force = weight + FORCE_BIAS + random.normal(0, noise, 3)
        torque = np.cross(CENTRE, weight) + TORQUE_BIAS + random.normal(0, noise / 30, 3)
        samples.append(PayloadSample(force, torque, rotation))
    return samples


def handeye_samples(camera, noise=0.5, turns=(0.5, 0.5, 0.5)):
    random, samples = np.random.RandomState(0), []
    for _ in range(20):
        position = random.uniform((0.35, -0.15, 0.2), (0.65, 0.15, 0.4))
        gripper = Pose.from_rpy(position, *random.uniform(-1, 1, 3) * turns)
        if camera == "fixed":
            seen = CAMERAS[camera].inverse() @ gripper @ Pose.from_rpy((0.05, 0, -0.1), yaw=1)
        else:
            seen = (gripper @ CAMERAS[camera]).inverse() @ Pose.from_rpy((0.5, -0.3, 0.2), roll=1)
        samples.append(HandEyeSample(gripper, seen @ _error(random, noise)))
    return samples


def pocket_samples(noise=0.2):
    random, samples = np.random.RandomState(0), []
    for _ in range(8):
        holder = Pose.from_rpy((*random.uniform(0.3, 0.6, 2), 0.01), yaw=random.uniform(-3, 3))
        samples.append(PocketSample(holder, holder @ HOLDER_T_MARKER @ _error(random, noise)))
    return samples


def _error(random, millimetres):
    position, turn = random.normal(0, millimetres / 1000, (2, 3))
    return Pose.from_rotation_vector(position, 5 * turn)


STIFFNESS_PER_NEWTON = np.array([16, 4000, 1000, 1, 0.1, 0.2])  # of the grip


def stiffness_samples(grip=8):
    random, bushing = np.random.default_rng(grip), Bushing(grip * STIFFNESS_PER_NEWTON)
    loads = random.uniform(-1, 1, (20, 6)) * np.repeat([0.5, 0.03], 3)
    readings = loads + 1 + random.normal(size=(20, 6)) * np.repeat([0.002, 0.0001], 3)
    return [
        StiffnessSample("", grip, 0.06, bushing.pose(load), reading)
        for load, reading in zip(loads, readings)
    ]
