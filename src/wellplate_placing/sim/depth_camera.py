"""The fixed camera's depth, with the flaws of a RealSense D435. docs/depth.md lists them."""

from __future__ import annotations

import functools
import itertools
import math
from typing import Callable

import cv2
import mujoco
import numpy as np

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.signals import DepthImage
from wellplate_placing.parts.raster import depth_image
from wellplate_placing.parts.shape import area_normals
from wellplate_placing.sim.camera_link import CameraLink
from wellplate_placing.sim.grooves import FINE_DETAIL
from wellplate_placing.sim.mjcf import plate_body
from wellplate_placing.sim.senses import CAMERA
from wellplate_placing.sim.world import World

# It is rendered at half the colour image's size, which is about the stereo pair's own resolution.
_SHAPE = (CAMERA.height // 2, CAMERA.width // 2)
_FOCAL = CAMERA.matrix[0, 0] / 2
_CENTRE = (CAMERA.matrix[:2, 2] - 0.5) / 2
_FOCAL_BASELINE = 425 * 50 * MM  # disparity times depth, at 848 x 480
_NEAREST, _FURTHEST = 0.2, 4.0
_FIXED_PX, _FLICKER_PX, _OFFSET_PX = 0.05, 0.0625, 0.05  # of disparity: 0.08 px RMS in all
_GRAIN_PX, _WINDOW_PX, _RAGGED_PX = 2.0, 1.0, 0.7
_GRAZING = math.cos(math.radians(78))
_HOLES = 2.3  # standard deviations of a grainy field: 1% of the pixels
_SHOWS, _SEEN_THROUGH = -1.28, 0.84  # of a clear plate: 10% and 20%; the rest has no depth
_CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))


class _Unrendered(DepthImage):
    """Rendered when it is first read, which in one process most frames never are."""

    _render: Callable[[], np.ndarray]

    def __init__(self, stamp: float, metres: np.ndarray | Callable[[], np.ndarray]) -> None:
        vars(self).update({"stamp": stamp, "_render" if callable(metres) else "metres": metres})

    @functools.cached_property
    def metres(self) -> np.ndarray:
        return self._render()


