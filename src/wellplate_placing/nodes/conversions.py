"""Turns signals into ROS messages and back."""

from __future__ import annotations

import dataclasses
from typing import Any, Callable

import cv2
import geometry_msgs.msg as geometry
import numpy as np
import rospy
import sensor_msgs.msg as sensor
import std_msgs.msg as std
from cv_bridge import CvBridge, CvBridgeError
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from wellplate_placing import msg as ours
from wellplate_placing.model import signals
from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.kinematics import JOINTS
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.trajectory import Trajectory

_BRIDGE = CvBridge()


@dataclasses.dataclass(frozen=True)
class Codec:
    """`encode` leaves the header to the caller. `decode` raises ValueError for a bad message."""

    message: type
    encode: Callable[[Any], Any]
    decode: Callable[[Any], Any]


def codec(signal: type) -> Codec:
    return _STANDARD.get(signal) or Codec(getattr(ours, signal.__name__), _encode, _decode)


def ros_time(seconds: float) -> rospy.Time:
    return rospy.Time(0, round(seconds * 1e9))


def pose_message(pose: Pose) -> geometry.Pose:
    position, turn = pose.position.tolist(), pose.quaternion_xyzw.tolist()
    return geometry.Pose(geometry.Point(*position), geometry.Quaternion(*turn))


def pose_from(message: geometry.Pose) -> Pose:
    turn = message.orientation
    return Pose.from_quaternion(_vector(message.position), (turn.x, turn.y, turn.z, turn.w))


def _vector(message: Any) -> np.ndarray:
    return np.array([message.x, message.y, message.z])


def _stamp(message: Any) -> float:
    return message.header.stamp.to_sec()


# Our own messages have the same names and fields as their signals.
_FIELDS: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    "time": (ros_time, lambda time: time.to_sec()),
    "geometry_msgs/Pose": (pose_message, pose_from),
    "geometry_msgs/Point": (lambda point: geometry.Point(*point), _vector),
    "geometry_msgs/Vector3": (lambda vector: geometry.Vector3(*vector), _vector),
}


def _encode(signal: Any) -> Any:
    kind = getattr(ours, type(signal).__name__)
    fields = {}
    for name, field_type in zip(kind.__slots__, kind._slot_types):
        if field_type.startswith("wellplate_placing/"):
            fields[name] = [_encode(each) for each in getattr(signal, name)]
        elif name != "header":
            value = getattr(signal, name)
            fields[name] = _FIELDS[field_type][0](value) if field_type in _FIELDS else value
    return kind(**fields)


def _decode(message: Any) -> Any:
    fields: dict[str, Any] = {}
    for name, field_type in zip(message.__slots__, message._slot_types):
        value = getattr(message, name)
        if name == "header":
            fields["stamp"] = _stamp(message)
        elif field_type.startswith("wellplate_placing/"):
            fields[name] = [_decode(each) for each in value]
        else:
            fields[name] = _FIELDS[field_type][1](value) if field_type in _FIELDS else value
    return getattr(signals, type(message).__name__)(**fields)


def _decode_image(message: sensor.Image) -> signals.Image:
    shape = message.height, message.width, 3
    if message.encoding == "rgb8" and 0 < len(message.data) == 3 * message.height * message.width:
        return signals.Image(_stamp(message), np.frombuffer(message.data, np.uint8).reshape(shape))
    try:
        return signals.Image(_stamp(message), _BRIDGE.imgmsg_to_cv2(message, "rgb8"))
    except (CvBridgeError, TypeError) as error:
        raise ValueError(f"cannot read its {message.encoding!r} image: {error}") from error


def _encode_depth(depth: signals.DepthImage) -> sensor.Image:
    return _BRIDGE.cv2_to_imgmsg(np.rint(depth.metres * 1000).astype(np.uint16), "16UC1")


