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
from cell_client import listen, wait_until
from wellplate_placing.msg import HolderPoses, PlatePose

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
