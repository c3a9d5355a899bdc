"""The node that writes a bag of each transfer, beside its record."""

from __future__ import annotations

import io
import shutil
import threading
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import rosbag
import rospy
from sensor_msgs.msg import CompressedImage
from std_msgs.msg import String

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Topic
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import Image, Phase, Text
from wellplate_placing.nodes import storage
from wellplate_placing.nodes.conversions import codec, ros_time
from wellplate_placing.records import store

_IMAGES = (topics.CAMERA_IMAGE, topics.WRIST_IMAGE, *topics.GEL_IMAGE.values())
_LENSES: tuple[Topic[Any], ...] = (topics.CAMERA_INFO, topics.WRIST_INFO)
# These are copied as they come, without being read.
_COPIED: tuple[Topic[Any], ...] = (
    *_LENSES,
    topics.RAW_WRENCH,
    topics.JOINTS,
    topics.TRAJECTORY,
    topics.TWIST,
    topics.ARM_STATUS,
    topics.GRIPPER_COMMAND,
    topics.GRIPPER_STATE,
    topics.MARKERS,
    topics.HOLDERS,
    topics.SCAN,
    *topics.GEL_EDGE.values(),
    topics.FINGERS,
    topics.DEFLECTION,
    topics.TOUCH_WRENCH,
    topics.PLATE_POSE,
    topics.MEASURE,
    topics.TARE,
    topics.FORCE_COMMAND,
    topics.FORCE_STATE,
    topics.SLIDE_GOAL,
    topics.SLIDE_STATUS,
    topics.SNAPSHOT,
)
_JPEG_QUALITY = 90
_OVERVIEW_PERIOD_S = 1.0  # of the fixed camera, once the holders have been found
_EARLY_S = 1.0  # a message may overtake the news that its transfer has begun
_TAIL_S = 0.3
_LONGEST_S = 300.0  # pick_and_place may have died
_RESERVE_BYTES = 1 << 30  # a bag must never take the room that the records and the state need


class BagRecorder:
    def __init__(self, bus: Bus, settings: Settings) -> None:
        self._bus, self._folder = bus, storage.records_folder(settings)
        self._lock = threading.RLock()
        self._bag: rosbag.Bag | None = None
        self._path = Path()
        self._opened = self._until = self._overview_at = 0.0
        self._phase = self._problem = ""
        self._last: dict[str, tuple[float, type, bytes]] = {}
        bus.subscribe(topics.RECORD, self._on_record, urgent=False)
        bus.subscribe(topics.PHASE, self._on_phase, urgent=False)
        for camera in _IMAGES:
            bus.subscribe(camera, partial(self._on_image, camera), urgent=False)
        for topic in _COPIED:
            copy = partial(self._on_copied, topic.name, codec(topic.signal).message)
            rospy.Subscriber(topic.name, rospy.AnyMsg, copy, queue_size=1000, tcp_nodelay=True)
        bus.every(0.1, self._close_if_due)
        bus.diagnose(lambda: self._problem)
        rospy.on_shutdown(self._close)

    def _on_record(self, text: Text) -> None:
        record = store.from_json(text.data, topics.RECORD.name)
        path = store.bag_beside(store.path_of(record.name, self._folder))
        with self._lock:
            now = self._bus.now()
            if record.outcome != "unfinished":
                if path == self._path:
                    self._write(topics.RECORD.name, String(text.data), now)
                    self._until = now + _TAIL_S
                return
            self._close()
            if path.exists() or _active(path).exists():
                return  # the topic is latched, and this node has been started again
            self._open(path, now)
            began = record.clock_s if abs(now - record.clock_s) < _EARLY_S else now
            self._write(topics.RECORD.name, String(text.data), began - 1e-3)
            for name, (time, kind, data) in self._last.items():
                if time >= began or name in (lens.name for lens in _LENSES):
                    self._copy(name, kind, data, max(time, began))

    def _on_phase(self, phase: Text) -> None:
        self._phase, data = phase.data, io.BytesIO()
        String(phase.data).serialize(data)
        self._keep(topics.PHASE.name, String, data.getvalue())

    def _on_copied(self, name: str, kind: type, message: rospy.AnyMsg) -> None:
        self._keep(name, kind, message._buff)

    def _keep(self, name: str, kind: type, data: bytes) -> None:
        now = self._bus.now()
        with self._lock:
            self._last[name] = now, kind, data
            self._copy(name, kind, data, now)

    def _on_image(self, topic: Topic[Image], image: Image) -> None:
        now = self._bus.now()
        if self._bag is None:
            return
        if topic is topics.CAMERA_IMAGE:
            recent = abs(now - self._overview_at) < _OVERVIEW_PERIOD_S
            if recent and self._phase != Phase.LOCATE.value:
                return
            self._overview_at = now
        quality = cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY
        _, jpeg = cv2.imencode(".jpg", cv2.cvtColor(image.rgb, cv2.COLOR_RGB2BGR), quality)
        message = CompressedImage(format="jpeg", data=jpeg.tobytes())
        message.header.stamp, message.header.frame_id = ros_time(image.stamp), topic.frame
        self._write(f"{topic.name}/compressed", message, now)

    def _copy(self, name: str, kind: Any, data: bytes, time: float) -> None:
        self._write(name, (kind._type, data, kind._md5sum, kind), time, raw=True)

    def _write(self, name: str, message: Any, time: float, raw: bool = False) -> None:
        with self._lock:
            if self._bag is None:
                return
            try:
                # A bag's time may not be zero.
                self._bag.write(rospy.resolve_name(name), message, ros_time(max(time, 1e-3)), raw)
            except OSError as error:
                self._close()
                self._complain(f"{self._path}: cut short: {error.strerror}")

    def _open(self, path: Path, now: float) -> None:
        self._path, self._problem = path, ""
        self._opened, self._until = now, now + _LONGEST_S
        try:
            store.make_day_folder(path)
            if shutil.disk_usage(path.parent).free < _RESERVE_BYTES:
                raise InputError(f"{path.parent}: less than 1 GB is free; delete old bags")
            self._bag = rosbag.Bag(str(_active(path)), "w")
        except (OSError, InputError) as error:
            self._complain(f"this transfer gets no bag: {error}")

    def _close_if_due(self) -> None:
        with self._lock:
            if not self._opened <= self._bus.now() < self._until:  # or the clock has jumped back
                self._close()

    def _close(self) -> None:
        with self._lock:
            bag, self._bag = self._bag, None
            if bag is None:
                return
            try:
                bag.close()
                _active(self._path).rename(self._path)
            except OSError as error:
                self._complain(f"{self._path}: cannot be completed: {error.strerror}")

    def _complain(self, problem: str) -> None:
        self._problem = problem
        rospy.logerr(problem)


def _active(path: Path) -> Path:
    """As `rosbag record` names a bag that has no index yet."""
    return path.with_name(f"{path.name}.active")
