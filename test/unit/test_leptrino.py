"""The Leptrino driver against the emulator. The clock moves only when a test moves it."""

import fcntl
import math
import os
import struct
import termios
import time

import numpy as np
import pytest
import serial

from wellplate_placing.drivers.leptrino import Leptrino
from wellplate_placing.drivers.leptrino_protocol import NAK, Command, Decoder, encode
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.loading import load
from wellplate_placing.sim.leptrino_emulator import LeptrinoEmulator

# Counts 16, -16, 10000, 0, 0, 0: two of its bytes are doubled.
SAMPLE = bytes.fromhex("1002 14FF3200 101000 F0FF 101027 000000000000 00000000 1003 F2")
FORCE, TORQUE = (1.0, -2.5, 40.0), (0.1, -0.2, 0.0064)


class Rig:
    def __init__(self, sensor, *overrides):
        self.sensor, self.now = sensor, 100.0
        overrides = [f"devices.force_sensor.{each}" for each in (f"port={sensor.link}", *overrides)]
        self.driver = Leptrino(load([], overrides).robot.devices.force_sensor, lambda: self.now)

    def until(self, condition, feed=None, tick=0.0):
        give_up = time.monotonic() + 30
        while time.monotonic() < give_up:
            if feed:
                self.sensor.feed(*feed)
            self.now += tick
            wrench = self.driver.poll()
            if condition(wrench):
                return wrench
            time.sleep(0.001)
        raise AssertionError(f"gave up; the fault is {self.driver.fault!r}")

    def wrench(self, force=FORCE, torque=TORQUE):
        return self.until(bool, feed=(force, torque))

    def fault(self, words, **options):
        self.until(lambda _: words in self.driver.fault, **options)


@pytest.fixture
def sensor(tmp_path):
    with LeptrinoEmulator(tmp_path / "leptrino") as emulator:
        yield emulator


def test_commands_are_the_documented_bytes():
    assert encode(Command.START).hex() == "100204ff32001003ca"
    assert encode(Command.FILTER).hex() == "100204ffb60010034e"


def test_the_emulator_sends_the_documented_bytes(sensor):
    with serial.Serial(str(sensor.link), 460800, timeout=30) as port:
        port.write(bytes.fromhex("100204ff32001003cb"))
        assert port.read(2) == b"\x10\x15"
        port.write(bytes.fromhex("100204ff32001003ca"))
        assert port.read(9).hex() == "100204ff32001003ca"
        sensor.feed((0.8, -0.8, 500), (0, 0, 0))
        assert port.read(len(SAMPLE)) == SAMPLE


def test_a_stream_may_be_cut_anywhere():
    for cut in range(len(SAMPLE)):
        decoder = Decoder()
        (reply,) = decoder.feed(SAMPLE[:cut]) + decoder.feed(SAMPLE[cut:])
        assert reply.data[:6] == bytes.fromhex("1000f0ff1027")


def test_a_check_byte_may_be_dle():
    frame = SAMPLE[:-5] + bytes.fromhex("00e2100310")
    assert len(Decoder().feed(frame * 3)) == 3


def test_noise_costs_at_most_the_next_frame_and_invents_none():
    random = np.random.RandomState(0)
    (true,) = Decoder().feed(SAMPLE)
    for _ in range(500):
        noise = bytes(random.choice([0x10, 0x02, 0x03, 0xFF, 0x14], random.randint(9)).tolist())
        damaged = SAMPLE[: random.randint(len(SAMPLE) - 1)] + noise
        replies = [reply for reply in Decoder().feed(damaged + SAMPLE * 3) if reply != NAK]
        assert len(replies) >= 2
        assert set(replies) == {true}


@pytest.mark.parametrize(("version", "filter_hz"), [("1.13", 100), ("1.31", None)])
def test_wrenches_are_scaled_by_the_sensors_own_ratings(tmp_path, version, filter_hz):
    with LeptrinoEmulator(tmp_path / "leptrino", version) as sensor:
        sensor.ratings = np.array([250, 250, 500, 4, 4, 2.0])
        rig = Rig(sensor)
        wrench = rig.wrench()
    assert wrench.stamp == 100
    assert np.allclose([wrench.force, wrench.torque], [FORCE, TORQUE])
    product = rig.driver.product
    assert (product.model, product.serial) == ("FFS055YA501U6", "1234567")
    assert (product.filter_hz, rig.driver.fault) == (filter_hz, "")


