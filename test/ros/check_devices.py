#!/usr/bin/env python3
"""devices.launch against a video, and emulators that are plugged in after the nodes start."""

import math
import os
import signal
import sys
import threading
import time
import unittest
from pathlib import Path

import cv2
import numpy as np
import rospy
import rostest
from cell_client import Diagnostics, listen, wait_until
from commands import doctor
from geometry_msgs.msg import WrenchStamped
from sensor_msgs.msg import Image
from std_msgs.msg import String
from std_srvs.srv import Trigger
from wellplate_placing.msg import GripperCommand, GripperState

from wellplate_placing.nodes import graph
from wellplate_placing.sim.dynamixel_emulator import DynamixelEmulator
from wellplate_placing.sim.leptrino_emulator import LeptrinoEmulator

STEP_S = 0.01
PLATE = 0.0828
WIDTH_PER_RADIAN = 0.1257 / math.tau
OVERHEATED = 0x04


def write_video(folder):
    folder.mkdir(parents=True, exist_ok=True)
    video = cv2.VideoWriter(
        str(folder / "gel.avi"), cv2.VideoWriter_fourcc(*"MJPG"), 25, (320, 240)
    )
    for _ in range(5):
        video.write(np.full((240, 320, 3), (20, 100, 200), np.uint8))
    video.release()


def keep_running(step):
    def run():
        while not rospy.is_shutdown():
            step()
            time.sleep(STEP_S)

    threading.Thread(target=run, daemon=True).start()


def call(service):
    rospy.wait_for_service(service)
    return rospy.ServiceProxy(service, Trigger)()


class Fingers:
    """On the servo's horn, between their stops or on a plate. They are fast, to keep this short."""

    def __init__(self, link):
        self.width, self.plate = 0.07, 0.0
        self.servo = DynamixelEmulator(link, self.width / WIDTH_PER_RADIAN)

    def step(self):
        drive = self.servo.drive()
        if drive.max_current:
            self.width = min(max(drive.goal_angle * WIDTH_PER_RADIAN, self.plate, 0.03), 0.114)
        angle = self.width / WIDTH_PER_RADIAN
        current = np.clip(10 * (drive.goal_angle - angle), -drive.max_current, drive.max_current)
        self.servo.feed(angle, 0.0, current)


class DevicesTest(unittest.TestCase):
    def setUp(self):
        self.folder = Path(rospy.get_param("folder"))

    def test_the_force_sensor_is_waited_for_and_its_absence_reported_once(self):
        faults = listen("force_sensor/fault", String)
        wrenches = listen("leptrino/wrench", WrenchStamped)
        wait_until(lambda: faults and "does not exist" in faults[-1].data, "the fault")
        reports = Diagnostics()
        wait_until(
            lambda: {"gripper", "gelsight_left", "gelsight_right"} <= set(reports), "reports"
        )
        wait_until(lambda: "force_sensor" in reports and reports["force_sensor"].level, "an error")
        self.assertIn("leptrino", reports["force_sensor"].message)
        time.sleep(1.2)  # two more tries to connect
        with LeptrinoEmulator(self.folder / "leptrino") as sensor:
            keep_running(lambda: sensor.feed((1, -2, 3), (0, 0, 0.2)))
            wait_until(lambda: wrenches and not faults[-1].data, "a wrench")
            wait_until(
                lambda: reports.value("force_sensor", "out leptrino/wrench (Hz)") > 0, "a rate"
            )
            self.assertEqual(sum("does not exist" in fault.data for fault in faults), 1)
        force = wrenches[0].wrench.force
        np.testing.assert_allclose([force.x, force.y, force.z], [1, -2, 3])
        self.assertEqual(wrenches[0].header.frame_id, "leptrino")

    def test_the_doctor_quotes_the_drivers(self):
        images = listen("gelsight_right/image_raw", Image)
        wait_until(lambda: images, "the video")
        faults = listen("force_sensor/fault", String)
        wait_until(lambda: faults and "does not exist" in faults[-1].data, "the fault")
        code, checks = doctor()
        self.assertEqual(code, 1)
        self.assertIn("leptrino does not exist", checks["force_sensor"]["message"])
        self.assertIn("devices.gelsight.left: not set", checks["gelsight_left"]["message"])
        self.assertIn("gelsight_right/image_raw at", checks["gelsight_right"]["message"])
        self.assertIn("robot_ip", checks["arm"]["message"])
        self.assertIn("pick_and_place", checks["pipeline"]["message"])

    def test_the_video_is_published_as_rgb(self):
        images = listen("gelsight_right/image_raw", Image)
        wait_until(lambda: len(images) > 6, "more frames than the video has")
        image = images[-1]
        self.assertEqual((image.width, image.height, image.encoding), (320, 240, "rgb8"))
        self.assertEqual(image.header.frame_id, "right_gel")
        np.testing.assert_allclose(list(image.data[:3]), [200, 100, 20], atol=5)

    def test_a_realsense_gets_its_serial_number_from_the_settings(self):
        name = "wrist_camera/realsense2_camera/serial_no"
        wait_until(lambda: rospy.has_param(name), name)
        self.assertEqual(rospy.get_param(name), "012345678901")

    def test_the_wrist_cameras_exposure_is_fixed_in_its_own_unit(self):
        wait_until(lambda: rospy.has_param("wrist_camera/rgb_camera/gain"), "the gain")
        options = rospy.get_param("wrist_camera/rgb_camera")
        self.assertEqual((options["enable_auto_exposure"], options["exposure"]), (False, 83))

    def test_the_gripper_homes_recovers_and_keeps_its_grip_through_restarts(self):
        states = listen("gripper/state", GripperState)
        commands = rospy.Publisher("gripper/command", GripperCommand, queue_size=1)
        fingers = Fingers(self.folder / "servo")
        keep_running(fingers.step)
        with fingers.servo as servo:
            wait_until(lambda: states and "does not exist" not in states[-1].fault, "the servo")
            # On a loaded machine the fingers may stand still for long enough to spoil a try.
            wait_until(lambda: call("gripper/home").success, "homing")
            self.assertAlmostEqual(fingers.width, 0.114, delta=0.001)

            servo.trip(OVERHEATED)
            wait_until(lambda: "overheating" in states[-1].fault, "the hardware error")
            self.assertIn("overheating", call("gripper/home").message)
            self.assertTrue(call("gripper/recover").success)

            fingers.plate = PLATE
            wait_until(commands.get_num_connections, "a subscriber")
            commands.publish(width=PLATE - 0.008, force=8.0)
            wait_until(lambda: states[-1].holding and states[-1].width < 0.09, "the grip")
            self.assertIn("holds a plate", call("gripper/home").message)

            grip = servo.drive()
            self.assertGreater(grip.max_current, 0.1)
            for ending in (signal.SIGINT, signal.SIGKILL):
                old = states[-1]._connection_header
                os.kill(graph.pid("gripper"), ending)

                def is_back(old=old):
                    self.assertEqual(servo.drive(), grip)
                    return states[-1]._connection_header is not old and not states[-1].fault

                wait_until(is_back, "the respawn")
                wait_until(lambda: states[-1].holding, "the new node to know of the plate")
                self.assertEqual(servo.drive(), grip)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--write-video"]:
        write_video(Path(sys.argv[2]))
    else:
        rospy.init_node("check_devices")
        rostest.rosrun("wellplate_placing", "devices", DevicesTest)
