"""Plays libfranka's part. Its numbers and offsets are written out, not imported."""

import contextlib
import select
import socket
import struct
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from wellplate_placing.model.kinematics import READY
from wellplate_placing.model.pose import Pose
from wellplate_placing.sim import fci_messages as fci
from wellplate_placing.sim.fci_server import ArmState, FciServer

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


@contextlib.contextmanager
def servers():
    """Gives a function that starts a server, which gives one that makes clients for it."""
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
