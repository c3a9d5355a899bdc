"""Real photographs, against their sources' results and against model-labelled poses."""

import json
import math

import cv2
import numpy as np
import pytest

from wellplate_placing.cli.images import read_rgb
from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.pose import Pose
from wellplate_placing.vision.aruco import QuadFinder
from wellplate_placing.vision.camera_info import read_camera_info
from wellplate_placing.vision.marker_pose import estimate_pose
from wellplate_placing.vision.markers import Marker, MarkerTracker


def labels_in(folder):
    return json.loads((folder / "expected.json").read_text())


def test_large_markers_through_a_distorting_lens(data):
    folder = data / "markers" / "ubiquity-fiducials"
    labels = labels_in(folder)
    camera = Intrinsics(np.array(labels["K"]), np.array(labels["dist"]), 1280, 960)
    for name, expected in labels["images"].items():
        markers = MarkerTracker(labels["dictionary"]).detect(read_rgb(folder / name))
        assert [str(marker.id) for marker in markers] == list(expected)
        for marker in markers:
            label = expected[str(marker.id)]["model_labelled"]
            pose = Pose.from_rotation_vector(label["tvec_m"], label["rvec"])
            found = estimate_pose(marker, labels["marker_size_m"], camera)
            assert np.abs(marker.corners_px - label["corners_px"]).max() < 0.7
            assert found.camera_T_marker.distance_to(pose) < 0.0012
            assert found.camera_T_marker.angle_to(pose) < math.radians(0.8)
            assert not found.ambiguous


def test_small_markers_are_all_found(data):
    folder = data / "markers" / "opencv-tutorials"
    labels = labels_in(folder)
    for name, expected in labels["images"].items():
        markers = MarkerTracker(labels["dictionary"]).detect(read_rgb(folder / name))
        assert [marker.id for marker in markers] == expected["model_labelled"]["ids"]
        corners = {str(marker.id): marker.corners_px for marker in markers}
        for marker_id, whole_pixels in expected.get("source_corners_px", {}).items():
            assert np.abs(corners[marker_id] - whole_pixels).max() < 1.6


def test_small_markers_lie_where_their_chessboard_says(data):
    """The board's pose comes from its chess corners, which blur does not displace."""
    folder = data / "markers" / "opencv-tutorials"
    labels = labels_in(folder)
    camera = read_camera_info(folder / "tutorial_camera_charuco.yml")
    squares = [(column, row) for row in range(7) for column in range(5) if (row + column) % 2]
    opencv = QuadFinder(labels["dictionary"], cornerRefinementMethod=cv2.aruco.CORNER_REFINE_SUBPIX)
    errors_mm, opencv_errors_mm = [], []
    for name, expected in labels["images"].items():
        label, image = expected["model_labelled"], read_rgb(folder / name)
        if "board_rvec" not in label:
            continue
        board = Pose.from_rotation_vector(label["board_tvec_m"], label["board_rvec"])
        truth = [
            board @ Pose.from_rpy((0.04 * column + 0.02, 0.04 * row + 0.02, 0), roll=math.pi)
            for column, row in squares
        ]
        for marker in MarkerTracker(labels["dictionary"]).detect(image):
            alone = estimate_pose(marker, 0.02, camera)
            assert alone.ambiguous or alone.camera_T_marker.angle_to(truth[marker.id]) < 0.1
            on_board = estimate_pose(marker, 0.02, camera, -board.rotation[:, 2]).camera_T_marker
            assert on_board.angle_to(truth[marker.id]) < 0.1
            errors_mm.append(1000 * on_board.distance_to(truth[marker.id]))
        for marker_id, corners in opencv.find(image):
            pose = estimate_pose(Marker(marker_id, corners), 0.02, camera, -board.rotation[:, 2])
            opencv_errors_mm.append(1000 * pose.camera_T_marker.distance_to(truth[marker_id]))
    print(
        f"{len(errors_mm)} markers: mean error {np.mean(errors_mm):.1f} mm, "
        f"with OpenCV's corners {np.mean(opencv_errors_mm):.1f} mm"
    )
    assert np.mean(errors_mm) < 2.5


def test_the_seven_markers_in_a_bag(data):
    rosbag = pytest.importorskip("rosbag")
    messages = {}
    for name in ("aruco_images.bag", "aruco_transforms.bag"):
        with rosbag.Bag(str(data / "bags" / "ubiquity-fiducials" / name)) as bag:
            messages.update({topic.split("/")[-1]: body for topic, body, _ in bag.read_messages()})
    info = messages["camera_info"]
    camera = Intrinsics(np.reshape(info.K, (3, 3)), np.array(info.D), info.width, info.height)
    jpeg = np.frombuffer(messages["compressed"].data, np.uint8)
    expected = {t.fiducial_id: t.transform for t in messages["fiducial_transforms"].transforms}

    markers = MarkerTracker("DICT_5X5_1000").detect(cv2.imdecode(jpeg, cv2.IMREAD_GRAYSCALE))
    assert [marker.id for marker in markers] == sorted(expected)
    for marker in markers:
        p, q = expected[marker.id].translation, expected[marker.id].rotation
        pose = Pose.from_quaternion((p.x, p.y, p.z), (q.x, q.y, q.z, q.w))
        found = estimate_pose(marker, 0.14, camera, up=pose.rotation[:, 2]).camera_T_marker
        # Two markers are 50 px wide and 3 m away, where one pixel of width is 60 mm of range.
        near = p.z < 2
        assert found.distance_to(pose) < (0.003 if near else 0.08)
        assert found.angle_to(pose) < math.radians(0.8 if near else 4)
