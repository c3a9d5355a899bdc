"""GelSight capture from video files, and from a stand-in for OpenCV's V4L2 capture."""

import queue
import time
import timeit
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from wellplate_placing.drivers import gelsight
from wellplate_placing.drivers.gelsight import open_gelsight
from wellplate_placing.drivers.gelsight_frames import crop, decode, to_rgb
from wellplate_placing.model.devices import GelSights
from wellplate_placing.model.errors import InputError

NAME = "usb-Arducam_Technology_Co.__Ltd._GelSight_Mini_R0B_{}_2ABCDEFG-video-index{}"


def frame(red, size=(320, 240)):
    return np.full((size[1], size[0], 3), (30, 90, red), np.uint8)


def red_of(image):
    return round(image.rgb[..., 0].mean() / 20) * 20


def write_video(path, frames):
    size = frames[0].shape[1::-1]
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter_fourcc(*"MJPG"), 25, size)
    for each in frames:
        writer.write(each)
    writer.release()
    return GelSights(left=str(path), right=None)


def test_a_video_plays_by_the_clock_skips_and_loops(tmp_path):
    now = [50.0]
    settings = write_video(tmp_path / "gel.avi", [frame(20 * number) for number in range(10)])
    sensor = open_gelsight(settings, "left", lambda: now[0])
    first = sensor.poll()
    assert (first.rgb.shape, first.rgb.dtype, first.stamp) == ((240, 320, 3), np.uint8, 50)
    assert first.rgb.mean(axis=(0, 1)) == pytest.approx((0, 90, 30), abs=4)
    assert sensor.poll() is None
    for now[0], red in ((50.04, 20), (50.21, 100), (50.49, 40), (9000, 60), (1, 80)):
        assert red_of(sensor.poll()) == red
    sensor.close()


@pytest.mark.parametrize(("size", "border"), [((820, 616), False), ((640, 480), True)])
def test_only_a_video_of_whole_frames_is_cropped(tmp_path, size, border):
    picture = frame(200, size)
    picture[:, :60] = 0
    sensor = open_gelsight(write_video(tmp_path / "gel.avi", [picture]), "left", time.time)
    assert (sensor.poll().rgb[:, :10].max() < 50) == border


def test_cheap_decoding_gives_the_vendors_scale():
    whole = frame(0, (3280, 2464))
    # The vendor keeps 2344 columns, at 0.0634 mm for each 320th of them.
    half = round(5 / 0.0634 * 2344 / 320)
    whole[1232 - half : 1232 + half, 1640 - half : 1640 + half, 2] = 200
    jpeg = cv2.imencode(".jpg", whole)[1].reshape(1, -1)
    small = decode(jpeg, 3280)
    assert small.shape == (616, 820, 3)
    square = to_rgb(crop(small))[..., 0] / 200
    assert [square[120].sum() * 0.0634, square[:, 160].sum() * 0.0634] == pytest.approx(
        [10, 10], abs=0.1
    )
    assert decode(jpeg[:, : jpeg.size // 2], 3280) is None
    ours, full = (
        min(timeit.repeat(way, timer=time.thread_time, number=1, repeat=3)) * 1000
        for way in (lambda: to_rgb(crop(decode(jpeg, 3280))), lambda: cv2.imdecode(jpeg, 1))
    )
    print(f"CPU time a frame: {ours:.0f} ms, against {full:.0f} ms to decode it in full")


def test_bad_sources(tmp_path):
    (tmp_path / "notes.avi").write_text("no video")
    for source, words in (
        (None, "devices.gelsight.left: not set"),
        (str(tmp_path / "none.avi"), "no such file"),
        (str(tmp_path / "notes.avi"), "not a video"),
    ):
        with pytest.raises(InputError, match=words):
            open_gelsight(GelSights(left=source, right=None), "left", time.time)


class Capture:
    """Gives the JPEGs that a test queues; None is a read that fails."""

    def __init__(self):
        self.frames, self.opened, self.properties = queue.Queue(), [], {}

    def __call__(self, path, api):
        self.opened.append(path)
        return self

    def send(self, reds):
        for red in reds:
            self.frames.put(cv2.imencode(".jpg", frame(red, (820, 616)))[1].reshape(1, -1))
        wait_for(lambda: self.frames.empty() and self.waiting)

    def grab(self):
        self.waiting = True
        wait_for(lambda: not self.frames.empty())
        self.waiting = False
        self.frame = self.frames.get()
        return self.frame is not None

    def retrieve(self):
        return True, self.frame

    def set(self, name, value):
        self.properties[name] = value

    def get(self, name):
        return 820 if name == cv2.CAP_PROP_FRAME_WIDTH else self.properties.get(name, 0)

    def isOpened(self):
        return True

    def release(self):
        pass


def wait_for(condition):
    give_up = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.002)


def test_a_camera_is_found_by_serial_gives_its_newest_frame_and_is_reopened(tmp_path, monkeypatch):
    capture, now = Capture(), [0.0]
    monkeypatch.setattr(gelsight, "_BY_ID", tmp_path)
    monkeypatch.setattr(gelsight, "RECONNECT_S", 0.01)
    monkeypatch.setattr(cv2, "VideoCapture", capture)
    (tmp_path / NAME.format("2AAA-1111", 0)).touch()
    sensor = open_gelsight(GelSights(left="2AAA-1111", right="2bbb-2222"), "right", lambda: now[0])
    wait_for(lambda: "2BBB-2222 is not there" in sensor.fault)
    assert "2AAA-1111" in sensor.fault
    for index in (1, 0):
        (tmp_path / NAME.format("2BBB-2222", index)).touch()

    capture.send([0] * 10)
    assert capture.opened == [str(tmp_path / NAME.format("2BBB-2222", 0))]
    assert capture.properties[cv2.CAP_PROP_CONVERT_RGB] == 0
    assert sensor.poll() is None
    capture.send([40, 80, 120])
    assert (red_of(sensor.poll()), sensor.fault) == (120, "")
    now[0] += 2
    assert sensor.poll() is None
    assert "no whole frames" in sensor.fault

    capture.frames.put(None)
    capture.send([0] * 10 + [160])
    assert (red_of(sensor.poll()), sensor.fault, len(capture.opened)) == (160, "", 2)
    capture.frames.put(None)
    sensor.close()


@pytest.mark.parametrize(
    ("kernel_ms", "stamp"),
    [(499_940, 69.94), (0, 70), (1.7e12, 70)],
    ids=["monotonic", "none", "another clock"],
)
def test_a_frame_is_stamped_with_the_kernels_time_of_capture(
    tmp_path, monkeypatch, kernel_ms, stamp
):
    capture, now = Capture(), [70.0]
    capture.properties[cv2.CAP_PROP_POS_MSEC] = kernel_ms
    monkeypatch.setattr(gelsight, "_BY_ID", tmp_path)
    monkeypatch.setattr(gelsight, "time", SimpleNamespace(monotonic=lambda: 500.0))
    monkeypatch.setattr(cv2, "VideoCapture", capture)
    (tmp_path / NAME.format("2AAA-1111", 0)).touch()
    sensor = open_gelsight(GelSights(left="2AAA-1111", right=None), "left", lambda: now[0])
    capture.send([0] * 11)
    now[0] += 0.3  # a late poll changes nothing
    assert sensor.poll().stamp == pytest.approx(stamp)
    capture.frames.put(None)
    sensor.close()
