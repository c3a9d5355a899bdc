"""The test plays libfranka's part. Its numbers and offsets are written out, not imported."""

import ctypes
import select
import shutil
import socket
import struct
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from wellplate_placing.model.errors import InputError
from wellplate_placing.model.kinematics import READY
from wellplate_placing.model.pose import Pose
from wellplate_placing.sim import fci_messages as fci
from wellplate_placing.sim.fci_model_library import model_library
from wellplate_placing.sim.fci_server import ArmState, FciServer, RobotSettings

ADDRESS = "127.0.0.7"
GIVE_UP_S = 60
CONNECT, MOVE, STOP, WALL, COLLISION, JOINT_IMPEDANCE, CARTESIAN_IMPEDANCE = range(7)
EE_TO_K, NE_TO_EE, LOAD, FILTERS, RECOVER, MODEL = range(8, 14)
JOINT_POSITION, JOINT_VELOCITY, CARTESIAN_VELOCITY = 0, 1, 3
IDLE, MOVING, REFLEX, USER_STOPPED, RECOVERING = 1, 2, 4, 5, 6
FLANGE = Pose.from_rpy((0.3, 0.0, 0.5), roll=np.pi)
RESTING = ArmState(READY, np.zeros(7), READY, np.zeros(6), FLANGE)
TOOL = [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0.2, 1]


def doubles(*values):
    return np.hstack(values).astype("<f8").tobytes()


def errors(flags):
    return [name for name, flag in zip(fci.ERRORS, flags) if flag]


class Client:
    def __init__(self, server, pool):
        self.server, self.pool = server, pool
        self.tcp = socket.create_connection((ADDRESS, server.port), GIVE_UP_S)
        self.udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.udp.bind(("127.0.0.1", 0))
        self.udp.settimeout(GIVE_UP_S)
        self.replies = self.tcp.makefile("rb")
        self.requests = self.newest = 0

    def close(self):
        for channel in (self.replies, self.tcp, self.udp):
            channel.close()

    def send(self, kind, body=b""):
        self.requests += 1
        self.tcp.sendall(struct.pack("<III", kind, self.requests, 12 + len(body)) + body)

    def reply(self, kind):
        replied_kind, self.replied_to, size = struct.unpack("<III", self.replies.read(12))
        assert replied_kind == kind
        return self.replies.read(size - 12)

    def ask(self, kind, body=b""):
        self.send(kind, body)
        return self.reply(kind)[0]

    def connect(self, version=5):
        self.send(CONNECT, struct.pack("<HH", version, self.udp.getsockname()[1]))
        return struct.unpack("<BH", self.reply(CONNECT))

    def move(self, generator, controller=0):
        return self.ask(MOVE, struct.pack("<II", controller, generator) + doubles(np.ones(6)))

    def packet(self):
        packet, self.robot = self.udp.recvfrom(4096)
        return np.frombuffer(packet, fci.STATE)[0]

    def state(self):
        """A state that was made after this call, for as long as no motion runs."""
        while select.select([self.udp], [], [], 0)[0]:
            self.packet()
        while not (state := self.packet())["number"]:
            pass
        return state

    def answer(self, number, joints=READY, twist=(0,) * 6, finished=False):
        motion = doubles(joints, np.zeros(7 + 16), twist, np.zeros(2)) + bytes([0, finished])
        self.udp.sendto(struct.pack("<Q", number) + motion + bytes(56), self.robot)

    def cycle(self, arm=RESTING, **command):
        """One step of a motion: the state that the client saw, and what the arm was told."""
        step = self.pool.submit(self.server.step, arm)
        while not step.done():
            if select.select([self.udp], [], [], 0.001)[0]:
                state = self.packet()
                if state["robot_mode"] == MOVING and state["number"] > self.newest:
                    self.newest, self.seen = state["number"], state
                    self.answer(self.newest, **command)
        return step.result()

    def start_recovery(self):
        self.send(RECOVER)
        while self.state()["robot_mode"] != RECOVERING:
            pass

    def recover(self, arm=RESTING):
        self.start_recovery()
        self.server.step(arm)
        self.server.step(arm)
        return self.reply(RECOVER)[0]


