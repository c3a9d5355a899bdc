"""The gripper's driver and the real dynamixel_sdk against the emulator, in simulated time."""

import math

import dynamixel_sdk as sdk
import numpy as np
import pytest
import serial

from wellplate_placing.drivers.device import DeviceError
from wellplate_placing.drivers.dynamixel import HOMING, STARTING, DynamixelGripper
from wellplate_placing.model.loading import load
from wellplate_placing.model.signals import GripperCommand
from wellplate_placing.sim.dynamixel_emulator import DynamixelEmulator

STEP_S = 0.1
PLATE = 0.0828
WIDTH_PER_RADIAN = 0.1257 / math.tau


class Rig:
    """Fingers on the servo's horn, between their stops or on a plate."""

    def __init__(self, link, sign=1, open_angle=5.0, width=0.07):
        self.sign, self.open_angle, self.width = sign, open_angle, width
        self.plate, self.now, self.widest = 0.0, 0.0, 0.0
        self.servo = DynamixelEmulator(link, self.angle)
        self.driver = None

    @property
    def angle(self):
        return self.open_angle + self.sign * (self.width - 0.114) / WIDTH_PER_RADIAN

    def restart(self, *overrides, reply_timeout=30):
        if self.driver:
            self.driver.close()
        overrides = (f"port={self.servo.link}", f"sign={self.sign}", *overrides)
        settings = load([], [f"devices.gripper.{each}" for each in overrides]).robot.devices.gripper
        self.driver = DynamixelGripper(settings, lambda: self.now, reply_timeout)

    def step(self):
        drive, before = self.servo.drive(), self.angle
        if drive.max_current:
            turn = np.clip(drive.goal_angle - before, *np.array([-1, 1]) * drive.max_speed * STEP_S)
            width = self.width + self.sign * turn * WIDTH_PER_RADIAN
            self.width = min(max(width, self.plate, 0.03), 0.114)
        current = np.clip(
            10 * (drive.goal_angle - self.angle), -drive.max_current, drive.max_current
        )
        self.servo.feed(self.angle, (self.angle - before) / STEP_S, current)
        self.now += STEP_S
        self.widest = max(self.widest, self.width)
        return self.driver.poll()

    def until(self, condition):
        for _ in range(300):
            state = self.step()
            if condition(state):
                return state
        raise AssertionError(f"gave up at {state}")

    def settle(self):
        return self.until(lambda state: not state.moving and not state.fault)

    def fault(self, words):
        return self.until(lambda state: words in state.fault)

    def move(self, width, force=8.0):
        self.driver.command(GripperCommand(self.now, width, force))
        return self.settle()

    def grip(self):
        self.plate = PLATE
        state = self.move(PLATE - 0.008)
        self.widest = self.width
        return state


@pytest.fixture
def new(tmp_path):
    rig = Rig(tmp_path / "servo")
    with rig.servo:
        yield rig


@pytest.fixture
def rig(new):
    new.restart()
    new.settle()
    return new


