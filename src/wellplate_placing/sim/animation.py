"""Records a run, and renders it afterwards as a GIF: the cell, a close-up, and both gels."""

from __future__ import annotations

import io
import itertools
import math
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cv2
import mujoco
import numpy as np
from PIL import Image

from wellplate_placing.model import urdf
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.pose import Pose, wrap_angle
from wellplate_placing.model.signals import Phase
from wellplate_placing.model.storing import write_atomically
from wellplate_placing.sim import gel
from wellplate_placing.sim.senses import finger_markers, holder_markers, imprint
from wellplate_placing.sim.world import World
from wellplate_placing.vision.aruco import marker_bits

_PERIOD_S = 0.2
_SPEED_UP = 2
_LONGEST_S = 60
_HEIGHT, _CELL_WIDTH, _CLOSE_WIDTH, _GEL_SIZE = 300, 300, 400, (200, 150)
_WELL_COLOUR, _INK_COLOUR = (0.85, 0.3, 0.5, 1), (0.03, 0.03, 0.03, 1)
_SHRINK = 2  # rendered larger, for smooth edges


@dataclass(frozen=True, eq=False)
class _Frame:
    time: float
    phase: str
    qpos: np.ndarray


class Film:
    def __init__(self, world: World) -> None:
        self._world = world
        self._frames: deque[_Frame] = deque(maxlen=round(_LONGEST_S / _PERIOD_S))

    def record(self, now: float, phase: str) -> None:
        due = not self._frames or now - self._frames[-1].time > _PERIOD_S - 1e-6
        if due and phase not in ("", Phase.IDLE):
            self._frames.append(_Frame(now, phase, self._world.data.qpos.copy()))

    def save(self, path: Path) -> None:
        if not self._frames:
            raise InputError("the robot has not moved")
        studio = _Studio(World(self._world.scenario), self._frames[-1].qpos)
        try:
            pictures = [studio.shoot(frame, self._frames[0].time) for frame in self._frames]
        finally:
            studio.close()
        # With one palette, the file holds only what changes from frame to frame.
        palette = Image.fromarray(np.vstack(pictures[:: len(pictures) // 6 + 1])).quantize(96)
        first, *rest = (
            Image.fromarray(each).quantize(palette=palette, dither=0) for each in pictures
        )
        durations = [round(1000 * _PERIOD_S / _SPEED_UP)] * len(rest) + [1500]
        gif = io.BytesIO()
        first.save(gif, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
        write_atomically(path, gif.getvalue())


class _Studio:
    """Poses a world of its own, so that the running one is left alone."""

    def __init__(self, world: World, last_qpos: np.ndarray) -> None:
        try:
            from mujoco.osmesa import GLContext

            self._gl = GLContext(_CLOSE_WIDTH * _SHRINK, _HEIGHT * _SHRINK)
        except (ImportError, AttributeError, OSError, RuntimeError) as error:
            raise InputError(f"rendering needs OSMesa (libosmesa6): {error}") from error
        self._gl.make_current()
        self._world, model = world, world.model
        model.vis.global_.offwidth = _CLOSE_WIDTH * _SHRINK
        model.vis.global_.offheight = _HEIGHT * _SHRINK
        model.vis.quality.offsamples, model.vis.quality.shadowsize = 0, 0
        model.vis.quality.numslices, model.vis.quality.numstacks, model.vis.quality.numquads = (
            16,
            2,
            1,
        )
        model.vis.headlight.ambient[:], model.vis.headlight.diffuse[:] = 0.55, 0.5
        model.vis.headlight.specular[:] = 0
        model.stat.extent = 1.0
        self._context = mujoco.MjrContext(model, mujoco.mjtFontScale.mjFONTSCALE_50)
        mujoco.mjr_setBuffer(mujoco.mjtFramebuffer.mjFB_OFFSCREEN, self._context)
        self._scene = mujoco.MjvScene(model, 1000 + 150 * len(world.scenario.holders))
        self._gels = {side: gel.GelRenderer(seed) for seed, side in enumerate(urdf.SIDES)}
        self._pose(last_qpos)
        ways = [
            world.plate(index).distance_to(each.pose)
            for index, each in enumerate(world.scenario.plates)
        ]
        self._moved = int(np.argmax(ways))
        # From the right of the plate, where the wrist camera is not in the way.
        self._azimuth = math.degrees(world.pose(urdf.GRIP).yaw) + 125

    def _pose(self, qpos: np.ndarray) -> None:
        self._world.data.qpos[:] = qpos
        mujoco.mj_kinematics(self._world.model, self._world.data)

    def shoot(self, frame: _Frame, start: float) -> np.ndarray:
        self._pose(frame.qpos)
        plate = self._world.plate(self._moved)
        gels = [
            cv2.resize(
                renderer.render(imprint(self._world, side), 0),
                _GEL_SIZE,
                interpolation=cv2.INTER_AREA,
            )
            for side, renderer in self._gels.items()
        ]
        picture = np.hstack(
            [
                self._view(_CELL_WIDTH, (0.38, 0, 0.22), 1.4, 160, -33),
                self._view(_CLOSE_WIDTH, plate.position, 0.3, self._clear_azimuth(), -30),
                np.vstack(gels),
            ]
        )
        picture[:, [_CELL_WIDTH, _CELL_WIDTH + _CLOSE_WIDTH]] = 255
        picture[-24:, : _CELL_WIDTH + _CLOSE_WIDTH] = 40
        for text, origin in (
            (f"simulated, {_SPEED_UP}x speed", (8, _HEIGHT - 7)),
            (f"{frame.time - start:4.1f} s  {frame.phase}", (_CELL_WIDTH + 8, _HEIGHT - 7)),
            ("left gel", (_CELL_WIDTH + _CLOSE_WIDTH + 8, 16)),
            ("right gel", (_CELL_WIDTH + _CLOSE_WIDTH + 8, _HEIGHT // 2 + 16)),
        ):
            cv2.putText(
                picture, text, origin, cv2.FONT_HERSHEY_SIMPLEX, 0.5, (255,) * 3, 1, cv2.LINE_AA
            )
        return picture

    def _clear_azimuth(self) -> float:
        """Further round, if the gripper leans towards the camera."""
        x, y, z = self._world.pose(urdf.GRIP).rotation[:, 2]
        aside = math.degrees(wrap_angle(math.radians(self._azimuth) - math.atan2(-y, -x)))
        room = min(max(4 * (math.degrees(math.acos(min(z, 1))) - 15), 0), 90)
        return self._azimuth + math.copysign(max(room - abs(aside), 0), aside)

    def _view(
        self, width: int, centre: Any, distance: float, azimuth: float, elevation: float
    ) -> np.ndarray:
        camera = mujoco.MjvCamera()
        camera.lookat[:], camera.distance = centre, distance
        camera.azimuth, camera.elevation = azimuth, elevation
        world, everything = self._world, mujoco.mjtCatBit.mjCAT_ALL
        mujoco.mjv_updateScene(
            world.model, world.data, mujoco.MjvOption(), None, camera, everything, self._scene
        )
        self._decorate()
        viewport = mujoco.MjrRect(0, 0, width * _SHRINK, _HEIGHT * _SHRINK)
        mujoco.mjr_render(viewport, self._scene, self._context)
        pixels = np.empty((viewport.height, viewport.width, 3), np.uint8)
        mujoco.mjr_readPixels(pixels, None, viewport, self._context)
        return cv2.resize(pixels[::-1], (width, _HEIGHT), interpolation=cv2.INTER_AREA)

    def _decorate(self) -> None:
        """Wells and printed markers, which the physics need not carry."""
        world = self._world
        for index, placed in enumerate(world.scenario.plates):
            if placed.part:
                continue
            plate, (length, width, height) = world.plate(index), placed.labware.size
            for column, row in itertools.product(np.arange(12) - 5.5, np.arange(8) - 3.5):
                well = plate @ Pose.from_rpy((column * length / 14.2, row * width / 9.5, height))
                self._add(mujoco.mjtGeom.mjGEOM_CYLINDER, well, (0.003, 1e-4, 0), _WELL_COLOUR)
        dictionary = world.scenario.configuration.robot.camera.dictionary
        for marker in holder_markers(world) + finger_markers(world):
            bits = marker_bits(dictionary, marker.id)
            cell = marker.size / len(bits)
            # A marker that the scenario has misplaced downwards would vanish in its tab.
            lift = (0, 0, 0.004 * marker.on_holder)
            for row, column in (np.argwhere(bits == 0) - (len(bits) - 1) / 2) * cell:
                ink = marker.pose.shifted(lift) @ Pose.from_rpy((column, -row, 0))
                self._add(mujoco.mjtGeom.mjGEOM_BOX, ink, (cell / 2, cell / 2, 1e-4), _INK_COLOUR)

    def _add(self, kind: int, pose: Pose, size: Any, rgba: Any) -> None:
        geom = self._scene.geoms[self._scene.ngeom]
        mujoco.mjv_initGeom(geom, kind, size, pose.position, pose.rotation.ravel(), rgba)
        self._scene.ngeom += 1

    def close(self) -> None:
        self._context.free()
        del self._gl  # now, while OSMesa is still loaded
