"""What the rostests share. They wait on events, so a loaded machine only makes them slower."""

import json
import math
import time

import actionlib
import rospy
from diagnostic_msgs.msg import DiagnosticArray
from std_srvs.srv import Trigger
from wellplate_placing.msg import TransferAction, TransferGoal

PATIENCE_S = 600
PHASES = [
    *("locate", "approach", "grasp", "lift", "carry", "orient", "descend", "find_groove"),
    *("follow_groove", "turn", "find_end", "set_down", "check", "release", "retreat"),
]


def wait_until(condition, what, patience_s=PATIENCE_S):
    deadline = time.monotonic() + patience_s
    while not condition():
        assert time.monotonic() < deadline and not rospy.is_shutdown(), (
            f"gave up waiting for {what}"
        )
        time.sleep(0.01)


def listen(topic, kind):
    """A list that grows with the topic's messages."""
    messages = []
    rospy.Subscriber(topic, kind, messages.append)
    return messages


class Diagnostics(dict):
    """Each node's latest report, by the node's name."""

    def __init__(self):
        rospy.Subscriber("/diagnostics", DiagnosticArray, self._on_report)

    def value(self, node, key):
        """NaN until it is reported."""
        values = self[node].values if node in self else ()
        return next((float(each.value) for each in values if each.key == key), math.nan)

    def _on_report(self, report):
        self.update({status.name.lstrip("/"): status for status in report.status})


def score():
    """What the physics says."""
    return json.loads(rospy.ServiceProxy("simulated_cell/score", Trigger)().message)


class Transfer:
    """One goal."""

    def __init__(self, source, target, labware="", action="transfer"):
        self.phases = []
        self.client = actionlib.SimpleActionClient(f"wellplate/{action}", TransferAction)
        self.client.wait_for_server()
        self.client.send_goal(
            TransferGoal(source=source, target=target, labware=labware),
            feedback_cb=lambda feedback: self.phases.append(feedback.phase),
        )

    def wait_for_phase(self, phase):
        wait_until(lambda: phase in self.phases or self.client.get_result(), phase)
        assert phase in self.phases, self.client.get_result()

    @property
    def ended(self):
        return self.client.get_result() is not None

    def result(self):
        wait_until(self.client.get_result, "the result")
        return self.client.get_result()
