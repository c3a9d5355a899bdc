"""Keeps our boxes in move_group's planning scene, and asks it about collisions.

It calls the services, because PlanningSceneInterface reports no failure, and stops every Python
thread while it waits. Objects that others have put into the scene stay, and are avoided too.
"""

from __future__ import annotations

import geometry_msgs.msg as geometry
import numpy as np
import rospy
from moveit_msgs.msg import (
    AttachedCollisionObject,
    CollisionObject,
    PlanningScene,
    PlanningSceneComponents,
    RobotState,
)
from moveit_msgs.srv import ApplyPlanningScene, GetPlanningScene, GetStateValidity
from sensor_msgs.msg import JointState
from shape_msgs.msg import SolidPrimitive

from wellplate_placing.model import urdf
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.kinematics import JOINTS
from wellplate_placing.model.pose import Pose
from wellplate_placing.task.interfaces import Box, Scene

GROUP = "arm"
_OURS = "wellplate/"


def pose_message(pose: Pose) -> geometry.Pose:
    return geometry.Pose(geometry.Point(*pose.position), geometry.Quaternion(*pose.quaternion_xyzw))


def robot_state(joints: np.ndarray) -> RobotState:
    """Whole, so that no plan rests on a stale `joint_states`. The fingers are at their widest."""
    positions = dict(zip(JOINTS, joints.tolist()))
    for side in urdf.SIDES:
        positions[f"{side}_finger_joint"] = urdf.links()[f"{side}_finger"].limits["upper"]
        positions[f"{side}_slide_joint"] = positions[f"{side}_lift_joint"] = 0.0
    state = JointState(name=list(positions), position=list(positions.values()))
    return RobotState(joint_state=state, is_diff=True)  # a diff keeps the held plate


class SceneServices:
    def __init__(self) -> None:
        self._get = rospy.ServiceProxy("get_planning_scene", GetPlanningScene)
        self._apply = rospy.ServiceProxy("apply_planning_scene", ApplyPlanningScene)
        self._validity = rospy.ServiceProxy("check_state_validity", GetStateValidity)

    def replace(self, scene: Scene, margin: float) -> None:
        world, attached = self._our_objects()
        if attached:
            self._change([], [_attached(_removal(name)) for name in attached])
        wanted = [_box(box, urdf.BASE, margin) for box in scene.obstacles]
        held = [_box(scene.held, urdf.GRIP, 0.0)] if scene.held else []
        # What has just been detached now lies in the world.
        self._change([_removal(name) for name in world | attached] + wanted, [])
        if held:
            self._change([], [_attached(each) for each in held])
        if self._our_objects() != ({each.id for each in wanted}, {each.id for each in held}):
            raise TransferError(Cause.ARM_FAULT, "move_group's scene lacks objects that we sent")

    def collision(self, joints: np.ndarray) -> str | None:
        reply = self._validity(robot_state=robot_state(joints), group_name=GROUP)
        if reply.valid:
            return None
        for contact in reply.contacts:
            for name, kind in (
                (contact.contact_body_1, contact.body_type_1),
                (contact.contact_body_2, contact.body_type_2),
            ):
                if kind == contact.WORLD_OBJECT:
                    return name[len(_OURS) :] if name.startswith(_OURS) else name
        return "the arm itself"

    def _our_objects(self) -> tuple[set[str], set[str]]:
        parts = PlanningSceneComponents
        scene = self._get(
            parts(parts.WORLD_OBJECT_NAMES | parts.ROBOT_STATE_ATTACHED_OBJECTS)
        ).scene
        attached = [each.object for each in scene.robot_state.attached_collision_objects]
        return (
            {each.id for each in scene.world.collision_objects if each.id.startswith(_OURS)},
            {each.id for each in attached if each.id.startswith(_OURS)},
        )

    def _change(
        self, world: list[CollisionObject], attached: list[AttachedCollisionObject]
    ) -> None:
        change = PlanningScene(is_diff=True)
        change.world.collision_objects = world
        change.robot_state = RobotState(attached_collision_objects=attached, is_diff=True)
        if not self._apply(change).success:
            raise TransferError(Cause.ARM_FAULT, "move_group refused a change of its scene")


def _box(box: Box, frame: str, margin: float) -> CollisionObject:
    shape = SolidPrimitive(SolidPrimitive.BOX, (box.size + 2 * margin).tolist())
    message = CollisionObject(id=_OURS + box.name, operation=CollisionObject.ADD)
    message.header.frame_id, message.pose = frame, pose_message(box.pose)
    message.primitives, message.primitive_poses = [shape], [pose_message(Pose())]
    return message


def _removal(name: str) -> CollisionObject:
    return CollisionObject(id=name, operation=CollisionObject.REMOVE)


def _attached(body: CollisionObject) -> AttachedCollisionObject:
    tool = list(urdf.tool_poses(0.0))
    return AttachedCollisionObject(link_name=urdf.GRIP, object=body, touch_links=tool)
