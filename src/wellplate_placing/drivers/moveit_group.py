"""move_group, through moveit_commander. All but `progress` and `abandon` block."""

from __future__ import annotations

import sys
import time
from typing import Any, Sequence

import moveit_commander
import numpy as np
import rosgraph
import rospy
from control_msgs.msg import FollowJointTrajectoryActionFeedback
from moveit_msgs.msg import (
    Constraints,
    JointConstraint,
    MoveItErrorCodes,
    OrientationConstraint,
    RobotTrajectory,
)
from trajectory_msgs.msg import JointTrajectoryPoint

from wellplate_placing.drivers.moveit_postures import STEP_M, UPRIGHT_JOINTS
from wellplate_placing.drivers.moveit_scene import GROUP, SceneServices, pose_message, robot_state
from wellplate_placing.drivers.moveit_versions import cartesian_path
from wellplate_placing.model import urdf
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.kinematics import JOINTS, Arm
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.trajectory import Trajectory
from wellplate_placing.task.interfaces import Scene

_UPRIGHT_GROUP = "upright_arm"
_FEEDBACK = "position_joint_trajectory_controller/follow_joint_trajectory/feedback"
_ACTIONS = ("move_group", "execute_trajectory", "pickup", "place")  # a commander insists on all
_CONNECT_S = 60.0
_COMPLAINT_PERIOD_S = 15.0
_SEARCH_S = 120.0  # a backstop: ompl.yaml ends a search by counting
_SEARCH_TILT_RAD = 0.035
# How far a detour may turn the base and the wrist beyond where its ends have them.
_SEARCH_SWING_RAD = np.array([0.8, np.inf, 0, np.inf, 0, np.inf, 1.6])
_JOINT_MARGIN = 0.04
_NO_WAY = (
    MoveItErrorCodes.PLANNING_FAILED,
    MoveItErrorCodes.TIMED_OUT,
    MoveItErrorCodes.INVALID_MOTION_PLAN,
    MoveItErrorCodes.FAILURE,
)


