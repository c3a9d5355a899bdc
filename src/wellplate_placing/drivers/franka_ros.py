"""franka_control's topic, services and action, as `ArmSupervisor` needs them."""

from __future__ import annotations

from typing import Any

import actionlib
import numpy as np
import rospy
from controller_manager_msgs import srv as manager
from franka_msgs import srv as franka
from franka_msgs.msg import ErrorRecoveryAction, ErrorRecoveryGoal, FrankaState

from wellplate_placing.drivers.franka import RobotState
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.pose import Pose

SERVICES = [f"controller_manager/{verb}_controller" for verb in ("load", "switch")]

_STRICT = manager.SwitchControllerRequest.STRICT
_SWITCH_TIMEOUT_S = 2.0
# franka_control's defaults, which we keep.
_JOINT_TORQUES_NM = [20.0, 20.0, 18.0, 18.0, 16.0, 14.0, 12.0]
_TOOL_TORQUE_NM = 25.0


class FrankaRos:
    def __init__(self) -> None:
        self._message: FrankaState | None = None
        self._recovery = actionlib.SimpleActionClient(
            "franka_control/error_recovery", ErrorRecoveryAction
        )
        topic = "franka_state_controller/franka_states"
        rospy.Subscriber(topic, FrankaState, self._keep, queue_size=1, tcp_nodelay=True)

    def _keep(self, message: FrankaState) -> None:
        self._message = message

    def state(self) -> RobotState | None:
        state = self._message
        if state is None:
            return None
        errors = (state.current_errors, state.last_motion_errors)
        return RobotState(
            stamp=state.header.stamp.to_sec(),
            mode=state.robot_mode,
            commanded_speed=max(map(abs, state.dq_d)),
            errors=[name for name in errors[0].__slots__ if any(getattr(e, name) for e in errors)],
            flange_T_nominal=_pose(state.F_T_NE),
            desk_mass=state.m_ee,
            desk_centre=np.array(state.F_x_Cee),
            flange_T_ee=_pose(state.F_T_EE),
            total_mass=state.m_total,
        )

    def load(self, controller: str) -> None:
        if controller not in self._controllers():
            _call("controller_manager/load_controller", manager.LoadController, controller)

    def running(self) -> list[str]:
        return [name for name, state in self._controllers().items() if state == "running"]

    def start(self, controller: str) -> None:
        self._switch([controller], [])

    def stop(self, controller: str) -> None:
        self._switch([], [controller])

    def set_tool_frame(self, nominal_T_ee: Pose) -> None:
        columns = np.vstack(
            [np.column_stack([nominal_T_ee.rotation, nominal_T_ee.position]), [0, 0, 0, 1]]
        )
        _call("franka_control/set_EE_frame", franka.SetEEFrame, columns.ravel("F").tolist())

    def set_load(self, mass: float, centre: np.ndarray, inertia: np.ndarray) -> None:
        _call(
            "franka_control/set_load",
            franka.SetLoad,
            mass,
            centre.tolist(),
            inertia.ravel("F").tolist(),
        )

    def set_collision_force(self, newtons: float) -> None:
        wrench = [newtons] * 3 + [_TOOL_TORQUE_NM] * 3
        _call(
            "franka_control/set_force_torque_collision_behavior",
            franka.SetForceTorqueCollisionBehavior,
            *[_JOINT_TORQUES_NM] * 2,
            *[wrench] * 2,
        )

    def recover(self) -> None:
        self._recovery.send_goal(ErrorRecoveryGoal())

    def _controllers(self) -> dict[str, str]:
        listed = _call("controller_manager/list_controllers", manager.ListControllers)
        return {each.name: each.state for each in listed.controller}

    def _switch(self, start: list[str], stop: list[str]) -> None:
        request = start, stop, _STRICT, False, _SWITCH_TIMEOUT_S
        _call("controller_manager/switch_controller", manager.SwitchController, *request)


def _pose(columns: Any) -> Pose:
    matrix = np.reshape(columns, (4, 4), "F")
    return Pose(matrix[:3, 3], matrix[:3, :3])


def _call(name: str, kind: type, *request: Any) -> Any:
    try:
        reply = rospy.ServiceProxy(name, kind)(*request)
    except (rospy.ServiceException, rospy.ROSException) as error:
        raise TransferError(Cause.ARM_FAULT, f"{name} failed: {error}") from error
    if not getattr(reply, "ok", getattr(reply, "success", True)):
        reason = getattr(reply, "error", "see franka_control's log")
        raise TransferError(
            Cause.ARM_FAULT, f"{name} refused ({reason}); call arm/recover to retry"
        )
    return reply
