"""What a seed draws in the real world, and what it leaves alone in the ideal one."""

import numpy as np
import pytest
from flawed_cell import configured

from wellplate_placing.model.loading import from_dict
from wellplate_placing.sim.scenario import draw_scenario

# By setting: its range, and how many fingers, cameras or joints draw it.
ROBOT = {
    "slider_friction_n": (0.02, 0.2, 2),
    "image_latency_ms": (40, 120, 4),
    "stamp_error_ms": (0, 120, 4),
    "jitter_ms": (0, 20, 4),
    "lost_frames": (0, 0.02, 4),
    "gel_rate_hz": (15, 25, 2),
    "finger_noise_mm": (0.01, 0.05, 2),
    "arm_friction": (0.5, 1.5, 7),
    "spring_scale": (0.7, 1.5, 2),
    "gel_scale": (0.5, 1.5, 2),
    "finger_zero_mm": (0, 1, 2),
    "gel_angle_deg": (0, 1, 2),
    "distortion_px": (0, 1, 2),
    "force_crosstalk": (0, 0.02, 1),
}
LAB = {
    "groove_rounding_mm": (0, 0.5, 1),
    "print_ridge_mm": (0, 0.05, 1),
    "corner_radius_mm": (1.6, 4.8, 1),
    "light": (0.6, 1.3, 1),
}
EFFECTS = {**ROBOT, **LAB}


def drawn(seed=0, **sim):
    return draw_scenario(configured(**sim), seed).imperfections.drawn


@pytest.fixture(scope="module")
def cells():
    configuration = configured(world="real")
    return [draw_scenario(configuration, seed).imperfections for seed in range(120)]


@pytest.mark.parametrize("name", EFFECTS)
def test_draws_fill_their_range_and_differ_for_each_finger_camera_and_joint(cells, name):
    low, high, count = EFFECTS[name]
    values = np.array([cell.drawn[name] for cell in cells])
    margin = 0.1 * (high - low)
    assert len(np.unique(values)) == len(cells) * count
    assert low <= values.min() < low + margin
    assert high - margin < values.max() <= high


def test_no_image_is_stamped_after_its_arrival(cells):
    cameras = [camera for cell in cells for camera in cell.cameras.values()]
    assert 0.95 < max(each.stamp_error / each.latency for each in cameras) <= 1
    assert min(drawn(world="real", stamp_error_ms=110)["image_latency_ms"]) >= 110


def test_lenses_and_gels_err_either_way(cells):
    assert {np.sign(cell.cameras["camera"].distortion_px) for cell in cells} == {-1, 1}
    assert {np.sign(cell.fingers["left"].gel_angle) for cell in cells} == {-1, 1}


@pytest.mark.parametrize("world", ["real", "ideal"])
def test_a_number_fixes_an_effect_in_either_world(world):
    worst = {name: high for name, (_, high, _) in EFFECTS.items()}
    expected = {name: [high] * count for name, (_, high, count) in EFFECTS.items()}
    assert drawn(world=world, **worst) == expected


def test_fixing_one_effect_changes_no_other():
    fixed = drawn(world="real", spring_scale=1)
    assert fixed == {**drawn(world="real"), "spring_scale": [1, 1]}


def test_the_ideal_world_has_none_of_the_effects():
    usual = {"gel_rate_hz": 25, "finger_noise_mm": 0.01, "spring_scale": 1, "gel_scale": 1}
    expected = {name: [usual.get(name, 0)] * count for name, (*_, count) in EFFECTS.items()}
    expected.update(image_latency_ms=[0, 15, 15, 15], light=[1])
    assert drawn(gel_tolerance=0) == expected


def test_cells_with_one_robot_seed_share_the_robot_but_not_the_lab():
    configuration = configured(world="real", robot_seed=7)
    one, other = (draw_scenario(configuration, seed).imperfections for seed in (1, 2))
    assert {name for name in EFFECTS if one.drawn[name] == other.drawn[name]} == set(ROBOT)
    assert one.cameras == other.cameras
    assert one.fingers["left"].zero == pytest.approx(other.fingers["left"].zero)
    assert one.drawn["arm_friction"] != drawn(1, world="real", robot_seed=8)["arm_friction"]


def test_a_stored_configuration_without_a_world_opens_as_ideal():
    tree = configured(world="real").as_dict()
    assert from_dict(tree).sim.world == "real"
    for name in ("world", "robot_seed", *EFFECTS):
        del tree["sim"][name]
    assert from_dict(tree).sim == configured().sim
