"""The modes of a Panda's control box: motions, reflexes and recovery, without the network.

The box's own software is closed. Where libfranka does not show what it does, this assumes:
- a motion may end only at a speed that one cycle at the joints' jerk limits could cancel;
- settings are refused in any mode but idle, and so is StopMove during a fault;
- only the nominal collision thresholds apply, to the wrench in the base's axes.
Limits on commands, and how the arm brakes, are the simulated arm's business.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Callable

import numpy as np

from wellplate_placing.model.errors import suggest
from wellplate_placing.model.kinematics import MAX_JERK
from wellplate_placing.model.pose import Pose
from wellplate_placing.sim import fci_messages as fci
from wellplate_placing.sim.fci_messages import (
    PERIOD_S,
    Controller,
    Generator,
    MoveStatus,
    RecoveryStatus,
    Request,
    RobotMode,
    Status,
)
from wellplate_placing.sim.fci_settings import RobotSettings

Reply = Callable[[bytes], None]

_STOPPABLE_SPEED = MAX_JERK * PERIOD_S**2
_REST_SPEED = 1e-5
# The generators that are served, each with its error for a motion that ends too fast.
_ABRUPT_END = {
    Generator.JOINT_POSITION: "joint_motion_generator_acceleration_discontinuity",
    Generator.CARTESIAN_VELOCITY: "cartesian_motion_generator_joint_acceleration_discontinuity",
}


@dataclass(frozen=True)
class ArmState:
    """The simulated arm at the start of a millisecond.

    libfranka filters and limits each command against the last one as it comes back here. So give
    the last `ArmCommand`'s numbers unchanged, and during a twist the joints that it led to.
    """

    joints: np.ndarray
    joint_speeds: np.ndarray
    commanded_joints: np.ndarray
    commanded_twist: np.ndarray
    base_T_flange: Pose
    reflex: str | None = None  # one of fci_messages.ERRORS
    user_stopped: bool = False
    # What the end effector exerts on its surroundings, in the base's axes.
    external_wrench: np.ndarray = field(default_factory=lambda: np.zeros(6))


@dataclass(frozen=True)
class ArmCommand:
    """One of the two. A twist is in the base's axes, about the origin of `settings.flange_T_ee`."""

    joints: np.ndarray | None = None
    twist: np.ndarray | None = None


