#!/usr/bin/env python3
"""A real camera's bag as it was recorded: one JPEG, with its camera info half a second late."""

import unittest

import numpy as np
import rosbag
import rospy
import rostest
from bags import data
from cell_client import listen, wait_until
from wellplate_placing.msg import MarkerSightings


def xyz(point):
    return np.array([point.x, point.y, point.z])


class RealBagTest(unittest.TestCase):
    def test_every_marker_lies_where_the_recorders_found_it(self):
        with rosbag.Bag(str(data() / "bags/ubiquity-fiducials/aruco_transforms.bag")) as bag:
            ((_, theirs, _),) = bag.read_messages()
        expected = {each.fiducial_id: xyz(each.transform.translation) for each in theirs.transforms}
        sightings = listen("wellplate/markers", MarkerSightings)
        wait_until(lambda: sightings, "the markers")
        found = {marker.id: xyz(marker.pose.position) for marker in sightings[0].markers}
        self.assertEqual(set(found), set(expected))
        for marker_id, position in expected.items():
            distance = np.linalg.norm(position)
            # The far two are 50 px wide, where half a pixel of a side is 1% of the distance.
            share = 0.025 if distance > 2 else 0.006
            self.assertLess(
                np.linalg.norm(found[marker_id] - position), share * distance, marker_id
            )


if __name__ == "__main__":
    rospy.init_node("check_real_bag")
    rostest.rosrun("wellplate_placing", "real_bag", RealBagTest)