@pytest.fixture
def start():
    """Starts a server, and gives a function that makes clients for it."""
    opened = []

    def start(**options):
        server = FciServer(ADDRESS, RESTING, port=0, **options)
        opened.append(server)

        def client():
            opened.append(Client(server, pool))
            return opened[-1]

        return client

    with ThreadPoolExecutor(1) as pool:
        yield start
        for thing in opened:
            thing.close()


def connected(client):
    assert client.connect() == (0, 5)
    return client


@pytest.fixture
def client(start):
    return connected(start()())


def test_packets_have_the_sizes_of_libfranka_0_9():
    assert (fci.STATE.itemsize, fci.COMMAND.itemsize, len(fci.ERRORS)) == (2373, 370, 41)


@pytest.mark.parametrize("address", ["", "0.0.0.0", "localhost", "::1", "172.16.0.2", "127.1"])
def test_only_a_loopback_address_is_served(address, monkeypatch):
    monkeypatch.setattr(socket, "socket", lambda *_: pytest.fail("a socket was opened"))
    with pytest.raises(InputError, match=r"127\.x\.y\.z"):
        FciServer(address, RESTING)


def test_a_busy_address_is_named(client):
    with pytest.raises(InputError, match=ADDRESS):
        FciServer(ADDRESS, RESTING, port=client.server.port)


def test_states_flow_before_the_first_step(client):
    first, second = client.state(), client.state()
    assert second["number"] > first["number"]
    assert (second["robot_mode"], second["generator"]) == (IDLE, 0)
    assert (second["q"] == READY).all()
    assert client.server.step(RESTING) is None


def test_another_protocol_is_told_ours(start):
    client = start()()
    assert client.connect(version=10) == (1, 5)
    assert not client.server.connected


def test_the_client_is_kept_alive_while_the_interpreter_is_held(client):
    client.move(JOINT_POSITION)
    while client.packet()["number"]:
        pass
    # Unlike CDLL, PyDLL lets no other thread run during the call.
    waiting = ctypes.create_string_buffer(struct.pack("ihh", client.udp.fileno(), select.POLLIN, 0))
    assert ctypes.PyDLL(None).poll(waiting, 1, 1000 * GIVE_UP_S) == 1


def test_a_second_client_is_turned_away(start):
    make_client = start()
    first = connected(make_client())
    assert make_client().replies.read() == b""
    assert first.ask(STOP) == 0


@pytest.mark.parametrize(("kind", "body"), [(99, b""), (LOAD, b"short"), (STOP, b"")])
def test_a_confused_client_is_dropped_and_the_next_is_served(start, kind, body):
    make_client = start()
    confused = make_client()
    confused.send(kind, body)
    assert confused.replies.read() == b""
    connected(make_client())


def test_a_request_may_arrive_in_pieces():
    stream, whole = bytearray(), struct.pack("<IIIHH", CONNECT, 7, 16, 5, 4000)
    for byte in whole:
        assert fci.take_request(stream) is None
        stream.append(byte)
    assert fci.take_request(stream) == (CONNECT, 7, {"version": 5, "udp_port": 4000})
    assert not stream


def test_settings_are_recorded_and_shown(start):
    client = connected(start(settings=RobotSettings(Pose.from_rpy((0, 0, 0.1), yaw=0.5)))())
    assert client.ask(NE_TO_EE, doubles(TOOL)) == 0
    assert client.ask(LOAD, doubles(0.8, [0, -0.01, 0.07], np.eye(3).ravel())) == 0
    assert client.ask(COLLISION, doubles(np.arange(52))) == 0
    assert client.ask(JOINT_IMPEDANCE, doubles([3000] * 7)) == 0
    settings, state = client.server.settings, client.state()
    np.testing.assert_allclose(settings.flange_T_ee.position, [0, 0, 0.3])
    assert settings.received["mass"] == state["m_load"] == 0.8
    assert settings.received["upper_torque_thresholds_acceleration"][0] == 7
    assert settings.received["lower_force_thresholds_nominal"][0] == 40
    np.testing.assert_allclose(state["O_T_EE"][12:], [0.3, 0, 0.2, 1], atol=1e-12)
    np.testing.assert_allclose(state["F_T_EE"][:2], [np.cos(0.5), np.sin(0.5)])


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        (NE_TO_EE, np.reshape(TOOL, (4, 4)).T.ravel()),
        (EE_TO_K, np.diag([1, 1, -1, 1]).ravel()),
        (LOAD, [-1] + [0] * 12),
        (LOAD, [1, 0, 0, 0, -1] + [0] * 8),
        (COLLISION, [np.nan] * 52),
        (JOINT_IMPEDANCE, [15000] * 7),
        (CARTESIAN_IMPEDANCE, [3000] * 6),
        (FILTERS, [0] * 5),
    ],
)
def test_invalid_settings_are_refused(client, kind, values):
    assert client.ask(kind, doubles(values)) == 2
    assert not client.server.settings.received


