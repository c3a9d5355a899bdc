#!/usr/bin/env python3
"""A cancel while the plate touches the holder."""

import unittest

import numpy as np
import rospy
import rostest
from actionlib_msgs.msg import GoalStatus
from cell_client import Transfer, listen, score, wait_until
from sensor_msgs.msg import JointState


class CancelTest(unittest.TestCase):
    def test_the_arm_stops_and_keeps_the_plate(self):
        transfer = Transfer("A", "B")
        transfer.wait_for_phase("follow_groove")
        self.assertGreater(score()["holders"]["B"]["peak_force_n"], 0.2)
        transfer.client.cancel_goal()

        result = transfer.result()
        self.assertEqual((result.success, result.cause), (False, "cancelled"))
        self.assertIn(result.phase, ("follow_groove", "turn", "find_end"))
        self.assertEqual(transfer.client.get_state(), GoalStatus.PREEMPTED)

        states = listen("franka_state_controller/joint_states", JointState)
        wait_until(lambda: len(states) > 200, "a second of joint states")
        self.assertLess(np.ptp([state.position for state in states], axis=0).max(), 1e-4)
        physics = score()
        self.assertEqual(
            (physics["held"], physics["dropped"], physics["reflex"]), (True, False, "")
        )
        self.assertLess(physics["holders"]["B"]["peak_force_n"], 2.5)
        self.assertEqual(Transfer("A", "B").result().cause, "gripper_occupied")


if __name__ == "__main__":
    rospy.init_node("check_cancel")
    rostest.rosrun("wellplate_placing", "cancel", CancelTest)
