"""The doctor listens to the simulated cell, and then to that recording with one thing spoiled."""

import dataclasses
import functools
import re

import numpy as np
import pytest
from ideal_cell import load_ideal

from wellplate_placing.bench.trial import Rig
from wellplate_placing.doctor.examination import check_signals
from wellplate_placing.doctor.findings import Status
from wellplate_placing.doctor.recording import TOPICS, Recording
from wellplate_placing.doctor.streams import check_frames
from wellplate_placing.model import topics, urdf
from wellplate_placing.model.signals import DepthImage

WITH_DEPTH = ["depth.in_hand=true"]


@pytest.fixture(scope="module")
def messages():
    rig, heard = Rig(load_ideal([], WITH_DEPTH), seed=1, images=True), []
    for topic in TOPICS:
        keep = functools.partial(lambda *each: heard.append((rig.bus.now(), *each)), topic)
        rig.bus.subscribe(topic, keep)
    rig.wait(0.6)
    return heard


def troubles(messages, spoiled=None, change=None, overrides=()):
    """`change` gets each signal of the spoiled topic, and may drop it."""
    heard = Recording()
    for now, topic, signal in messages:
        signal = change(signal) if topic is spoiled else signal
        if signal is not None:
            heard.add(topic, now, topic.frame, signal)
    findings = check_signals(
        heard, load_ideal([], [*WITH_DEPTH, *overrides]).robot, [], images=True
    )
    return {
        each.name: f"{each.status.value}: {each.message}"
        for each in findings
        if each.status is not Status.OK
    }


def changed(**fields):
    def change(signal):
        return dataclasses.replace(signal, **{key: how(signal) for key, how in fields.items()})

    return change


def nothing(_):
    return None


def test_the_simulated_cell_passes_every_check(messages):
    assert troubles(messages) == {}


@pytest.mark.parametrize(
    ("topic", "change", "name", "expected"),
    [
        (topics.RAW_WRENCH, changed(force=lambda w: -w.force), "force_sign", "failed: .* reverse"),
        (
            topics.RAW_WRENCH,
            changed(force=lambda w: w.force - 40),
            "force_sign",
            "warning: .* bias",
        ),
        (topics.RAW_WRENCH, changed(stamp=lambda w: w.stamp - 2), "force_sensor", "failed: .* ago"),
        (
            topics.RAW_WRENCH,
            lambda wrench: wrench if round(wrench.stamp * 200) % 4 == 0 else None,
            "force_sensor",
            "failed: leptrino/wrench at 50 Hz",
        ),
        (
            topics.JOINTS,
            lambda joints: None if 0.7 < joints.stamp < 0.85 else joints,
            "arm",
            "failed: .* a gap of 0.1",
        ),
        (
            topics.JOINTS,
            changed(velocities=lambda j: np.ones(7)),
            "force_sign",
            "skipped: .* moving",
        ),
        (
            topics.ARM_STATUS,
            changed(fault=lambda _: "joint_reflex"),
            "arm",
            "failed: .*joint_reflex",
        ),
        (topics.GRIPPER_STATE, changed(fault=lambda _: "too hot"), "gripper", "failed: too hot"),
        (topics.GRIPPER_STATE, changed(holding=lambda _: True), "gripper", "warning: it holds"),
        (topics.GEL_IMAGE["left"], nothing, "gelsight_left", "failed: nothing on gelsight_left"),
        (
            topics.GEL_EDGE["right"],
            nothing,
            "pipeline",
            "failed: wellplate/tactile/right/edge at 0",
        ),
        (topics.CAMERA_INFO, nothing, "camera", "failed: camera/color/camera_info"),
        (topics.WRIST_IMAGE, changed(rgb=lambda i: i.rgb[:360]), "wrist_camera", "failed: .*x 360"),
        (topics.WRIST_IMAGE, lambda _: ValueError("no rgb8"), "wrist_camera", "failed: .*no rgb8"),
        (topics.DEPTH_IMAGE, nothing, "depth", "failed: nothing on camera/aligned_depth"),
        (topics.DEPTH_INFO, nothing, "depth", "failed: .*camera_info: is silent"),
        (
            topics.DEPTH_IMAGE,
            lambda frame: DepthImage(frame.stamp, np.full((720, 1280), np.nan)),
            "depth",
            "failed: only 0% of its pixels",
        ),
        (topics.DEPTH_IMAGE, lambda f: DepthImage(f.stamp, np.ones((4, 4))), "depth", ".*4 x 4"),
        (topics.FINGERS, nothing, "fingers", "failed: .* 40, 41, 42, 43"),
        (
            topics.FINGERS,
            changed(left=lambda f: f.left + 0.004),
            "fingers",
            "warning: .* free them",
        ),
        (
            topics.MARKERS,
            changed(markers=lambda m: ()),
            "holders",
            "warning: not in view: marker 0",
        ),
        (topics.MARKERS, changed(duplicates=lambda m: [1]), "holders", "failed: marker 1 .* twice"),
    ],
)
def test_a_fault_is_named_and_nothing_else_is_blamed(messages, topic, change, name, expected):
    found = troubles(messages, topic, change)
    assert list(found) == [name]
    assert re.match(expected, found[name]), found[name]


@pytest.mark.parametrize("wrong", ["rpy_deg=[-133, 0, 90]", "position_mm=[950, 0, 560]"])
def test_a_camera_that_is_not_where_the_settings_say(messages, wrong):
    (complaint,) = troubles(messages, overrides=[f"camera.{wrong}"]).values()
    assert "calibrate handeye --camera fixed" in complaint


def test_every_frame_needs_one_parent_and_a_way_to_the_base():
    whole = Recording()
    for link in urdf.links().values():
        if link.parent:
            whole.add_transform(link.name, link.parent, "/robot_state_publisher")
    assert f"to {urdf.CAMERA};" in check_frames(whole).message
    whole.add_transform(urdf.CAMERA, urdf.BASE, "/robot_state_publisher")
    assert check_frames(whole).status is Status.OK
    whole.add_transform(urdf.CAMERA, "camera_color_frame", "/camera/realsense2_camera")
    rivals = check_frames(whole)
    assert (rivals.status, "/camera/realsense2_camera" in rivals.message) == (Status.FAILED, True)