def test_sign_and_turn(sensor):
    wrench = Rig(sensor, "sign=-1", "turn_deg=90").wrench((1, 0, 2), (0, 0.2, 0))
    assert np.allclose([wrench.force, wrench.torque], [(0, -1, -2), (0.2, 0, 0)])


def test_a_sensor_left_streaming_is_taken_over_and_stopped_at_the_end(sensor):
    sensor.streaming = True
    rig = Rig(sensor)
    assert np.allclose(rig.wrench().force, FORCE)
    rig.driver.close()
    rig.until(lambda _: not sensor.streaming)


def test_a_command_that_arrived_damaged_is_sent_again(sensor):
    answers = iter([b"\x10\x15"])
    sensor.line = lambda data: next(answers, data)
    assert Rig(sensor).wrench()


def test_a_noisy_line_gives_only_true_wrenches(sensor):
    rig = Rig(sensor)
    rig.wrench()
    random = np.random.RandomState(1)

    def noisy(data):
        at = random.randint(len(data))
        flipped = data[:at] + bytes([data[at] ^ 0x40]) + data[at + 1 :]
        return (data, flipped, data[:at], random.bytes(20) + data)[random.randint(4)]

    sensor.line = noisy
    for _ in range(100):
        wrench = rig.wrench()
        assert np.allclose([wrench.force, wrench.torque], [FORCE, TORQUE])
    assert rig.driver.damaged_frames > 20


@pytest.mark.parametrize(
    ("count", "pause", "expected"), [(5, 0.005, 2), (5, 0.1, 4), (160, 1, None)]
)
def test_samples_are_averaged_unless_they_are_a_backlog(sensor, count, pause, expected):
    rig = Rig(sensor)
    rig.until(lambda _: rig.driver.product)
    sent = []
    sensor.line = lambda data: sent.append(data) or data
    with open(os.open(sensor.link, os.O_RDONLY | os.O_NOCTTY), "rb") as port:
        for number in range(count):
            sensor.feed((0, 0, number % 5), (0, 0, 0))
        all_sent = struct.pack("i", len(b"".join(sent)))
        while fcntl.ioctl(port, termios.FIONREAD, all_sent) != all_sent:
            time.sleep(0.001)
    rig.now += pause
    wrench = rig.driver.poll()
    assert (wrench and round(wrench.force[2], 6)) == expected


def test_it_reconnects_after_an_unplug(sensor):
    rig = Rig(sensor)
    rig.wrench()
    sensor.unplug()
    rig.fault("unplugged")
    rig.fault("does not exist; plug the device in", tick=0.3)
    sensor.plug()
    rig.now += 1
    assert np.allclose(rig.wrench((5, 0, 0)).force, (5, 0, 0))
    assert not rig.driver.fault


def test_silence_is_a_fault(sensor):
    rig = Rig(sensor)
    rig.wrench()
    sensor.line = lambda data: b""
    rig.fault("fell silent", tick=0.3)
    rig.fault("no answer to the stop command", tick=0.3)


@pytest.mark.parametrize("rating", [0, math.nan])
def test_impossible_ratings_are_refused(sensor, rating):
    sensor.ratings[4] = rating
    Rig(sensor).fault("unusable answer (result 0) to the ratings command")


def test_status_bits(sensor):
    rig = Rig(sensor)
    sensor.status = 0xF8
    assert rig.wrench() and not rig.driver.fault
    rig.until(lambda wrench: wrench and wrench.force[2] == 600, feed=((0, 0, 600), TORQUE))
    assert "beyond its rating" in rig.driver.fault
    sensor.status = 0x02
    rig.fault("reports a fault", feed=(FORCE, TORQUE))
    sensor.feed(FORCE, TORQUE)
    assert rig.driver.poll() is None


def test_a_second_driver_leaves_the_first_alone(sensor):
    first = Rig(sensor)
    first.wrench()
    Rig(sensor).fault("is in use")
    assert first.wrench()


def test_there_is_no_default_port():
    with pytest.raises(InputError, match=r"devices\.force_sensor\.port: not set"):
        Leptrino(load().robot.devices.force_sensor, time.time)
