import numpy as np
import pytest

from wellplate_placing.model.camera import Intrinsics
from wellplate_placing.model.errors import InputError
from wellplate_placing.vision.camera_info import read_camera_info

MATRIX = np.array([[610.5, 0, 321], [0, 612, 239.5], [0, 0, 1]])
DISTORTION = np.array([-0.3, 0.1, 1e-5, -0.002, 0])

ROS = """\
image_width: 640
image_height: 480
camera_name: wrist
camera_matrix:
  rows: 3
  cols: 3
  data: [610.5, 0, 321, 0, 612, 239.5, 0, 0, 1]
distortion_model: plumb_bob
distortion_coefficients:
  rows: 1
  cols: 5
  data: [-0.3, 0.1, 1e-05, -0.002, 0]
"""
OPENCV = """\
%YAML:1.0
---
image_width: 640
image_height: 480
camera_matrix: !!opencv-matrix
   rows: 3
   cols: 3
   dt: d
   data: [ 6.105e+02, 0., 321., 0.,
       612., 239.5, 0., 0., 1. ]
distortion_coefficients: !!opencv-matrix
   rows: 5
   cols: 1
   dt: d
   data: [ -3.0e-01, 0.1, 1.0e-05, -2.0e-03, 0. ]
"""
ECHO = """\
header:
  frame_id: "wrist_color_optical_frame"
height: 480
width: 640
distortion_model: "plumb_bob"
D: [-0.3, 0.1, 1e-05, -0.002, 0.0]
K: [610.5, 0.0, 321.0, 0.0, 612.0, 239.5, 0.0, 0.0, 1.0]
binning_x: 0
roi:
  x_offset: 0
---
"""


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "camera.yaml"
    path.write_bytes(text.encode(encoding))
    return read_camera_info(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        pytest.param(ROS, id="ROS"),
        pytest.param(ROS.replace("\n", "\r\n"), id="Windows"),
        pytest.param(ROS.replace(" ", "\N{NO-BREAK SPACE}"), id="from a web page"),
        pytest.param("---\n" + ROS.replace("610.5", "'610.5'"), id="quoted"),
        pytest.param(OPENCV, id="OpenCV"),
        pytest.param(OPENCV + "image_points:\n   data: [" + "1., " * 60000 + "]", id="its views"),
        pytest.param(OPENCV.replace("---\n", ""), id="OpenCV 2"),
        pytest.param(OPENCV.replace("camera_matrix", "cameraMatrix"), id="camel case"),
        pytest.param(ECHO, id="echo"),
        pytest.param(ECHO.lower(), id="ROS 2 echo"),
        pytest.param(ECHO + ECHO[:120], id="echo cut short"),
    ],
)
def test_every_layout_gives_the_same_camera(text, encoding, tmp_path):
    camera = read(tmp_path, text, encoding)
    assert np.array_equal(camera.matrix, MATRIX)
    assert np.array_equal(camera.distortion, DISTORTION)
    assert (camera.width, camera.height) == (640, 480)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no camera_matrix"),
        ("a: [1", "line 1: expected ',' or"),
        (ROS + "image_width: 1280\n", "line 13: .*image_width is given twice"),
        (ROS.replace("camera_matrix", "matrix"), "camera_matrix: missing"),
        (ROS.replace("distortion_coefficients", "lens"), "distortion_coefficients: missing"),
        (ROS.replace("610.5", "610,5"), "line 7: the comma in 610,5 is ambiguous"),
        (ROS.replace("610.5", "610.5, 0"), "camera_matrix: expected 9 numbers, found 10"),
        (ROS.replace("610.5", "1.93"), "in pixels, not in millimetres"),
        (ROS.replace("640", "320"), "image_width: 320 pixels, but .* centre at 321"),
        (ROS.replace("distortion_model", "distorsion_model"), "did you mean distortion_model"),
        (ROS + "cameraMatrix: []", "cameraMatrix is given twice, once as camera_matrix"),
        (ROS.replace("610.5", "fx"), "camera_matrix.data: 'fx' is not a number"),
        (ROS.replace("610.5", ".nan"), "not a finite number"),
        (ROS.replace("610.5", "-610.5"), "fx and fy above 0"),
        (ROS.replace("0.1, 1e-05,", ""), "distortion_coefficients: expected .* found 3"),
        (ROS.replace("plumb_bob", "equidistant"), "distortion_model: 'equidistant'"),
        (ROS.replace("640", "640.5"), "image_width: expected a whole number"),
        (OPENCV + "fisheye_model: 1\n", "fisheye"),
        (ECHO.replace("binning_x: 0", "binning_x: 2"), "binning_x"),
        (ECHO.replace("x_offset: 0", "x_offset: 16"), "roi.x_offset"),
        ("D: []\nK: [0, 0, 0, 0, 0, 0, 0, 0, 0]", "K: .*not been calibrated"),
    ],
    ids=lambda value: value if "\n" not in value else "file",
)
def test_a_bad_file_is_named_with_field_and_cause(text, cause, tmp_path):
    with pytest.raises(InputError, match=rf"camera\.yaml: .*{cause}"):
        read(tmp_path, text)


def test_projection_follows_the_radial_model():
    camera = Intrinsics(MATRIX, np.array([-0.2, 0, 0, 0, 0]), 640, 480)
    shrink = 1 - 0.2 * (0.3**2 + 0.4**2)
    expected = [321 + 610.5 * 0.3 * shrink, 239.5 + 612 * 0.4 * shrink]
    assert camera.project([0.6, 0.8, 2.0]) == pytest.approx(expected)


@pytest.mark.parametrize("distortion", [DISTORTION, np.zeros(5), np.zeros(0)])
def test_rays_undo_projection_out_to_the_corners(distortion):
    camera = Intrinsics(MATRIX, distortion, 640, 480)
    pixels = np.array([[0, 0], [639, 479], [321, 239.5], [10, 400]])
    rays = camera.rays(pixels)
    assert np.array_equal(rays[:, 2], np.ones(4))
    assert np.allclose(camera.project(3 * rays), pixels, atol=1e-5)