def test_there_are_no_virtual_walls(client):
    client.send(WALL, bytes(4))
    assert client.reply(WALL) == bytes(154)


@pytest.mark.skipif(not shutil.which("cc"), reason="the model library needs a C compiler")
def test_the_model_library_loads(client, tmp_path):
    client.send(MODEL, bytes(2))
    reply = client.reply(MODEL)
    assert reply[0] == 0
    (tmp_path / "model.so").write_bytes(reply[1:])
    library = ctypes.CDLL(str(tmp_path / "model.so"))
    assert all(hasattr(library, name) for name in ("Ji_J_J1", "O_J_J9", "O_T_J8", "M_NE", "g_NE"))


def test_without_a_compiler_the_model_library_is_an_error(client, monkeypatch, tmp_path):
    model_library.cache_clear()
    monkeypatch.setenv("PATH", str(tmp_path))
    assert client.ask(MODEL, bytes(2)) == 1


def test_a_joint_motion_from_start_to_end(client):
    assert client.move(JOINT_POSITION) == 1
    move = client.requests
    assert (client.cycle(joints=READY + 1e-6).joints == READY + 1e-6).all()
    assert (client.seen["generator"], client.seen["control_command_success_rate"]) == (1, 1)
    assert client.ask(NE_TO_EE, doubles(TOOL)) == 1
    assert client.move(JOINT_POSITION) == 3
    assert client.cycle(finished=True) is None
    assert (client.reply(MOVE), client.replied_to) == (b"\0", move)
    assert client.state()["robot_mode"] == IDLE


def test_commands_come_back_with_their_differences(client):
    client.move(CARTESIAN_VELOCITY, controller=1)
    twist = np.arange(6) * 1e-4
    command = client.cycle(twist=twist)
    assert command.joints is None
    client.cycle(replace(RESTING, commanded_twist=command.twist, commanded_joints=READY + 1e-6))
    assert (client.seen["generator"], client.seen["controller"]) == (4, 1)
    for name, value in {"O_dP_EE_c": twist, "O_ddP_EE_c": twist * 1e3, "ddq_d": 1.0}.items():
        np.testing.assert_allclose(client.seen[name], value, rtol=1e-6)


def test_a_motion_starts_however_many_states_the_client_swallows(client):
    client.move(JOINT_POSITION)
    step = client.pool.submit(client.server.step, RESTING)
    swallowed = set()
    while len(swallowed) < 4:
        state = client.packet()
        if state["robot_mode"] == MOVING:
            swallowed.add(state["number"])
    while not step.done():
        client.answer(client.packet()["number"])
    assert step.result() is not None


def test_a_step_waits_for_its_own_answer_and_keeps_the_client_alive(client):
    client.move(JOINT_POSITION)
    client.cycle()
    step = client.pool.submit(client.server.step, RESTING)
    while (number := int(client.packet()["number"])) <= client.newest:
        pass
    client.answer(number - 1, joints=READY - 1)
    client.udp.sendto(b"noise", client.robot)
    assert client.packet()["number"] == 0
    assert not step.done()
    client.answer(number, joints=READY + 1)
    assert (step.result(GIVE_UP_S).joints == READY + 1).all()


@pytest.mark.parametrize(("generator", "controller"), [(JOINT_VELOCITY, 0), (JOINT_POSITION, 2)])
def test_motions_that_are_not_simulated_are_refused(client, generator, controller):
    assert client.move(generator, controller) == 5
    assert client.server.mode == IDLE


def test_stop_ends_a_waiting_step(client):
    client.move(JOINT_POSITION)
    step = client.pool.submit(client.server.step, RESTING)
    client.send(STOP)
    assert (client.reply(MOVE), client.reply(STOP)) == (b"\2", b"\0")
    assert step.result(GIVE_UP_S) is None


