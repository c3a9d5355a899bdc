#!/usr/bin/env python3
"""`wellplate doctor` and `wellplate calibrate --gather` join the simulated cell."""

import contextlib
import json
import signal
import tempfile
import unittest
from pathlib import Path

import numpy as np
import rosnode
import rospy
import rostest
from cell_client import score, wait_until
from commands import doctor, start
from sensor_msgs.msg import JointState

from wellplate_placing.model import urdf
from wellplate_placing.model.loading import load

# Weighing the tool needs none of these, and the cell runs several times faster without them.
SPARE = ("force_controller", "groove_sliding", "holder_detector", "plate_pose", "scene")


@contextlib.contextmanager
def joint_states():
    states = []
    subscriber = rospy.Subscriber("franka_state_controller/joint_states", JointState, states.append)
    wait_until(lambda: len(states) > 40, "joint states")
    yield states
    subscriber.unregister()


class CommissioningTest(unittest.TestCase):
    """They run in the order of their names."""

    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.samples, self.out = (Path(folder.name) / name for name in ("p.csv", "cell.yaml"))

    def gather(self):
        return start("calibrate", "payload", self.samples, "--gather", "--out", self.out)

    def test_1_the_doctor_passes_the_cell_and_moves_nothing(self):
        with joint_states() as states:
            code, checks = doctor()
        self.assertEqual(code, 0, checks)
        for name in ("arm", "force_sensor", "gripper", "pipeline", "frames", "holders", "fingers"):
            self.assertEqual(checks[name]["status"], "ok", checks[name])
        self.assertLess(np.ptp([each.position for each in states[40:]], axis=0).max(), 1e-4)

    def test_2_ctrl_c_stops_the_arm_and_keeps_the_samples(self):
        rosnode.kill_nodes([f"/{name}" for name in SPARE])
        run = self.gather()
        with joint_states() as states:
            wait_until(lambda: np.abs(states[-1].velocity).max() > 0.2 or run.poll(), "a move")
        run.send_signal(signal.SIGINT)
        _, err = run.communicate()
        self.assertEqual(run.returncode, 130, err)
        self.assertEqual((self.samples.exists(), self.out.exists()), (True, False))
        with joint_states() as states:
            self.assertLess(np.abs([each.velocity for each in states]).max(), 0.02)
        self.assertEqual(score()["reflex"], "")

    def test_3_the_payload_is_gathered(self):
        run = self.gather()
        out, err = run.communicate()
        self.assertEqual(run.returncode, 0, err)
        mass = sum(urdf.links()[name].mass for name in urdf.tool_poses(0.0))
        self.assertAlmostEqual(json.loads(out)["mass_kg"], mass, delta=0.01)
        self.assertAlmostEqual(load([self.out]).robot.tool.mass_kg, mass, delta=0.01)
        self.assertEqual(score()["reflex"], "")


if __name__ == "__main__":
    rospy.init_node("check_commissioning")
    rostest.rosrun("wellplate_placing", "commissioning", CommissioningTest)
