#!/usr/bin/env python3
"""Each transfer's bag lies beside its record, and tells the same story. We play the cell."""

import unittest
from pathlib import Path

import numpy as np
import rosbag
import rospy
import rostest
from cell_client import wait_until

from wellplate_placing.cli.report_bags import records_of
from wellplate_placing.model import topics
from wellplate_placing.model.errors import Cause
from wellplate_placing.model.loading import load
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.signals import ForceState, GelEdge, Image, Phase, Plate, Text
from wellplate_placing.nodes import graph, storage
from wellplate_placing.nodes.bus import RosBus
from wellplate_placing.pipeline.recorder import Recorder
from wellplate_placing.records import store
from wellplate_placing.task.job import Goal, Outcome

GEL, EDGE = topics.GEL_IMAGE["left"], topics.GEL_EDGE["left"]


class BagRecorderTest(unittest.TestCase):
    def test_a_bag_for_each_transfer_even_if_it_never_ends(self):
        settings, bus = load().robot, RosBus()
        folder = storage.records_folder(settings)
        recorder = Recorder(bus, settings, folder, simulated=True)
        senders = {t: bus.publisher(t) for t in (topics.PHASE, topics.FORCE_STATE, GEL, EDGE)}
        bus.start()
        graph.wait_for_subscribers([rospy.resolve_name(t.name) for t in (GEL, topics.SLIDE_GOAL)])
        graph.wait_for_connections([rospy.get_name()])
        noise = np.random.RandomState(0).randint(0, 255, (240, 320, 3), np.uint8)

        def run(goal):
            """Until the bag has taken in many pictures, however slow this machine is."""
            earlier = set(store.records_in(folder)) if folder.exists() else set()
            recorder.begin(goal, Plate("A", settings.default_labware), settings)
            (path,) = set(store.records_in(folder)) - earlier
            active = Path(f"{store.bag_beside(path)}.active")
            wait_until(active.exists, "the bag to be opened")
            while active.stat().st_size < 1_000_000:
                now = bus.now()
                senders[topics.PHASE].publish(Text("descend"))
                senders[topics.FORCE_STATE].publish(ForceState(now, Pose(), np.array([3, 0, 4]), 1))
                senders[GEL].publish(Image(now, noise))
                senders[EDGE].publish(GelEdge(now, 320, 240, found=False))
                rospy.sleep(0.03)
            return store.bag_beside(path)

        first = run(Goal("A", "B", id="never ended"))
        second = run(Goal("B", "A", id="failed"))
        path = Path(recorder.end(Outcome(Cause.FORCE_LIMIT, "too hard", Phase.DESCEND)))
        self.assertEqual(store.bag_beside(path), second)
        wait_until(lambda: first.exists() and second.exists(), "both bags to be closed")

        (abandoned,), (failed,) = records_of(first, settings), records_of(second, settings)
        self.assertEqual((abandoned.id, abandoned.outcome), ("never ended", "unfinished"))
        record = store.read_record(path)
        for field in ("name", "source", "began", "cause", "message", "peak_force_n", "settings"):
            self.assertEqual(getattr(failed, field), getattr(record, field), field)
        self.assertEqual(failed.peak_force_n, 5)
        with rosbag.Bag(str(second)) as bag:
            self.assertGreater(
                bag.get_message_count("/cell_2/gelsight_left/image_raw/compressed"), 5
            )


if __name__ == "__main__":
    rospy.init_node("check_bag_recorder")
    rostest.rosrun("wellplate_placing", "bag_recorder", BagRecorderTest)
