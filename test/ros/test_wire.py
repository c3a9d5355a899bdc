"""Our own reading and writing of a topic's connections, against genpy and real sockets."""

import dataclasses
import io
import socket
import struct
import threading
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("wellplate_placing.msg", reason="needs a built workspace: use ./dev test")

import genpy
import rospy
from sensor_msgs.msg import Image

from wellplate_placing.model import signals
from wellplate_placing.model.pose import Pose
from wellplate_placing.nodes.conversions import codec
from wellplate_placing.nodes.inlets import Link
from wellplate_placing.nodes.outlets import Outlet
from wellplate_placing.nodes.wire import header, reader, writer

STAMP, RANDOM = 1234.25, np.random.default_rng(0)
POSE, (A, B, C, D) = Pose.from_rpy((0.4, -0.1, 0.2), 3.0, -0.2, 1.1), RANDOM.normal(size=(4, 3))
PIXELS = RANDOM.integers(0, 256, (4, 6, 3), np.uint8)
SIGNALS = (
    signals.Wrench(STAMP, A, B),
    signals.Twist(STAMP, A, B),
    signals.Joints(STAMP, *RANDOM.normal(size=(2, 7))),
    signals.ForceState(STAMP, POSE, A, 12.5, "sensor_silent", "µ is silent", -0.3),
    signals.ForceCommand(STAMP, True, A, B, C, D),
    signals.PlatePose(STAMP, POSE, True),
    signals.FingerDisplacement(STAMP, A, B),
    signals.Image(STAMP, PIXELS),
    signals.DepthImage(STAMP, np.array([[0.5, 0.25]])),
)


def sent(message):
    message.header.stamp, message.header.frame_id = rospy.Time.from_sec(STAMP), "a_frame"
    data = io.BytesIO()
    message.serialize(data)
    return memoryview(data.getvalue())


def assert_same(read, wanted):
    assert type(read) is type(wanted)
    for field in dataclasses.fields(wanted):
        one, other = getattr(read, field.name), getattr(wanted, field.name)
        if isinstance(other, Pose):
            assert_same(one, other)
        elif isinstance(other, str):
            assert one == other
        else:
            assert one == pytest.approx(other, rel=0, abs=1e-7), field.name


@pytest.mark.parametrize("signal", SIGNALS, ids=lambda each: type(each).__name__)
def test_a_signal_is_read_as_genpy_wrote_it_and_half_of_it_is_refused(signal):
    data, read = sent(codec(type(signal)).encode(signal)), reader(type(signal))
    assert_same(read(data), signal)
    with pytest.raises((ValueError, struct.error, genpy.DeserializationError)):
        read(data[: len(data) // 2])


@pytest.mark.parametrize("signal", SIGNALS, ids=lambda each: type(each).__name__)
def test_a_signal_is_written_to_the_byte_as_genpy_would(signal):
    write = writer(type(signal))
    if isinstance(signal, (signals.Joints, signals.Image, signals.DepthImage)):
        assert write is None
    else:
        ours = header(0, STAMP, "a_frame") + write(signal)
        assert ours == bytes(sent(codec(type(signal)).encode(signal)))


def test_an_image_of_another_encoding_is_converted():
    bgr = Image(height=4, width=6, encoding="bgr8", step=18, data=PIXELS[..., ::-1].tobytes())
    assert_same(reader(signals.Image)(sent(bgr)), signals.Image(STAMP, PIXELS))


def framed(message):
    return struct.pack("<I", len(message)) + message


@pytest.fixture
def ends():
    near, far = socket.socketpair()
    with near, far:
        yield near, far


@pytest.mark.parametrize("piece", [3, 1000, 16384, 50_000])
def test_messages_come_whole_however_the_stream_is_cut(ends, piece):
    messages = [RANDOM.bytes(size) for size in (5, 0, 16380, 40_000, 16385, 1, 16384, 7)]
    stream, taken = b"".join(map(framed, messages)), []
    link = Link(ends[0], "/sender", lambda *pair: taken.append(pair), stream[:11])
    for start in range(11, len(stream), piece):
        ends[1].sendall(stream[start : start + piece])
        assert link.read()
    assert [(sender, bytes(data)) for sender, data in taken] == [("/sender", m) for m in messages]
    ends[1].close()
    assert not link.read() and not link.broken


def test_a_stream_that_has_lost_its_place_is_broken(ends):
    link = Link(ends[0], "/sender", pytest.fail)
    ends[1].sendall(b"\xff" * 8)
    assert not link.read() and link.broken


def test_a_slow_subscriber_holds_nobody_up_and_loses_only_whole_messages(ends):
    outlet = Outlet(SimpleNamespace(socket=ends[0]), queue_size=2)
    messages = [framed(bytes([number]) * 4_000_000) for number in range(6)]
    for message in messages:
        outlet.write(message)
    kept = b"".join([messages[0], *messages[-2:]])
    assert ends[1].recv(len(kept), socket.MSG_WAITALL) == kept
    outlet.write(b"more")
    assert ends[1].recv(4, socket.MSG_WAITALL) == b"more"


def test_a_subscriber_that_goes_in_mid_message_is_closed(ends):
    closed = threading.Event()
    Outlet(SimpleNamespace(socket=ends[0], close=closed.set), 2).write(bytes(4_000_000))
    ends[1].close()
    assert closed.wait(60)
