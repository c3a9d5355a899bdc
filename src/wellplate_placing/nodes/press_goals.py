"""Between the action `wellplate/press` and a stroke."""

from __future__ import annotations

import numpy as np
from actionlib import ServerGoalHandle
from geometry_msgs import msg as geometry

from wellplate_placing.control.hybrid import Stroke
from wellplate_placing.model.errors import Cause
from wellplate_placing.model.pose import Pose
from wellplate_placing.msg import PressFeedback, PressGoal, PressResult
from wellplate_placing.nodes.conversions import pose_from
from wellplate_placing.task.job import Outcome


def stroke_from(goal: PressGoal, grip: Pose) -> Stroke:
    tip, (force, torque) = _pose(goal.tip, Pose()), (goal.wrench.force, goal.wrench.torque)
    return Stroke(
        [_pose(each, grip @ tip) for each in goal.path],
        tip,
        tuple(goal.forced),
        (force.x, force.y, force.z, torque.x, torque.y, torque.z),
        goal.speed or Stroke.speed,
        goal.hold_s,
        goal.tare,
    )


def tell(handle: ServerGoalHandle, progress: float, exerted: np.ndarray) -> None:
    force, torque = (geometry.Vector3(*each) for each in exerted.reshape(2, 3).tolist())
    handle.publish_feedback(PressFeedback(progress, geometry.Wrench(force, torque)))


def finish(handle: ServerGoalHandle, outcome: Outcome) -> None:
    if outcome.cause is None:
        handle.set_succeeded(PressResult(success=True))
        return
    end = handle.set_canceled if outcome.cause is Cause.CANCELLED else handle.set_aborted
    end(PressResult(False, outcome.cause.value, outcome.message), outcome.message)


def _pose(message: geometry.Pose, usual: Pose) -> Pose:
    at, turn = message.position, message.orientation
    if any((turn.x, turn.y, turn.z, turn.w)):
        return pose_from(message)
    return Pose(np.array([at.x, at.y, at.z]), usual.rotation)
