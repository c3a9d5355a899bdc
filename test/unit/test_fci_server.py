"""The simulated Panda's server: connections, settings and the model library."""

import ctypes
import select
import shutil
import socket
import struct

import numpy as np
import pytest
from fci_client import (
    ADDRESS,
    CARTESIAN_IMPEDANCE,
    COLLISION,
    CONNECT,
    EE_TO_K,
    FILTERS,
    GIVE_UP_S,
    IDLE,
    JOINT_IMPEDANCE,
    JOINT_POSITION,
    LOAD,
    MODEL,
    NE_TO_EE,
    RESTING,
    STOP,
    TOOL,
    WALL,
    connected,
    doubles,
    servers,
)

from wellplate_placing.model.errors import InputError
from wellplate_placing.model.kinematics import READY
from wellplate_placing.model.pose import Pose
from wellplate_placing.sim import fci_messages as fci
from wellplate_placing.sim.fci_model_library import model_library
from wellplate_placing.sim.fci_server import FciServer, RobotSettings


@pytest.fixture
def start():
    with servers() as start:
        yield start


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
