"""A GelSight Mini, or a video that stands in for one."""

from __future__ import annotations

import os
import threading
import time
from pathlib import Path
from typing import Protocol

import cv2
import numpy as np

from wellplate_placing.drivers.device import CONNECTING, RECONNECT_S, Clock, DeviceError
from wellplate_placing.drivers.gelsight_frames import NATIVE_SIZE, SIZE, crop, decode, to_rgb
from wellplate_placing.model.devices import GelSights
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.signals import Image

_BY_ID = Path("/dev/v4l/by-id")
_FRAME_RATE = 25.0
_DARK_FRAMES = 10
_SILENCE_S = 1.0
_CAPTURE = (
    (cv2.CAP_PROP_FOURCC, int.from_bytes(b"MJPG", "little")),
    (cv2.CAP_PROP_FRAME_WIDTH, NATIVE_SIZE[0]),
    (cv2.CAP_PROP_FRAME_HEIGHT, NATIVE_SIZE[1]),
    # With one buffer, the camera has nowhere to put a frame while we hold the last.
    (cv2.CAP_PROP_BUFFERSIZE, 2),
    # V4L2 then hands over the JPEG as it came.
    (cv2.CAP_PROP_CONVERT_RGB, 0),
    # The vendor's values. Automatic ones would change the background when the gel is pressed.
    (cv2.CAP_PROP_AUTO_EXPOSURE, 1),  # V4L2's code for manual
    (cv2.CAP_PROP_EXPOSURE, 180),
    (cv2.CAP_PROP_AUTO_WB, 0),
    (cv2.CAP_PROP_WB_TEMPERATURE, 4500),
    (cv2.CAP_PROP_GAIN, 0),
    (cv2.CAP_PROP_GAMMA, 140),
    (cv2.CAP_PROP_CONTRAST, 32),
    (cv2.CAP_PROP_SATURATION, 64),
    (cv2.CAP_PROP_SHARPNESS, 3),
)


class GelSight(Protocol):
    fault: str  # empty while all is well

    def poll(self) -> Image | None:
        """The newest frame, if there is one since the last call. It never waits for one."""

    def close(self) -> None: ...


def open_gelsight(settings: GelSights, side: str, clock: Clock) -> GelSight:
    """`side` is left or right. A sensor that is not plugged in is a fault, and is waited for."""
    source, setting = getattr(settings, side), f"devices.gelsight.{side}"
    if source is None:
        raise InputError(f"{setting}: not set; {_plugged_in()}")
    if source.startswith("/") and not source.startswith("/dev/"):
        return _Video(Path(source), setting, clock)
    return _Camera(source, setting, clock)


def attached_sensors() -> list[Path]:
    # Each sensor has a second node, index1, which gives no images.
    return sorted(_BY_ID.glob("*GelSight_Mini*-video-index0"))


def _plugged_in() -> str:
    names = [path.name for path in attached_sensors()]
    return f"plugged in: {', '.join(names)}" if names else "no GelSight Mini is plugged in"


