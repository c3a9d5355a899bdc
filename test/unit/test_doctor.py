"""`wellplate doctor` with no cell running: nothing attached, emulated devices, a made-up /sys."""

import json
import socket
import sys
import threading
import time
import types
from pathlib import Path

import cv2
import numpy as np
import pytest

from wellplate_placing.cli.main import main
from wellplate_placing.doctor import computer, software
from wellplate_placing.doctor.calibration import check_calibrated, check_in_use
from wellplate_placing.model.loading import load
from wellplate_placing.sim.dynamixel_emulator import DynamixelEmulator
from wellplate_placing.sim.leptrino_emulator import LeptrinoEmulator

OVERHEATED, BROKEN = 0x04, 0x02


@pytest.fixture(autouse=True)
def bare_computer(tmp_path, monkeypatch):
    """No program, no USB device, and no ROS master: its port is ours, and refuses."""
    monkeypatch.setattr(computer, "SYS", tmp_path / "sys")
    monkeypatch.setenv("PATH", str(tmp_path))
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        monkeypatch.setenv("ROS_MASTER_URI", f"http://127.0.0.1:{port.getsockname()[1]}")
        yield


@pytest.fixture
def doctor(capsys):
    def run(**devices):
        flags = [
            f"--set=devices.{key.replace('__', '.')}={value}" for key, value in devices.items()
        ]
        assert main(["doctor", "--json", *flags]) == 1
        result = json.loads(capsys.readouterr().out)
        assert result["ready"] is False
        return {each["name"]: f"{each['status']}: {each['message']}" for each in result["checks"]}

    return run


@pytest.fixture
def leptrino(tmp_path):
    done = threading.Event()

    def stream():
        while not done.wait(0.003):
            sensor.feed((0, 0, 5), (0, 0, 0))

    with LeptrinoEmulator(tmp_path / "leptrino") as sensor:
        thread = threading.Thread(target=stream)
        thread.start()
        yield sensor
        done.set()
        thread.join()


@pytest.fixture
def servo(tmp_path):
    with DynamixelEmulator(tmp_path / "servo") as emulator:
        yield emulator


def video(path, grey):
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter_fourcc(*"MJPG"), 25, (320, 240))
    for _ in range(5):
        writer.write(np.full((240, 320, 3), grey, np.uint8))
    writer.release()
    return path


