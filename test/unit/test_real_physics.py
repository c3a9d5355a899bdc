"""The real world's friction, stiffness and shapes, each against its closed form."""

import math

import mujoco
import numpy as np
import pytest
from flawed_cell import MM, configured, hold_still, lay_plate, world_with

from wellplate_placing.model.pose import Pose
from wellplate_placing.sim.force_sensor import ForceSensor
from wellplate_placing.sim.scenario import draw_scenario

PANDA_FRICTION_NM = np.array([0.273, 0.436, 0.320, 0.640, 0.420, 0.152, 0.282])
PANDA_STIFFNESS = np.array([3000, 3000, 3000, 2500, 2500, 2000, 2000])
TIP_WEIGHT_N = 0.025 * 9.81


def load_slowly(world, body, force, seconds=0.25):
    """Raises a force in the grip's axes slowly enough that nothing overshoots, and holds it."""
    joints = world.joints.copy()
    for share in np.linspace(0, 1, 50) ** 0.3:
        world.push(body, share * world.pose("grip").rotation @ force)
        hold_still(world, 0.01, joints)
    hold_still(world, seconds, joints)


def test_a_guide_does_not_creep_below_its_friction():
    world = world_with(slider_friction_n=0.1)
    load_slowly(world, "left_tip", (0.095, 0, TIP_WEIGHT_N + 0.095), seconds=4)
    assert np.abs(world.slid("left")).max() < 0.003 * MM  # 1.4 mm without friction


@pytest.mark.parametrize(("friction", "scale"), [(0, 0.7), (0.02, 1), (0.2, 1.5)])
def test_a_spring_carries_what_exceeds_the_guides_friction(friction, scale):
    world = world_with(slider_friction_n=friction, spring_scale=scale)
    force = friction + 0.15
    load_slowly(world, "right_tip", (force, 0, TIP_WEIGHT_N + force))
    assert world.slid("right")[::2] == pytest.approx(0.15 / scale / np.array([67, 74]), rel=0.02)
    assert world.guide_force("right") == pytest.approx([force, force], rel=0.02)


@pytest.mark.parametrize(("bands", "moved"), [(0.9, 0), (3, 2)])
def test_a_joint_stays_a_dead_band_behind_its_command(bands, moved):
    world = world_with(arm_friction=1.5)
    band = 1.5 * PANDA_FRICTION_NM / PANDA_STIFFNESS
    start = world.joints.copy()
    for share in np.linspace(0, 1, 50):
        hold_still(world, 0.01, start + share * bands * band)
    hold_still(world, 1, start + bands * band)
    assert (world.joints - start) / band == pytest.approx([moved] * 7, abs=0.1)


@pytest.mark.parametrize("scale", [0.5, 1.5])
def test_a_gel_gives_by_the_force_over_its_stiffness(scale):
    world = world_with(gel_scale=scale)
    load_slowly(world, "left_gel", (0, 4, 0))
    assert world.gel_depth("left") == pytest.approx(4 / (16_000 * scale), rel=0.01)


def distance(world, frame, starts, direction):
    """From points in a frame to the first surface in a direction."""
    geom = np.zeros(1, np.int32)
    along = frame.rotation @ direction
    return np.array(
        [
            mujoco.mj_ray(world.model, world.data, frame.apply(start), along, None, 1, -1, geom)
            for start in starts
        ]
    )


@pytest.mark.parametrize("radius_mm", [0, 0.2, 0.5])
def test_a_grooves_edge_is_a_quarter_circle(radius_mm):
    world = world_with(groove_rounding_mm=radius_mm)
    beyond = np.linspace(0.01, 1, 30)
    sag = radius_mm - np.sqrt(radius_mm**2 - np.maximum(radius_mm - beyond, 0) ** 2)
    over_side = [(0, 43.1 + each, 5) for each in beyond]
    over_end = [(-64.1 - each, 20, 5) for each in beyond]
    for starts in (over_side, over_end):
        heights = 5 - distance(world, world.holder("B"), np.array(starts) * MM, (0, 0, -1)) / MM
        assert heights == pytest.approx(1.4 - sag, abs=1e-4)


def test_ridges_have_their_height_and_take_no_clearance():
    world = world_with(print_ridge_mm=0.05)
    starts = [(x, 0, 0.5 * MM) for x in np.arange(-55, 55, 0.1) * MM]
    floor = 0.5 - distance(world, world.holder("B"), starts, (0, 0, -1)) / MM
    assert (floor.min(), floor.max()) == pytest.approx((0, 0.05), abs=0.002)
    for sign in (-1, 1):
        wall = distance(world, world.holder("B"), starts, (0, sign, 0)) / MM
        assert (wall.min(), wall.max()) == pytest.approx((43.1, 43.15), abs=0.002)


def test_a_plate_rests_on_the_floors_ridges():
    heights = []
    for ridge_mm in (0, 0.1):
        world = world_with(print_ridge_mm=ridge_mm)
        lay_plate(world, world.holder("B").shifted((0, 0, 0.2 * MM)))
        hold_still(world, 0.2)
        heights.append((world.holder("B").inverse() @ world.plate(0)).position[2])
    assert heights[1] - heights[0] == pytest.approx(0.1 * MM, abs=0.01 * MM)


@pytest.mark.parametrize("radius_mm", [1.6, 4.8])
def test_a_plates_corner_has_its_radius(radius_mm):
    world = world_with(corner_radius_mm=radius_mm)
    lay_plate(world, Pose.from_rpy((0.5, 0, 0.2)))
    corner = np.append(world.scenario.labware.size[:2] / 2, 0.5 * MM)
    gap = distance(world, world.plate(0), [corner], -np.sqrt([0.5, 0.5, 0]))
    assert gap == pytest.approx(radius_mm * MM * (math.sqrt(2) - 1))


def test_a_force_shows_in_the_other_channels_by_up_to_the_crosstalk():
    def response(crosstalk):
        scenario = draw_scenario(configured(force_crosstalk=crosstalk), 0)
        loads = [np.tile(-500 * axis, (5, 1)) for axis in np.eye(6)[:3]]
        readings = [ForceSensor(scenario).read(0, load).force for load in loads]
        return (readings - ForceSensor(scenario).read(0, np.zeros((5, 6))).force) / 500

    assert response(0) == pytest.approx(np.eye(3), abs=1e-3)
    leaks = response(0.02)[~np.eye(3, dtype=bool)]
    assert 0.01 < np.abs(leaks).max() <= 0.021
