"""The real world's cameras and gels, as their topics show them with poses and with images."""

import math
from pathlib import Path

import cv2
import numpy as np
import pytest
from flawed_cell import MM, Senses, configured, hold_still, pinch, world_with

from wellplate_placing.bench.local_bus import LocalBus
from wellplate_placing.model import topics, urdf
from wellplate_placing.model.loading import load_with_labware
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.signals import GripperState, PartQuery
from wellplate_placing.pipeline.sight import FingerTracker, MarkerFinder
from wellplate_placing.sim import gel
from wellplate_placing.sim.cell import SimulatedCell
from wellplate_placing.sim.dents import DentSenses, dent
from wellplate_placing.sim.lens import Lens
from wellplate_placing.sim.scenario import draw_scenario
from wellplate_placing.sim.senses import CAMERA, ImageSenses, PoseSenses, press
from wellplate_placing.sim.world import World
from wellplate_placing.tactile.edges import EdgeDetector
from wellplate_placing.tactile.network import load_network

PART = str(Path(__file__).parent / "parts/version_1")
RESULTS = (topics.MARKERS, topics.FINGERS, *topics.GEL_EDGE.values())
TICK = 0.005 + 1e-9
either_way = pytest.mark.parametrize("kind", [PoseSenses, ImageSenses])


def times(topic, seconds, *overrides, **sim):
    """The arrivals and the stamps."""
    senses = Senses(world_with(*overrides, **sim), PoseSenses)
    heard = senses.listen(topic)
    senses.wait(seconds)
    return np.array([(arrival, message.stamp) for arrival, message in heard]).T


def perceived(world, kind):
    """The senses, with the stages that read the markers if there are images."""
    senses = Senses(world, kind)
    if kind is ImageSenses:
        FingerTracker(senses.bus, world.scenario.configuration.robot)
        senses.bus.publisher(topics.GRIPPER_STATE).publish(
            GripperState(0, world.width, False, False, "")
        )
    return senses


def fingers_seen(world, kind, seconds):
    """By frame and finger: forwards and upwards."""
    seen = perceived(world, kind).hear(topics.FINGERS, seconds)
    return np.array([(each.left[::2], each.right[::2]) for each in seen])


def holding(*overrides, **sim):
    world = world_with(*overrides, **sim)
    plate = world.scenario.labware
    pinch(world, Pose.from_rpy((0, 0, -3 * MM - plate.size[2])), plate.grip_width)
    return world


@pytest.mark.parametrize("images", [False, True])
def test_every_camera_is_late_and_stamps_late(images):
    configuration = configured("depth.in_hand=true", image_latency_ms=100, stamp_error_ms=30)
    bus = LocalBus()
    cell = SimulatedCell(bus, draw_scenario(configuration, 0), images)
    pictures = (topics.CAMERA_IMAGE, topics.WRIST_IMAGE, *topics.GEL_IMAGE.values())
    heard = {topic: [] for topic in (topics.DEPTH_IMAGE, *(pictures if images else RESULTS))}
    for topic, firsts in heard.items():
        bus.subscribe(topic, lambda message, to=firsts: to.append((bus.now(), message.stamp)))
    while cell.time < 0.12:
        cell.advance()
        bus.step(cell.time)
    exposed = 0.005
    for topic, firsts in heard.items():
        assert firsts == [pytest.approx((exposed + 0.1, exposed + 0.03))], topic.name


def test_results_carry_the_stamp_that_the_calibration_corrects():
    flaws = {"image_latency_ms": 100, "stamp_error_ms": 30}
    arrivals, stamps = times(topics.FINGERS, 0.5, "senses.wrist_camera.offset_ms=30", **flaws)
    assert arrivals - stamps == pytest.approx(0.1)


def test_jitter_spreads_arrivals_and_stamps_evenly_and_apart():
    steady = times(topics.GEL_EDGE["left"], 8, image_latency_ms=60)
    shaky = times(topics.GEL_EDGE["left"], 8, image_latency_ms=60, jitter_ms=20)
    arrivals, stamps = shaky[:, :190] - steady[:, :190]
    assert 0 <= stamps.min() < stamps.max() <= 0.02
    assert 0 <= arrivals.min() < arrivals.max() <= 0.02 + 1e-9
    assert (stamps.std(), arrivals.std()) == pytest.approx([0.02 / math.sqrt(12)] * 2, rel=0.15)
    assert abs(np.corrcoef(arrivals, stamps)[0, 1]) < 0.2