class ControlBox:
    def __init__(self, arm: ArmState, settings: RobotSettings, recover: Callable[[], None]) -> None:
        self.settings = settings
        self.reflex: str | None = None
        self.reflexes: list[str] = []
        self.generator = Generator.NONE
        self._recover = recover
        self._user_stopped = False
        self._end_motion: Reply | None = None
        self._end_recovery: Reply | None = None
        self._state = np.zeros(1, fci.STATE)[0]
        self._state["q_d"], self._state["O_dP_EE_c"] = arm.commanded_joints, arm.commanded_twist
        self._state["O_ddP_O"] = 0.0, 0.0, -9.81
        self._arm = arm
        self._show_settings()
        self.observe(arm)

    @property
    def mode(self) -> RobotMode:
        if self._user_stopped:
            return RobotMode.USER_STOPPED
        if self._end_recovery:
            return RobotMode.RECOVERY
        if self.reflex:
            return RobotMode.REFLEX
        return RobotMode.MOVE if self._end_motion else RobotMode.IDLE

    def state(self, number: int) -> bytes:
        state, mode = self._state, self.mode
        state["number"], state["robot_mode"], state["generator"] = number, mode, self.generator
        state["control_command_success_rate"] = mode == RobotMode.MOVE
        return state.tobytes()

    def observe(self, arm: ArmState) -> None:
        """Lets one millisecond pass."""
        self._arm, self._user_stopped = arm, arm.user_stopped
        self._show_motion()
        self._show_pose()
        collision = self._feel(arm.external_wrench)
        if arm.user_stopped:
            self._stop(MoveStatus.USER_STOP)
        reflex = arm.reflex or ("cartesian_reflex" if collision else None)
        if self._end_recovery:
            self._continue_recovery(self._end_recovery, reflex)
        elif reflex:
            self.trip(reflex)

    def follow(self, command: np.void) -> ArmCommand | None:
        """What the client's answer to the last state means for the arm."""
        wanted = command["joints" if self.generator == Generator.JOINT_POSITION else "twist"].copy()
        if not np.isfinite(wanted).all():
            self._stop(MoveStatus.INPUT_ERROR)
        elif command["finished"] and (np.abs(self._state["dq_d"]) > _STOPPABLE_SPEED).any():
            self.trip(_ABRUPT_END[self.generator])
        elif command["finished"]:
            self._stop(MoveStatus.SUCCESS)
        elif self.generator == Generator.JOINT_POSITION:
            return ArmCommand(joints=wanted)
        else:
            return ArmCommand(twist=wanted)
        return None

    def trip(self, error: str) -> None:
        """Starts a reflex, which lasts until the client recovers from it."""
        if error not in fci.ERRORS:
            raise ValueError(f"a Panda has no error {error!r}; {suggest(error, fci.ERRORS)}")
        if self.reflex:
            return
        self.reflex = error
        self.reflexes.append(error)
        flags = [name == error for name in fci.ERRORS]
        self._state["current_errors"] = self._state["last_motion_errors"] = flags
        self._stop(MoveStatus.REFLEX)

    def lose_client(self) -> None:
        if self._end_motion:
            self.trip("communication_constraints_violation")
        self._end_recovery = None

    def serve(self, request: Request, arguments: dict[str, np.ndarray], reply: Reply) -> None:
        """Replies at once, or keeps `reply` for the end of a motion or a recovery."""
        if request == Request.MOVE:
            reply(bytes([self._start_motion(arguments, reply)]))
        elif request == Request.STOP_MOVE:
            self._stop(MoveStatus.PREEMPTED)
            reply(bytes([Status.SUCCESS if self.mode == RobotMode.IDLE else Status.REFUSED]))
        elif request == Request.AUTOMATIC_ERROR_RECOVERY:
            self._start_recovery(reply)
        elif request == Request.GET_CARTESIAN_LIMIT:
            reply(bytes([Status.SUCCESS]) + fci.NO_WALL)
        else:
            reply(bytes([self._set(arguments)]))

    def _start_motion(self, arguments: dict[str, np.ndarray], reply: Reply) -> MoveStatus:
        generator, controller = int(arguments["generator"]) + 1, int(arguments["controller"])
        if self.mode != RobotMode.IDLE:
            return MoveStatus.REFUSED
        if generator not in _ABRUPT_END or controller >= Controller.EXTERNAL_TORQUE:
            return MoveStatus.INVALID_ARGUMENT
        self.generator, self._end_motion = Generator(generator), reply
        self._state["controller"] = controller
        self._state["last_motion_errors"] = False
        return MoveStatus.STARTED

    def _stop(self, status: MoveStatus) -> None:
        if self._end_motion:
            self._end_motion(bytes([status]))
        self.generator, self._end_motion = Generator.NONE, None

    def _start_recovery(self, reply: Reply) -> None:
        if self.mode == RobotMode.REFLEX:
            self._end_recovery = reply
        else:
            idle = self.mode == RobotMode.IDLE
            reply(bytes([RecoveryStatus.SUCCESS if idle else RecoveryStatus.REFUSED]))

    def _continue_recovery(self, reply: Reply, reflex: str | None) -> None:
        """Once the arm has braked, one step frees it and the next sees if the cause is gone."""
        if self._user_stopped:
            status = RecoveryStatus.USER_STOP
        elif self.reflex:
            if np.abs(self._state["dq_d"]).max() < _REST_SPEED:
                self.reflex = None
                self._state["current_errors"] = self._state["cartesian_collision"] = 0
                self._recover()
            return
        elif reflex:
            self.trip(reflex)
            status = RecoveryStatus.REFLEX
        else:
            status = RecoveryStatus.SUCCESS
        self._end_recovery = None
        reply(bytes([status]))

    def _set(self, arguments: dict[str, np.ndarray]) -> Status:
        if self.mode != RobotMode.IDLE:
            return Status.REFUSED
        if not self.settings.accept(arguments):
            return Status.INVALID_ARGUMENT
        self._show_settings()
        self._show_pose()
        return Status.SUCCESS

    def _show_settings(self) -> None:
        state, settings, received = self._state, self.settings, self.settings.received
        self._flange_T_ee = settings.flange_T_ee
        self._flange_R_stiffness = (self._flange_T_ee @ settings.ee_T_stiffness).rotation
        state["F_T_NE"] = fci.columns(settings.flange_T_nominal)
        state["NE_T_EE"] = fci.columns(settings.nominal_T_ee)
        state["F_T_EE"] = fci.columns(self._flange_T_ee)
        state["EE_T_K"] = fci.columns(settings.ee_T_stiffness)
        state["m_load"] = received.get("mass", 0.0)
        state["F_x_Cload"] = received.get("F_x_center_load", 0.0)
        state["I_load"] = received.get("load_inertia", 0.0)

    def _show_motion(self) -> None:
        state, arm = self._state, self._arm
        # libfranka's rate limiter counts on these being plain differences of its commands.
        speeds = (arm.commanded_joints - state["q_d"]) / PERIOD_S
        state["ddq_d"] = (speeds - state["dq_d"]) / PERIOD_S
        state["O_ddP_EE_c"] = (arm.commanded_twist - state["O_dP_EE_c"]) / PERIOD_S
        state["q_d"], state["dq_d"] = arm.commanded_joints, speeds
        state["O_dP_EE_c"] = state["O_dP_EE_d"] = arm.commanded_twist
        state["q"] = state["theta"] = arm.joints
        state["dq"] = state["dtheta"] = arm.joint_speeds
        # Joint 3's angle, and the sign of joint 4, which on a Panda is always negative.
        state["elbow"] = arm.joints[2], -1.0
        state["elbow_d"] = state["elbow_c"] = arm.commanded_joints[2], -1.0

    def _show_pose(self) -> None:
        # No served generator works from the desired pose, so the measured one stands in for it.
        pose = fci.columns(self._arm.base_T_flange @ self._flange_T_ee)
        self._state["O_T_EE"] = self._state["O_T_EE_d"] = self._state["O_T_EE_c"] = pose

    def _feel(self, wrench: np.ndarray) -> bool:
        """Shows the wrench and its flags, and tells whether it is a collision."""
        state, received = self._state, self.settings.received
        rotation = self._arm.base_T_flange.rotation @ self._flange_R_stiffness
        state["O_F_ext_hat_K"] = wrench
        state["K_F_ext_hat_K"] = (wrench.reshape(2, 3) @ rotation).ravel()
        size = np.abs(wrench)
        state["cartesian_contact"] = size > received.get("lower_force_thresholds_nominal", np.inf)
        collided = size > received.get("upper_force_thresholds_nominal", np.inf)
        state["cartesian_collision"][collided] = 1.0
        return bool(collided.any())
