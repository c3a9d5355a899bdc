"""The bytes of the Franka Control Interface, protocol 5, which libfranka 0.9 speaks.

Requests and replies go over TCP behind a header; states and commands are single UDP packets.
Everything is packed and little-endian, and matrices are column-major. Where a field reaches
franka_msgs, it has the name that it has there.
"""

from __future__ import annotations

import struct
from enum import IntEnum

import numpy as np

from wellplate_placing.model.pose import Pose

VERSION = 5
PORT = 1337
PERIOD_S = 0.001

# The request's kind, the number that its reply repeats, and the size with this header included.
HEADER = struct.Struct("<III")


class Request(IntEnum):
    CONNECT = 0
    MOVE = 1
    STOP_MOVE = 2
    GET_CARTESIAN_LIMIT = 3
    SET_COLLISION_BEHAVIOR = 4
    SET_JOINT_IMPEDANCE = 5
    SET_CARTESIAN_IMPEDANCE = 6
    SET_GUIDING_MODE = 7
    SET_EE_TO_K = 8
    SET_NE_TO_EE = 9
    SET_LOAD = 10
    SET_FILTERS = 11
    AUTOMATIC_ERROR_RECOVERY = 12
    LOAD_MODEL_LIBRARY = 13


class Status(IntEnum):
    """The first byte of most replies."""

    SUCCESS = 0
    REFUSED = 1
    INVALID_ARGUMENT = 2


class MoveStatus(IntEnum):
    """A Move that starts is answered twice: with STARTED, and later with how it ended."""

    SUCCESS = 0
    STARTED = 1
    PREEMPTED = 2
    REFUSED = 3
    INVALID_ARGUMENT = 5
    REFLEX = 6
    USER_STOP = 7
    INPUT_ERROR = 8


class RecoveryStatus(IntEnum):
    SUCCESS = 0
    REFUSED = 1
    REFLEX = 3
    USER_STOP = 4


class RobotMode(IntEnum):
    IDLE = 1
    MOVE = 2
    REFLEX = 4
    USER_STOPPED = 5
    RECOVERY = 6


class Generator(IntEnum):
    """As a state numbers them. A Move has no NONE, so its numbers are one less."""

    NONE = 0
    JOINT_POSITION = 1
    JOINT_VELOCITY = 2
    CARTESIAN_POSE = 3
    CARTESIAN_VELOCITY = 4


class Controller(IntEnum):
    JOINT_IMPEDANCE = 0
    CARTESIAN_IMPEDANCE = 1
    EXTERNAL_TORQUE = 2


# In the order of a state's flags.
ERRORS = (
    "joint_position_limits_violation",
    "cartesian_position_limits_violation",
    "self_collision_avoidance_violation",
    "joint_velocity_violation",
    "cartesian_velocity_violation",
    "force_control_safety_violation",
    "joint_reflex",
    "cartesian_reflex",
    "max_goal_pose_deviation_violation",
    "max_path_pose_deviation_violation",
    "cartesian_velocity_profile_safety_violation",
    "joint_position_motion_generator_start_pose_invalid",
    "joint_motion_generator_position_limits_violation",
    "joint_motion_generator_velocity_limits_violation",
    "joint_motion_generator_velocity_discontinuity",
    "joint_motion_generator_acceleration_discontinuity",
    "cartesian_position_motion_generator_start_pose_invalid",
    "cartesian_motion_generator_elbow_limit_violation",
    "cartesian_motion_generator_velocity_limits_violation",
    "cartesian_motion_generator_velocity_discontinuity",
    "cartesian_motion_generator_acceleration_discontinuity",
    "cartesian_motion_generator_elbow_sign_inconsistent",
    "cartesian_motion_generator_start_elbow_invalid",
    "force_controller_desired_force_tolerance_violation",
    "start_elbow_sign_inconsistent",
    "communication_constraints_violation",
    "power_limit_violation",
    "cartesian_motion_generator_joint_position_limits_violation",
    "cartesian_motion_generator_joint_velocity_limits_violation",
    "cartesian_motion_generator_joint_velocity_discontinuity",
    "cartesian_motion_generator_joint_acceleration_discontinuity",
    "cartesian_position_motion_generator_invalid_frame",
    "controller_torque_discontinuity",
    "joint_p2p_insufficient_torque_for_planning",
    "tau_j_range_violation",
    "instability_detected",
    "joint_move_in_wrong_direction",
    "cartesian_spline_motion_generator_violation",
    "joint_via_motion_generator_planning_joint_limit_violation",
    "base_acceleration_initialization_timeout",
    "base_acceleration_invalid_reading",
)


def _doubles(**lengths: int) -> list:
    return [(name, "<f8", (length,) if length > 1 else ()) for name, length in lengths.items()]


