"""Faults on the table: things that are moved, taken away, or left in the way."""

from __future__ import annotations

import math

import numpy as np

from wellplate_placing.model import urdf
from wellplate_placing.model.pose import Pose, limit_length, norm, wrap_angle
from wellplate_placing.model.schema import MM
from wellplate_placing.sim.faults.victim import Ticks, Victim
from wellplate_placing.sim.mjcf import LOOSE_OBJECT, plate_body
from wellplate_placing.sim.scenario import aside

# The hand that bumps a holder: a spring and a damper for each kilogram, up to a limit.
_BUMP_S, _BUMP_N, _BUMP_NM = 0.3, 5.0, 0.2
_HAND_SPRING, _HAND_DAMPER, _GYRATION_RADIUS = 8000.0, 100.0, 52 * MM
_SLIP_S, _WET_FRICTION = 0.4, 0.4


def marker_hidden(victim: Victim) -> Ticks:
    holder = victim.choose([victim.source, victim.target])
    victim.world.hidden_markers.add(holder)
    victim.repairs.callback(victim.world.hidden_markers.clear)
    yield f"the marker of {holder} was covered"


def holder_bumped(victim: Victim) -> Ticks:
    world, random = victim.world, victim.random
    holder = victim.target if victim.referee.held else victim.choose([victim.source, victim.target])
    heading, distance = random.uniform(0, math.tau), random.uniform(5, 20) * MM
    way = distance * np.array([math.cos(heading), math.sin(heading), 0])
    turn = math.radians(random.uniform(-5, 5))
    yield f"holder {holder} was pushed {distance / MM:.0f} mm and {math.degrees(turn):.0f} degrees"
    body, start, since = world.holder_body(holder), world.holder(holder), victim.wiring.time
    mass, speeds = world.scenario.configuration.sim.holder_mass_kg, world.speeds(body)
    victim.repairs.callback(world.push, body)
    for _ in victim.wait(1.3 * _BUMP_S):
        share, now = min((victim.wiring.time - since) / _BUMP_S, 1.0), world.holder(holder)
        force = _HAND_SPRING * (start.position + share * way - now.position)
        force = mass * (force - _HAND_DAMPER * speeds[:3]) * (1, 1, 0)
        torque = _HAND_SPRING * wrap_angle(start.yaw + share * turn - now.yaw)
        torque = mass * _GYRATION_RADIUS**2 * (torque - _HAND_DAMPER * speeds[5])
        world.push(body, limit_length(force, _BUMP_N), (0, 0, np.clip(torque, -_BUMP_NM, _BUMP_NM)))
        yield None
    world.push(body)


def source_empty(victim: Victim) -> Ticks:
    lay = victim.world.holder(victim.source).inverse() @ victim.world.plate(0)
    part = victim.world.scenario.plates[0].part
    _put_plate(
        victim, 0, aside(victim.world.scenario.table) @ (part.rests.pose(0) if part else Pose())
    )
    victim.repairs.callback(lambda: _put_plate(victim, 0, victim.world.holder(victim.source) @ lay))
    yield f"the plate was taken out of {victim.source}"


def target_occupied(victim: Victim) -> Ticks:
    plates = victim.world.scenario.plates
    seat = plates[-1].part.fixture.seat if plates[-1].part else Pose()
    while not _put_plate(victim, len(plates) - 1, victim.world.holder(victim.target) @ seat):
        yield None
    victim.repairs.callback(_put_plate, victim, len(plates) - 1, plates[-1].pose)
    yield f"another plate was put into {victim.target}"


def obstacle(victim: Victim) -> Ticks:
    world, random, table = victim.world, victim.random, victim.world.scenario.table
    ends = [world.holder(name).position for name in (victim.source, victim.target)]
    while True:
        x, y, _ = table.inverse().apply(np.mean(ends, axis=0)) + random.uniform(-25, 25, 3) * MM
        if _put_object(victim, table @ Pose.from_rpy((x, y, 0), yaw=random.uniform(0, math.tau))):
            break
        yield None
    yield f"a bottle was stood between {victim.source} and {victim.target}"


def pocket_blocked(victim: Victim) -> Ticks:
    world, random = victim.world, victim.random
    room = world.scenario.holders[victim.target].spec.pocket / 2
    while True:
        x, y = random.uniform(-1, 1, 2) * room
        place = Pose.from_rpy((x, y, 0), yaw=random.uniform(0, math.tau))
        if _put_object(victim, world.holder(victim.target) @ place):
            break
        yield None
    assert world.scenario.loose
    yield f"a cap {world.scenario.loose.size[2] / MM:.1f} mm thick fell into {victim.target}"


def plate_slips(victim: Victim) -> Ticks:
    """The pads get wet and the plate is nudged. It catches again, but lies otherwise."""
    world, random = victim.world, victim.random
    while (index := victim.referee.in_hand) is None:
        yield None

    def in_pads() -> np.ndarray:
        ends = np.outer((-1, 1), (plate.size[0] / 2, 0, 0))
        return (world.pose(f"{urdf.SIDES[0]}_gel").inverse() @ world.plate(index)).apply(ends)

    plate, body = world.scenario.plates[index].labware, plate_body(index)
    start, distance = in_pads(), random.uniform(1, 4) * MM
    nudge = world.plate(index).rotation[:, 0] * random.uniform(0.8, 1.5) * victim.choose([-1, 1])
    victim.repairs.callback(world.set_pad_friction, world.pad_friction)
    victim.repairs.callback(world.push, body)
    world.set_pad_friction(0.7 * norm(nudge) / (2 * abs(world.finger_force)))
    world.push(body, nudge)
    yield f"the plate slips by up to {distance / MM:.1f} mm in wet pads"
    for _ in victim.wait(_SLIP_S):
        if max(map(norm, in_pads() - start)) > distance:
            break
        yield None
    world.set_pad_friction(_WET_FRICTION)
    world.push(body)


def _put_plate(victim: Victim, index: int, pose: Pose) -> bool:
    done = victim.world.put(plate_body(index), pose)
    if done:
        victim.referee.put_by_hand(index)
    return done


def _put_object(victim: Victim, pose: Pose) -> bool:
    world = victim.world
    done = world.put(LOOSE_OBJECT, pose)
    if done:
        victim.repairs.callback(world.put, LOOSE_OBJECT, aside(world.scenario.table))
    return done