class DepthCamera:
    """`misplaced` has the holders that it shows elsewhere than they are, in their own frames."""

    def __init__(self, world: World) -> None:
        self._world, scenario = world, world.scenario
        self.misplaced = {name: each.misplaced for name, each in scenario.holders.items()}
        random = scenario.random("depth")
        self._fixed = _FIXED_PX * _grain(random) + random.uniform(-_OFFSET_PX, _OFFSET_PX)
        self._clearness, self._frames = _grain(random), 0
        self._pixels = np.indices(_SHAPE, "f4")[::-1]
        self._rays = np.ones((3, *_SHAPE), "f4")
        self._rays[:2] = (self._pixels - _CENTRE[:, None, None]) / _FOCAL
        self._lengths = np.linalg.norm(self._rays, axis=0)
        model = world.model
        plates = [model.body(plate_body(index)).id for index in range(len(scenario.plates))]
        self._plates = np.array(plates)
        clear = scenario.configuration.sim.clear_plates
        self._clear = np.isin(model.geom_bodyid, plates) & clear
        self._opaque = ~self._clear & (model.geom_group != FINE_DETAIL)
        self._meshes = _meshes(world)
        self._cast_for, self._disparity = b"", np.zeros(_SHAPE, "f4")
        self._blind = np.zeros(_SHAPE, bool)

    def publish_on(self, bus: Bus, link: CameraLink) -> None:
        """Each frame is exposed, stamped, delivered and lost together with its colour image."""
        infos, images = bus.publisher(topics.DEPTH_INFO), bus.publisher(topics.DEPTH_IMAGE)

        def look() -> None:
            infos.publish(CAMERA)
            if images.wanted:
                link.publish(images, _Unrendered(link.stamp, self.expose()))

        link.on_exposure(look)

    def expose(self) -> Callable[[], np.ndarray]:
        """What renders the next frame, of the world as it is now."""
        self._frames += 1
        return functools.partial(self._render, *self._geoms(), self._frames)

    def _geoms(self) -> tuple[np.ndarray, np.ndarray]:
        world, roots = self._world, self._world.model.body_rootid[self._world.model.geom_bodyid]
        positions = world.data.geom_xpos.copy()
        rotations = world.data.geom_xmat.reshape(-1, 3, 3).copy()
        for name, error in self.misplaced.items():
            pose = world.holder(name)
            gaps = np.linalg.norm(world.data.xpos[self._plates] - pose.position, axis=1)
            bodies = [world.model.body(world.holder_body(name)).id, *self._plates[gaps < 2 * MM]]
            moved, shift = np.isin(roots, bodies), pose @ error @ pose.inverse()
            positions[moved] = shift.apply(positions[moved])
            rotations[moved] = shift.rotation @ rotations[moved]
        camera = world.scenario.camera.inverse()
        return camera.apply(positions), camera.rotation @ rotations

    def _render(self, positions: np.ndarray, rotations: np.ndarray, frame: int) -> np.ndarray:
        key = (np.rint(positions / (0.05 * MM)) + 0).tobytes() + (rotations.round(3) + 0).tobytes()
        if key != self._cast_for:
            self._cast_for = key
            self._disparity, self._blind = self._match(positions, rotations)
        random = self._world.scenario.random(f"depth {frame}")
        flicker, holes = _grain(random), _grain(random)
        columns, rows = self._pixels + _RAGGED_PX * np.stack([holes[::-1], flicker[:, ::-1]])
        ragged = functools.partial(
            cv2.remap, map1=columns, map2=rows, borderMode=cv2.BORDER_REPLICATE
        )
        disparity = ragged(self._disparity, interpolation=cv2.INTER_LINEAR)
        blind = ragged(self._blind.view(np.uint8), interpolation=cv2.INTER_NEAREST) > 0
        disparity = np.rint((disparity + self._fixed + _FLICKER_PX * flicker) * 32) / 32
        depth = np.rint(_FOCAL_BASELINE / MM / np.maximum(disparity, 1)) * np.float32(MM)
        depth[blind | (holes > _HOLES) | (depth < _NEAREST) | (depth > _FURTHEST)] = 0
        return cv2.resize(depth, None, fx=2, fy=2, interpolation=cv2.INTER_NEAREST)

    def _match(self, positions: np.ndarray, rotations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The disparity that block matching would find without noise, and where it finds none."""
        depth, facing = np.full(_SHAPE, 2 * _FURTHEST, "f4"), np.ones(_SHAPE, "f4")
        for geom in np.flatnonzero(self._opaque):
            self._cast(geom, Pose(positions[geom], rotations[geom]), depth, facing)
        behind = depth.copy()
        for geom in np.flatnonzero(self._clear):
            self._cast(geom, Pose(positions[geom], rotations[geom]), depth, facing)
        clear, through = depth < behind, self._clearness > _SEEN_THROUGH
        depth[through] = behind[through]
        disparity = np.float32(_FOCAL_BASELINE) / depth
        # The second imager does not see what something to the right covers in its image.
        there = self._pixels[0] - disparity * np.float32(_FOCAL / 425)
        shadow = there > np.minimum.accumulate(there[:, ::-1], axis=1)[:, ::-1] + 0.25
        blind = shadow | (facing < _GRAZING * self._lengths)
        blind |= clear & ~through & (self._clearness > _SHOWS)
        return cv2.GaussianBlur(disparity, (0, 0), _WINDOW_PX), blind

    def _cast(self, geom: int, pose: Pose, depth: np.ndarray, facing: np.ndarray) -> None:
        """Draws one shape into the depths, and into each ray's product with the normal."""
        kind, half = self._world.model.geom_type[geom], self._world.model.geom_size[geom]
        if kind == mujoco.mjtGeom.mjGEOM_MESH:
            if geom in self._meshes:
                self._draw(pose.apply(self._meshes[geom]), depth, facing)
            return
        window: tuple[slice, ...] = (slice(None), slice(None))
        if kind != mujoco.mjtGeom.mjGEOM_PLANE:
            half = half[[0, 0, 1]] if kind == mujoco.mjtGeom.mjGEOM_CYLINDER else half
            corners = pose.apply(_CORNERS * half)
            if corners[:, 2].min() > MM:
                pixels = corners[:, :2] / corners[:, 2:] * _FOCAL + _CENTRE
                low, high = np.floor([pixels.min(axis=0), pixels.max(axis=0) + 2]).clip(0, 1e4)
                window = tuple(slice(int(a), int(b)) for a, b in zip(low[::-1], high[::-1]))
        if not depth[window].size:
            return
        rays = np.tensordot(pose.rotation.T.astype("f4"), self._rays[(slice(None), *window)], 1)
        origin, half = pose.inverse().position.astype("f4"), half.astype("f4")
        with np.errstate(divide="ignore", invalid="ignore"):
            if kind == mujoco.mjtGeom.mjGEOM_PLANE:
                spans = [(-origin[2] / rays[2], np.float32(np.inf), np.abs(rays[2]))]
            elif kind == mujoco.mjtGeom.mjGEOM_CYLINDER:
                spans = [_slab(origin[2], rays[2], half[2]), _tube(origin, rays, half[0])]
            else:
                spans = [_slab(*each) for each in zip(origin, rays, half)]
            enters, leaves, slant = spans[0]
            for later, sooner, other in spans[1:]:
                slant = np.where(later > enters, other, slant)
                enters, leaves = np.maximum(enters, later), np.minimum(leaves, sooner)
            hit = (enters > 0) & (enters < leaves) & (enters < depth[window])
        np.copyto(depth[window], enters, where=hit)
        np.copyto(facing[window], slant, where=hit)

    def _draw(self, triangles: np.ndarray, depth: np.ndarray, facing: np.ndarray) -> None:
        if triangles[..., 2].min() < MM:
            return
        pixels = triangles[..., :2] / triangles[..., 2:] * _FOCAL + _CENTRE
        low = np.floor(pixels.min(axis=(0, 1))).clip(0, 1e4).astype(int)
        high = np.ceil(pixels.max(axis=(0, 1)) + 1).clip(0, 1e4).astype(int)
        window = slice(low[1], high[1]), slice(low[0], high[0])
        rows, columns = depth[window].shape
        normals = area_normals(triangles)
        slants = np.abs(np.einsum("ni,ni->n", normals, triangles[:, 0] / triangles[:, :1, 2]))
        slants /= np.linalg.norm(normals, axis=1) + 1e-30
        grazing = slants < _GRAZING * np.linalg.norm(triangles[:, 0] / triangles[:, :1, 2], axis=1)
        for faces, slant in ((~grazing, 2.0), (grazing, 0.0)):
            drawn = depth_image(pixels[faces] - low, triangles[faces, :, 2], (rows, columns))
            hit = drawn < depth[window]
            np.copyto(depth[window], drawn, where=hit)
            np.copyto(facing[window], slant, where=hit)


def _meshes(world: World) -> dict[int, np.ndarray]:
    """The camera sees a part's and a fixture's own shape, and not the pieces that collide.

    Each goes with its body's first piece, and is in that one's frame.
    """
    model, scenario = world.model, world.scenario
    shapes = {
        plate_body(index): plate.part.shape.triangles
        for index, plate in enumerate(scenario.plates)
        if plate.part
    }
    for index, holder in enumerate(scenario.holders.values()):
        if holder.fixture:
            from wellplate_placing.parts.cavity import block  # plates need no manifold3d

            shapes[f"deck{index}"] = block(holder.fixture, holder.spec.deck)
    meshes = {}
    for body, triangles in shapes.items():
        own = model.geom_bodyid == model.body(body).id
        first = int(np.flatnonzero(own & (model.geom_type == mujoco.mjtGeom.mjGEOM_MESH))[0])
        frame = Pose.from_quaternion(model.geom_pos[first], np.roll(model.geom_quat[first], -1))
        meshes[first] = frame.inverse().apply(triangles)
    return meshes


def _slab(origin: float, rays: np.ndarray, half: float) -> tuple:
    """The depths at which rays enter and leave it, and their products with the normal there."""
    middle, slant = -origin / rays, np.abs(rays)
    return middle - half / slant, middle + half / slant, slant


def _tube(origin: np.ndarray, rays: np.ndarray, radius: float) -> tuple:
    a, b = rays[0] ** 2 + rays[1] ** 2, rays[0] * origin[0] + rays[1] * origin[1]
    root = np.sqrt(b**2 - a * (origin[0] ** 2 + origin[1] ** 2 - radius**2))
    return (-b - root) / a, (-b + root) / a, root / radius


def _grain(random: np.random.Generator) -> np.ndarray:
    """Noise with a standard deviation of 1, alike over the matching window."""
    coarse = random.standard_normal((_SHAPE[0] // 2, _SHAPE[1] // 2), "f4")
    field = cv2.resize(cv2.GaussianBlur(coarse, (0, 0), _GRAIN_PX / 2), _SHAPE[::-1])
    return field / field[::4, ::4].std()