def test_a_command_that_is_not_finite_never_reaches_the_arm(client):
    client.move(CARTESIAN_VELOCITY)
    assert client.cycle(twist=[np.nan] * 6) is None
    assert client.reply(MOVE) == b"\x08"


def test_ending_at_speed_is_a_reflex(client):
    client.move(JOINT_POSITION)
    assert client.cycle(replace(RESTING, commanded_joints=READY + 1e-4), finished=True) is None
    assert client.reply(MOVE) == b"\6"
    assert client.server.reflex == "joint_motion_generator_acceleration_discontinuity"


def test_a_reflex_lasts_until_recovery(start):
    recoveries = []
    client = connected(start(recover=lambda: recoveries.append(1))())
    client.move(CARTESIAN_VELOCITY)
    client.cycle()
    assert client.ask(RECOVER) == 1
    tripped = replace(RESTING, reflex="joint_reflex")
    assert client.server.step(tripped) is None
    assert client.reply(MOVE) == b"\6"
    client.server.step(RESTING)
    state = client.state()
    assert (state["robot_mode"], np.flatnonzero(state["current_errors"]).tolist()) == (REFLEX, [6])
    assert client.move(CARTESIAN_VELOCITY) == 3

    assert client.recover(tripped) == 3
    assert client.recover() == 0
    assert (len(recoveries), client.server.reflexes) == (2, ["joint_reflex"] * 2)
    state = client.state()
    assert (state["robot_mode"], errors(state["current_errors"])) == (IDLE, [])
    assert errors(state["last_motion_errors"]) == ["joint_reflex"]
    assert client.move(CARTESIAN_VELOCITY) == 1


def test_recovery_waits_until_the_arm_has_braked(client):
    client.server.step(replace(RESTING, reflex="joint_reflex"))
    client.start_recovery()
    for braked in (0.003, 0.005, 0.006):
        arm = replace(RESTING, commanded_joints=READY + braked)
        client.server.step(arm)
        assert client.server.reflex == "joint_reflex"
    client.server.step(arm)
    assert client.server.reflex is None
    client.server.step(arm)
    assert client.reply(RECOVER) == b"\0"


def test_an_unknown_reflex_is_a_mistake_of_the_caller(client):
    with pytest.raises(ValueError, match="did you mean cartesian_reflex"):
        client.server.step(replace(RESTING, reflex="cartesian reflex"))


def test_contact_clears_by_itself_and_a_collision_does_not(client):
    client.ask(COLLISION, doubles([20] * 40, [5] * 6, [10] * 6))
    for force, contact, collision in [(6, 1, 0), (0, 0, 0), (11, 1, 1), (0, 0, 1)]:
        client.server.step(replace(RESTING, external_wrench=np.array([0, 0, -force, 0, 0, 0.0])))
        state = client.state()
        assert state["cartesian_contact"][2] == contact
        assert state["cartesian_collision"][2] == collision
        assert state["K_F_ext_hat_K"][2] == pytest.approx(force)
    assert client.server.reflex == "cartesian_reflex"
    assert client.recover() == 0
    assert not client.state()["cartesian_collision"].any()


def test_the_user_stop_ends_a_motion_and_blocks_recovery(client):
    client.move(JOINT_POSITION)
    assert client.server.step(replace(RESTING, user_stopped=True)) is None
    assert client.reply(MOVE) == b"\7"
    assert client.state()["robot_mode"] == USER_STOPPED
    assert client.ask(RECOVER) == 1
    client.server.step(RESTING)
    assert client.ask(RECOVER) == 0


def test_a_client_that_dies_in_motion_trips_a_reflex_that_the_next_one_finds(start):
    make_client = start()
    client = connected(make_client())
    client.move(JOINT_POSITION)
    client.cycle()
    client.close()
    assert client.server.step(RESTING) is None
    state = connected(make_client()).state()
    assert errors(state["current_errors"]) == ["communication_constraints_violation"]


def test_a_client_that_hangs_trips_a_reflex(start):
    client = connected(start(patience_s=0.02)())
    client.move(JOINT_POSITION)
    assert client.server.step(RESTING) is None
    assert client.server.reflex == "communication_constraints_violation"
