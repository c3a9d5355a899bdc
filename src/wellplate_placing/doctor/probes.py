"""Opens each device itself, which is possible only while no cell runs. The servo is only read."""

from __future__ import annotations

import contextlib
import functools
import re
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Callable

from wellplate_placing.doctor import computer
from wellplate_placing.doctor.findings import Finding, failed, ok, warning
from wellplate_placing.doctor.streams import GEL_LEAST_HZ, WRENCH_LEAST_HZ, check_lit, rate
from wellplate_placing.drivers.device import CONNECTING, DeviceError
from wellplate_placing.drivers.dynamixel import has_home
from wellplate_placing.drivers.gelsight import open_gelsight
from wellplate_placing.drivers.leptrino import Leptrino
from wellplate_placing.model import urdf
from wellplate_placing.model.devices import Devices
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.settings import Settings

_PATIENCE_S = 10.0
_LISTEN_S = 1.0
_SLOWEST_FILTER_HZ = 100


def probe_devices(settings: Settings) -> list[Finding]:
    """All at once, as in a running cell: two GelSights may not fit on one USB controller."""
    probes: dict[str, Callable[[str, Devices], Finding]] = {
        "force_sensor": _force_sensor,
        "gripper": _gripper,
        **{f"gelsight_{side}": functools.partial(_gelsight, side) for side in urdf.SIDES},
    }
    if settings.by_touch:
        del probes["force_sensor"]

    def probe(name: str) -> Finding:
        try:
            return probes[name](name, settings.devices)
        except (InputError, DeviceError) as error:
            return failed(name, str(error))

    with ThreadPoolExecutor(len(probes)) as pool:
        return [*pool.map(probe, probes), *_realsenses(settings)]


def _listen(driver: Any) -> list[Any]:
    """A second of a driver's signals. Raises DeviceError with its fault."""
    signals: list[Any] = []
    with contextlib.closing(driver):
        end = time.monotonic() + _PATIENCE_S
        while time.monotonic() < end:
            if signal := driver.poll():
                end = end if signals else time.monotonic() + _LISTEN_S
                signals.append(signal)
            if driver.fault and not driver.fault.startswith(CONNECTING):
                raise DeviceError(driver.fault)
            time.sleep(0.001)
    if not signals:
        raise DeviceError(f"still {driver.fault} after {_PATIENCE_S:.0f} s; plug it in again")
    return signals


def _force_sensor(name: str, devices: Devices) -> Finding:
    driver = Leptrino(devices.force_sensor, time.monotonic)
    hertz, product = rate([each.stamp for each in _listen(driver)]), driver.product
    assert product
    seen = f"{product.model}, rated {product.ratings[0]:g} N, {hertz:.0f} Hz"
    if (product.filter_hz or _SLOWEST_FILTER_HZ) < _SLOWEST_FILTER_HZ:
        return failed(
            name,
            f"{seen}; its {product.filter_hz:g} Hz filter delays the force loop, so set "
            f"{_SLOWEST_FILTER_HZ} Hz with the maker's tool and plug it in again",
        )
    if driver.damaged_frames > 1:  # the first may have been joined half way
        return warning(name, f"{seen}, {driver.damaged_frames} damaged frames; check its cable")
    if hertz < WRENCH_LEAST_HZ:
        return warning(name, f"{seen}, under {WRENCH_LEAST_HZ} Hz; stop other programs")
    return ok(name, seen)


def _gripper(name: str, devices: Devices) -> Finding:
    if has_home(devices.gripper):
        return ok(name, "XM430-W350, homed")
    return warning(
        name, "XM430-W350, not homed; empty the fingers, as they close and open at the next launch"
    )


def _gelsight(side: str, name: str, devices: Devices) -> Finding:
    images = _listen(open_gelsight(devices.gelsight, side, time.monotonic))
    hertz = rate([each.stamp for each in images])
    if hertz < GEL_LEAST_HZ:
        return warning(
            name, f"{hertz:.0f} Hz, under {GEL_LEAST_HZ} Hz; give it a USB controller of its own"
        )
    return check_lit(name, images[-1]) or ok(name, f"{hertz:.0f} Hz")


def _realsenses(settings: Settings) -> list[Finding]:
    cameras = {"camera": "fixed", **({"wrist_camera": "wrist"} if settings.fingers.tracked else {})}
    models = [model for model, _ in computer.realsenses()]
    serials = _realsense_serials()
    attached = ", ".join(serials or models)
    hint = f"plugged in: {attached}" if attached else "no RealSense is plugged in"
    findings = []
    for name, field in cameras.items():
        serial, setting = getattr(settings.devices.realsense, field), f"devices.realsense.{field}"
        if serial is None:
            findings.append(failed(name, f"{setting}: not set; {hint}"))
        elif serial in (serials or ()):
            findings.append(ok(name, f"RealSense {serial} is plugged in"))
        elif serials is None and len(models) >= len(cameras):
            findings.append(
                warning(
                    name,
                    f"{hint}, but `rs-enumerate-devices -s` does not run to tell if one is "
                    f"{serial}; install ros-noetic-librealsense2",
                )
            )
        else:
            findings.append(
                failed(
                    name,
                    f"RealSense {serial} is not there; plug it in or correct {setting}; {hint}",
                )
            )
    return findings


def _realsense_serials() -> list[str] | None:
    """None if librealsense's tool does not answer."""
    try:
        listing = subprocess.run(
            ["rs-enumerate-devices", "-s"], capture_output=True, text=True, timeout=_PATIENCE_S
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    return re.findall(r"\b\d{12}\b", listing.stdout)