def write(folder, **files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(f"{text}\n")


def said(finding):
    return f"{finding.status.value}: {finding.message}"


def test_with_nothing_attached_it_says_so_at_once(capsys):
    began = time.monotonic()
    assert main(["doctor"]) == 1
    assert time.monotonic() - began < 8  # less than it would wait for any one device
    *lines, _, verdict = capsys.readouterr().out.splitlines()
    assert verdict.startswith("Not ready: no device answers.")
    assert all("; " in line for line in lines if not line.startswith("ok")), "a remedy is missing"
    assert any("devices.gripper.port: not set" in line for line in lines)


def test_a_missing_module_is_named_before_a_driver_needs_it(doctor, monkeypatch):
    monkeypatch.setitem(sys.modules, "serial", None)
    assert doctor() == {"python": "failed: modules are missing; run `pip install pyserial`"}


def test_a_bad_settings_file_is_bad_input(tmp_path, capsys):
    write(tmp_path, **{"cell.yaml": "version: 1\ndevices: {gripper: {baud: 1234}}"})
    assert main(["doctor", "--settings", str(tmp_path / "cell.yaml")]) == 2
    out, err = capsys.readouterr()
    assert (out, len(err.splitlines())) == ("", 1)
    assert "cell.yaml: devices.gripper.baud" in err


def test_devices_that_are_named_but_unplugged(doctor, tmp_path):
    checks = doctor(
        force_sensor__port=tmp_path / "a",
        gripper__port=tmp_path / "b",
        gelsight__left="ZZZZ-0000",
        realsense__fixed="112345678901",
    )
    for name in ("force_sensor", "gripper", "gelsight_left", "camera"):
        assert checks[name].startswith("failed")
        assert "plug" in checks[name] and "correct devices." in checks[name]


def test_working_devices_pass_and_the_servo_is_left_as_it_was(doctor, leptrino, servo, tmp_path):
    before = servo.drive()
    checks = doctor(
        force_sensor__port=leptrino.link,
        gripper__port=servo.link,
        gelsight__left=video(tmp_path / "lit.avi", 120),
        gelsight__right=video(tmp_path / "dark.avi", 0),
    )
    # A busy machine may earn a warning for the rate.
    assert "FFS055YA501U6, rated 500 N" in checks["force_sensor"]
    assert not checks["force_sensor"].startswith("failed")
    assert not checks["gelsight_left"].startswith("failed")
    assert checks["gelsight_right"].startswith("failed: its image is black")
    assert checks["gripper"].startswith("warning: XM430-W350, not homed")
    assert (servo.drive(), servo["torque"], servo.eeprom_writes) == (before, 0, 0)
    servo["homing_offset"] = -100
    assert doctor(gripper__port=servo.link)["gripper"] == "ok: XM430-W350, homed"


def test_the_devices_own_faults_are_quoted(doctor, leptrino, servo):
    leptrino.status = BROKEN
    servo.trip(OVERHEATED)
    checks = doctor(force_sensor__port=leptrino.link, gripper__port=servo.link)
    assert checks["force_sensor"].startswith("failed: the force sensor reports a fault")
    assert checks["gripper"].startswith("failed: the servo reports overheating")


def test_swapped_ports_are_noticed(doctor, leptrino, servo):
    checks = doctor(force_sensor__port=servo.link, gripper__port=leptrino.link)
    assert "check that devices.force_sensor.port is the Leptrino's" in checks["force_sensor"]
    assert "no answer from servo 1" in checks["gripper"]


def test_realsenses_are_told_apart_by_librealsenses_tool(doctor, tmp_path):
    listing = "Intel RealSense D435   112345678901   05.13.00.50"
    write(tmp_path, **{"rs-enumerate-devices": f"#!/bin/sh\necho '{listing}'"})
    (tmp_path / "rs-enumerate-devices").chmod(0o755)
    checks = doctor(realsense__fixed="112345678901", realsense__wrist="999999999999")
    assert checks["camera"].startswith("ok")
    assert checks["wrist_camera"].startswith("failed")
    assert checks["wrist_camera"].endswith("plugged in: 112345678901")


def test_slow_usb_links_are_named():
    usb = computer.SYS / "bus"
    write(usb / "usb/devices/1-2", idVendor="8086", idProduct="0b3a", speed=480)
    write(usb / "usb/devices/2-1", idVendor="8086", idProduct="0b07", speed=5000)
    write(usb / "usb-serial/devices/ttyUSB7", latency_timer=16)
    devices = load([], ["devices.gripper.port=/dev/ttyUSB7"]).robot.devices
    (finding,) = computer.check_usb(devices)
    assert finding.message.count("is on USB 2") == 1
    assert "D435i is on USB 2" in finding.message and "by 16 ms" in finding.message


def test_real_time_needs_the_kernel_the_right_and_the_governor(monkeypatch):
    assert said(computer.check_real_time()).startswith("failed: this kernel is not real-time")
    write(computer.SYS / "kernel", realtime=1)
    monkeypatch.setattr(computer.os, "geteuid", lambda: 1000)
    monkeypatch.setattr(computer.resource, "getrlimit", lambda _: (0, 0))
    assert said(computer.check_real_time()).startswith("failed: `ulimit -r` is 0")
    monkeypatch.setattr(computer.resource, "getrlimit", lambda _: (99, 99))
    cpu = computer.SYS / "devices/system/cpu/cpu0/cpufreq"
    write(cpu, scaling_governor="powersave")
    assert said(computer.check_real_time()).startswith("warning: the CPU governor is powersave")
    write(cpu, scaling_governor="performance")
    assert said(computer.check_real_time()).startswith("ok")


@pytest.mark.parametrize(
    ("libraries", "expected"),
    [
        (["libfranka.so.0.9.2", "libwellplate_twist_controller.so"], "ok: 0.10.1, libfranka 0.9.2"),
        (["libfranka.so.0.13.3", "libwellplate_twist_controller.so"], "install libfranka 0.9.2"),
        (["libfranka.so.0.9.2"], "failed: our twist controller is not built"),
    ],
)
def test_the_arms_software(libraries, expected, tmp_path, monkeypatch):
    versions = dict.fromkeys(["controller_manager", "joint_trajectory_controller"], "0.20.0")
    versions["franka_control"] = "0.10.1"
    packages = types.SimpleNamespace(
        list=lambda: list(versions),
        get_manifest=lambda name: types.SimpleNamespace(version=versions[name]),
    )
    monkeypatch.setitem(sys.modules, "rospkg", types.SimpleNamespace(RosPack=lambda: packages))
    write(tmp_path / "lib", **dict.fromkeys(libraries, ""))
    monkeypatch.setenv("LD_LIBRARY_PATH", str(tmp_path / "lib"))
    monkeypatch.setenv("CMAKE_PREFIX_PATH", "")
    assert expected in said(software.check_ros_packages()[0])


def test_shipped_values_and_rough_guesses_count_as_not_calibrated(tmp_path):
    guide = (Path(__file__).parents[2] / "docs" / "commissioning.md").read_text(encoding="utf-8")
    write(tmp_path, **{"my_cell.yaml": guide.split("```yaml\n")[1].split("```")[0]})
    rough = load([tmp_path / "my_cell.yaml"], ["camera.position_mm=[900, 50, 700]"])
    for settings in (load().robot, rough.robot):
        assert not any(said(each).startswith("ok") for each in check_calibrated(settings))
    measured = [
        "tool.mass_kg=0.61",
        "camera.position_mm=[948.2, 3, 655]",
        "wrist_camera.position_mm=[1, 169, -90]",
        "holders.A.marker_position_mm=[0.4, -95.2, -2]",
    ]
    *others, pocket = map(said, check_calibrated(load([], measured).robot))
    assert [each[:2] for each in others] == ["ok"] * 3
    assert "pocket --holder B" in pocket


def test_a_calibration_that_the_cell_does_not_run_with_is_noticed():
    given, slow = ["tool.mass_kg=0.61"], ["motion.speed_mm_s=50"]
    mine = load([], given).robot
    assert said(check_in_use(mine, load([], given + slow).robot)).startswith("ok")
    assert "other values of tool.mass_kg;" in said(check_in_use(mine, load([], slow).robot))
