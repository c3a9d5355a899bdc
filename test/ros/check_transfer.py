#!/usr/bin/env python3
"""A whole transfer through the real nodes, from rendered images, judged by the physics."""

import unittest

import rospy
import rostest
import tf2_ros
from actionlib_msgs.msg import GoalStatus
from cell_client import Transfer, listen, score, wait_until
from visualization_msgs.msg import MarkerArray

PHASES = [
    *("locate", "approach", "grasp", "lift", "carry", "orient", "descend", "find_groove"),
    *("follow_groove", "turn", "find_end", "set_down", "check", "release", "retreat"),
]


class TransferTest(unittest.TestCase):
    def test_an_unknown_holder_is_refused_by_name(self):
        transfer = Transfer("A", "Z")
        result = transfer.result()
        self.assertEqual((result.success, result.cause), (False, "bad_goal"))
        self.assertIn("'Z'", result.message)
        self.assertEqual(transfer.client.get_state(), GoalStatus.ABORTED)

    def test_the_plate_is_seated(self):
        transfer = Transfer("A", "B")
        transfer.wait_for_phase("approach")
        self.assertEqual(score()["seated_in"], "A")
        self.assertEqual(Transfer("B", "A").result().cause, "busy")

        result = transfer.result()
        self.assertTrue(result.success, result)
        self.assertEqual((transfer.phases, result.tries, result.plate_in), (PHASES, 1, "B"))
        physics = score()
        self.assertEqual(physics["seated_in"], "B")
        self.assertLess(physics["holders"]["B"]["shift_mm"], 2)

        self.check_tf_has_the_grip_above_the_target()
        scenes = listen("wellplate/scene", MarkerArray)
        wait_until(lambda: scenes, "the rviz markers")
        self.assertLessEqual(
            {"holders", "plate", "groove", "phase"}, {m.ns for m in scenes[0].markers}
        )

    def check_tf_has_the_grip_above_the_target(self):
        frames = tf2_ros.Buffer()
        listener = tf2_ros.TransformListener(frames)
        wait_until(lambda: frames.can_transform("holder_B", "grip", rospy.Time()), "tf")
        grip = frames.lookup_transform("holder_B", "grip", rospy.Time()).transform.translation
        listener.unregister()
        self.assertLess(max(abs(grip.x), abs(grip.y), abs(grip.z - 0.052)), 0.015)


if __name__ == "__main__":
    rospy.init_node("check_transfer")
    rostest.rosrun("wellplate_placing", "transfer", TransferTest)