class _Camera:
    """A thread empties the camera's queue, so that no frame grows old in it; `poll` decodes."""

    def __init__(self, source: str, setting: str, clock: Clock) -> None:
        self._source, self._setting, self._clock = source, setting, clock
        self.fault = f"{CONNECTING} GelSight {source}"
        self._newest: tuple[float, np.ndarray, int] | None = None
        self._lock = threading.Lock()
        self._decoded_at = clock()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, name=setting, daemon=True)
        self._thread.start()

    def poll(self) -> Image | None:
        with self._lock:
            newest, self._newest = self._newest, None
        if newest:
            stamp, frame, width = newest
            # A camera that has no MJPEG may give pixels all the same.
            whole = frame if frame.shape[2:] == (3,) else decode(frame, width)
            if whole is not None:
                self.fault, self._decoded_at = "", self._clock()
                return Image(stamp, to_rgb(crop(whole)))
        if self._clock() - self._decoded_at > _SILENCE_S and (newest or not self.fault):
            self.fault = (
                f"GelSight {self._source} sends no whole frames; "
                "check its cable, and give it a USB controller of its own"
            )
        return None

    def close(self) -> None:
        self._closed.set()
        # OpenCV waits 10 s for a camera that hangs, which is too long for a node that exits.
        self._thread.join(timeout=2.0)

    def _run(self) -> None:
        while not self._closed.is_set():
            try:
                self._capture(self._find())
            except DeviceError as error:
                self.fault = str(error)
            except cv2.error as error:
                self.fault = f"GelSight {self._source}: {error.err}; plug it in again"
            self._closed.wait(RECONNECT_S)

    def _find(self) -> Path:
        if self._source.startswith("/"):
            found = [Path(self._source)]
        else:
            found = [path for path in attached_sensors() if f"_{self._source}" in path.name]
        if not found or not os.path.exists(found[0]):
            raise DeviceError(
                f"GelSight {self._source} is not there; plug it in or correct {self._setting}; "
                f"{_plugged_in()}"
            )
        if not os.access(found[0], os.R_OK | os.W_OK):
            raise DeviceError(
                f"{found[0]} may not be opened; run `sudo usermod -aG video $USER` and log in again"
            )
        return found[0]

    def _capture(self, device: Path) -> None:
        capture = cv2.VideoCapture(str(device), cv2.CAP_V4L2)
        try:
            if not capture.isOpened():
                raise DeviceError(
                    f"{device} does not open as a camera; stop any other program that uses it"
                )
            for name, value in _CAPTURE:
                capture.set(name, value)
            width = round(capture.get(cv2.CAP_PROP_FRAME_WIDTH))
            count = 0
            while not self._closed.is_set():
                if not capture.grab():
                    raise DeviceError(
                        f"GelSight {self._source} stopped sending; check its cable, "
                        "and give it a USB controller of its own"
                    )
                stamp = self._clock() - _age(capture)
                whole, frame = capture.retrieve()
                count += 1
                if whole and count > _DARK_FRAMES:
                    with self._lock:
                        self._newest = (stamp, frame, width)
        finally:
            capture.release()


def _age(capture: cv2.VideoCapture) -> float:
    """Seconds since the kernel stamped the frame, or 0 if it used some other clock."""
    age = time.monotonic() - capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
    return age if 0 < age < 10 else 0.0


class _Video:
    """Plays in a loop at the clock's pace, and skips the frames that nobody polled in time."""

    def __init__(self, path: Path, setting: str, clock: Clock) -> None:
        self._path, self._clock = path, clock
        self.fault = ""
        if not os.path.isfile(path):
            raise InputError(f"{path}: {setting}: no such file")
        self._capture = cv2.VideoCapture(str(path))
        if not self._capture.read()[0]:
            raise InputError(f"{path}: {setting}: not a video that OpenCV can read")
        rate = self._capture.get(cv2.CAP_PROP_FPS)
        self._rate = rate if 1 <= rate <= 240 else _FRAME_RATE
        self._capture.open(str(path))
        self._began: float | None = None
        self._played = 0

    def poll(self) -> Image | None:
        now = self._clock()
        # A simulated clock may jump either way; a jump is not worth seeking through.
        if self._began is None or abs(now - self._began - self._played / self._rate) > 10:
            self._began = now - self._played / self._rate
        due = int((now - self._began) * self._rate + 1e-6) + 1
        if due <= self._played:
            return None
        for _ in range(due - self._played):
            if not self._capture.grab():
                self._capture.open(str(self._path))
                self._capture.grab()
        self._played = due
        whole, frame = self._capture.retrieve()
        self.fault = "" if whole else f"{self._path} can no longer be read"
        if not whole:
            return None
        # The sensor's whole frame is not quite 4:3, so a video that is was cropped already.
        cropped = frame.shape[1] * SIZE[1] == frame.shape[0] * SIZE[0]
        return Image(now, to_rgb(frame if cropped else crop(frame)))

    def close(self) -> None:
        self._capture.release()
