#!/usr/bin/env python3
"""The manual's example draws its line through the real nodes, and the F/T sensor agrees."""

import re
import unittest
from pathlib import Path

import commands
import numpy as np
import rospy
import rostest
from cell_client import listen, score, wait_until
from geometry_msgs.msg import WrenchStamped
from wellplate_placing.msg import Deflection, PressActionFeedback

PAGE = Path(__file__).resolve().parents[2] / "docs/force.md"


class PressTest(unittest.TestCase):
    def test_the_example_writes_with_half_a_newton(self):
        (example,) = re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
        felt = listen("wellplate/tactile/deflection", Deflection)
        sensed = listen("leptrino/wrench", WrenchStamped)
        feedback = listen("wellplate/press/feedback", PressActionFeedback)
        wait_until(lambda: felt and sensed, "the cell")
        names = {}
        exec(re.sub(r"rospy\.init_node.*", "", example), names)

        self.assertTrue(names["client"].get_result().success, names["client"].get_result())
        self.assertTrue(score()["held"])
        drawing = [each for each in feedback if 0 < each.feedback.progress < 1]
        forces = [each.feedback.wrench.force.z for each in drawing]
        self.assertAlmostEqual(np.median(forces), -0.5, delta=0.05)

        def weight(first, last):
            span = first.header.stamp, last.header.stamp
            return np.mean([w.wrench.force.z for w in sensed if span[0] < w.header.stamp < span[1]])

        relief = weight(drawing[0], drawing[-1]) - weight(feedback[0], feedback[15])
        self.assertAlmostEqual(abs(relief), 0.5, delta=0.2)
        self.check_samples_can_be_gathered()

    def check_samples_can_be_gathered(self):
        samples = Path("stiffness.csv")
        run = commands.start("calibrate", "stiffness", samples, "--gather")
        _, err = run.communicate("\n\n")
        self.assertEqual(len(samples.read_text().splitlines()), 3, err)
        self.assertIn("there are 2 samples; 7 are needed", err)


if __name__ == "__main__":
    rospy.init_node("check_press")
    rostest.rosrun("wellplate_placing", "press", PressTest)
