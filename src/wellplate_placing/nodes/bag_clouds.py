"""Reads the first cloud or depth image in a bag, without a ROS master."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import rosbag
from sensor_msgs.msg import CameraInfo, Image, PointCloud2

from wellplate_placing.depth.frames import to_points
from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.signals import Cloud, DepthImage
from wellplate_placing.nodes.conversions import codec

_KINDS = (PointCloud2, Image, CameraInfo)


def read_bag(path: Path, topic: str = "") -> np.ndarray:
    # rosbag would build each class by running code made from the definition in the bag.
    rosbag.bag._message_types.update({kind._md5sum: kind for kind in _KINDS})
    try:
        with rosbag.Bag(str(path)) as bag:
            names = sorted(bag.get_type_and_topic_info().topics)
            names = [each for each in names if not topic or each.strip("/") == topic.strip("/")]
            for name in names:
                if cloud := _first(bag, name, PointCloud2):
                    return codec(Cloud).decode(cloud).points
            for name in names:
                image = _first(bag, name, Image)
                if image and image.encoding in ("16UC1", "32FC1"):
                    return _back_projected(bag, name, image)
    except InputError:
        raise
    except rosbag.ROSBagUnindexedException as error:
        raise InputError("cut short; mend it with `rosbag reindex`") from error
    except Exception as error:  # rosbag lets out whatever damaged bytes happen to cause
        raise InputError(f"not a readable bag: {error}") from error
    raise InputError(f"holds no PointCloud2 and no depth Image{f' on {topic}' if topic else ''}")


def _first(bag: rosbag.Bag, topic: str, kind: Any) -> Any:
    def is_of_kind(name: str, datatype: str, md5sum: str, *_: Any) -> bool:
        return md5sum == kind._md5sum

    # With no connection left, rosbag would read them all.
    if not any(bag._get_connections([topic], is_of_kind)):
        return None
    found = next(iter(bag.read_messages([topic], connection_filter=is_of_kind)), None)
    return found and found.message


def _back_projected(bag: rosbag.Bag, name: str, image: Image) -> np.ndarray:
    beside = name[: name.rfind("/") + 1] + "camera_info"
    info = _first(bag, beside, CameraInfo)
    if info is None:
        raise InputError(f"{name} needs its {beside}")
    if (info.width, info.height) != (image.width, image.height):
        raise InputError(f"{beside} is for another size of image than {name}")
    return to_points(codec(DepthImage).decode(image).metres, codec(Intrinsics).decode(info))
