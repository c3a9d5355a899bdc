"""What the rostests share. They wait on events, so a loaded machine only makes them slower."""

import json
import time

import actionlib
import rospy
from std_srvs.srv import Trigger
from wellplate_placing.msg import TransferAction, TransferGoal

PATIENCE_S = 600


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


def score():
    """What the physics says."""
    return json.loads(rospy.ServiceProxy("simulated_cell/score", Trigger)().message)


class Transfer:
    """One goal."""

    def __init__(self, source, target, labware=""):
        self.phases = []
        self.client = actionlib.SimpleActionClient("wellplate/transfer", TransferAction)
        self.client.wait_for_server()
        self.client.send_goal(
            TransferGoal(source=source, target=target, labware=labware),
            feedback_cb=lambda feedback: self.phases.append(feedback.phase),
        )

    def wait_for_phase(self, phase):
        wait_until(lambda: phase in self.phases or self.client.get_result(), phase)
        assert phase in self.phases, self.client.get_result()

    def result(self):
        wait_until(self.client.get_result, "the result")
        return self.client.get_result()
