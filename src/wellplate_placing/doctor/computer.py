"""What the kernel tells of this computer: real time, and the USB links."""

from __future__ import annotations

import os
import resource
from pathlib import Path

from wellplate_placing.doctor.findings import Finding, failed, ok, warning
from wellplate_placing.model.devices import Devices

SYS = Path("/sys")

_GUIDE = "see docs/commissioning.md"
_TOP_PRIORITY = 99  # libfranka asks for it
_REALSENSE_VENDOR, _REALSENSE_MODELS = "8086", {"0b07": "D435", "0b3a": "D435i"}
_USB_3_MBIT_S = 5000


def check_real_time() -> Finding:
    name = "real_time"
    if _read(SYS / "kernel/realtime") != "1":
        return failed(name, f"this kernel is not real-time; boot a PREEMPT_RT one ({_GUIDE})")
    priority = resource.getrlimit(resource.RLIMIT_RTPRIO)[0]
    if os.geteuid() != 0 and 0 <= priority < _TOP_PRIORITY:
        return failed(
            name,
            f"`ulimit -r` is {priority}; allow rtprio {_TOP_PRIORITY} and log in again ({_GUIDE})",
        )
    governors = SYS.glob("devices/system/cpu/cpu[0-9]*/cpufreq/scaling_governor")
    if slow := sorted(set(map(_read, governors)) - {"performance"}):
        return warning(
            name,
            f"the CPU governor is {slow[0]}, so the arm may miss commands; "
            "run `sudo cpupower frequency-set -g performance`",
        )
    return ok(name, "a real-time kernel, and the right to use it")


def check_usb(devices: Devices) -> list[Finding]:
    """Only trouble is reported: the devices' own checks say whether they are there."""
    troubles = [
        f"the {model} is on USB 2, where it lacks most modes; use a USB 3 port and cable"
        for model, speed in realsenses()
        if speed < _USB_3_MBIT_S
    ]
    adapter = Path(os.path.realpath(devices.gripper.port or "/")).name
    latency = _read(SYS / "bus/usb-serial/devices" / adapter / "latency_timer")
    if latency not in ("", "0", "1"):
        troubles.append(
            f"the gripper's adapter delays each reply by {latency} ms; "
            f"install config/99-wellplate.rules and plug it in again ({_GUIDE})"
        )
    return [warning("usb", ". Also ".join(troubles))] if troubles else []


def realsenses() -> list[tuple[str, float]]:
    """Models and Mbit/s. The serial number that USB gives is not the one the driver asks for."""
    return [
        (model, float(_read(device / "speed") or 0))
        for device in sorted(SYS.glob("bus/usb/devices/*"))
        if _read(device / "idVendor") == _REALSENSE_VENDOR
        and (model := _REALSENSE_MODELS.get(_read(device / "idProduct")))
    ]


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
