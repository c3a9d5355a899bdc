"""The cell's four cameras: as images, or as what perception would have made of the images."""

from __future__ import annotations

import functools
import math
from dataclasses import replace
from typing import Mapping

import numpy as np

from wellplate_placing.model import topics, urdf
from wellplate_placing.model.bus import Bus, Latest, Publisher
from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.signals import (
    FingerDisplacement,
    GelEdge,
    Image,
    MarkerSighting,
    MarkerSightings,
    Phase,
)
from wellplate_placing.sim import gel
from wellplate_placing.sim.camera_link import CameraLink
from wellplate_placing.sim.dents import dent
from wellplate_placing.sim.finger_noise import FingerNoise
from wellplate_placing.sim.lens import Lens
from wellplate_placing.sim.mjcf import GEL_SHEAR_N_M
from wellplate_placing.sim.painter import Painter, PrintedMarker
from wellplate_placing.sim.world import World

_FINGER_MARKER_SIZE = 15 * MM
_FAINTEST_PRESS = 0.1 * MM

# What an engineer puts up for hand-eye calibration, as id and size: see docs/calibration.md.
CARRIED_MARKER, STANDING_MARKER = (20, 36 * MM), (21, 50 * MM)
_GRIPPER_T_CARRIED = Pose.from_rpy((26 * MM, -55 * MM, -25 * MM), math.pi / 2, 0, math.pi / 2)
_PARK_T_STANDING = Pose.from_rpy((-130 * MM, -240 * MM, -35 * MM), math.radians(60), 0, math.pi)


def _pinhole(width: int, height: int, focal_length: float) -> Intrinsics:
    matrix = np.array([[focal_length, 0, width / 2], [0, focal_length, height / 2], [0, 0, 1]])
    return Intrinsics(matrix, np.zeros(5), width, height)


CAMERA = _pinhole(1280, 720, 919.0)
WRIST_CAMERA = _pinhole(640, 480, 612.0)


def press(world: World, side: str) -> gel.Press | None:
    """What the plate's wall does to one gel, in that sensor's image axes."""
    depth = world.gel_depth(side)
    if depth < 0.02 * MM or (index := world.plate_at_hand()) is None:
        return None
    if world.scenario.plates[index].part:
        return None
    plate, sign = world.scenario.plates[index].labware, 1 if side == "left" else -1
    tip_T_plate = world.pose(f"{side}_tip").inverse() @ world.plate(index)
    # The plate may have been taken from either end.
    near_side = sign * math.copysign(plate.grip_width / 2, tip_T_plate.rotation[1, 1])
    x, y, z = tip_T_plate.apply((0, near_side, plate.size[2]))
    along = tip_T_plate.rotation[:, 0]
    if abs(y) > 3 * MM or abs(x) > plate.size[0] / 2 or abs(along[0]) < 0.5:
        return None
    slope = along[2] / along[0]
    flaws = world.scenario.imperfections
    if world.scenario.configuration.robot.reads_dots:
        shear = world.pose(f"{side}_tip").inverse().apply(world.pose(f"{side}_gel").position)
        shear = shear[::2] / MM
    else:
        # The ideal world's `gel_tolerance` acts on the physics alone.
        scale = flaws.fingers[side].gel_scale if "gel_scale" in flaws.present else 1.0
        shear = world.guide_force(side) / (GEL_SHEAR_N_M * scale) / MM
    return gel.Press(
        edge_row_mm=-(z - slope * x) / MM,
        edge_angle=sign * math.atan(slope),
        depth_mm=depth / MM,
        depth_slope=(-along[1] / along[0], 0.0),
        shear_mm=(-sign * shear[0], -shear[1]),
        twist=-sign * world.position(f"{side}_gel_pitch"),
    ).turned(flaws.fingers[side].gel_angle)


def imprint(world: World, side: str) -> gel.Press | gel.Dent | None:
    return press(world, side) or dent(world, side)


def holder_markers(world: World) -> list[PrintedMarker]:
    scenario = world.scenario
    return [
        PrintedMarker(each.spec.marker_id, each.spec.marker_size_mm * MM, world.marker(name), True)
        for name, each in scenario.holders.items()
        if scenario.configuration.sim.markers
        and each.spec.marker_id is not None
        and name not in world.hidden_markers
    ]


