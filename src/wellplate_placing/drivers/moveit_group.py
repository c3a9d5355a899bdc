"""move_group, through moveit_commander. All but `progress` and `abandon` block."""

from __future__ import annotations

import contextlib
import sys
import time
from typing import Any, Sequence

import actionlib
import moveit_commander
import numpy as np
import rosgraph
import rospy
from control_msgs.msg import FollowJointTrajectoryActionFeedback
from moveit_msgs.msg import (
    Constraints,
    JointConstraint,
    MoveGroupAction,
    MoveGroupGoal,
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
_CONNECT_TRIES, _CONNECT_S = 4, 15.0
_COMPLAINT_PERIOD_S = 15.0
# A backstop, as ompl.yaml ends a search by counting. Five must fit into the time for one plan.
_SEARCH_S = 50.0
_SEARCH_TILT_RAD = 0.035
# How far a detour may turn the base and the wrist beyond where its ends have them.
_SEARCH_SWING_RAD = np.array([0.8, np.inf, 0, np.inf, 0, np.inf, 1.6])
_JOINT_MARGIN = 0.04
_GOAL_TOLERANCE_RAD = 1e-4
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
        self._group: Any = None
        # Not a second commander: it would miss the status that the first has already received,
        # and a simulated clock that waits for us brings no other.
        self._searches = actionlib.SimpleActionClient("move_group", MoveGroupAction)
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
        self._searches.wait_for_server()
        self._commander()

    def set_scene(self, scene: Scene, margin: float) -> None:
        self._scene.replace(scene, margin)

    def collision(self, joints: np.ndarray) -> str | None:
        return self._scene.collision(joints)

    def follow(self, start: np.ndarray, poses: Sequence[Pose]) -> tuple[np.ndarray, float]:
        group = self._commander()
        group.set_start_state(robot_state(start))
        path, fraction = cartesian_path(group, [pose_message(pose) for pose in poses], 2 * STEP_M)
        if fraction < 0:
            raise TransferError(Cause.ARM_FAULT, "move_group's Cartesian path service failed")
        return _waypoints(path, start), fraction

    def search(self, start: np.ndarray, end: np.ndarray) -> np.ndarray | None:
        goal = MoveGroupGoal()
        goal.planning_options.plan_only = goal.planning_options.planning_scene_diff.is_diff = True
        goal.planning_options.planning_scene_diff.robot_state.is_diff = True
        request, near = goal.request, _GOAL_TOLERANCE_RAD
        request.group_name, request.start_state = _UPRIGHT_GROUP, robot_state(start)
        joints = [JointConstraint(JOINTS[i], end[i], near, near, 1.0) for i in UPRIGHT_JOINTS]
        request.goal_constraints = [Constraints(joint_constraints=joints)]
        request.workspace_parameters.max_corner.z = 1.0  # unused, but it warns of an empty one
        request.path_constraints = self._level_between(start, end)
        request.allowed_planning_time, request.num_planning_attempts = _SEARCH_S, 1
        request.max_velocity_scaling_factor = request.max_acceleration_scaling_factor = 1.0
        self._searches.send_goal_and_wait(goal)
        result = self._searches.get_result()
        code = result.error_code.val if result else MoveItErrorCodes.COMMUNICATION_FAILURE
        if code in _NO_WAY:
            return None
        if code != MoveItErrorCodes.SUCCESS:
            raise TransferError(Cause.ARM_FAULT, f"MoveIt could not plan: {_name(code)}")
        return _waypoints(result.planned_trajectory, start)

    def execute(self, path: Trajectory) -> bool:
        message = RobotTrajectory()
        message.joint_trajectory.joint_names = list(JOINTS)
        # Without a stamp it starts when the controller has it, so a delay cannot make it jump.
        message.joint_trajectory.points = [
            JointTrajectoryPoint(*(row.tolist() for row in rows), [], rospy.Duration.from_sec(at))
            for *rows, at in zip(path.positions, path.velocities, path.accelerations, path.times)
        ]
        return self._commander().execute(message, wait=True)

    def progress(self) -> tuple[float, np.ndarray] | None:
        message = self._feedback
        if message is None or not set(JOINTS) <= set(message.joint_names):
            return None
        desired = dict(zip(message.joint_names, message.desired.positions))
        return message.header.stamp.to_sec(), np.array([desired[joint] for joint in JOINTS])

    def abandon(self) -> None:
        # A call that hangs keeps its commander, so the next call gets a new one.
        group, self._group = self._group, None
        if group:
            group.stop()

    def _on_feedback(self, message: FollowJointTrajectoryActionFeedback) -> None:
        self._feedback = message.feedback

    def _commander(self) -> Any:
        self._group = self._group or _make_commander()
        return self._group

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


def _make_commander() -> Any:
    # actionlib may drop a server's first status, which is its only one while the clock stands.
    for _ in range(_CONNECT_TRIES - 1):
        with contextlib.suppress(RuntimeError):
            return moveit_commander.MoveGroupCommander(GROUP, wait_for_servers=_CONNECT_S)
    return moveit_commander.MoveGroupCommander(GROUP, wait_for_servers=_CONNECT_S)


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
