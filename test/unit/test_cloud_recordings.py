"""`wellplate locate` on real clouds. docs/clouds.md names their sources, and has these figures."""

import json
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from wellplate_placing.cli.cloud_files import read_cloud
from wellplate_placing.cli.main import main
from wellplate_placing.model.pose import Pose

MILK_SCENE = "clouds/pcl-milk/milk_cartoon_all_small_clorox.pcd"
# Model-labelled, by other code than ours.
PLANES = {
    "clouds/gpd-table-mug/table_mug.pcd": (0.0174, -0.8370, -0.5470, 0.5295),
    MILK_SCENE: (0.0066, 0.8223, 0.5690, 0.4633),
    "bags/moveit-perception/perception_tutorial.bag": (-0.063, -0.934, -0.352, 0.542),
}
CARTON = Pose.from_rotation_vector((-0.1589, 0.2126, -0.0421), (-0.0133, 0.2198, 0.1196))


@pytest.fixture
def locate(capsys):
    def run(*words):
        assert main(["locate", *map(str, words), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def pose_of(entry):
    return Pose(np.array(entry["position_m"]), matrix(Rotation.from_quat(entry["quaternion_xyzw"])))


def matrix(rotation):
    return rotation.apply(np.eye(3)).T


def assert_near(what, mm, degrees, most_mm, most_degrees):
    print(f"{what}: {mm:.2f} mm, {degrees:.3f} deg")
    assert mm < most_mm
    assert degrees < most_degrees


@pytest.mark.parametrize("name", PLANES)
def test_the_plane_is_found_and_nothing_is_taken_for_labware(name, data, locate):
    if name.endswith(".bag"):
        pytest.importorskip("rosbag", reason="bags need ROS")
    result, wanted = locate(data / name), np.array(PLANES[name])
    found = np.array(result["plane"])
    angle = math.degrees(math.asin(np.linalg.norm(np.cross(found[:3], wanted[:3]))))
    assert found[:3] @ wanted[:3] > 0
    assert_near(name, 1000 * abs(found[3] - wanted[3]), angle, 3, 1)
    assert result["objects"]
    assert not any(each["model"] for each in result["objects"])


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_the_carton_is_found_from_any_start(seed, data, locate, tmp_path):
    random = np.random.default_rng(seed)
    start = Pose(random.uniform(-1, 1, 3), matrix(Rotation.from_quat(random.normal(size=4))))
    points, _ = read_cloud(data / "clouds/pcl-milk/milk.pcd")
    np.save(tmp_path / "carton.npy", start.apply(points))
    objects = locate(data / MILK_SCENE, "--model", tmp_path / "carton.npy")["objects"]
    (carton,) = [each for each in objects if each["model"]]
    found = pose_of(carton) @ start
    off = np.linalg.norm(found.apply(points) - CARTON.apply(points), axis=1).mean()
    assert_near("carton", 1000 * off, math.degrees(found.angle_to(CARTON)), 1, 0.5)
    assert (carton["model"], carton["symmetry"]) == ("carton", 1)


def test_the_carton_is_not_found_where_there_is_only_a_mug(data, locate):
    mug, carton = data / "clouds/gpd-table-mug/table_mug.pcd", data / "clouds/pcl-milk/milk.pcd"
    assert not any(each["model"] for each in locate(mug, "--model", carton)["objects"])


@pytest.mark.long
@pytest.mark.parametrize(
    ("folder", "names", "shift", "degrees", "most_mm"),
    [
        ("libpointmatcher-car", "car_cloud40{}.csv 1 0", (0.0614, 0.1914, -0.0339), 14.54, 50),
        (
            "princeton-apc-shelf",
            "frame-00000{}.depth.png 6 7",
            (-0.0754, -0.0014, 0.0079),
            12.57,
            20,
        ),
        (
            "princeton-apc-shelf",
            "frame-00000{}.depth.png 8 7",
            (0.0762, -0.0026, 0.0067),
            12.51,
            20,
        ),
    ],
)
def test_two_scans_are_aligned_as_their_source_says(
    folder, names, shift, degrees, most_mm, data, locate
):
    pattern, *numbers = names.split()
    scan, reference = (data / "clouds" / folder / pattern.format(each) for each in numbers)
    found = pose_of(locate(scan, "--align", reference)["alignment"])
    turn = abs(math.degrees(found.angle_to(Pose())) - degrees)
    assert_near(scan.name, 1000 * np.linalg.norm(found.position - shift), turn, most_mm, 1.5)