def _decode_depth(message: sensor.Image) -> signals.DepthImage:
    """As REP 118 has it: whole millimetres, or metres as floats."""
    unit = {"16UC1": 1e-3, "mono16": 1e-3, "32FC1": 1.0}.get(message.encoding)
    if unit is None:
        raise ValueError(f"depth is 16UC1 or 32FC1, not {message.encoding!r}")
    kind = np.dtype("<>"[bool(message.is_bigendian)] + ("f4" if unit == 1 else "u2"))
    if not 0 < message.width * kind.itemsize <= message.step or not message.height:
        raise ValueError("its width, height and step do not agree")
    rows = np.frombuffer(message.data, kind).reshape(message.height, message.step // kind.itemsize)
    metres = rows[:, : message.width] * np.float32(unit)
    if unit == 1:
        metres = np.where(np.isfinite(metres), metres, 0).clip(0)
    return signals.DepthImage(_stamp(message), metres)


def decode_compressed(message: sensor.CompressedImage) -> signals.Image:
    encoded = np.frombuffer(message.data, np.uint8)
    bgr = cv2.imdecode(encoded, cv2.IMREAD_COLOR) if encoded.size else None
    if bgr is None:
        raise ValueError(f"cannot read its {message.format!r} image")
    return signals.Image(_stamp(message), cv2.cvtColor(bgr, cv2.COLOR_BGR2RGB))


def decode_image(message: sensor.Image | sensor.CompressedImage) -> signals.Image:
    compressed = isinstance(message, sensor.CompressedImage)
    return decode_compressed(message) if compressed else _decode_image(message)


def _encode_lens(lens: Intrinsics) -> sensor.CameraInfo:
    return sensor.CameraInfo(
        width=lens.width,
        height=lens.height,
        distortion_model="plumb_bob",
        D=lens.distortion.tolist(),
        K=lens.matrix.ravel().tolist(),
        R=np.eye(3).ravel().tolist(),
        P=np.column_stack([lens.matrix, np.zeros(3)]).ravel().tolist(),
    )


def _decode_lens(message: sensor.CameraInfo) -> Intrinsics:
    if any(message.D) and message.distortion_model not in ("", "plumb_bob", "rational_polynomial"):
        raise ValueError(f"the distortion model {message.distortion_model!r} is not supported")
    matrix = np.reshape(message.K, (3, 3))
    return Intrinsics(matrix, np.array(message.D), message.width, message.height)


def _arm_columns(names: list[str]) -> list[int]:
    try:
        return [names.index(joint) for joint in JOINTS]
    except ValueError:
        raise ValueError(f"it lacks some of {JOINTS[0]} to {JOINTS[-1]}") from None


def _decode_joints(message: sensor.JointState) -> signals.Joints:
    columns = _arm_columns(list(message.name))
    if not len(message.name) == len(message.position) == len(message.velocity):
        raise ValueError("it needs a position and a velocity for each joint")
    positions, velocities = (
        [row[i] for i in columns] for row in (message.position, message.velocity)
    )
    return signals.Joints(_stamp(message), np.array(positions), np.array(velocities))


def _encode_trajectory(path: Trajectory) -> JointTrajectory:
    rows = zip(path.positions, path.velocities, path.accelerations, path.times)
    points = [
        JointTrajectoryPoint(*(each.tolist() for each in row), [], rospy.Duration.from_sec(time))
        for *row, time in rows
    ]
    return JointTrajectory(joint_names=JOINTS, points=points)


def _decode_trajectory(message: JointTrajectory) -> Trajectory:
    columns, rest = _arm_columns(list(message.joint_names)), (0.0,) * len(message.joint_names)
    rows = [(p.positions, p.velocities or rest, p.accelerations or rest) for p in message.points]
    times = np.array([point.time_from_start.to_sec() for point in message.points])
    if not rows or any(len(part) != len(rest) for row in rows for part in row):
        raise ValueError("it needs points with one value for each joint")
    if (np.diff(times) <= 0).any():
        raise ValueError("its points' times must increase")
    return Trajectory(_stamp(message), times, *np.array(rows)[..., columns].swapaxes(0, 1))


def _encode_cloud(cloud: signals.Cloud) -> sensor.PointCloud2:
    points, kind = np.asarray(cloud.points, "<f4"), sensor.PointField.FLOAT32
    return sensor.PointCloud2(
        height=1,
        width=len(points),
        fields=[sensor.PointField(name, 4 * index, kind, 1) for index, name in enumerate("xyz")],
        point_step=12,
        row_step=points.nbytes,
        data=points.tobytes(),
        is_dense=bool(np.isfinite(points).all()),
    )


def _decode_cloud(message: sensor.PointCloud2) -> signals.Cloud:
    kinds = {sensor.PointField.FLOAT32: "f4", sensor.PointField.FLOAT64: "f8"}
    fields = {each.name: each for each in message.fields if each.datatype in kinds}
    if not set("xyz") <= set(fields):
        raise ValueError("it needs the fields x, y and z, as floats")
    shape, strides = (message.height, message.width), (message.row_step, message.point_step)
    if not message.height * message.width:
        return signals.Cloud(_stamp(message), np.empty((0, 3)))
    if 12 * message.height * message.width > len(message.data):
        raise ValueError("its data is shorter than its width and height say")
    order = ">" if message.is_bigendian else "<"
    columns: list[np.ndarray] = [
        np.ndarray(shape, order + kinds[each.datatype], message.data, each.offset, strides).ravel()
        for each in map(fields.__getitem__, "xyz")
    ]
    return signals.Cloud(_stamp(message), np.column_stack(columns).astype(float))


def _vectors(*vectors: np.ndarray) -> list[geometry.Vector3]:
    return [geometry.Vector3(*vector.tolist()) for vector in vectors]


_STANDARD = {
    signals.Text: Codec(std.String, lambda s: std.String(s.data), lambda m: signals.Text(m.data)),
    signals.Request: Codec(
        std.Time, lambda s: std.Time(ros_time(s.stamp)), lambda m: signals.Request(m.data.to_sec())
    ),
    signals.Image: Codec(
        sensor.Image, lambda s: _BRIDGE.cv2_to_imgmsg(s.rgb, "rgb8"), _decode_image
    ),
    signals.DepthImage: Codec(sensor.Image, _encode_depth, _decode_depth),
    Intrinsics: Codec(sensor.CameraInfo, _encode_lens, _decode_lens),
    signals.Joints: Codec(
        sensor.JointState,
        lambda s: sensor.JointState(None, JOINTS, s.positions.tolist(), s.velocities.tolist(), []),
        _decode_joints,
    ),
    signals.Wrench: Codec(
        geometry.WrenchStamped,
        lambda s: geometry.WrenchStamped(wrench=geometry.Wrench(*_vectors(s.force, s.torque))),
        lambda m: signals.Wrench(_stamp(m), _vector(m.wrench.force), _vector(m.wrench.torque)),
    ),
    signals.Twist: Codec(
        geometry.TwistStamped,
        lambda s: geometry.TwistStamped(twist=geometry.Twist(*_vectors(s.linear, s.angular))),
        lambda m: signals.Twist(_stamp(m), _vector(m.twist.linear), _vector(m.twist.angular)),
    ),
    signals.Cloud: Codec(sensor.PointCloud2, _encode_cloud, _decode_cloud),
    signals.StampedPose: Codec(
        geometry.PoseStamped,
        lambda s: geometry.PoseStamped(pose=pose_message(s.pose)),
        lambda m: signals.StampedPose(_stamp(m), pose_from(m.pose)),
    ),
    Trajectory: Codec(JointTrajectory, _encode_trajectory, _decode_trajectory),
}
