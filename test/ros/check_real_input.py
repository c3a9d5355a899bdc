#!/usr/bin/env python3
"""Real dotted GelSight frames and real marker photographs, played from a bag into the nodes."""

import math
import unittest

import bags
import numpy as np
import rospy
import rostest
from cell_client import listen, wait_until
from wellplate_placing.msg import GelEdge, HolderPoses

from wellplate_placing.model.labware import Holder
from wellplate_placing.model.pose import Pose
from wellplate_placing.nodes.conversions import pose_from


def second_pass(messages):
    """By stamp, the first answers after the bag has begun again: none of its frames was missed."""
    stamps = [message.header.stamp.to_sec() for message in messages]
    start = next((i for i in range(1, len(stamps)) if stamps[i] < stamps[i - 1]), len(stamps))
    return dict(reversed(list(zip(stamps, messages))[start:]))


class RealInputTest(unittest.TestCase):
    edges = holders = None

    @classmethod
    def setUpClass(cls):
        cls.edges = {s: listen(f"wellplate/tactile/{s}/edge", GelEdge) for s in bags.BACKGROUNDS}
        cls.holders = listen("wellplate/holders", HolderPoses)

    def edge_errors(self, side):
        frames, edges = bags.dotted_frames(side), self.edges[side]
        wait_until(lambda: set(frames) <= set(second_pass(edges)), f"the {side} edges")
        answers = second_pass(edges)
        self.assertFalse(answers[10.875].found, "an edge in the background")
        return [
            frame.error_deg(answers[stamp].line if answers[stamp].reliable else None)
            for stamp, frame in frames.items()
        ]

    def test_the_labelled_edges_are_found(self):
        errors = self.edge_errors("left") + self.edge_errors("right")
        found = [error for error in errors if error is not None]
        self.assertEqual(len(errors), 36)
        self.assertGreaterEqual(len(found), 34)
        self.assertLess(np.median(found), 0.4)

    def test_the_holders_lie_at_the_labelled_poses(self):
        labels, names = bags.photographs()
        wait_until(lambda: max(names) in second_pass(self.holders), "the holders")
        holders = {each.name: each for each in second_pass(self.holders)[max(names)].holders}
        expected = {id: each for image in labels["images"].values() for id, each in image.items()}
        for name, id in (("first", "1"), ("second", "245"), ("third", "246"), ("fourth", "403")):
            label = expected[id]["model_labelled"]
            marker = Pose.from_rotation_vector(label["tvec_m"], label["rvec"]).shifted((0, 0, -1))
            found = pose_from(holders[name].pose) @ Holder(marker_id=0).holder_T_marker
            self.assertLess(found.distance_to(marker), 0.0015, name)
            self.assertLess(found.angle_to(marker), math.radians(1), name)
            self.assertTrue(holders[name].settled, name)


if __name__ == "__main__":
    rospy.init_node("check_real_input")
    rostest.rosrun("wellplate_placing", "real_input", RealInputTest)