class MoveGroup:
    def __init__(self) -> None:
        self._kinematics = Arm()
        self._scene = SceneServices()
        self._commanders: dict[str, Any] = {}
        self._connected = False
        self._feedback: Any = None
        rospy.Subscriber(
            _FEEDBACK, FollowJointTrajectoryActionFeedback, self._on_feedback, tcp_nodelay=True
        )

    def connect(self) -> None:
        """Best done before any goal: making a commander stops every Python thread for a while."""
        if self._connected:
            return
        self._connected = True
        _wait_for_move_group()
        moveit_commander.roscpp_initialize(sys.argv)
        for name in (GROUP, _UPRIGHT_GROUP):
            self._commander(name)

    def set_scene(self, scene: Scene, margin: float) -> None:
        self._scene.replace(scene, margin)

    def collision(self, joints: np.ndarray) -> str | None:
        return self._scene.collision(joints)

    def follow(self, start: np.ndarray, poses: Sequence[Pose]) -> tuple[np.ndarray, float]:
        group = self._commander(GROUP)
        group.set_start_state(robot_state(start))
        path, fraction = cartesian_path(group, [pose_message(pose) for pose in poses], 2 * STEP_M)
        if fraction < 0:
            raise TransferError(Cause.ARM_FAULT, "move_group's Cartesian path service failed")
        return _waypoints(path, start), fraction

    def search(self, start: np.ndarray, end: np.ndarray) -> np.ndarray | None:
        group = self._commander(_UPRIGHT_GROUP)
        group.set_start_state(robot_state(start))
        group.set_joint_value_target({JOINTS[index]: float(end[index]) for index in UPRIGHT_JOINTS})
        group.set_path_constraints(self._level_between(start, end))
        group.set_planning_time(_SEARCH_S)
        found, path, _, error = group.plan()
        if not found and error.val not in _NO_WAY:
            raise TransferError(Cause.ARM_FAULT, f"MoveIt could not plan: {_name(error.val)}")
        return _waypoints(path, start) if found else None

    def execute(self, path: Trajectory) -> bool:
        message = RobotTrajectory()
        message.joint_trajectory.joint_names = list(JOINTS)
        # Without a stamp it starts when the controller has it, so a delay cannot make it jump.
        message.joint_trajectory.points = [
            JointTrajectoryPoint(*(row.tolist() for row in rows), [], rospy.Duration.from_sec(at))
            for *rows, at in zip(path.positions, path.velocities, path.accelerations, path.times)
        ]
        return self._commander(GROUP).execute(message, wait=True)

    def progress(self) -> tuple[float, np.ndarray] | None:
        message = self._feedback
        if message is None or not set(JOINTS) <= set(message.joint_names):
            return None
        desired = dict(zip(message.joint_names, message.desired.positions))
        return message.header.stamp.to_sec(), np.array([desired[joint] for joint in JOINTS])

    def abandon(self) -> None:
        # A call that hangs keeps its commander, so the next call gets a new one.
        commanders, self._commanders = self._commanders, {}
        if GROUP in commanders:
            commanders[GROUP].stop()

    def _on_feedback(self, message: FollowJointTrajectoryActionFeedback) -> None:
        self._feedback = message.feedback

    def _commander(self, name: str) -> Any:
        if name not in self._commanders:
            self._commanders[name] = moveit_commander.MoveGroupCommander(
                name, wait_for_servers=_CONNECT_S
            )
        return self._commanders[name]

    def _level_between(self, start: np.ndarray, end: np.ndarray) -> Constraints:
        level = OrientationConstraint(link_name=urdf.GRIP, weight=1.0)
        level.header.frame_id, level.orientation.w = urdf.BASE, 1.0
        level.absolute_x_axis_tolerance = level.absolute_y_axis_tolerance = _SEARCH_TILT_RAD
        level.absolute_z_axis_tolerance = 2 * np.pi
        arm = self._kinematics
        lower = np.maximum(np.minimum(start, end) - _SEARCH_SWING_RAD, arm.lower + _JOINT_MARGIN)
        upper = np.minimum(np.maximum(start, end) + _SEARCH_SWING_RAD, arm.upper - _JOINT_MARGIN)
        middle, half = (lower + upper) / 2, (upper - lower) / 2
        ranges = [
            JointConstraint(JOINTS[i], middle[i], half[i], half[i], 1.0) for i in UPRIGHT_JOINTS
        ]
        return Constraints(joint_constraints=ranges, orientation_constraints=[level])


def _wait_for_move_group() -> None:
    """A commander would wait too, but in silence, and deaf to a shutdown."""
    master = rosgraph.Master(rospy.get_name())
    complain_at = time.monotonic() + _COMPLAINT_PERIOD_S
    while True:
        offered = dict(master.getSystemState()[0])
        missing = [name for name in _ACTIONS if rospy.resolve_name(f"{name}/status") not in offered]
        if not missing:
            return
        if rospy.is_shutdown():
            raise rospy.ROSInterruptException("shutting down")
        if time.monotonic() > complain_at:
            complain_at += _COMPLAINT_PERIOD_S
            rospy.logwarn(
                f"waiting for move_group to offer {', '.join(missing)}; "
                "it starts once the trajectory controller is loaded"
            )
        time.sleep(0.1)


def _waypoints(path: RobotTrajectory, start: np.ndarray) -> np.ndarray:
    """Joints outside the group stay where they start."""
    trajectory = path.joint_trajectory
    rows = np.tile(start, (len(trajectory.points), 1))
    columns = [JOINTS.index(name) for name in trajectory.joint_names]
    for row, point in zip(rows, trajectory.points):
        row[columns] = point.positions
    return rows


def _name(code: int) -> str:
    names = (name for name, value in vars(MoveItErrorCodes).items() if value == code)
    return next(names, str(code))
