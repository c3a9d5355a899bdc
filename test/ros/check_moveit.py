#!/usr/bin/env python3
"""Free motion by the real move_group, judged from the simulated arm's joints and the physics.

The tests share one cell, and run in the order of their names.
"""

import math
import unittest

import numpy as np
import rospy
import rostest
from cell_client import Transfer, listen, score, wait_until
from geometry_msgs.msg import PoseStamped
from moveit_commander import PlanningSceneInterface
from moveit_msgs.msg import (
    ExecuteTrajectoryActionResult,
    MoveGroupActionGoal,
    MoveGroupActionResult,
    MoveItErrorCodes,
)
from sensor_msgs.msg import JointState

from wellplate_placing.model.kinematics import Arm
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.nodes.conversions import pose_message
from wellplate_placing.nodes.startup import configuration
from wellplate_placing.task.collision import CollisionChecker
from wellplate_placing.task.layout import Layout

ARM = Arm()
GRIP_AT_A = Pose.from_rpy((0.517, 0.27, 0.068))


class MoveItTest(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.settings = configuration().robot
        cls.states = listen("franka_state_controller/joint_states", JointState)
        cls.searches = listen("move_group/goal", MoveGroupActionGoal)
        cls.answers = listen("move_group/result", MoveGroupActionResult)
        cls.moves = listen("execute_trajectory/result", ExecuteTrajectoryActionResult)
        wait_until(lambda: cls.states and cls.states[-1].header.stamp.to_sec() > 0.5, "the cell")
        cls.scene = PlanningSceneInterface(synchronous=True)

    def setUp(self):
        del self.states[:-1]
        for messages in (self.searches, self.answers, self.moves):
            messages.clear()

    def tearDown(self):
        physics = score()
        self.assertEqual((physics["reflex"], physics["dropped"]), ("", False))

    def add_box(self, name, pose, size):
        stamped = PoseStamped(pose=pose_message(pose))
        stamped.header.frame_id = "panda_link0"
        self.scene.add_box(name, stamped, size)
        self.addCleanup(self.scene.remove_world_object, name)
        self.assertIn(name, self.scene.get_known_object_names())

    def add_collars(self):
        """Round the wrist at both ends of the approach: the tool can neither leave nor arrive."""
        above = GRIP_AT_A.shifted((0, 0, self.settings.motion.lift_mm * MM))
        for end, grip in enumerate((self.settings.cell.park.pose, above)):
            for side in range(4):
                turned = grip.shifted((0, 0, 0.155)) @ Pose.from_rpy(yaw=side * math.pi / 2)
                self.add_box(
                    f"collar {end} {side}", turned @ Pose.from_rpy((0.07, 0, 0)), (0.04, 0.18, 0.01)
                )

    def joints(self):
        return np.array([state.position for state in self.states])

    def grip_speed(self):
        state = self.states[-1]
        return np.linalg.norm((ARM.jacobian(np.array(state.position)) @ state.velocity)[:3])

    def check_the_arm_never_moved(self):
        self.assertLess(np.ptp(self.joints(), axis=0).max(), 2e-3)
        self.assertEqual(self.moves, [])

    def test_1_a_covered_holder_is_refused_by_the_cover_s_name(self):
        self.add_box("cover", Pose.from_rpy((0.52, 0.27, 0.15)), (0.2, 0.2, 0.02))
        result = Transfer("A", "B").result()
        self.assertEqual((result.cause, result.phase), ("no_path", "approach"), result)
        self.assertIn("cover", result.message)
        self.check_the_arm_never_moved()

    def test_2_a_cancel_is_answered_during_a_search(self):
        self.add_collars()
        transfer = Transfer("A", "B")
        wait_until(lambda: self.searches or transfer.client.get_result(), "a search")
        transfer.client.cancel_goal()
        self.assertEqual(transfer.result().cause, "cancelled", transfer.result())
        begun = len(self.searches)
        wait_until(lambda: len(self.answers) >= begun, "the search's end")
        rospy.sleep(0.5)
        self.assertEqual(len(self.searches), begun)
        self.check_the_arm_never_moved()

    def test_3_a_search_in_vain_is_a_refusal(self):
        self.add_collars()
        result = Transfer("A", "B").result()
        self.assertEqual(result.cause, "no_path", result)
        self.assertIn("no way", result.message)
        self.assertTrue(self.searches)
        self.check_the_arm_never_moved()

    def test_4_the_plate_goes_over_the_wall_level_and_is_seated(self):
        transfer = Transfer("A", "B")
        transfer.wait_for_phase("lift")
        first, searched = len(self.states), len(self.searches)
        transfer.wait_for_phase("orient")
        carried = self.joints()[first:]
        self.assertEqual(list(self.scene.get_attached_objects()), ["wellplate/the plate"])
        self.assertEqual(
            set(self.scene.get_known_object_names()),
            {f"wellplate/{name}" for name in ("the table", "wall", "holder A", "holder B")},
        )
        self.assertTrue(transfer.result().success, transfer.result())
        self.assertEqual(score()["seated_in"], "B")
        self.assertGreater(len(self.searches), searched)
        self.assertEqual(
            {move.result.error_code.val for move in self.moves}, {MoveItErrorCodes.SUCCESS}
        )
        self.assertEqual(self.scene.get_attached_objects(), {})
        self.check_the_carry(carried)

    def check_the_carry(self, carried):
        grips = [ARM.forward(row) for row in carried]
        tilted_at = max(grips, key=lambda grip: -grip.rotation[2, 2])
        on_the_way = [grip for grip in grips if grip.distance_to(tilted_at) > 10 * MM]
        tilt_deg = math.degrees(math.acos(min(grip.rotation[2, 2] for grip in on_the_way)))
        steps = np.diff([grip.position for grip in grips[::4]], axis=0)
        speed_mm_s = np.linalg.norm(steps, axis=1).max() / 0.02 / MM
        rospy.loginfo(f"carried with at most {tilt_deg:.3f} deg of tilt and {speed_mm_s:.0f} mm/s")
        self.assertLess(tilt_deg, 0.5)
        self.assertLess(speed_mm_s, 1.05 * self.settings.motion.speed_mm_s)
        scene = Layout(self.settings, self.settings.labware["plate_96"], {}).scene(holding=True)
        self.assertIsNone(CollisionChecker(ARM, 3 * MM).first_collision(carried[::4], scene))

    def test_5_a_cancel_in_transit_brakes_without_a_reflex(self):
        transfer = Transfer("B", "A")
        transfer.wait_for_phase("carry")
        wait_until(lambda: self.grip_speed() > 0.15 or transfer.client.get_result(), "speed")
        transfer.client.cancel_goal()
        result = transfer.result()
        self.assertEqual((result.cause, result.phase), ("cancelled", "carry"), result)
        wait_until(
            lambda: self.moves[-1].result.error_code.val == MoveItErrorCodes.PREEMPTED, "MoveIt", 30
        )
        del self.states[:-1]
        wait_until(lambda: len(self.states) > 200, "a second of joint states")
        self.assertLess(np.ptp(self.joints(), axis=0).max(), 1e-3)
        self.assertTrue(score()["held"])

    def test_6_the_held_plate_is_seated_afterwards(self):
        result = Transfer("", "A").result()
        self.assertTrue(result.success, result)
        self.assertEqual(score()["seated_in"], "A")


if __name__ == "__main__":
    rospy.init_node("check_moveit")
    rostest.rosrun("wellplate_placing", "moveit", MoveItTest)
