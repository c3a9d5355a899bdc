"""What every node does first and last."""

from __future__ import annotations

import gc
import json
import os
import sys
import time
from typing import Callable

import cv2
import rospy

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.loading import Configuration, from_dict, load
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import Text
from wellplate_placing.nodes.bus import RosBus
from wellplate_placing.nodes.ending import running
from wellplate_placing.nodes.lockstep import LockstepBus, members
from wellplate_placing.nodes.loop import LoopBus

SETTINGS_PARAMETER = "wellplate/settings"
_PULSE_PERIOD_S = 0.1
_NEEDS_CELL = "WELLPLATE_NEEDS_CELL"  # set by perception.launch, whose nodes respawn


def configuration() -> Configuration:
    """What the launch file checked and stored; the shipped settings for a node run alone."""
    stored = rospy.get_param(SETTINGS_PARAMETER, "")
    return from_dict(json.loads(stored)) if stored else load()


def make_bus(free: Callable[[bool], RosBus] = RosBus) -> RosBus:
    """`free` is the kind of bus for a node that the clock does not wait for."""
    in_lockstep = rospy.get_name() in members()
    bus = LockstepBus() if in_lockstep else free(rospy.get_param("~every_frame", False))
    bus.vitals.start_reporting()
    return bus


def run_node(
    name: str, build: Callable[[Bus, Settings], object], free: Callable[[bool], RosBus] = LoopBus
) -> None:
    with running(name):
        cv2.setNumThreads(1)  # the nodes fill the cores between them
        launched = rospy.get_param(SETTINGS_PARAMETER, "")
        follows = _NEEDS_CELL in os.environ
        bus = make_bus(free)
        if isinstance(bus, LockstepBus):
            bus.leave_clock_topic()
        try:
            if follows and not launched:
                raise InputError(f"{name}: no cell has been launched on this master yet")
            build(bus, configuration().robot)
        except InputError as error:
            rospy.logfatal(str(error))
            sys.exit(2)
        pulses, pulse = bus.publisher(topics.PULSE), Text(rospy.get_name().rpartition("/")[2])
        bus.every(_PULSE_PERIOD_S, lambda: pulses.publish(pulse))
        gc.freeze()  # or each full collection would stop the node to look through its libraries
        bus.start()
        if follows:
            _run_while_settings_are(launched)
        else:
            rospy.spin()


def _run_while_settings_are(launched: str) -> None:
    """A node on a second host outlives the cell's launch, and must not keep its calibration."""
    while not rospy.is_shutdown():
        if rospy.get_param_cached(SETTINGS_PARAMETER, launched) != launched:
            rospy.logwarn(f"{rospy.get_name()}: the cell's settings have changed; starting anew")
            return
        time.sleep(0.5)
