#!/usr/bin/env python3
"""The force loop's period on the wall clock, while all nodes run free and perception is busy.

A moment of sliding in the simulated cell is played again and again, in real time.
Example: ./dev exec test/ros/run_loop_period.py --seconds 120
"""

import argparse
import dataclasses
import gc
import json
import os
import threading
import time

import numpy as np
import rospy
from cell_client import Diagnostics, listen, wait_until
from geometry_msgs.msg import TwistStamped
from launches import Launch, go_private
from wellplate_placing.msg import ForceState

from wellplate_placing.bench.trial import Rig
from wellplate_placing.model import topics
from wellplate_placing.model.loading import load
from wellplate_placing.model.signals import Image, Phase
from wellplate_placing.nodes.bus import RosBus
from wellplate_placing.task.job import Goal

PLAYED = (
    *(topics.CAMERA_IMAGE, topics.CAMERA_INFO, topics.WRIST_IMAGE, topics.WRIST_INFO),
    *topics.GEL_IMAGE.values(),
    *(topics.JOINTS, topics.RAW_WRENCH, topics.GRIPPER_STATE, topics.FORCE_COMMAND),
)
CLIP_S = 0.6  # a whole number of every camera's periods
RESULTS = {
    topics.MARKERS: "holder_detector",
    topics.FINGERS: "finger_tracker",
    **dict.fromkeys((*topics.GEL_EDGE.values(), topics.PLATE_POSE), "plate_pose"),
}


def record():
    """Two clips of (time, topic, signal): at rest, for the gels' background, and sliding."""
    rig, signals = Rig(load(), seed=4, images=True), []

    def clip():
        signals.clear()
        start = rig.cell.time
        rig.wait(CLIP_S)
        return [(moment - start, *rest) for moment, *rest in signals]

    for topic in PLAYED:
        rig.bus.subscribe(topic, lambda s, t=topic: signals.append((rig.cell.time, t, s)))
    idle = clip()
    rig.start(Goal("A", "B"))
    while Phase.FOLLOW_GROOVE not in rig.phases:
        assert rig.outcome is None, rig.outcome
        signals.clear()
        rig.tick()
    return idle, clip()


class Player:
    """Images have a thread of their own, so that they do not hold up the wrench."""

    def __init__(self, clip):
        self.clip, self._start, bus = clip, time.monotonic(), RosBus()
        self.states = listen(topics.FORCE_STATE.name, ForceState)
        self._publishers = {topic: bus.publisher(topic) for topic in PLAYED}
        for images in (True, False):
            threading.Thread(target=self._play, args=(images,), daemon=True).start()

    def _play(self, images):
        while not rospy.is_shutdown():
            start = time.monotonic()
            start -= (start - self._start + CLIP_S / 2) % CLIP_S - CLIP_S / 2
            for moment, topic, signal in self.clip:
                if (topic.signal is Image) == images:
                    time.sleep(max(start + moment - time.monotonic(), 0))
                    self._publish(topic, signal)

    def _publish(self, topic, signal):
        if topic is topics.FORCE_COMMAND and self.states and self.states[-1].cause:
            return  # a fault holds until the commands have stopped
        if hasattr(signal, "stamp"):
            signal = dataclasses.replace(signal, stamp=rospy.get_time())
        self._publishers[topic].publish(signal)


def measure(idle, sliding, seconds):
    gc.disable()  # a collection among all the messages that we keep would stall the player
    player = Player(idle)
    reports = Diagnostics()

    def rate(topic):
        return reports.value(RESULTS[topic], f"out {topic.name} (Hz)")

    wait_until(lambda: all(rate(edge) > 0 for edge in topics.GEL_EDGE.values()), "the gels")
    time.sleep(3)
    player.clip = sliding
    wait_until(lambda: rate(topics.PLATE_POSE) > 0, "the plate's pose")
    first = len(player.states)
    twists = listen(topics.TWIST.name, TwistStamped)
    rates = []
    for _ in range(seconds):
        time.sleep(1)
        rates.append([rate(topic) for topic in RESULTS])
    states = player.states[first:]
    periods = 1000 * np.diff([state.header.stamp.to_sec() for state in states])
    controlling = sum(twist.twist.linear.x != 0 for twist in list(twists))
    names = ("median", "99th percentile", "longest")
    return {
        "period_ms": dict(zip(names, np.percentile(periods, (50, 99, 100)).round(2))),
        "periods": len(periods),
        "share_under_control": round(min(controlling / len(periods), 1), 3),
        "faults": sorted({state.message for state in states if state.cause}),
        "perception_hz": dict(zip((topic.name for topic in RESULTS), np.mean(rates, 0).round(1))),
        "cores": os.cpu_count(),
        "load": round(os.getloadavg()[0], 1),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=120)
    arguments = parser.parse_args()
    log, clips = go_private(), record()
    with Launch("pipeline.launch", "planner:=builtin", log=log) as pipeline:
        pipeline.wait_until_loaded()
        rospy.init_node("player", disable_signals=True)
        print(json.dumps(measure(*clips, arguments.seconds), indent=1))
        rospy.signal_shutdown("done")


if __name__ == "__main__":
    main()
