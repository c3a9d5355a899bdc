"""Detection and tracking, on frames rendered from known poses."""

import math
from dataclasses import replace

import cv2
import numpy as np
import pytest

from wellplate_placing.bench.markers import (
    DICTIONARY,
    Scene,
    fixed_camera_scene,
    photograph,
    wrist_camera_scene,
)
from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.pose import Pose
from wellplate_placing.vision.aruco import QuadFinder, marker_bits
from wellplate_placing.vision.markers import FULL_SEARCH_EVERY, MarkerTracker, duplicate_ids

CAMERA = Intrinsics(np.array([[919, 0, 240], [0, 919, 120], [0, 0, 1.0]]), np.zeros(5), 480, 240)


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.fixture
def full_searches(monkeypatch):
    """A list that grows whenever OpenCV is given a whole frame of `CAMERA`."""
    searches, find = [], QuadFinder.find

    def counting_find(self, image):
        if image.shape == (CAMERA.height, CAMERA.width):
            searches.append(image.shape)
        return find(self, image)

    monkeypatch.setattr(QuadFinder, "find", counting_find)
    return searches


def table_with(*markers):
    """Each marker is an id and its place along x."""
    table = Pose.from_rpy((0, 0, 0.8), roll=math.radians(135))
    return Scene(CAMERA, 0.05, [(i, table @ Pose.from_rpy((x, 0, 0), yaw=0.4)) for i, x in markers])


def worst_corner_px(markers, scene):
    assert [marker.id for marker in markers] == [i for i, _ in scene.markers]
    truth = [scene.corners_px(pose) for _, pose in scene.markers]
    return np.abs(np.array([marker.corners_px for marker in markers]) - truth).max()


def test_bits_are_those_of_the_printed_marker():
    inner = [[1, 0, 1, 1], [0, 1, 0, 1], [0, 0, 1, 1], [0, 0, 1, 0]]
    bits = marker_bits(DICTIONARY, 0)
    assert bits.dtype == np.uint8
    assert np.array_equal(bits, 255 * np.pad(inner, 1))


@pytest.mark.parametrize(
    ("dictionary", "marker_id", "hint"),
    [("4x4", 0, "DICT_4X4_50, "), (DICTIONARY, 50, "0 to 49"), (DICTIONARY, -1, "0 to 49")],
)
def test_an_unknown_marker_is_answered_with_the_known_ones(dictionary, marker_id, hint):
    with pytest.raises(InputError, match=hint):
        MarkerTracker(dictionary, [marker_id])


def test_corners_of_a_square_drawn_on_whole_pixels():
    image = np.full((100, 120), 255, np.uint8)
    image[20:80, 30:90] = np.kron(marker_bits(DICTIONARY, 7), np.ones((10, 10)))
    (marker,) = MarkerTracker(DICTIONARY).detect(image)
    expected = [[29.5, 19.5], [89.5, 19.5], [89.5, 79.5], [29.5, 79.5]]
    assert marker.id == 7
    assert np.allclose(marker.corners_px, expected, atol=0.02)


@pytest.mark.parametrize("make_scene", [fixed_camera_scene, wrist_camera_scene])
def test_both_cameras_get_centres_to_a_twentieth_of_a_pixel(make_scene, random):
    for _ in range(3):
        scene = make_scene(random)
        markers = MarkerTracker(DICTIONARY).detect(photograph(scene.render(), random))
        assert worst_corner_px(markers, scene) < 0.1
        centres = scene.intrinsics.project([pose.position for _, pose in scene.markers])
        assert np.abs([marker.centre_px for marker in markers] - centres).max() < 0.05


@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda image: cv2.GaussianBlur(image, (0, 0), 1.3), id="defocus"),
        pytest.param(lambda image: cv2.blur(image, (7, 1)), id="motion"),
        pytest.param(lambda image: image * 2, id="overexposure"),
        pytest.param(lambda image: 255 * (image / 255) ** 0.45, id="gamma"),
        pytest.param(lambda image: image * 0.2, id="dim light"),
    ],
)
def test_a_poor_image_does_not_move_the_corners(spoil, random):
    scene = table_with((3, -0.1), (4, 0.1))
    markers = MarkerTracker(DICTIONARY).detect(photograph(spoil(scene.render()), random))
    assert worst_corner_px(markers, scene) < 0.25


def test_a_narrow_margin_on_a_dark_holder(random):
    scene = table_with((3, 0.0))
    sheet = replace(scene, size_m=0.058).corners_px(scene.markers[0][1])
    mask = cv2.fillConvexPoly(np.zeros((240, 480)), np.rint(sheet).astype(np.int32), 1.0)
    frame = photograph(np.where(mask, scene.render(), 25), random)
    assert worst_corner_px(MarkerTracker(DICTIONARY).detect(frame), scene) < 0.2


def test_edges_bent_by_the_lens(random):
    matrix = np.array([[500, 0, 320], [0, 500, 240], [0, 0, 1.0]])
    camera = Intrinsics(matrix, np.array([-0.15, 0.03, 0, 0, 0]), 640, 480)
    scene = Scene(camera, 0.05, [(9, Pose.from_rpy((0.04, 0.025, 0.14), roll=math.pi))])
    markers = MarkerTracker(DICTIONARY).detect(photograph(scene.render(), random))
    assert worst_corner_px(markers, scene) < 0.5


@pytest.mark.parametrize("step_m", [0.0, 0.00005, 0.001, 0.02])
def test_moving_markers_are_followed_without_lag_or_full_search(step_m, random, full_searches):
    tracker = MarkerTracker(DICTIONARY, [0, 1])
    for frame in range(5):
        scene = table_with((0, -0.12 + frame * step_m), (1, 0.12))
        assert worst_corner_px(tracker.detect(photograph(scene.render(), random)), scene) < 0.1
        assert bool(full_searches) == (frame == 0)
        full_searches.clear()


def test_hidden_replaced_and_displaced_markers_are_noticed_at_once(random):
    tracker = MarkerTracker(DICTIONARY, [0, 1])
    both = [(0, -0.15), (1, 0.15)]
    for markers in (both, both[:1], both, [(0, -0.15), (2, 0.15)], both, [(0, 0.0), (1, 0.15)]):
        scene = table_with(*markers)
        assert worst_corner_px(tracker.detect(photograph(scene.render(), random)), scene) < 0.1


def test_a_half_covered_marker_is_not_reported(random):
    image = table_with((0, 0.0)).render()
    tracker = MarkerTracker(DICTIONARY, [0])
    assert tracker.detect(photograph(image, random))
    image[:, 240:] = 90
    assert tracker.detect(photograph(image, random)) == []


def test_a_duplicate_is_noticed_soon_and_then_in_every_frame(random):
    tracker = MarkerTracker(DICTIONARY, [0])
    tracker.detect(photograph(table_with((0, -0.1)).render(), random))
    frame = photograph(table_with((0, -0.1), (0, 0.1)).render(), random)
    seen = [duplicate_ids(tracker.detect(frame)) for _ in range(FULL_SEARCH_EVERY + 3)]
    assert seen[-4:] == [[0]] * 4


@pytest.mark.parametrize("shape", [(1, 1), (20, 30, 3), (240, 480, 3)])
def test_frames_without_markers_after_one_with(shape, random):
    tracker = MarkerTracker(DICTIONARY, [0])
    tracker.detect(photograph(table_with((0, 0.1)).render(), random))
    assert tracker.detect(random.integers(0, 256, shape, dtype=np.uint8)) == []
