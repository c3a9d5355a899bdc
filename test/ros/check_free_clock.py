#!/usr/bin/env python3
"""A free clock runs on past a node that hangs, and the watchdogs notice that node."""

import os
import signal
import unittest

import rospy
import rostest
from cell_client import Transfer, listen, score, wait_until
from wellplate_placing.msg import ForceState, HolderPoses

from wellplate_placing.nodes import graph


class FreeClockTest(unittest.TestCase):
    def test_a_node_that_hangs_stops_the_transfer_but_not_the_clock(self):
        states = listen("wellplate/internal/force_state", ForceState)
        holders = listen("wellplate/holders", HolderPoses)
        wait_until(lambda: states and not states[-1].cause, "the force loop")
        wait_until(lambda: holders and len(holders[-1].holders) == 2, "both holders")

        process = graph.pid("/force_controller")
        os.kill(process, signal.SIGSTOP)
        try:
            result = Transfer("A", "B").result()
        finally:
            os.kill(process, signal.SIGCONT)
        self.assertIn(result.cause, ("sensor_silent", "node_lost"), result)
        self.assertIn("force_controller", result.message)
        self.assertEqual(score()["seated_in"], "A")

        resumed = rospy.get_rostime()
        wait_until(
            lambda: states[-1].header.stamp > resumed and not states[-1].cause, "it to catch up"
        )


if __name__ == "__main__":
    rospy.init_node("check_free_clock")
    rostest.rosrun("wellplate_placing", "free_clock", FreeClockTest)