STATE = np.dtype(
    [
        ("number", "<u8"),
        *_doubles(O_T_EE=16, O_T_EE_d=16, F_T_EE=16, EE_T_K=16, F_T_NE=16, NE_T_EE=16),
        *_doubles(m_ee=1, I_ee=9, F_x_Cee=3, m_load=1, I_load=9, F_x_Cload=3, elbow=2, elbow_d=2),
        *_doubles(tau_J=7, tau_J_d=7, dtau_J=7, q=7, q_d=7, dq=7, dq_d=7, ddq_d=7),
        *_doubles(joint_contact=7, cartesian_contact=6, joint_collision=7, cartesian_collision=6),
        *_doubles(tau_ext_hat_filtered=7, O_F_ext_hat_K=6, K_F_ext_hat_K=6, O_dP_EE_d=6, O_ddP_O=3),
        *_doubles(elbow_c=2, delbow_c=2, ddelbow_c=2, O_T_EE_c=16, O_dP_EE_c=6, O_ddP_EE_c=6),
        *_doubles(theta=7, dtheta=7),
        ("generator", "u1"),
        ("controller", "u1"),
        ("current_errors", "?", (len(ERRORS),)),
        ("last_motion_errors", "?", (len(ERRORS),)),
        ("robot_mode", "u1"),
        *_doubles(control_command_success_rate=1),
    ]
)

# The client's answer to the state of the same number.
COMMAND = np.dtype(
    [
        ("number", "<u8"),
        *_doubles(joints=7, joint_speeds=7, pose=16, twist=6, elbow=2),
        ("has_elbow", "?"),
        ("finished", "?"),
        *_doubles(torques=7),
    ]
)

THRESHOLDS = {
    f"{level}_{kind}_thresholds_{phase}": length
    for kind, length in (("torque", 7), ("force", 6))
    for phase in ("acceleration", "nominal")
    for level in ("lower", "upper")
}

ARGUMENTS = {
    request: np.dtype(fields)
    for request, fields in {
        Request.CONNECT: [("version", "<u2"), ("udp_port", "<u2")],
        Request.MOVE: [("controller", "<u4"), ("generator", "<u4"), *_doubles(deviations=6)],
        Request.STOP_MOVE: [],
        Request.GET_CARTESIAN_LIMIT: [("wall", "<i4")],
        Request.SET_COLLISION_BEHAVIOR: _doubles(**THRESHOLDS),
        Request.SET_JOINT_IMPEDANCE: _doubles(joint_stiffness=7),
        Request.SET_CARTESIAN_IMPEDANCE: _doubles(cartesian_stiffness=6),
        Request.SET_GUIDING_MODE: [("guiding_axes", "?", (6,)), ("guiding_elbow", "?")],
        Request.SET_EE_TO_K: _doubles(EE_T_K=16),
        Request.SET_NE_TO_EE: _doubles(NE_T_EE=16),
        Request.SET_LOAD: _doubles(mass=1, F_x_center_load=3, load_inertia=9),
        Request.SET_FILTERS: _doubles(filter_frequencies=5),
        Request.AUTOMATIC_ERROR_RECOVERY: [],
        Request.LOAD_MODEL_LIBRARY: [("architecture", "u1"), ("system", "u1")],
    }.items()
}

# Follows the status in the reply to GetCartesianLimit: a size, a frame, and "not active".
NO_WALL = bytes(8 * (3 + 16) + 1)


class ProtocolError(Exception):
    """The peer sent something that libfranka never would."""


def message(request: Request, number: int, body: bytes) -> bytes:
    return HEADER.pack(request, number, HEADER.size + len(body)) + body


def take_request(stream: bytearray) -> tuple[Request, int, dict[str, np.ndarray]] | None:
    """Removes the first request from the stream, if all of it has arrived."""
    if len(stream) < HEADER.size:
        return None
    kind, number, size = HEADER.unpack_from(stream)
    layout = ARGUMENTS.get(kind)
    if layout is None or size != HEADER.size + layout.itemsize:
        raise ProtocolError(f"protocol {VERSION} has no request {kind} of {size} bytes")
    if len(stream) < size:
        return None
    body = bytes(stream[HEADER.size : size])
    del stream[:size]
    arguments = {name: np.frombuffer(body, layout)[name][0] for name in layout.names or ()}
    return Request(kind), number, arguments


def columns(pose: Pose) -> np.ndarray:
    transposed = np.eye(4)
    transposed[:3, :3], transposed[3, :3] = pose.rotation.T, pose.position
    return transposed.ravel()


def pose_from_columns(values: np.ndarray) -> Pose:
    matrix = values.reshape(4, 4).T
    return Pose(matrix[:3, 3].copy(), matrix[:3, :3].copy())
