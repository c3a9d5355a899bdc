#!/usr/bin/env python3
"""A bag of the simulated cell's sensors gives back the truth that was recorded with it."""

import json
import math
import unittest
from pathlib import Path

import numpy as np
import rosbag
import rosgraph
import rospy
import rostest
from cell_client import Diagnostics, listen, wait_until
from tf2_msgs.msg import TFMessage
from wellplate_placing.msg import ForceState, HolderPoses, PlatePose

from wellplate_placing.model.labware import Holder
from wellplate_placing.nodes.conversions import pose_from


def truth(of):
    with rosbag.Bag(str(Path(__file__).with_name("simulated.bag"))) as bag:
        ((_, message, _),) = bag.read_messages("/truth")
    return json.loads(message.data)[of]


class SimulatedBagTest(unittest.TestCase):
    def test_the_holders_are_found_within_the_hand_eye_error(self):
        answers = listen("wellplate/holders", HolderPoses)

        def settled():
            return [a for a in answers if [each.settled for each in a.holders] == [True, True]]

        wait_until(settled, "two settled holders")
        for holder in settled()[0].holders:
            marker = pose_from(holder.pose) @ Holder(marker_id=0).holder_T_marker
            self.assertLess(np.linalg.norm(marker.position - truth("markers")[holder.name]), 0.003)

    def test_all_goes_on_when_the_bag_begins_again(self):
        reports, frames = Diagnostics(), listen("/tf", TFMessage)
        states = listen("wellplate/internal/force_state", ForceState)  # of a timer
        poses = listen("wellplate/plate_pose", PlatePose)

        def on_tf(frame):
            return [
                t for each in list(frames) for t in each.transforms if t.child_frame_id == frame
            ]

        def passes(messages):
            stamps = [message.header.stamp.to_sec() for message in list(messages)]
            return 1 + np.count_nonzero(np.diff(stamps) < 0)

        wait_until(lambda: min(passes(states), passes(poses)) >= 3, "three passes")
        wait_until(lambda: min(passes(on_tf(f)) for f in ("holder_B", "panda_link1")) >= 3, "tf")
        nodes = (
            "bag_player",
            "holder_detector",
            "plate_pose",
            "finger_tracker",
            "force_controller",
        )
        wait_until(lambda: set(nodes) <= set(reports), "the reports")
        self.assertEqual({reports.value(node, "errors") for node in nodes}, {0})

    def test_the_plate_is_felt_and_no_command_is_sent_again(self):
        poses = listen("wellplate/plate_pose", PlatePose)
        wait_until(lambda: poses, "the plate's pose")
        plate, top = truth("plate"), pose_from(poses[0].pose)
        self.assertLess(abs(top.position[2] - plate["height"]), 0.0005)
        self.assertLess(math.acos(top.rotation[:, 2] @ plate["normal"]), math.radians(0.3))
        self.assertGreater(math.acos(top.rotation[2, 2]), math.radians(0.7))  # it is pressed down

        publishers = dict(rosgraph.Master(rospy.get_name()).getSystemState()[0])
        self.assertEqual(publishers["/twist_controller/command"], ["/force_controller"])


if __name__ == "__main__":
    rospy.init_node("check_simulated_bag")
    rostest.rosrun("wellplate_placing", "simulated_bag", SimulatedBagTest)