def finger_markers(world: World) -> list[PrintedMarker]:
    return [marker for side in urdf.SIDES for marker in _base_and_tip(world, side)]


def _base_and_tip(world: World, side: str) -> tuple[PrintedMarker, PrintedMarker]:
    finger = getattr(world.scenario.configuration.robot.fingers, side)
    base, tip = world.pose(f"{side}_base_marker"), world.pose(f"{side}_tip_marker")
    zero = world.pose(urdf.GRIP).rotation @ world.scenario.imperfections.fingers[side].zero
    tip = Pose(tip.position + zero, tip.rotation)
    return (
        PrintedMarker(finger.base_marker_id, _FINGER_MARKER_SIZE, base, False),
        PrintedMarker(finger.tip_marker_id, _FINGER_MARKER_SIZE, tip, False),
    )


class ImageSenses:
    """Renders an image only if someone listens."""

    def __init__(self, bus: Bus, world: World, links: Mapping[str, CameraLink]) -> None:
        self._bus, self._world, self._links = bus, world, links
        scenario = world.scenario
        flaws = scenario.imperfections
        self._finger_noise = FingerNoise(flaws, scenario.random("shaking"))
        self._camera = Painter(
            world, CAMERA, scenario.random("camera"), flaws.cameras["camera"].distortion_px
        )
        self._wrist_camera = Painter(
            world,
            WRIST_CAMERA,
            scenario.random("wrist"),
            flaws.cameras["wrist_camera"].distortion_px,
            self._finger_noise.grey,
        )
        self._gels = {
            side: gel.GelRenderer(int(scenario.random(side).integers(1 << 30)), light=flaws.light)
            for side in urdf.SIDES
        }
        self._ids_in_use = {each.id for each in holder_markers(world) + finger_markers(world)}
        self._phase = Latest(bus, topics.PHASE)
        self._infos = [bus.publisher(each) for each in (topics.CAMERA_INFO, topics.WRIST_INFO)]
        self._images = [bus.publisher(each) for each in (topics.CAMERA_IMAGE, topics.WRIST_IMAGE)]
        self._gel_images = {side: bus.publisher(topics.GEL_IMAGE[side]) for side in urdf.SIDES}
        links["camera"].on_exposure(self._look_at_table)
        links["wrist_camera"].on_exposure(self._look_at_fingers)
        for side in urdf.SIDES:
            links[f"{side}_gel"].on_exposure(functools.partial(self._look_at_gel, side))

    def _look_at_table(self) -> None:
        self._infos[0].publish(CAMERA)
        if self._images[0].wanted:
            carried = self._world.pose("gripper") @ _GRIPPER_T_CARRIED
            markers = holder_markers(self._world) + self._for_calibration(*CARRIED_MARKER, carried)
            rgb = self._camera.paint(self._world.scenario.camera, markers)
            self._send("camera", self._images[0], rgb)

    def _look_at_fingers(self) -> None:
        self._infos[1].publish(WRIST_CAMERA)
        if not self._images[1].wanted:
            return
        standing = self._world.scenario.configuration.robot.cell.park.pose @ _PARK_T_STANDING
        markers = self._blurred_fingers() + self._for_calibration(*STANDING_MARKER, standing)
        rgb = self._wrist_camera.paint(self._world.pose(urdf.WRIST_CAMERA), markers)
        self._send("wrist_camera", self._images[1], rgb)

    def _blurred_fingers(self) -> list[PrintedMarker]:
        return [
            replace(marker, smear=self._finger_noise.smear(side))
            for side in urdf.SIDES
            for marker in _base_and_tip(self._world, side)
        ]

    def _send(self, camera: str, publisher: Publisher[Image], rgb: np.ndarray) -> None:
        link = self._links[camera]
        link.publish(publisher, Image(link.stamp, rgb))

    def _for_calibration(self, marker_id: int, size: float, pose: Pose) -> list[PrintedMarker]:
        """The marker is taken away during transfers, and left out if the cell uses its id."""
        phase = self._phase.message
        if (phase and phase.data != Phase.IDLE) or marker_id in self._ids_in_use:
            return []
        return [PrintedMarker(marker_id, size, pose, False)]

    def _look_at_gel(self, side: str) -> None:
        if self._gel_images[side].wanted:
            now = self._bus.now()
            rgb = self._gels[side].render(imprint(self._world, side), round(now * 1000))
            self._send(f"{side}_gel", self._gel_images[side], rgb)


