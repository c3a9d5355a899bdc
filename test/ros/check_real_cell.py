#!/usr/bin/env python3
"""cell.launch, with move_group, franka_control, our plugin and our serial drivers, on the physics.

The tests are one story, in order of their names.
"""

import json
import os
import signal
import subprocess
import unittest
import xmlrpc.client

import numpy as np
import rosgraph
import rospy
import rostest
from cell_client import Transfer, listen, score, wait_until
from geometry_msgs.msg import TwistStamped
from launches import IDEAL
from moveit_msgs.msg import ExecuteTrajectoryActionResult, MoveItErrorCodes
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from wellplate_placing.msg import ArmStatus, GripperState

from wellplate_placing.model.kinematics import Arm

ARM = Arm()
AT_REST_M_S = 0.001
TIMEOUT_S, BRAKING_M_S2 = 0.1, 0.5  # the twist controller's


def call(service):
    return rospy.ServiceProxy(service, Trigger)()


def robot_settings():
    return json.loads(call("simulated_cell/robot_settings").message)


def after(states, since):
    return [state for state in list(states) if state.header.stamp >= since]


def grip_positions(states):
    return np.array([ARM.forward(np.array(state.position)).position for state in states])


def grip_speed(state):
    return np.linalg.norm((ARM.jacobian(np.array(state.position)) @ state.velocity)[:3])


class RealCellTest(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        rospy.wait_for_service("simulated_cell/robot_settings")
        address, ports = (
            rospy.get_param(f"simulated_cell/{name}") for name in ("address", "ports")
        )
        devices = [f"devices.{name}.port={ports}/{name}" for name in ("gripper", "force_sensor")]
        arguments = ["planner:=moveit", "cameras:=false", "realtime:=false", "rviz:=false"]
        arguments += [IDEAL, f"robot_ip:={address}", f"set:={' '.join(devices)}"]
        cls.launch = subprocess.Popen(["roslaunch", "wellplate_placing", "cell.launch", *arguments])
        cls.addClassCleanup(cls.launch.wait)
        cls.addClassCleanup(cls.launch.send_signal, signal.SIGINT)
        cls.arm, cls.gripper = (
            listen("arm/status", ArmStatus),
            listen("gripper/state", GripperState),
        )
        cls.joints = listen("franka_state_controller/joint_states", JointState)
        cls.moves = listen("execute_trajectory/result", ExecuteTrajectoryActionResult)
        wait_until(
            lambda: (
                cls.launch.poll() is not None
                or all(states and not states[-1].fault for states in (cls.arm, cls.gripper))
            ),
            "the arm, and the gripper's homing",
        )
        assert cls.launch.poll() is None, "cell.launch has ended"

    def assert_still_with_the_plate(self):
        rospy.sleep(0.3)  # the joints are springs, and swing out after braking
        since = rospy.Time.now()
        rospy.sleep(0.5)
        self.assertLess(np.ptp(grip_positions(after(self.joints, since)), axis=0).max(), 5e-5)
        self.assertTrue(score()["held"])

    def test_1_the_robot_is_set_up_and_nothing_runs(self):
        told = robot_settings()
        self.assertAlmostEqual(told["NE_T_EE"][14], 0.17)
        self.assertAlmostEqual(np.ravel(told["mass"])[0], 0.7)
        self.assertEqual(told["upper_force_thresholds_nominal"][:3], [15] * 3)
        self.assertEqual(self.arm[-1].controller, "")

    def test_2_a_plate_is_seated(self):
        result = Transfer("A", "B").result()
        self.assertTrue(result.success, result)
        physics = score()
        self.assertEqual(physics["seated_in"], "B")
        self.assertEqual(robot_settings()["reflexes"], [])
        self.assertEqual(
            {move.result.error_code.val for move in self.moves}, {MoveItErrorCodes.SUCCESS}
        )
        rospy.loginfo(f"seated: {physics['holders']['B']}")

    def test_3_a_cancel_in_transit_brakes_without_a_reflex(self):
        transfer = Transfer("B", "A")
        transfer.wait_for_phase("carry")
        wait_until(
            lambda: grip_speed(self.joints[-1]) > 0.15 or transfer.client.get_result(), "speed"
        )
        transfer.client.cancel_goal()
        result = transfer.result()
        self.assertEqual((result.cause, result.phase), ("cancelled", "carry"), result)
        self.assert_still_with_the_plate()
        self.assertEqual(self.moves[-1].result.error_code.val, MoveItErrorCodes.PREEMPTED)
        self.assertEqual(robot_settings()["reflexes"], [])

    def test_4_after_a_reflex_the_arm_stays_until_it_is_asked(self):
        transfer = Transfer("", "A")
        transfer.wait_for_phase("descend")
        call("simulated_cell/trip_reflex")
        result = transfer.result()
        self.assertEqual(result.cause, "arm_fault")
        self.assertIn("cartesian_reflex", result.message)
        recovery = call("arm/recover")
        self.assertTrue(recovery.success, recovery.message)
        self.assert_still_with_the_plate()

    def test_5_killing_the_force_controller_in_mid_slide_stops_the_arm(self):
        twists = listen("twist_controller/command", TwistStamped)
        uri = rosgraph.Master(rospy.get_name()).lookupNode("force_controller")
        _, _, pid = xmlrpc.client.ServerProxy(uri).getPid(rospy.get_name())
        transfer = Transfer("", "A")
        transfer.wait_for_phase("follow_groove")
        rospy.sleep(0.3)
        os.kill(pid, signal.SIGKILL)

        self.assertEqual(transfer.result().cause, "node_lost")
        last, killed_at = twists[-1].twist.linear, twists[-1].header.stamp
        speed = np.linalg.norm([last.x, last.y, last.z])
        self.assertGreater(speed, 0.01)  # it was told to go on
        states = after(self.joints, killed_at)
        moving = [state for state in states if grip_speed(state) > AT_REST_M_S]
        stopped_in = (moving[-1].header.stamp - killed_at).to_sec()
        path = grip_positions(states)
        coasted = np.linalg.norm(path - path[0], axis=1).max()
        rospy.loginfo(
            f"from {speed * 1000:.1f} mm/s the arm stopped "
            f"in {stopped_in:.3f} s and {coasted * 1000:.1f} mm"
        )
        # The rest is for the filters, and for the give of the joints.
        self.assertLess(stopped_in, TIMEOUT_S + speed / BRAKING_M_S2 + 0.25)
        self.assertLess(coasted, speed * TIMEOUT_S + speed**2 / (2 * BRAKING_M_S2) + 0.003)
        self.assert_still_with_the_plate()
        self.assertEqual(robot_settings()["reflexes"], ["cartesian_reflex"])


if __name__ == "__main__":
    rospy.init_node("check_real_cell")
    rostest.rosrun("wellplate_placing", "real_cell", RealCellTest)