def test_the_emulator_sends_the_documented_bytes(new):
    new.servo.feed(166 * math.tau / 4096, 0, 0)
    with serial.Serial(str(new.servo.link), 57600, timeout=30) as port:
        for request, reply in (
            ("fffffd0001070002840004001d15", "fffffd000108005500a60000008cc0"),
            ("55fffffd0001090003740000020000ca89", "fffffd000104005500a10c"),
        ):
            port.write(bytes.fromhex(request))
            assert port.read(len(reply) // 2).hex() == reply


def test_the_emulator_has_the_servos_traps(new):
    port, packets = sdk.PortHandler(str(new.servo.link)), sdk.PacketHandler(2.0)
    port.setPacketTimeout = lambda _: port.setPacketTimeoutMillis(30_000)
    port.setBaudRate(57600)
    assert packets.ping(port, 1) == (1020, 0, 0)
    packets.write2ByteTxRx(port, 1, 102, 50)
    packets.write1ByteTxRx(port, 1, 11, 5)
    assert packets.read2ByteTxRx(port, 1, 102) == (1193, 0, 0)
    packets.write1ByteTxRx(port, 1, 64, 1)
    assert packets.write2ByteTxRx(port, 1, 38, 100) == (0, 7)
    new.servo["goal_position"] = -131073  # FF FF FD FF, which has to be stuffed
    new.servo.trip(0x20)
    assert packets.read4ByteTxRx(port, 1, 116) == (0xFFFDFFFF, 0, 0x80)
    port.closePort()


@pytest.mark.parametrize(("sign", "open_angle"), [(1, 5.0), (1, 1.0), (-1, 0.0), (-1, 5.0)])
def test_the_home_is_found_once_and_outlasts_a_power_cut(tmp_path, sign, open_angle):
    rig = Rig(tmp_path / "servo", sign, open_angle)
    with rig.servo:
        rig.restart()
        rig.fault(HOMING)
        assert rig.settle().width == pytest.approx(0.114, abs=0.001)
        writes = rig.servo.eeprom_writes
        for width in (0.04, 0.1):
            rig.move(width)
            rig.servo.power_cycle()
            rig.fault("lost its torque")
            assert rig.settle().width == pytest.approx(width, abs=1e-4)
            assert rig.width == pytest.approx(width, abs=1e-4)
        assert rig.servo.eeprom_writes == writes


def test_a_grip_is_limited_in_current(rig):
    state = rig.grip()
    assert state.holding
    assert state.width == pytest.approx(PLATE, abs=1e-4)
    assert rig.servo.drive().max_current == pytest.approx(0.040 + 8 * 0.0112, abs=0.002)
    assert rig.servo["current_limit"] * 2.69 == pytest.approx(40 + 30 * 11.2, abs=2)
    rig.driver.command(GripperCommand(rig.now, PLATE - 0.008, 10))
    assert all(rig.step().holding for _ in range(5))
    assert not rig.move(0.1).holding


@pytest.mark.parametrize(("asked", "reached"), [(0.075, 0.075), (-1, 0.0305), (1, 0.1135)])
def test_empty_fingers_never_hold_and_stay_off_their_stops(rig, asked, reached):
    rig.driver.command(GripperCommand(rig.now, asked, 8))
    state = rig.until(lambda state: state.holding or not state.moving)
    assert not state.holding
    assert rig.width == pytest.approx(reached, abs=1e-4)


def test_a_plate_that_slips_out_is_missed_at_once(rig):
    rig.grip()
    rig.plate = 0
    rig.step()
    assert not rig.step().holding


@pytest.mark.parametrize(("width", "force"), [(math.nan, 8), (0.08, math.nan), (0.08, 0), (0, 99)])
def test_impossible_commands_are_refused(new, width, force):
    new.restart()
    with pytest.raises(DeviceError, match="takes a finite width"):
        new.driver.command(GripperCommand(0, width, force))


def test_a_restart_keeps_the_grip_and_knows_it_at_once(rig):
    rig.grip()
    before = rig.servo.drive()
    rig.servo["watchdog"] = -1
    rig.restart()
    state = rig.step()
    assert (state.holding, state.moving, state.fault) == (True, False, "")
    assert state.width == pytest.approx(PLATE, abs=1e-4)
    assert rig.servo.drive() == before
    assert not rig.move(0.1).holding


def test_a_plate_is_gripped_again_after_a_power_cut(rig):
    rig.grip()
    rig.servo.power_cycle()
    assert not rig.fault("lost its torque").holding
    assert rig.settle().holding
    assert rig.widest == PLATE


def test_it_does_not_home_with_a_plate(rig):
    rig.grip()
    with pytest.raises(DeviceError, match="holds a plate"):
        rig.driver.home()
    rig.move(0.1)
    rig.plate = 0
    rig.driver.home()
    rig.fault(HOMING)
    assert rig.settle().width == pytest.approx(rig.width, abs=1e-4)


def test_a_new_servo_feels_for_a_plate_before_it_homes(new):
    new.plate = new.width = PLATE
    new.restart()
    assert new.fault("may hold a plate").holding
    new.driver.command(GripperCommand(0, 0.1, 8))
    new.fault("may hold a plate")
    new.step()
    assert new.widest == PLATE


def test_homing_that_was_interrupted_starts_again(new):
    new.restart()
    new.fault(HOMING)
    new.step()
    new.restart()
    assert new.settle().width == pytest.approx(new.width, abs=1e-4)


def test_homing_checks_the_stroke(new):
    new.restart("mm_per_turn=100")
    new.fault("a stroke of 67 mm, not 84 mm")


def test_a_corrected_sign_makes_it_home_again(new):
    new.restart("sign=-1")
    new.settle()
    new.move(0.08)
    new.restart()
    assert new.settle().width == pytest.approx(new.width, abs=1e-4)


def test_an_overload_stays_until_it_is_recovered(rig):
    rig.grip()
    rig.servo.trip(0x20)
    assert not rig.fault("an overload (free the fingers) and has let go").holding
    rig.restart()
    rig.fault("an overload")
    rig.driver.recover()
    rig.fault(STARTING)
    assert rig.settle().holding


def test_a_voltage_error_keeps_the_grip(rig):
    rig.grip()
    rig.servo.trip(0x01)
    assert rig.fault("check the power supply").holding
    with pytest.raises(DeviceError, match="holds a plate"):
        rig.driver.recover()


def test_an_unplug_keeps_the_grip_and_forgets_commands(rig):
    rig.grip()
    rig.servo.unplug()
    assert rig.fault("unplugged").holding
    rig.driver.command(GripperCommand(rig.now, 0.1, 8))
    rig.fault("does not exist")
    rig.servo.plug()
    rig.settle()
    assert all(rig.step().holding for _ in range(5))


def test_noise_and_late_replies_are_survived(rig):
    sent = []

    def noisy(reply):
        sent.append(reply)
        if len(sent) % 7 == 0:
            return reply[:-1] + bytes([reply[-1] ^ 1])
        if len(sent) % 7 == 3:
            return sent[-2]
        return b"\x00\xff\xfd\x13" + reply

    rig.servo.line = noisy
    rig.plate = PLATE
    rig.driver.command(GripperCommand(rig.now, 0.075, 8))
    state = rig.until(lambda state: state.fault or not state.moving)
    assert (state.holding, state.fault) == (True, "")
    assert state.width == pytest.approx(PLATE, abs=1e-4)


@pytest.mark.parametrize("wrong", ["id=2", "baud=1000000"])
def test_a_servo_that_does_not_answer(new, wrong):
    new.restart(wrong, reply_timeout=0.01)
    assert "no answer from servo" in new.step().fault


@pytest.mark.parametrize(
    ("entry", "value", "words"), [("model", 1030, "not an XM430-W350"), ("torque", 1, "in mode 3")]
)
def test_somebody_elses_servo_is_left_alone(new, entry, value, words):
    new.servo[entry] = value
    before = new.servo.drive()
    new.restart()
    new.fault(words)
    assert (new.servo.drive(), new.servo.eeprom_writes) == (before, 0)