def test_frames_are_lost_at_their_share():
    _, stamps = times(topics.FINGERS, 15, lost_frames=0.2)
    assert len(stamps) == pytest.approx(450 * 0.8, abs=3 * math.sqrt(450 * 0.2 * 0.8))


@pytest.mark.parametrize("rate", [15, 18.75])
def test_a_gel_has_its_rate(rate):
    _, stamps = times(topics.GEL_EDGE["right"], 3, gel_rate_hz=rate)
    assert stamps == pytest.approx(np.arange(len(stamps)) / rate, abs=TICK)
    assert len(stamps) == pytest.approx(3 * rate, abs=1)


@either_way
@pytest.mark.parametrize(("noise_mm", "light"), [(0.01, 1.3), (0.05, 0.6)])
def test_a_fingertip_is_seen_with_its_noise(kind, noise_mm, light):
    seen = fingers_seen(world_with(finger_noise_mm=noise_mm, light=light), kind, 2.5)
    assert len(seen) == 75
    by_finger = np.sqrt(seen.var(axis=0).mean(axis=1))
    assert by_finger == pytest.approx([noise_mm * MM] * 2, rel=0.2)


@either_way
def test_a_relaxed_fingertip_is_seen_at_its_zero(kind):
    world = world_with(finger_zero_mm=1)
    zeros = np.array([each.zero[::2] for each in world.scenario.imperfections.fingers.values()])
    assert np.linalg.norm(zeros, axis=1) == pytest.approx([MM, MM])
    assert fingers_seen(world, kind, 0.3).mean(axis=0) == pytest.approx(zeros, abs=0.03 * MM)


def test_a_lens_moves_the_images_edge_by_its_distortion():
    pixels = np.array([[640, 360], [1280, 360], [0, 360], [640, 680]])
    moved = Lens(CAMERA, 1).project(CAMERA.rays(pixels)) - pixels
    assert moved == pytest.approx(np.array([[0, 0], [1, 0], [-1, 0], [0, 1 / 8]]))


def test_distortion_misplaces_a_fingertip_alike_with_poses_and_images():
    poses, images = (
        fingers_seen(world_with(distortion_px=10), kind, 0.2).mean(axis=0)
        - fingers_seen(world_with(), kind, 0.2).mean(axis=0)
        for kind in (PoseSenses, ImageSenses)
    )
    assert np.abs(poses).max() > 0.1 * MM
    assert images == pytest.approx(poses, rel=0.2, abs=0.03 * MM)


def test_distortion_misplaces_a_holder_alike_with_poses_and_images():
    def positions(kind, distortion_px):
        world = world_with(distortion_px=distortion_px, places={"A": [550, 280, 0, 0]})
        senses = Senses(world, kind)
        if kind is ImageSenses:
            MarkerFinder(senses.bus, world.scenario.configuration.robot)
        return senses.hear(topics.MARKERS, 0.02)[0].markers[0].pose.position

    poses, images = (positions(kind, 10) - positions(kind, 0) for kind in (PoseSenses, ImageSenses))
    assert np.linalg.norm(poses) > 3 * MM
    assert images == pytest.approx(poses, abs=0.6 * MM)


@pytest.mark.parametrize("light", [0.6, 1.3])
def test_light_scales_the_cameras_images_and_a_tenth_of_a_gels(light):
    gains = {
        topics.CAMERA_IMAGE: light,
        topics.WRIST_IMAGE: light,
        topics.GEL_IMAGE["left"]: 0.9 + 0.1 * light,
    }
    both = [Senses(world_with(light=each), ImageSenses) for each in (1, light)]
    for topic, gain in gains.items():
        usual, lit = (senses.hear(topic, 0.09)[0].rgb for senses in both)
        assert lit.mean() == pytest.approx(np.minimum(gain * usual, 255).mean(), rel=0.005)


def test_the_grooves_finest_shapes_do_not_spoil_the_images():
    plain, printed = (
        Senses(world_with(**flaws), ImageSenses).hear(topics.CAMERA_IMAGE, 0.01)[0].rgb
        for flaws in ({}, {"groove_rounding_mm": 0.5, "print_ridge_mm": 0.05})
    )
    assert (plain != printed).any(axis=2).sum() < 200


