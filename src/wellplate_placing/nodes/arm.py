"""The real arm's node: it reports `arm/status`, switches controllers and offers `arm/recover`."""

from __future__ import annotations

import time

import rospy
from std_srvs.srv import Trigger, TriggerRequest, TriggerResponse

from wellplate_placing.drivers.franka import RECOVERY_TIMEOUT_S, STARTING, ArmSupervisor
from wellplate_placing.drivers.franka_ros import SERVICES, FrankaRos
from wellplate_placing.model import topics
from wellplate_placing.model.signals import ArmStatus
from wellplate_placing.nodes import graph
from wellplate_placing.nodes.ending import running
from wellplate_placing.nodes.startup import configuration, make_bus

_POLL_S, _STATUS_PERIOD_S = 0.01, 0.02


def main() -> None:
    with running("arm"):
        bus = make_bus()
        arm = ArmSupervisor(FrankaRos(), configuration().robot, bus.now)

        def recover(_: TriggerRequest) -> TriggerResponse:
            arm.recover()
            deadline = bus.now() + 2 * RECOVERY_TIMEOUT_S
            while arm.recovering and bus.now() < deadline and not rospy.is_shutdown():
                time.sleep(_POLL_S)
            return TriggerResponse(not arm.fault, arm.fault or "the arm is ready")

        # The status has a thread of its own, so that it goes on during a slow service call.
        statuses = bus.publisher(topics.ARM_STATUS)
        bus.every(
            _STATUS_PERIOD_S,
            lambda: statuses.publish(ArmStatus(bus.now(), arm.controller, arm.fault)),
        )
        bus.subscribe(topics.ARM_CONTROLLER, lambda name: arm.want(name.data))
        rospy.Service("arm/recover", Trigger, recover)
        bus.diagnose(lambda: arm.fault)
        bus.start()
        graph.wait_for_services([rospy.resolve_name(name) for name in SERVICES])

        told = STARTING
        while not rospy.is_shutdown():
            arm.step()
            if arm.fault != told and not rospy.is_shutdown():
                told = arm.fault
                if told:
                    rospy.logerr(f"the arm will not move: {told}")
                else:
                    rospy.loginfo("the arm is ready")
            time.sleep(_POLL_S)
