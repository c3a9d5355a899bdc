"""Reads our topics from a bag as signals, without a ROS master."""

from __future__ import annotations

import contextlib
from pathlib import Path
from typing import Any, Collection, Iterator

import rosbag
from sensor_msgs.msg import CompressedImage

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Topic
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.signals import Image
from wellplate_placing.nodes.conversions import codec, decode_compressed


class BagReader:
    """A topic counts in any namespace, but only if its type is the one that this release has."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._sources: dict[str, tuple[Topic[Any], Any]] = {}
        if not path.is_file():
            raise InputError(f"{path}: not a file")
        with self._refusing_damage(), rosbag.Bag(str(path)) as bag:
            sums, recorded = bag.get_type_and_topic_info()
        namespaces = set()
        for topic, ending, kind in _forms():
            for name, info in recorded.items():
                if f"/{name}".endswith(ending) and sums[info.msg_type] == kind._md5sum:
                    self._sources[name] = topic, kind
                    namespaces.add(f"/{name}"[: -len(ending)].strip("/"))
        if len(namespaces) > 1:
            raise InputError(
                f"{path}: holds several cells (/{', /'.join(sorted(namespaces))}); "
                "take one out with `rosbag filter`"
            )

    def has(self, topic: Topic[Any]) -> bool:
        return any(topic is each for each, _ in self._sources.values())

    def signals(self, names: Collection[str]) -> Iterator[tuple[float, Topic[Any], Any]]:
        """Of the topics with these names, in the order of their arrival."""
        wanted = {name: each for name, each in self._sources.items() if each[0].name in names}
        if not wanted:
            return
        # rosbag would build each class by running code made from the definition in the bag.
        rosbag.bag._message_types.update({kind._md5sum: kind for _, kind in wanted.values()})

        def is_ours(name: str, datatype: str, md5sum: str, *_: Any) -> bool:
            return md5sum == wanted[name][1]._md5sum

        with self._refusing_damage(), rosbag.Bag(str(self._path)) as bag:
            for name, message, time in bag.read_messages(list(wanted), connection_filter=is_ours):
                topic, kind = wanted[name]
                decode = (
                    decode_compressed if kind is CompressedImage else codec(topic.signal).decode
                )
                try:
                    signal = decode(message)
                except ValueError:
                    continue  # as a node would
                yield time.to_sec(), topic, signal

    @contextlib.contextmanager
    def _refusing_damage(self) -> Iterator[None]:
        try:
            yield
        except rosbag.ROSBagUnindexedException as error:
            raise InputError(f"{self._path}: cut short; mend it with `rosbag reindex`") from error
        except Exception as error:  # rosbag lets out whatever damaged bytes happen to cause
            raise InputError(f"{self._path}: not a readable bag: {error}") from error


def _forms() -> Iterator[tuple[Topic[Any], str, Any]]:
    """Each topic, with a way in which its name may end and the type that it then has."""
    for entry in vars(topics).values():
        for topic in entry.values() if isinstance(entry, dict) else [entry]:
            if isinstance(topic, Topic):
                yield topic, f"/{topic.name}", codec(topic.signal).message
                if topic.signal is Image:
                    yield topic, f"/{topic.name}/compressed", CompressedImage
