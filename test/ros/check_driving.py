#!/usr/bin/env python3
"""One plate through the commands, a worklist and SiLA, in a cell that has a namespace.

The tests run in the order of their names, and each leaves the plate to the next.
"""

import json
import math
import os
import signal
import socket
import tempfile
import unittest
from pathlib import Path

import commands
import dynamic_reconfigure.client
import rospy
import rostest
from cell_client import PATIENCE_S, listen, wait_until
from rosgraph_msgs.msg import Log
from std_msgs.msg import String
from std_srvs.srv import Trigger
from wellplate_placing.msg import ForceCommand

from wellplate_placing.client import Cell, NoCellError
from wellplate_placing.model.loading import load

SLIDE = "placing__default__slide_mm_s"


def plate():
    """What the physics says."""
    return json.loads(rospy.ServiceProxy("lab/simulated_cell/score", Trigger)().message)["plates"][
        "A"
    ]


def kept_up(speeds):
    """The highest speed that is more than a brief correction."""
    return sorted(speeds)[-15]


class DrivingTest(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.cell = Cell("lab", wait_s=PATIENCE_S)
        cls.heard = listen("lab/wellplate/phase", String)
        os.environ["ROS_NAMESPACE"] = "lab"  # for the commands

    def setUp(self):
        self.heard.clear()

    def count(self, phase):
        return [each.data for each in self.heard].count(phase)

    def start(self, *words):
        process = commands.start(*words)
        self.addCleanup(process.kill)
        return process

    def command(self, *words, code=0):
        process = self.start(*words)
        out, err = process.communicate()
        self.assertEqual(process.returncode, code, err)
        return json.loads(out)

    def interrupt(self, process, phase, number):
        wait_until(lambda: self.count(phase) or process.poll() is not None, phase)
        process.send_signal(number)
        error = process.communicate()[1]
        self.assertEqual(process.returncode, 130 if number == signal.SIGINT else -number, error)

    def tune_the_slide(self, to):
        tuning = dynamic_reconfigure.client.Client("lab/pick_and_place")
        log = listen("/rosout", Log)
        self.assertEqual(tuning.update_configuration({SLIDE: to})[SLIDE], to)

        def is_refused():
            self.assertEqual(tuning.update_configuration({SLIDE: 450})[SLIDE], to)
            return any("refused: placing.default.slide_mm_s=450" in each.msg for each in log)

        wait_until(is_refused, "the refusal in the log")

    def test_1_status_and_a_move_at_a_tuned_speed(self):
        with self.assertRaisesRegex(NoCellError, "no cell runs in /other/"):
            Cell("/other")
        self.cell.declare("A", plate="0042", fill_ul=100)
        self.tune_the_slide(to=38)
        sent = listen("lab/wellplate/internal/force_command", ForceCommand)
        result = self.command("move", "A", "B")
        # The method scales all its speeds by one pace, which the descent shows.
        descent = kept_up(-each.linear.z for each in sent)
        slide = kept_up(math.hypot(each.linear.x, each.linear.y) for each in sent)
        pace = descent / load().robot.placing.default.descent_mm_s
        self.assertAlmostEqual(slide / pace, 38, delta=3)
        self.assertEqual((result["plate_in"], plate()["seated_in"]), ("B", "B"))
        self.assertGreater(result["spill_margin_mm"], 0)
        status = self.command("status")
        self.assertEqual((status["plates"]["B"]["name"], status["empty"]), ("0042", ["A"]))
        self.assertEqual((status["phase"], status["faults"]), ("idle", {}))

    def test_2_a_worklist_goes_on_after_ctrl_c_and_a_kill(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        worklist = Path(folder.name, "list.csv")
        worklist.write_text("Monday;\n\nSource;Target\nb;a\n")

        self.interrupt(self.start("run", worklist), "carry", signal.SIGINT)
        status = self.cell.status()
        self.assertEqual((status.phase, status.unfinished.plate_is), ("idle", "gripper"))
        self.assertTrue(plate()["held"])

        # Its goal goes on without it, so the move ends and is never noted.
        self.heard.clear()
        self.interrupt(self.start("run", worklist), "descend", signal.SIGKILL)
        run = self.cell.run(worklist)
        self.assertEqual((run.done_before, run.done), (0, 1))
        self.assertEqual((self.count("grasp"), self.count("release")), (0, 1))
        self.assertEqual((plate()["seated_in"], plate()["dropped"]), ("A", False))

    def test_3_sila(self):
        try:
            from sila2.client import SilaClient
        except ImportError:
            self.skipTest("sila2 is not installed")
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        server = self.start("sila", "--port", port)
        self.assertEqual(json.loads(server.stdout.readline())["address"], f"127.0.0.1:{port}")
        arm = SilaClient("127.0.0.1", port, insecure=True).LabwareTransferManipulatorController
        progress = set()

        def finish(command):
            wait_until(lambda: progress.add(command.progress) or command.done, "a SiLA command")
            command.get_responses()

        finish(arm.PrepareForInput(("A", 1), 1, "plate_96", "0042"))
        finish(arm.GetLabware(("A", 1), []))
        self.assertTrue(plate()["held"])
        finish(arm.PrepareForOutput(("B", 1), 1))
        finish(arm.PutLabware(("B", 1), []))
        self.assertEqual((plate()["seated_in"], plate()["held"]), ("B", False))
        self.assertEqual(self.cell.status().plates["B"].fill_ul, 100)
        self.assertGreater(len(progress), 4)
        server.terminate()
        self.assertEqual(server.wait(), 0)


if __name__ == "__main__":
    rospy.init_node("check_driving")
    rostest.rosrun("wellplate_placing", "driving", DrivingTest)
