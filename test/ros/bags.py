#!/usr/bin/env python3
"""Writes the bags that the replay tests play: bags.py real|simulated FILE."""

import json
import os
import sys
from pathlib import Path

import cv2
import numpy as np
import rosbag
from sensor_msgs.msg import CompressedImage
from std_msgs.msg import String

from wellplate_placing.bench.tactile_labels import read_labels
from wellplate_placing.cli.images import read_rgb
from wellplate_placing.model import topics
from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.loading import load
from wellplate_placing.model.signals import Image, Phase
from wellplate_placing.nodes.conversions import codec, ros_time

BACKGROUNDS = {"left": "wooden_mat_6_cam2_019.png", "right": "wooden_mat_4_cam2_024.png"}


def write(bag, topic, stamp, signal):
    message = codec(topic.signal).encode(signal)
    if message._has_header:
        message.header.stamp, message.header.frame_id = ros_time(stamp), topic.frame
    bag.write(f"/{topic.name}", message, ros_time(stamp))


def write_jpeg(bag, topic, image):
    _, jpeg = cv2.imencode(".jpg", image.rgb[..., ::-1], (cv2.IMWRITE_JPEG_QUALITY, 80))
    message = CompressedImage(format="jpeg", data=jpeg.tobytes())
    message.header.stamp, message.header.frame_id = ros_time(image.stamp), topic.frame
    bag.write(f"/{topic.name}/compressed", message, message.header.stamp)


def data():
    return Path(os.environ["WELLPLATE_DATA"])


def dotted_frames(side):
    """One real sensor's labelled frames, by their stamp in the bag."""
    frames = [
        frame
        for frame in read_labels(data() / "gelsight")
        if frame.kind == "edge" and frame.background.name == BACKGROUNDS[side]
    ]
    return {11 + index / 8: frame for index, frame in enumerate(frames)}


def photographs():
    """The marker photographs' labels, and their names by stamp: each is held for eight frames."""
    labels = json.loads((data() / "markers/ubiquity-fiducials/expected.json").read_text())
    names = [name for name in labels["images"] for _ in range(8)]
    return labels, {10 + index / 4: name for index, name in enumerate(names)}


def record_real(bag):
    for side, topic in topics.GEL_IMAGE.items():
        frames = dotted_frames(side)
        paths = {10 + index / 8: frames[11].background for index in range(8)}
        paths.update({stamp: frame.image for stamp, frame in frames.items()})
        for stamp, path in paths.items():
            write(bag, topic, stamp, Image(stamp, read_rgb(path)))
    labels, names = photographs()
    lens = Intrinsics(np.array(labels["K"]), np.ravel(labels["dist"]), 1280, 960)
    write(bag, topics.CAMERA_INFO, 10.1, lens)
    for stamp, name in names.items():
        photograph = read_rgb(data() / "markers/ubiquity-fiducials" / name)
        write(bag, topics.CAMERA_IMAGE, stamp, Image(stamp, photograph))


def record_simulated(bag):
    """The cell at rest, then a moment of sliding, and the truth of both on /truth."""
    from wellplate_placing.bench.trial import Rig
    from wellplate_placing.task.transfer import Goal

    rig = Rig(load(), seed=4, images=True)
    world, start = rig.cell.world, rig.cell.time
    wanted, skipped = {}, [0.0]

    def record(topic):
        def on_signal(signal):
            if wanted.get(topic.name, 0) > 0:
                wanted[topic.name] -= 1
                stamp = rig.cell.time - skipped[0]
                if topic.signal is Image:
                    write_jpeg(bag, topic, Image(stamp, signal.rgb))
                else:
                    write(bag, topic, stamp, signal)

        rig.bus.subscribe(topic, on_signal)

    gels = list(topics.GEL_IMAGE.values())
    at_rest = {topics.CAMERA_IMAGE: 9, topics.CAMERA_INFO: 1, topics.WRIST_INFO: 1}
    sliding = {topics.WRIST_IMAGE: 4, topics.GRIPPER_STATE: 8, topics.JOINTS: 30}
    sliding.update({topics.RAW_WRENCH: 30, topics.TWIST: 30})
    for topic in (*at_rest, *sliding, *gels):
        record(topic)
    truth = {name: world.marker(name).position.tolist() for name in world.scenario.holders}
    wanted.update({topic.name: count for topic, count in at_rest.items()})
    wanted.update({gel.name: 6 for gel in gels})
    rig.wait(0.7)

    rig.start(Goal("A", "B"))
    while Phase.FOLLOW_GROOVE not in rig.phases:
        rig.tick()
    rig.wait(1)
    skipped[0] = rig.cell.time - (start + 1)
    wanted.update({topic.name: count for topic, count in sliding.items()})
    wanted.update({gel.name: 4 for gel in gels})
    rig.wait(0.1)
    top = world.pose("grip").inverse() @ world.pose("plate") @ world.scenario.labware.plate_T_top
    rig.wait(0.1)
    plate = {"height": top.position[2], "normal": top.rotation[:, 2].tolist()}
    bag.write(
        "/truth", String(json.dumps({"markers": truth, "plate": plate})), ros_time(start + 1.5)
    )


if __name__ == "__main__":
    with rosbag.Bag(sys.argv[2], "w") as opened:
        {"real": record_real, "simulated": record_simulated}[sys.argv[1]](opened)
