"""Faults of the sensors, the arm, the gripper and the clock."""

from __future__ import annotations

import dataclasses
import math
from collections import deque
from typing import Any, Iterator, Mapping, Sequence

import numpy as np

from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Topic
from wellplate_placing.model.pose import rotation_from_rpy, unit
from wellplate_placing.model.signals import Wrench
from wellplate_placing.sim.faults.victim import Ticks, Victim
from wellplate_placing.sim.wiring import shifted

WRENCH, JOINTS, GRIPPER = "the F/T sensor", "the joints' state", "the gripper's state"
CAMERA, WRIST_CAMERA = "the fixed camera", "the wrist camera"
GELS = [f"the {side} gel" for side in urdf.SIDES]
# A camera speaks through its images, or through the poses that stand in for them.
_TOPICS: Mapping[str, Sequence[Topic[Any]]] = {
    WRENCH: [topics.RAW_WRENCH],
    JOINTS: [topics.JOINTS],
    GRIPPER: [topics.GRIPPER_STATE],
    CAMERA: [topics.CAMERA_IMAGE, topics.CAMERA_INFO, topics.MARKERS],
    WRIST_CAMERA: [topics.WRIST_IMAGE, topics.WRIST_INFO, topics.FINGERS],
    **{gel: [topics.GEL_IMAGE[side], topics.GEL_EDGE[side]] for gel, side in zip(GELS, urdf.SIDES)},
}
_WRONG_AXES = {
    "is mounted half a turn round": rotation_from_rpy(0, 0, math.pi),
    "is mounted a quarter turn round": rotation_from_rpy(0, 0, math.pi / 2),
    "has every sign reversed": -np.eye(3),
    "has the sign of z reversed": np.diag([1.0, 1.0, -1.0]),
}
_SPIKES_PER_READING = 0.01


def silence(sensors: Sequence[str], victim: Victim) -> Ticks:
    sensor = victim.choose(sensors)
    victim.tamper(_TOPICS[sensor], lambda _: ())
    yield f"{sensor} fell silent"


def glitch(victim: Victim) -> Ticks:
    sensor, seconds = victim.choose(list(_TOPICS)), victim.random.uniform(0.05, 0.5)
    back_at = victim.wiring.time + seconds
    victim.tamper(_TOPICS[sensor], lambda message: [message] * (victim.wiring.time > back_at))
    yield f"{sensor} dropped out for {seconds:.2f} s"


def freeze(sensors: Sequence[str], victim: Victim) -> Ticks:
    sensor = victim.choose(sensors)
    first: dict[type, Any] = {}

    def repeat(message: Any) -> Iterator[Any]:
        kept = first.setdefault(type(message), message)
        yield dataclasses.replace(kept, stamp=message.stamp) if hasattr(kept, "stamp") else message

    victim.tamper(_TOPICS[sensor], repeat)
    while not first:  # that reading is still true
        yield None
    yield f"{sensor} repeats one reading under fresh stamps"


def wrench_frozen(victim: Victim) -> Ticks:
    if victim.choose([True, False]):
        yield from freeze([WRENCH], victim)
        return
    victim.tamper(_TOPICS[WRENCH], lambda each: [Wrench(each.stamp, np.zeros(3), np.zeros(3))])
    yield f"{WRENCH} reads zero"


def wrench_nan(victim: Victim) -> Ticks:
    axes = victim.choose([np.ones(6), *np.eye(6)])
    error = np.where(axes, math.nan, 0.0)
    victim.tamper(_TOPICS[WRENCH], lambda each: [_plus(each, error)])
    yield f"{WRENCH} reads NaN on {axes.sum():.0f} of its axes"


def wrench_drift(victim: Victim) -> Ticks:
    wiring, since = victim.wiring, victim.wiring.time
    rate = math.exp(victim.random.uniform(math.log(0.05), math.log(2)))
    slope = rate * np.append(unit(victim.random.normal(size=3)), np.zeros(3))
    victim.tamper(_TOPICS[WRENCH], lambda each: [_plus(each, slope * (wiring.time - since))])
    yield f"{WRENCH} drifts by {rate:.2f} N/s"


def wrench_spikes(victim: Victim) -> Ticks:
    random, since = victim.random, victim.wiring.time

    def spike(reading: Wrench) -> Iterator[Wrench]:
        error = np.zeros(6)
        if reading.stamp < since + 0.007 or random.random() < _SPIKES_PER_READING:
            error[random.integers(3)] = random.uniform(5, 50) * victim.choose([-1, 1])
        yield _plus(reading, error)

    victim.tamper(_TOPICS[WRENCH], spike)
    yield f"one reading of {WRENCH} in a hundred is 5 to 50 N off"


def wrench_flipped(victim: Victim) -> Ticks:
    how, axes = victim.choose(list(_WRONG_AXES.items()))
    victim.tamper(
        _TOPICS[WRENCH], lambda each: [Wrench(each.stamp, axes @ each.force, axes @ each.torque)]
    )
    yield f"{WRENCH} {how}"


def wrench_late(victim: Victim) -> Ticks:
    """As when a queue fills faster than it is read."""
    wiring, since, growth = victim.wiring, victim.wiring.time, victim.random.uniform(0.05, 0.3)
    queue: deque[Wrench] = deque(maxlen=2000)

    def hold_back(reading: Wrench) -> Iterator[Wrench]:
        queue.append(reading)
        while queue and queue[0].stamp <= wiring.time - growth * (wiring.time - since):
            yield queue.popleft()

    victim.tamper(_TOPICS[WRENCH], hold_back)
    yield f"{WRENCH} falls behind by {growth * 1000:.0f} ms each second"


def wrist_camera_misstamped(victim: Victim) -> Ticks:
    seconds = victim.random.uniform(0.3, 5)
    victim.tamper(_TOPICS[WRIST_CAMERA], lambda message: [shifted(message, seconds)])
    yield f"the stamps of {WRIST_CAMERA} jumped {seconds:.1f} s ahead"


def controller_dead(victim: Victim) -> Ticks:
    victim.wiring.unheard.add(topics.TWIST)
    victim.repairs.callback(victim.wiring.unheard.clear)
    yield "the twist controller ignores its commands"


def reflex(victim: Victim) -> Ticks:
    error = victim.choose(["cartesian_reflex", "communication_constraints_violation"])
    victim.drivers.arm.trip(error)
    yield f"the arm stopped with {error}"


def user_stop(victim: Victim) -> Ticks:
    victim.drivers.arm.user_stop = True
    victim.repairs.callback(setattr, victim.drivers.arm, "user_stop", False)
    yield "the user stop was pressed"


def gripper_overload(victim: Victim) -> Ticks:
    victim.drivers.gripper.overload()
    yield "the gripper's servo switched its torque off"


def clock_jump(victim: Victim) -> Ticks:
    # ROS has no time before zero.
    seconds = round(victim.random.uniform(0.3, 1) * min(0.6 * victim.wiring.time, 10), 3)
    victim.wiring.clock_behind_s = seconds
    yield f"the clock jumped back by {seconds:.1f} s"


def _plus(reading: Wrench, error: np.ndarray) -> Wrench:
    return Wrench(reading.stamp, reading.force + error[:3], reading.torque + error[3:])
