"""The simulated cell for `cell.launch`: it serves the real drivers instead of replacing them."""

from __future__ import annotations

import json
import time
from pathlib import Path
from typing import Any

import rospy
from std_srvs.srv import Trigger, TriggerRequest, TriggerResponse

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Latest, Topic
from wellplate_placing.model.signals import Twist
from wellplate_placing.nodes.bus import RosBus
from wellplate_placing.nodes.simulated_cell import SimulatedCellNode, run
from wellplate_placing.sim.drivers import Devices
from wellplate_placing.sim.hardware import Hardware
from wellplate_placing.sim.panda import Panda
from wellplate_placing.sim.world import World

# The drivers are not in lockstep, so the clock lets each fall only this far behind.
_MOST_LAG_S = ((topics.RAW_WRENCH, 0.02), (topics.JOINTS, 0.03), (topics.GRIPPER_STATE, 0.1))
_SILENT_AFTER_S = 0.1  # beyond that lag: it has stopped rather than fallen behind
_PATIENCE_S = 0.5  # of the wall clock, at each tick
_ACCEPTED_TWIST = Topic("twist_controller/accepted", Twist)


class SimulatedHardwareNode(SimulatedCellNode):
    def __init__(self) -> None:
        super().__init__()
        listener = RosBus()
        self._drivers: list[tuple[Latest[Any], float]] = [
            (Latest(listener, topic), lag) for topic, lag in _MOST_LAG_S
        ]
        self._sent = Latest(self._bus, topics.TWIST)
        self._accepted = Latest(listener, _ACCEPTED_TWIST)
        rospy.Service("~robot_settings", Trigger, self._robot_settings)
        rospy.Service("~trip_reflex", Trigger, self._trip_reflex)

    def devices(self, bus: Bus, world: World, panda: Panda) -> Devices:
        folder = Path(rospy.get_param("~ports"))
        self._hardware = Hardware(world, panda, rospy.get_param("~address"), folder)
        rospy.on_shutdown(self._hardware.close)
        return self._hardware

    def wait_for_drivers(self, now: float) -> None:
        deadline = time.monotonic() + _PATIENCE_S
        while time.monotonic() < deadline and (self._driver_lags(now) or self._twist_lags()):
            time.sleep(0.001)

    def _driver_lags(self, now: float) -> bool:
        return any(
            latest.message and lag < now - latest.message.stamp < lag + _SILENT_AFTER_S
            for latest, lag in self._drivers
        )

    def _twist_lags(self) -> bool:
        sent, accepted = self._sent.within(_SILENT_AFTER_S), self._accepted.message
        return sent is not None and (accepted is None or accepted.stamp < sent.stamp)

    def _robot_settings(self, _: TriggerRequest) -> TriggerResponse:
        server = self._hardware.server
        received = {name: value.tolist() for name, value in server.settings.received.items()}
        return TriggerResponse(True, json.dumps({**received, "reflexes": server.reflexes}))

    def _trip_reflex(self, _: TriggerRequest) -> TriggerResponse:
        self.cell.panda.reflex = "cartesian_reflex"
        return TriggerResponse(True, "")


def main() -> None:
    run(SimulatedHardwareNode)
