"""The holder detector: images in, the holders' poses out, as a message and on tf."""

from __future__ import annotations

import tf2_ros
from geometry_msgs.msg import Quaternion, Transform, TransformStamped, Vector3
from std_msgs.msg import Header

from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Bus
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import HolderPoses
from wellplate_placing.nodes.conversions import ros_time
from wellplate_placing.pipeline import locators
from wellplate_placing.pipeline.holders import HolderFilter
from wellplate_placing.pipeline.sight import MarkerFinder


def build(bus: Bus, settings: Settings) -> None:
    MarkerFinder(bus, settings)
    HolderFilter(bus, settings)
    locators.build(bus, settings)
    broadcaster = tf2_ros.TransformBroadcaster()

    def broadcast(poses: HolderPoses) -> None:
        broadcaster.sendTransform(
            [
                TransformStamped(
                    Header(stamp=ros_time(poses.stamp), frame_id=urdf.BASE),
                    f"holder_{holder.name}",
                    Transform(
                        Vector3(*holder.pose.position), Quaternion(*holder.pose.quaternion_xyzw)
                    ),
                )
                for holder in poses.holders
            ]
        )

    bus.subscribe(topics.HOLDERS, broadcast)
