"""Ideal simulated cells with a few flaws each, for the tests of the real world."""

import mujoco
import numpy as np

from wellplate_placing.bench.local_bus import LocalBus
from wellplate_placing.model import urdf
from wellplate_placing.model.loading import load
from wellplate_placing.sim.camera_link import CameraLink
from wellplate_placing.sim.mjcf import TICK_S
from wellplate_placing.sim.scenario import draw_scenario
from wellplate_placing.sim.world import World

MM = 0.001
PLAIN = {"world": "ideal", "joint_offset_deg": 0, "table_tilt_deg": 0, "plate_tolerance_mm": 0}


def configured(*overrides, **sim):
    settings = [f"sim.{name}={value}" for name, value in {**PLAIN, **sim}.items()]
    return load(overrides=[*settings, *overrides])


def world_with(*overrides, seed=0, **sim):
    return World(draw_scenario(configured(*overrides, **sim), seed))


def hold_still(world, seconds, joints=None):
    """Runs the physics with the arm commanded to `joints`, or to where it is."""
    commands = np.tile(world.joints if joints is None else joints, (round(seconds * 1000), 1))
    return world.advance(commands, np.zeros_like(commands))


def lay_plate(world, pose):
    """Puts the plate there, whatever is in the way."""
    world.data.qpos[-7:] = [*pose.position, *np.roll(pose.quaternion_xyzw, 1)]
    mujoco.mj_forward(world.model, world.data)


def pinch(world, grip_T_plate, width):
    """Poses the plate between the fingers with both gels 0.5 mm deep, without any physics."""
    for side, sign in zip(urdf.SIDES, (1, -1)):
        world.data.joint(f"{side}_finger_joint").qpos = width / 2 - 0.5 * MM
        world.data.joint(f"{side}_gel_press").qpos = sign * 0.5 * MM
    lay_plate(world, world.pose("grip") @ grip_T_plate)


class Senses:
    """One kind of the cell's senses on a bus, in a world that stands still."""

    def __init__(self, world, kind):
        self.bus = LocalBus()
        self.links = {
            camera: CameraLink(self.bus, world.scenario, camera)
            for camera in world.scenario.imperfections.cameras
        }
        kind(self.bus, world, self.links)

    def listen(self, topic):
        """A list that fills with each message and the time of its arrival."""
        heard = []
        self.bus.subscribe(topic, lambda message: heard.append((self.bus.now(), message)))
        return heard

    def wait(self, seconds):
        first = round(self.bus.now() / TICK_S) + 1
        for tick in range(first, first + round(seconds / TICK_S)):
            for link in self.links.values():
                link.deliver(tick * TICK_S)
            self.bus.step(tick * TICK_S)

    def hear(self, topic, seconds):
        heard = self.listen(topic)
        self.wait(seconds)
        return [message for _, message in heard]
