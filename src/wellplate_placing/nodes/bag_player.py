"""Runs `rosbag play` on a bag's sensor topics alone, once the nodes are ready for them.

Old commands in a bag must not be sent again, and old results must not mix with the new ones.
"""

from __future__ import annotations

import subprocess
import sys
from pathlib import Path
from typing import Any

import rosbag
import rospy
from std_srvs.srv import SetBool

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Topic
from wellplate_placing.model.errors import InputError
from wellplate_placing.nodes import graph
from wellplate_placing.nodes.ending import running
from wellplate_placing.nodes.startup import configuration, make_bus

_IMAGES = (topics.CAMERA_IMAGE, topics.WRIST_IMAGE, *topics.GEL_IMAGE.values())
_OTHER_SENSORS: tuple[Topic[Any], ...] = (
    topics.CAMERA_INFO,
    topics.DEPTH_IMAGE,
    topics.DEPTH_INFO,
    topics.WRIST_INFO,
    topics.RAW_WRENCH,
    topics.JOINTS,
    topics.GRIPPER_STATE,
)
# A tare is part of the record: without it, wrench and touch would be read differently.
_EVENTS: tuple[Topic[Any], ...] = (
    topics.TARE,
    topics.MEASURE,
    topics.LOOK,
    topics.PHASE,
    topics.SLIDE_GOAL,
    topics.SLIDE_STATUS,
)
_PLAYER = "rosbag_play"


def _played_topics(bag: Path, remap: dict[str, str]) -> list[str]:
    if not bag.is_file():  # opening a pipe would wait for ever
        raise InputError(f"{bag}: not a readable bag: there is no such file")
    try:
        with rosbag.Bag(str(bag)) as opened:
            recorded = list(opened.get_type_and_topic_info().topics)
    except (OSError, ValueError, rosbag.ROSBagException) as error:
        raise InputError(f"{bag}: not a readable bag: {error}") from error
    for name in remap:
        if name not in recorded:
            raise InputError(f"remap: {bag} has no {name}; it has {', '.join(recorded)}")
    ours = [topic.name for topic in (*_IMAGES, *_OTHER_SENSORS, *_EVENTS)]
    ours += [f"{topic.name}/compressed" for topic in _IMAGES]
    ours = [rospy.resolve_name(name) for name in ours]
    played = [name for name in recorded if rospy.resolve_name(remap.get(name, name)) in ours]
    if not played:
        raise InputError(
            f"{bag}: none of its topics ({', '.join(recorded)}) is a sensor of ours; "
            "rename them with remap:=, to those in docs/ros.md"
        )
    return played


def _command() -> list[str]:
    bag, pairs = Path(rospy.get_param("~bag")), rospy.get_param("~remap").split()
    if any(pair.count(":=") != 1 for pair in pairs):
        raise InputError("remap: expected BAG_TOPIC:=OUR_TOPIC pairs, separated by spaces")
    rate = rospy.get_param("~rate")
    if not rate > 0:
        raise InputError(f"rate: {rate} is not above 0")
    played = _played_topics(bag, dict(pair.split(":=") for pair in pairs))
    flags = ["--quiet", "--clock", f"--rate={rate}", "--pause"]
    flags += ["--loop"] * rospy.get_param("~loop")
    return ["rosbag", "play", *flags, str(bag), *pairs, f"__name:={_PLAYER}", "--topics", *played]


def _play(command: list[str]) -> int:
    awaited: list[Topic[Any]] = [topics.CAMERA_IMAGE, topics.RAW_WRENCH, topics.PHASE]
    awaited += topics.GEL_IMAGE.values()
    settings = configuration().robot
    awaited += [topics.WRIST_IMAGE] * settings.fingers.tracked
    awaited += [topics.DEPTH_IMAGE] * settings.uses_depth
    graph.wait_for_subscribers([rospy.resolve_name(topic.name) for topic in awaited])
    name = rospy.resolve_name(_PLAYER)
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as player:
        rospy.on_shutdown(player.terminate)
        graph.wait_for_services([f"{name}/pause_playback"])
        # It answers only once it has advertised every topic.
        pause = rospy.ServiceProxy(f"{name}/pause_playback", SetBool)
        pause(True)
        graph.wait_for_connections([name])
        pause(False)
        rospy.loginfo(f"playing; to pause: rosservice call {name}/pause_playback true")
    return player.returncode


def main() -> None:
    with running("bag_player"):
        make_bus().start()  # for its report on /diagnostics
        try:
            failed = _play(_command())
        except InputError as error:
            rospy.logfatal(str(error))
            sys.exit(2)
        if rospy.core.is_shutdown_requested():
            return
        if failed:
            sys.exit("rosbag play failed")
        rospy.loginfo("the bag has ended; its last results stay up until Ctrl-C")
        rospy.spin()
