#!/usr/bin/env python3
"""Nodes are killed, a goal is cancelled and Ctrl-C is pressed, all within the same transfers.

After each blow the transfer is recovered, and runs on to the phase of the next.
"""

import contextlib
import itertools
import json
import os
import signal
import unittest
from types import SimpleNamespace

import commands
import rosgraph
import rospy
import rostest
from cell_client import PHASES, Transfer, score, wait_until
from launches import Launch
from witness import Witness

from wellplate_placing.nodes import graph

# In this order, the first round gives the nodes that command the arm its fastest phases.
NODES = (
    *("holder_detector", "pick_and_place", "plate_pose", "finger_tracker"),
    *("force_controller", "scene", "groove_sliding"),
)
CANCEL, CTRL_C = "cancel", "Ctrl-C"
ALSO_AFTER = {
    "lift": [(CTRL_C, "carry"), ("pick_and_place", "carry")],
    "find_groove": [(CANCEL, "follow_groove")],
}
INTO_PHASE_S = {"approach": 0.7, "carry": 0.2, "orient": 0, "release": 0.04}  # else 0.15
LONGEST_STOP_S = 1.3  # 0.5 s of silence, then braking from full speed


def blows(rounds):
    """Seven rounds kill each node in each phase.

    A recovery from `release` has no `retreat`, so each round takes two transfers.
    """
    first, second = [*PHASES[5:-2], "retreat"], [*PHASES[:5], "release"]
    for shift in range(rounds):
        for phase in first + second:
            yield NODES[(PHASES.index(phase) + shift) % len(NODES)], phase
            if not shift:
                yield from ALSO_AFTER.get(phase, ())


def offers_steps(node):
    return f"/{node}/step" in dict(rosgraph.Master("kill").getSystemState()[2])


def is_back(node, old_pid):
    """The master forgets the old process's services when the new one registers."""
    with contextlib.suppress(*graph.UNREACHABLE):
        return graph.pid(node) != old_pid and offers_steps(node)
    return False


class RecoverCommand:
    def __init__(self):
        self._run = commands.start("recover")

    @property
    def ended(self):
        return self._run.poll() is not None

    def result(self):
        out, err = self._run.communicate()
        assert out, err
        return SimpleNamespace(**json.loads(out))


class KillTest(unittest.TestCase):
    def setUp(self):
        self.witness = Witness()
        self.launch_pipeline()
        self.addCleanup(lambda: self.launch.end())
        wait_until(lambda: self.witness.status.message, "the cell's status")

    def launch_pipeline(self):
        settings = f"settings:={rospy.get_param('settings')}"
        self.launch = Launch("pipeline.launch", "planner:=builtin", settings)

    def relaunch_pipeline(self):
        self.launch.process.wait()
        self.launch_pipeline()
        wait_until(lambda: all(is_back(node, None) for node in NODES), "the new launch")

    def test_the_arm_stops_the_plate_is_kept_and_the_transfer_is_recovered(self):
        routes, self.cut_short = itertools.cycle(["AB", "BA"]), set()
        self.target = None
        for victim, phase in blows(len(NODES) if rospy.get_param("all") else 1):
            self.witness.plan(phase, INTO_PHASE_S.get(phase, 0.15), lambda v=victim: self.hit(v))
            if self.target is None:
                source, self.target = next(routes)
                self.goal = Transfer(source, self.target)
            elif phase == "retreat":
                self.goal = RecoverCommand()
            else:
                self.goal = Transfer("", "", action="recover")
            wait_until(lambda: self.goal.ended or not self.witness.waiting, phase)
            if self.witness.waiting:
                self.fail(f"it ended before {phase}: {self.goal.result()}")
            wait_until(lambda: self.witness.struck, f"the blow in {phase}")
            self.check_aftermath(victim, phase)
            if phase in ("release", "retreat"):
                self.finish()
        self.assertLessEqual({"pick_and_place", "force_controller"}, self.cut_short)

    def hit(self, victim):
        self.before, self.path = score(), self.witness.path.message
        if victim == CANCEL:
            self.goal.client.cancel_goal()
        elif victim == CTRL_C:
            self.launch.interrupt()
            wait_until(lambda: not all(map(offers_steps, NODES)), "the signal to spread")
        else:
            self.pid = graph.pid(victim)
            os.kill(self.pid, signal.SIGKILL)
            wait_until(lambda: is_back(victim, self.pid), f"{victim} to respawn")

    def check_aftermath(self, victim, phase):
        witness, blow = self.witness, f"{victim} in {phase}"
        struck_at = witness.struck_at
        if victim == CTRL_C:
            witness.sleep(LONGEST_STOP_S)
            witness.stop_the_clock_for(self.relaunch_pipeline)
        elif victim != "pick_and_place":
            self.check_result(victim, phase, self.goal.result())
        wait_until(
            lambda: (
                min(witness.pulses[node] for node in NODES) > struck_at + 0.9
                and witness.status.message.stamp > struck_at
                and witness.status.message.phase == "idle"
            ),
            f"all nodes after {blow}",
        )
        since = witness.bus.now()
        witness.sleep(0.4)
        stop_s = max(witness.last_moved() - struck_at, 0)
        physics, status = score(), witness.status.message
        rospy.loginfo(f"{blow}: at rest after {stop_s:.2f} s, plate: {status.plate_is}")
        self.assertLess(stop_s, LONGEST_STOP_S, blow)
        self.assertLess(witness.wandered_rad(since + 0.1), 5e-4, blow)

        if self.path and self.path.end > struck_at + 0.7:  # so it did not just come to its end
            self.assertGreater(abs(witness.positions - self.path.positions[-1]).max(), 2e-3, blow)
            self.cut_short.add(victim)

        self.assertEqual((physics["dropped"], physics["reflex"]), (False, ""), blow)
        self.assertLess(physics["plate_force_n"], 10, blow)
        if self.before["held"] and phase != "release":
            self.assertTrue(physics["held"], blow)
        if status.plate_is == "gripper":
            self.assertTrue(physics["held"], blow)
        else:
            self.assertEqual(physics["seated_in"], status.plate_in or self.target, (blow, status))

    def check_result(self, victim, phase, result):
        if victim == CANCEL:
            self.assertEqual(result.cause, "cancelled", result)
            self.assertEqual(Transfer("A", "B").result().cause, "gripper_occupied")
        elif not (result.success and phase == "retreat"):  # which may end before anyone notices
            self.assertEqual(result.cause, "node_lost", (victim, phase, result))
            self.assertIn(victim, result.message)

    def finish(self):
        if self.witness.status.message.plate_is:
            result = RecoverCommand().result()
            self.assertTrue(result.success, result)
        physics = score()
        self.assertEqual((physics["seated_in"], physics["held"]), (self.target, False))
        self.target = None


if __name__ == "__main__":
    rospy.init_node("kill")
    rostest.rosrun("wellplate_placing", "kill", KillTest)
