"""Imports point one way, and the robot's code cannot see the simulator."""

import ast
from pathlib import Path

import pytest

import wellplate_placing

PACKAGE = Path(__file__).parents[2] / "src" / wellplate_placing.__name__
PERCEPTION = {"model", "vision", "tactile", "clouds", "depth", "scanning", "parts"}
ROBOT = {*PERCEPTION, "control", "task", "pipeline", "drivers", "calibration"}
FOR_USERS = {"records", "worklist", "printing", "client", "sila"}
MAY_IMPORT = {
    "model": set(),
    "vision": {"model"},
    "tactile": {"model"},
    "clouds": {"model"},
    "depth": {"model", "clouds"},
    "scanning": {"model", "clouds"},
    "parts": {"model", "clouds", "depth", "tactile"},
    "preparing": {"model", "parts"},
    "control": {"model"},
    "calibration": {*PERCEPTION, "control", "task", "pipeline"},
    "task": {*PERCEPTION, "control"},
    "records": PERCEPTION,
    "worklist": {"model", "task"},
    "printing": {"model", "vision", "parts"},
    "client": {"model", "task", "worklist", "nodes"},
    "sila": {"model", "task", "client"},
    "drivers": {"model", "task", "pipeline"},
    "pipeline": {*PERCEPTION, "control", "task", "records"},
    "sim": {*PERCEPTION, "drivers"},
    "training": {"model", "tactile", "sim"},
    "bench": {*ROBOT, "sim"},
    "nodes": {*ROBOT, "records", "msg", "srv", "cfg"},
    "doctor": {*ROBOT, "nodes"},
    "cli": {*ROBOT, "sim", "bench", "training", "preparing", "nodes", "doctor", *FOR_USERS},
}
SIMULATOR_NODES = ("simulated_",)
ROS = ("rospy", "rosbag", "actionlib", "tf2_ros", "cv_bridge", "moveit_commander")
MODULES = sorted(path for path in PACKAGE.glob("*/**/*.py"))


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def modules_of(layer):
    return [path for path in MODULES if path.relative_to(PACKAGE).parts[0] == layer]


def test_every_layer_has_a_rule():
    assert {path.relative_to(PACKAGE).parts[0] for path in MODULES} <= set(MAY_IMPORT)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_point_one_way(layer):
    for path in modules_of(layer):
        allowed = {layer, "__version__", *MAY_IMPORT[layer]}
        if layer == "nodes" and path.name.startswith(SIMULATOR_NODES):
            allowed.add("sim")
        for top, *rest in imports(path):
            assert top != PACKAGE.name or rest[0] in allowed, f"{path} imports {rest[0]}"
            if top in ROS or top.endswith("_msgs"):
                assert layer in ("nodes", "drivers"), f"{path} imports {top}"


def test_the_robots_code_reads_no_sim_setting():
    for path in (path for layer in [*ROBOT, "nodes", "doctor"] for path in modules_of(layer)):
        names = {getattr(node, "attr", "") for node in ast.walk(ast.parse(path.read_text()))}
        assert "sim" not in names or path.name.startswith(("loading.py", *SIMULATOR_NODES)), path
