#!/usr/bin/env python3
"""From a mesh to a seated part, through the real nodes and from rendered images."""

import json
import unittest
from pathlib import Path

import rospy
import rostest
from cell_client import Transfer, score
from visualization_msgs.msg import MarkerArray


class PartTest(unittest.TestCase):
    def test_the_part_is_seated_and_shown_and_recorded(self):
        shown = set()
        rospy.Subscriber(
            "wellplate/scene", MarkerArray, lambda all_: shown.update(m.ns for m in all_.markers)
        )
        result = Transfer("tray", "fixture").result()
        self.assertTrue(result.success, result)
        self.assertEqual(score()["seated_in"], "fixture")
        self.assertLessEqual({"grasps", "part poses"}, shown)
        record = json.loads(Path(result.record).read_text())
        self.assertEqual((record["outcome"], record["plate"]["labware"]), ("succeeded", "step"))


if __name__ == "__main__":
    rospy.init_node("check_part")
    rostest.rosrun("wellplate_placing", "part", PartTest)
