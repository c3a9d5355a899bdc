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
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from wellplate_placing.msg import ArmStatus, GripperState

from wellplate_placing.model.kinematics import Arm


def call(service):
    return rospy.ServiceProxy(service, Trigger)()


def robot_settings():
    return json.loads(call("simulated_cell/robot_settings").message)


def grip_positions(states, since):
    joints = [state.position for state in list(states) if state.header.stamp >= since]
    return np.array([Arm().forward(np.array(each)).position for each in joints])


class RealCellTest(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        rospy.wait_for_service("simulated_cell/robot_settings")
        address, ports = (
            rospy.get_param(f"simulated_cell/{name}") for name in ("address", "ports")
        )
        devices = [f"devices.{name}.port={ports}/{name}" for name in ("gripper", "force_sensor")]
        arguments = ["planner:=builtin", "cameras:=false", "realtime:=false", "rviz:=false"]
        arguments += [f"robot_ip:={address}", f"set:={' '.join(devices)}"]
        cls.launch = subprocess.Popen(["roslaunch", "wellplate_placing", "cell.launch", *arguments])
        cls.addClassCleanup(cls.launch.wait)
        cls.addClassCleanup(cls.launch.send_signal, signal.SIGINT)
        cls.arm, cls.gripper = (
            listen("arm/status", ArmStatus),
            listen("gripper/state", GripperState),
        )
        cls.joints = listen("franka_state_controller/joint_states", JointState)
        wait_until(
            lambda: (
                cls.launch.poll() is not None
                or all(states and not states[-1].fault for states in (cls.arm, cls.gripper))
            ),
            "the arm, and the gripper's homing",
        )
        assert cls.launch.poll() is None, "cell.launch has ended"

    def assert_still_with_the_plate(self):
        since = rospy.Time.now()
        rospy.sleep(0.5)
        self.assertLess(np.ptp(grip_positions(self.joints, since), axis=0).max(), 5e-5)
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
        rospy.loginfo(f"seated: {physics['holders']['B']}")

    def test_3_after_a_reflex_the_arm_stays_until_it_is_asked(self):
        transfer = Transfer("B", "A")
        transfer.wait_for_phase("descend")
        call("simulated_cell/trip_reflex")
        result = transfer.result()
        self.assertEqual(result.cause, "arm_fault")
        self.assertIn("cartesian_reflex", result.message)
        recovery = call("arm/recover")
        self.assertTrue(recovery.success, recovery.message)
        self.assert_still_with_the_plate()

    def test_4_killing_the_force_controller_in_mid_slide_stops_the_arm(self):
        twists = listen("twist_controller/command", TwistStamped)
        uri = rosgraph.Master(rospy.get_name()).lookupNode("force_controller")
        _, _, pid = xmlrpc.client.ServerProxy(uri).getPid(rospy.get_name())
        transfer = Transfer("", "A")
        transfer.wait_for_phase("follow_groove")
        rospy.sleep(0.5)
        os.kill(pid, signal.SIGKILL)

        self.assertEqual(transfer.result().cause, "sensor_silent")
        last = twists[-1].twist.linear
        self.assertGreater(np.linalg.norm([last.x, last.y, last.z]), 0.01)  # it was told to go on
        path = grip_positions(self.joints, twists[-1].header.stamp)
        coasted = np.linalg.norm(path[-1] - path[0])
        rospy.loginfo(f"the arm went on for {coasted * 1000:.1f} mm")
        self.assertLess(coasted, 0.005)
        self.assert_still_with_the_plate()
        self.assertEqual(robot_settings()["reflexes"], ["cartesian_reflex"])


if __name__ == "__main__":
    rospy.init_node("check_real_cell")
    rostest.rosrun("wellplate_placing", "real_cell", RealCellTest)
