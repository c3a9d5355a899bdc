"""The serial parsers on seeded noise and damaged frames: no crash, and nothing invented."""

import contextlib
import functools
import math
import operator
import struct
from random import Random

import dynamixel_sdk as sdk
import numpy as np
import pytest

from wellplate_placing.drivers import dynamixel_bus, leptrino
from wellplate_placing.drivers.device import DeviceError
from wellplate_placing.drivers.dynamixel_bus import Bus, Register
from wellplate_placing.drivers.leptrino_protocol import NAK, Decoder, Reply
from wellplate_placing.model.loading import load

PORTS = ["devices.force_sensor.port=/unused/a", "devices.gripper.port=/unused/b"]
DEVICES = load([], PORTS).robot.devices
MEANINGFUL = b"\x00\x02\x03\x04\x10\x10\x15\x32\x55\xfd\xff\xff"


@pytest.fixture
def random():
    return Random(6)


def noise(random, count):
    """Half of it is bytes that mean something to a parser."""
    return bytes(
        random.choice(MEANINGFUL) if random.random() < 0.5 else random.randrange(256)
        for _ in range(count)
    )


def damaged(random, frame):
    """By one fault: a flipped bit, a lost byte, an extra byte, or a lost end."""
    at = random.randrange(len(frame))
    head, byte, tail = frame[:at], frame[at], frame[at + 1 :]
    flipped = bytes([byte ^ 1 << random.randrange(8)])
    return random.choice(
        [head + flipped + tail, head + tail, head + noise(random, 1) + frame[at:], head]
    )


def leptrino_frame(reply):
    body = bytes([len(reply.data) + 4, 0xFF, reply.command, reply.result]) + reply.data
    check = functools.reduce(operator.xor, body, 3)
    return b"\x10\x02" + body.replace(b"\x10", b"\x10\x10") + bytes([0x10, 3, check])


def any_reply(random):
    return Reply(*noise(random, 2), noise(random, random.choice([0, 12, 16, 34, 124])))


def test_leptrino_frames_come_through_however_the_stream_is_cut(random):
    replies = [any_reply(random) for _ in range(500)]
    stream, decoder, found = b"".join(map(leptrino_frame, replies)), Decoder(), []
    while stream:
        size = random.randrange(40)
        found += decoder.feed(stream[:size])
        stream = stream[size:]
    assert (found, decoder.damaged) == (replies, 0)


def test_a_damaged_leptrino_frame_never_becomes_another_and_costs_one_more_at_most(random):
    for _ in range(3000):
        hit, *later = (Reply(0x32, 0, noise(random, 16)) for _ in range(4))
        stream = damaged(random, leptrino_frame(hit)) + b"".join(map(leptrino_frame, later))
        found = [reply for reply in Decoder().feed(stream) if reply != NAK]
        assert found in ([hit, *later], later, later[1:]), stream.hex()


def test_the_leptrino_decoder_finds_its_feet_after_any_noise(random):
    decoder = Decoder()
    for _ in range(500):
        reply = Reply(0x32, 0, noise(random, 16))
        decoder.feed(noise(random, random.randrange(300)))
        assert decoder.feed(leptrino_frame(reply) * 2)[-1] == reply


class Line:
    """A serial port in memory. `answer` gives the bytes that a request brings back."""

    def __init__(self, answer):
        self.answer, self.waiting = answer, b""

    def write(self, request):
        self.waiting += self.answer(bytes(request))
        return len(request)

    def read(self, count):
        count = max(count, 0)
        taken, self.waiting = self.waiting[:count], self.waiting[count:]
        return taken

    def reset_input_buffer(self):
        self.waiting = b""

    def flush(self):
        pass


def test_well_framed_nonsense_gives_the_leptrino_driver_a_fault_or_a_finite_wrench(
    random, monkeypatch
):
    sizes = {0x2A: (28, 34), 0x2B: (24,), 0x32: (0, 16), 0x33: (0,), 0xB6: (0, 4)}

    def nonsense(command):
        data = noise(random, random.choice([*sizes[command] * 4, random.randrange(60)]))
        if command == 0x2B and random.random() < 0.5:
            data = struct.pack("<6f", *(10 ** random.uniform(-1, 3) for _ in range(6)))
        return leptrino_frame(Reply(command, random.choice([0, 0, 0, 1]), data))

    line, now = Line(lambda request: nonsense(request[4])), 0.0
    monkeypatch.setattr(leptrino, "open_port", lambda *_, **__: contextlib.nullcontext(line))
    driver, wrenches, faults = leptrino.Leptrino(DEVICES.force_sensor, lambda: now), 0, set()
    for _ in range(3000):
        now += random.choice([0.005, 0.005, 0.3])
        line.waiting += random.choice([b"", nonsense(0x32), noise(random, 9)])
        wrench = driver.poll()
        faults.add(driver.fault)
        if wrench:
            wrenches += 1
            assert np.isfinite([wrench.force, wrench.torque]).all()
            assert math.isfinite(np.linalg.norm(wrench.force))
    assert wrenches > 20
    assert len(faults) > 5


def servo_frame(data, servo=1, error=0):
    body = bytes([0x55, error]) + data.replace(b"\xff\xff\xfd", b"\xff\xff\xfd\xfd")
    frame = b"\xff\xff\xfd\x00" + struct.pack("<BH", servo, len(body) + 2) + body
    return frame + struct.pack("<H", sdk.PacketHandler(2.0).updateCRC(0, frame, len(frame)))


@pytest.fixture
def servo(monkeypatch):
    """A bus and its line, on which waiting ends as soon as nothing is left to read."""
    line = Line(bytes)
    monkeypatch.setattr(dynamixel_bus, "open_port", lambda *_, **__: line)
    monkeypatch.setattr(sdk.PortHandler, "isPacketTimeout", lambda _: not line.waiting)
    bus = Bus(DEVICES.gripper, reply_timeout=1)
    bus.open()
    return bus, line


def test_the_servos_answer_is_found_behind_noise_and_other_servos(random, servo):
    bus, line = servo
    for _ in range(300):
        data = random.choice([noise(random, 4), b"\xff\xff\xfd" + noise(random, 1)])
        before = noise(random, random.randrange(30)) + servo_frame(noise(random, 4), servo=2)
        stream = before + servo_frame(data)
        line.answer = lambda _, stream=stream: stream
        assert bus.read(Register.POSITION) == list(struct.unpack("<i", data))


def test_a_damaged_servo_answer_is_an_error_and_never_another_value(random, servo):
    bus, line = servo
    refused = 0
    for _ in range(400):
        data = noise(random, 4)
        wrong = [
            damaged(random, servo_frame(data)),
            servo_frame(noise(random, random.choice([0, 1, 3, 5, 200]))),
            servo_frame(noise(random, 4), error=random.randrange(1, 128)),
            noise(random, 40),
        ]
        line.answer = lambda _, wrong=wrong: random.choice(wrong)
        try:
            assert bus.read(Register.POSITION) == list(struct.unpack("<i", data))
        except DeviceError:
            refused += 1
    assert refused > 350


def test_a_line_that_never_stops_babbling_is_an_error(random, monkeypatch):
    line = Line(bytes)
    line.read = lambda count: noise(random, count)
    monkeypatch.setattr(dynamixel_bus, "open_port", lambda *_, **__: line)
    monkeypatch.setattr(dynamixel_bus, "_BABBLE_MS", 1)
    bus = Bus(DEVICES.gripper, reply_timeout=0.01)
    bus.open()
    with pytest.raises(DeviceError):
        bus.read(Register.POSITION)
