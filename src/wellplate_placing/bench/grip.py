"""Table I of Pai et al.: a plate's roll and pitch from touch, while the fingers are displaced."""

from __future__ import annotations

import math

import numpy as np

from wellplate_placing.bench.trial import Rig
from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Latest
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.loading import Configuration
from wellplate_placing.model.pose import Pose, rotation_vector
from wellplate_placing.model.schema import MM
from wellplate_placing.model.signals import ArmStatus, Phase, Text, Twist
from wellplate_placing.tactile.plate_pose import edge_on_gel, top_face
from wellplate_placing.task.transfer import Goal

_POSES = 6
_MOVE_TICKS, _GAIN = 140, 8.0


def grip_errors(configuration: Configuration, images: bool, seed: int) -> np.ndarray:
    """Grips the plate in its holder, and presses on it in several ways.

    A row for each has the errors of roll and pitch in degrees: with the fingers' displacement,
    and then without it.
    """
    settings = configuration.robot
    rig = Rig(configuration, seed, images)
    bus, world, source = rig.bus, rig.cell.world, next(iter(settings.holders))
    edges = [Latest(bus, topics.GEL_EDGE[side]) for side in urdf.SIDES]
    fingers, gripper = Latest(bus, topics.FINGERS), Latest(bus, topics.GRIPPER_STATE)
    transfer = rig.start(Goal(source, source))
    while Phase.LIFT not in rig.phases:
        if rig.outcome:
            raise InputError(f"the plate was not gripped: {rig.outcome.message}")
        rig.tick()
    assert transfer
    transfer.cancel()
    rig.finish()
    bus.publisher(topics.ARM_CONTROLLER).publish(Text(ArmStatus.TWIST))

    start, random, rows = world.pose(urdf.GRIP), world.scenario.random("grip"), []
    for _ in range(_POSES):
        roll, pitch = np.radians(random.uniform(-1, 1, 2) * (1.5, 2))
        _move(rig, start @ Pose.from_rpy((0, 0, -random.uniform(1, 3) * MM), roll, pitch))
        left, right = (
            each.message and edge_on_gel(each.message, getattr(settings.fingers, side), side)
            for each, side in zip(edges, urdf.SIDES)
        )
        if not (left and right and fingers.message and gripper.message):
            raise InputError("the plate was not felt; this needs fingers.tracked")
        up = world.pose("plate").rotation[:, 2] @ world.pose(urdf.GRIP).rotation
        row: list[float] = []
        for slid in ((fingers.message.left, fingers.message.right), (np.zeros(3), np.zeros(3))):
            x, y, _ = up @ top_face((left, right), slid, gripper.message.width).rotation
            row += [math.degrees(math.asin(y)), math.degrees(math.asin(x))]
        rows.append(row)
    return np.array(rows)


def _move(rig: Rig, goal: Pose) -> None:
    twists = rig.bus.publisher(topics.TWIST)
    for _ in range(_MOVE_TICKS):
        grip = rig.cell.world.pose(urdf.GRIP)
        turn = rotation_vector(goal.rotation @ grip.rotation.T)
        twists.publish(Twist(rig.cell.time, _GAIN * (goal.position - grip.position), _GAIN * turn))
        rig.tick()
