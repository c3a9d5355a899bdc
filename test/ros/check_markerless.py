#!/usr/bin/env python3
"""Through the real nodes: from a holder that the depth camera finds, into one that is scanned."""

import unittest

import rospy
import rostest
from cell_client import Transfer, listen, score
from sensor_msgs.msg import PointCloud2
from wellplate_placing.msg import SeenPlate


class MarkerlessTest(unittest.TestCase):
    def test_the_plate_is_seated_and_rviz_gets_the_clouds(self):
        clouds = [listen(f"wellplate/{name}", PointCloud2) for name in ("depth/objects", "scan")]
        seen = listen("wellplate/depth/plate_pose", SeenPlate)
        transfer = Transfer("A", "B")
        result = transfer.result()
        self.assertTrue(result.success, result)
        self.assertEqual(score()["seated_in"], "B")
        self.assertNotIn("find_groove", transfer.phases)
        self.assertTrue(seen[-1].found, seen[-1].problem)
        for messages in clouds:
            self.assertEqual(messages[-1].header.frame_id, "panda_link0")
            self.assertGreater(messages[-1].width, 1000)


if __name__ == "__main__":
    rospy.init_node("check_markerless")
    rostest.rosrun("wellplate_placing", "markerless", MarkerlessTest)