@either_way
@pytest.mark.parametrize("side", urdf.SIDES)
def test_a_level_plates_edge_shows_at_the_gels_angle(kind, side):
    world = holding(gel_angle_deg=1)
    if kind is PoseSenses:
        x1, y1, x2, y2 = Senses(world, kind).hear(topics.GEL_EDGE[side], 0.03)[0].line
    else:
        bare, pressed = (
            Senses(each, kind).hear(topics.GEL_IMAGE[side], 0.03)[0].rgb
            for each in (world_with(), world)
        )
        edge = EdgeDetector(load_network(None), bare).detect(pressed)
        x1, y1, x2, y2 = edge.x1, edge.y1, edge.x2, edge.y2
    angle = world.scenario.imperfections.fingers[side].gel_angle
    assert abs(angle) == pytest.approx(math.radians(1))
    assert math.atan((y2 - y1) / (x2 - x1)) == pytest.approx(angle, abs=math.radians(0.15))


def turn(angle):
    return np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])


def test_a_turned_press_is_the_same_wall_in_turned_axes():
    wall = gel.Press(3, 0.2, 0.5, (0.02, 0), (0.1, -0.2), 0.01)
    points = np.random.default_rng(0).uniform(-5, 5, (2, 9))
    turned, there = wall.turned(0.3), turn(0.3) @ points
    assert turned.beyond_edge_mm(*there) == pytest.approx(wall.beyond_edge_mm(*points))
    assert turned.wall_depth_mm(*there) == pytest.approx(wall.wall_depth_mm(*points))
    assert turned.shear_mm == pytest.approx(turn(0.3) @ wall.shear_mm)
    assert turned.twist == wall.twist


def test_a_gel_is_sheared_by_the_true_springs_force_in_its_own_axes():
    world = holding(spring_scale=1.5, gel_scale=0.5, gel_angle_deg=5)
    world.data.joint("right_slide_joint").qpos = 2 * MM
    shear_mm = 2 * 67 * 1.5 / (4000 * 0.5)
    angle = world.scenario.imperfections.fingers["right"].gel_angle
    assert press(world, "right").shear_mm == pytest.approx(turn(angle) @ (shear_mm, 0))


def test_a_gel_is_sheared_although_its_guide_sticks():
    world = holding(slider_friction_n=0.2, gel_scale=1)
    joints = world.joints.copy()
    world.drive_fingers(-0.05, 8)
    hold_still(world, 0.2, joints)
    world.push("plate", world.pose("grip").rotation @ (0.2, 0, 0))
    hold_still(world, 0.3, joints)
    assert abs(world.slid("right")[0]) < 0.02 * MM
    sheared_mm = press(world, "right").shear_mm[0] - press(world, "left").shear_mm[0]
    assert sheared_mm == pytest.approx(0.2 / 4, rel=0.05)


def holding_a_part(*overrides):
    configuration, name = load_with_labware([], ["sim.world=ideal", *overrides], PART)
    world = World(draw_scenario(configuration, 0, name))
    corners = world.scenario.plates[0].part.shape.vertices
    middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
    pinch(world, Pose.from_rpy((12 * MM, 0, 0) - middle), np.ptp(corners[:, 1]))
    return world


def test_a_dent_is_turned_by_the_gels_angle():
    square, askew = holding_a_part(), holding_a_part("sim.gel_angle_deg=5")
    for side, finger in askew.scenario.imperfections.fingers.items():
        usual, seen = dent(square, side).depth_mm, dent(askew, side).depth_mm
        warp = cv2.getRotationMatrix2D((79.5, 59.5), -math.degrees(finger.gel_angle), 1)
        inner = np.s_[15:-15, 15:-15]
        misfit = np.abs(seen - cv2.warpAffine(usual, warp, (160, 120)))[inner].mean()
        assert misfit < 0.3 * np.abs(seen - usual)[inner].mean()


@pytest.mark.parametrize("flaw", ["sim.lost_frames=0.5", "senses.left_gel.offset_ms=60"])
def test_each_query_gets_one_dent_from_a_later_frame_if_need_be(flaw):
    senses = Senses(holding_a_part(flaw), DentSenses)
    heard, waits = senses.listen(topics.GEL_DENT["left"]), []
    for count in range(1, 7):
        senses.wait(0.1)
        asked = senses.bus.now()
        query = PartQuery(asked, PartQuery.HELD, "step", "", Pose(), [], 0, *np.zeros((2, 3)))
        senses.bus.publisher(topics.PART_QUERY).publish(query)
        senses.wait(0.5)
        assert len(heard) == count
        assert heard[-1][1].stamp >= asked
        waits.append(heard[-1][0] - asked)
    assert max(waits) > 0.04