class PoseSenses:
    """Skips the images: it publishes the truth, with errors as large as those measured on them."""

    MARKER_SIGMA, MARKER_ANGLE_SIGMA = 0.15 * MM, math.radians(0.1)
    EDGE_SIGMA_PX = 0.15  # at each end of the line

    def __init__(self, bus: Bus, world: World, links: Mapping[str, CameraLink]) -> None:
        self._bus, self._world, self._links = bus, world, links
        self._random = world.scenario.random("poses")
        cameras = world.scenario.imperfections.cameras
        self._lens = Lens(CAMERA, cameras["camera"].distortion_px)
        self._wrist_lens = Lens(WRIST_CAMERA, cameras["wrist_camera"].distortion_px)
        self._markers = bus.publisher(topics.MARKERS)
        self._fingers = bus.publisher(topics.FINGERS)
        self._edges = {side: bus.publisher(topics.GEL_EDGE[side]) for side in urdf.SIDES}
        links["camera"].on_exposure(self._look_at_table)
        links["wrist_camera"].on_exposure(self._look_at_fingers)
        for side in urdf.SIDES:
            links[f"{side}_gel"].on_exposure(functools.partial(self._look_at_gel, side))

    def _look_at_table(self) -> None:
        camera_T_base, sightings = self._world.scenario.camera.inverse(), []
        for marker in holder_markers(self._world):
            shift, turn = self._random.normal(size=(2, 3))
            error = Pose.from_rotation_vector(
                shift * self.MARKER_SIGMA, turn * self.MARKER_ANGLE_SIGMA
            )
            pose = self._lens.seeming_pose(camera_T_base @ marker.pose, marker.size)
            sightings.append(MarkerSighting(marker.id, pose @ error))
        seen = MarkerSightings(self._bus.now(), sightings)
        self._links["camera"].publish_result(self._markers, seen)

    def _look_at_fingers(self) -> None:
        scenario = self._world.scenario
        left, right = (
            self._world.slid(side)
            + flaws.zero
            + self._lens_error(side)
            - scenario.configuration.robot.senses.finger(side).zero
            + self._random.normal(size=3) * (1, 0, 1) * flaws.noise
            for side, flaws in scenario.imperfections.fingers.items()
        )
        seen = FingerDisplacement(self._bus.now(), left, right)
        self._links["wrist_camera"].publish_result(self._fingers, seen)

    def _lens_error(self, side: str) -> np.ndarray:
        """How much further the lens moves a tip's marker than its base's, in the grip's axes."""
        camera = self._world.pose(urdf.WRIST_CAMERA)
        centres = np.array([each.pose.position for each in _base_and_tip(self._world, side)])
        in_camera = camera.inverse().apply(centres)
        base, tip = self._wrist_lens.bent(in_camera) - in_camera
        return camera.rotation @ (tip - base) @ self._world.pose(urdf.GRIP).rotation

    def _look_at_gel(self, side: str) -> None:
        wall = press(self._world, side)
        line = None if wall is None or wall.depth_mm * MM < _FAINTEST_PRESS else true_line(wall)
        if line is None:
            edge = GelEdge(self._bus.now(), gel.WIDTH, gel.HEIGHT, found=False)
        else:
            line[1::2] += self._random.normal(size=2) * self.EDGE_SIGMA_PX
            edge = GelEdge(self._bus.now(), gel.WIDTH, gel.HEIGHT, True, True, tuple(line))
        self._links[f"{side}_gel"].publish_result(self._edges[side], edge)


def true_line(wall: gel.Press) -> np.ndarray | None:
    """x1, y1, x2, y2 from side to side of the image, or None if the edge lies outside it."""
    row = (gel.HEIGHT - 1) / 2 + wall.edge_row_mm / gel.MM_PER_PX
    rise = math.tan(wall.edge_angle) * (gel.WIDTH - 1) / 2
    return (
        np.array([0, row - rise, gel.WIDTH - 1, row + rise]) if 10 < row < gel.HEIGHT - 10 else None
    )
