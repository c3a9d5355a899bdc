"""Tells tf and rviz what the robot believes. It sees nothing of the simulator's truth."""

from __future__ import annotations

import math

import numpy as np
import rospy
from geometry_msgs.msg import Point
from sensor_msgs.msg import JointState
from visualization_msgs.msg import Marker, MarkerArray

from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.kinematics import JOINTS
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import HolderPose, Phase, PlatePose
from wellplate_placing.nodes import rviz
from wellplate_placing.nodes.conversions import ros_time
from wellplate_placing.nodes.outlets import advertise
from wellplate_placing.nodes.scene_parts import PartMarkers

_JOINTS_PERIOD_S, _MARKERS_PERIOD_S = 1 / 30, 0.1
_GREY, _ORANGE, _YELLOW = (0.7, 0.72, 0.76, 1), (0.95, 0.55, 0.15, 1), (1, 0.9, 0.2, 1)
_BLUE, _GREEN, _RED = (0.25, 0.6, 1, 0.75), (0.2, 1, 0.4, 1), (1, 0.2, 0.2, 1)


class JointMerger:
    """Joins the arm, the gripper and the fingers' springs into one `joint_states`."""

    def __init__(self, bus: Bus) -> None:
        self._arm = Latest(bus, topics.JOINTS)
        self._gripper = Latest(bus, topics.GRIPPER_STATE)
        self._fingers = Latest(bus, topics.FINGERS)
        self._stamp = math.nan
        self._publisher = advertise("joint_states", JointState, queue_size=1)
        bus.every(_JOINTS_PERIOD_S, self._publish)

    def _publish(self) -> None:
        arm, gripper, fingers = self._arm.message, self._gripper.message, self._fingers.message
        if arm is None or arm.stamp == self._stamp:
            return
        self._stamp = arm.stamp
        positions = dict(zip(JOINTS, arm.positions))
        for side in urdf.SIDES:
            slid = getattr(fingers, side, np.zeros(3))
            for joint, position in (
                ("finger", gripper.width / 2 if gripper else math.inf),
                ("slide", slid[0]),
                ("lift", slid[2]),
            ):
                # MoveIt refuses to plan from a state that is out of range, even by noise.
                limits = _LIMITS[f"{side}_{joint}_joint"]
                positions[f"{side}_{joint}_joint"] = min(
                    max(position, limits["lower"]), limits["upper"]
                )
        state = JointState(name=list(positions), position=list(positions.values()))
        state.header.stamp = ros_time(arm.stamp)
        self._publisher.publish(state)


_LIMITS = {link.joint: link.limits for link in urdf.links().values()}


class SceneMarkers:
    def __init__(self, bus: Bus, settings: Settings) -> None:
        self._settings = settings
        self._holders = Latest(bus, topics.HOLDERS)
        self._in_hand = Latest(bus, topics.PLATE_POSE)
        self._force = Latest(bus, topics.FORCE_STATE)
        self._goal = Latest(bus, topics.SLIDE_GOAL)
        self._slide = Latest(bus, topics.SLIDE_STATUS)
        self._phase = Latest(bus, topics.PHASE)
        self._gripper, self._parts = Latest(bus, topics.GRIPPER_STATE), PartMarkers(bus, settings)
        self._last_felt: PlatePose | None = None
        self._plate: Pose | None = None
        self._publisher = rospy.Publisher("wellplate/scene", MarkerArray, queue_size=1)
        bus.every(_MARKERS_PERIOD_S, self._publish)

    def _publish(self) -> None:
        phase = self._phase.message.data if self._phase.message else ""
        self._follow_plate(phase)
        self._parts.follow(bool(self._gripper.message and self._gripper.message.holding))
        if not self._publisher.get_num_connections():
            return
        markers = [
            rviz.text("phase", phase or "no task", (0.5, 0, 0.3), 0.035),
            *self._groove(phase),
        ]
        for holder in self._holders.message.holders if self._holders.message else ():
            markers += self._holder(holder)
        of_parts = self._parts.markers(phase)
        markers += of_parts
        if self._plate and not of_parts:
            goal = self._goal.message
            size = self._settings.labware[
                (goal and goal.labware) or self._settings.default_labware
            ].size
            centre = self._plate @ Pose.from_rpy((0, 0, -size[2] / 2))
            markers.append(rviz.marker("plate", Marker.CUBE, centre, size, _BLUE))
        for index, marker in enumerate(markers):
            marker.id = index
        self._publisher.publish([Marker(action=Marker.DELETEALL), *markers])

    def _follow_plate(self, phase: str) -> None:
        """It stays where it was last felt, until the next transfer."""
        felt, arm = self._in_hand.message, self._force.message
        if felt is not self._last_felt and felt and arm:
            self._last_felt, self._plate = felt, arm.grip @ felt.pose
        elif phase == Phase.APPROACH:
            self._plate = None

    def _holder(self, holder: HolderPose) -> list[Marker]:
        spec, pose = self._settings.holders[holder.name], holder.pose
        side = spec.marker_size_mm * MM
        rim = rviz.marker(
            "holders",
            Marker.LINE_STRIP,
            pose,
            (2 * MM, 0, 0),
            _ORANGE if holder.settled else _YELLOW,
        )
        x, y = spec.pocket / 2 + MM
        rim.points = [
            Point(a * x, b * y, MM) for a, b in ((1, 1), (-1, 1), (-1, -1), (1, -1), (1, 1))
        ]
        if spec.part:
            outline = self._parts.cavity(spec.part).tolist()
            rim.points = [Point(*each) for each in (*outline, outline[0])]
        deck = pose @ Pose.from_rpy((0, 0, -2 * MM))
        marker = pose @ spec.holder_T_marker
        return [
            rim,
            rviz.marker("holders", Marker.CUBE, deck, (*spec.pocket + 20 * MM, 4 * MM), _GREY),
            rviz.marker("holders", Marker.CUBE, marker, (side, side, MM), (0.05, 0.05, 0.05, 1)),
            rviz.text("holders", holder.name, marker.apply((0, 0, 0.02)), 0.025),
        ]

    def _groove(self, phase: str) -> list[Marker]:
        slide = self._slide.message
        if slide is None or math.isinf(slide.groove_sigma) or phase == Phase.APPROACH:
            return []
        line = rviz.marker(
            "groove", Marker.LINE_STRIP, Pose().shifted((0, 0, MM)), (3 * MM, 0, 0), _GREEN
        )
        line.points = [Point(*slide.groove_start), Point(*slide.groove_end)]
        return [
            line,
            rviz.marker("groove", Marker.SPHERE, Pose(slide.contact_point), (7 * MM,) * 3, _RED),
        ]


def build(bus: Bus, settings: Settings) -> None:
    JointMerger(bus)
    SceneMarkers(bus, settings)
