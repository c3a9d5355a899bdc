#!/usr/bin/env python3
"""A whole transfer through the real nodes, judged by the physics.

The cell is the shipped one: in the real world, seen in rendered images, and never calibrated.
"""

import unittest

import rospy
import rostest
import tf2_ros
from actionlib_msgs.msg import GoalStatus
from cell_client import PHASES, Diagnostics, Transfer, listen, score, wait_until
from visualization_msgs.msg import MarkerArray

from wellplate_placing.nodes.startup import configuration
from wellplate_placing.sim.scenario import draw_scenario

NODES = {
    *("simulated_cell", "holder_detector", "plate_pose", "finger_tracker"),
    *("force_controller", "groove_sliding", "pick_and_place", "scene"),
}


class TransferTest(unittest.TestCase):
    def test_an_unknown_holder_is_refused_by_name(self):
        transfer = Transfer("A", "Z")
        result = transfer.result()
        self.assertEqual((result.success, result.cause), (False, "bad_goal"))
        self.assertIn("'Z'", result.message)
        self.assertEqual(transfer.client.get_state(), GoalStatus.ABORTED)

    def test_the_plate_is_seated(self):
        reports = Diagnostics()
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

        self.check_every_node_reports(reports)
        self.check_tf_has_the_grip_above_the_target()
        scenes = listen("wellplate/scene", MarkerArray)
        wait_until(lambda: scenes, "the rviz markers")
        self.assertLessEqual(
            {"holders", "plate", "groove", "phase"}, {m.ns for m in scenes[0].markers}
        )

    def check_every_node_reports(self, reports):
        wait_until(lambda: {n for n in list(reports) if not reports[n].level} == NODES, "all well")
        cell = draw_scenario(configuration(), rospy.get_param("simulated_cell/seed"))
        gel_hz = 1 / cell.imperfections.cameras["left_gel"].period
        for node, key, rate in (
            ("simulated_cell", "out leptrino/wrench", 200),
            ("force_controller", "in leptrino/wrench", 200),
            ("plate_pose", "in gelsight_left/image_raw", gel_hz),
            ("scene", "out wellplate/internal/pulse", 10),
        ):
            wait_until(
                lambda n=node, k=key, r=rate: abs(reports.value(n, f"{k} (Hz)") / r - 1) < 0.3, key
            )
        median, tail = (
            reports.value("force_controller", f"200 Hz loop: {name} period (ms)")
            for name in ("median", "99th percentile")
        )
        self.assertTrue(0 < median <= tail)
        self.assertEqual({reports.value(node, "errors") for node in NODES}, {0})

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
