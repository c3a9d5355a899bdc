#!/usr/bin/env python3
"""A free clock runs on past a node that hangs, and that node catches up afterwards."""

import os
import signal
import unittest

import rospy
import rostest
from cell_client import listen, wait_until
from wellplate_placing.msg import ForceState, HolderPoses

from wellplate_placing.nodes import graph


class FreeClockTest(unittest.TestCase):
    def test_a_node_that_hangs_does_not_stop_the_clock(self):
        states = listen("wellplate/internal/force_state", ForceState)
        holders = listen("wellplate/holders", HolderPoses)
        wait_until(lambda: states and not states[-1].cause, "the force loop")
        wait_until(lambda: holders and len(holders[-1].holders) == 2, "both holders")

        process = graph.pid("/force_controller")
        os.kill(process, signal.SIGSTOP)
        try:
            wait_until(
                lambda: (rospy.get_rostime() - states[-1].header.stamp).to_sec() > 1,
                "the clock to run on",
                patience_s=120,
            )
        finally:
            os.kill(process, signal.SIGCONT)

        resumed = rospy.get_rostime()
        wait_until(
            lambda: states[-1].header.stamp > resumed and not states[-1].cause, "it to catch up"
        )


if __name__ == "__main__":
    rospy.init_node("check_free_clock")
    rostest.rosrun("wellplate_placing", "free_clock", FreeClockTest)
