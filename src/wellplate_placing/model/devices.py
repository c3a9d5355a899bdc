"""Which devices the real cell has, and how they are mounted. See `config/devices.yaml`."""

import math
import re
from typing import Any, Optional

from wellplate_placing.model.schema import MM, Section, pydantic, within

_GELSIGHT_SERIAL = re.compile(r"[A-Z0-9]{4}-[A-Z0-9]{4}")
_REALSENSE_DIGITS = 12
# Those that both the servo and its SDK know.
_BAUD_RATES = (9600, 57600, 115200, 1_000_000, 2_000_000, 3_000_000, 4_000_000)

MAX_GRIP_N = 30.0


class _SerialDevice(Section):
    port: Optional[str]
    sign: int

    @pydantic.validator("port")
    def _is_a_path(cls, port: Optional[str]) -> Optional[str]:
        if port is not None and not port.startswith("/"):
            raise ValueError(f"expected a path such as /dev/serial/by-id/..., not {port!r}")
        return port

    @pydantic.validator("sign")
    def _is_a_sign(cls, sign: int) -> int:
        if abs(sign) != 1:
            raise ValueError(f"expected 1 or -1, not {sign}")
        return sign


class ArmDevice(Section):
    collision_force_n: float = within(5, 100)


class ForceSensorDevice(_SerialDevice):
    turn_deg: float = within(-360, 360)


class GripperDevice(_SerialDevice):
    baud: int
    id: int = within(0, 252)
    open_width_mm: float = within(45, 200)
    closed_width_mm: float = within(0, 100)
    mm_per_turn: float = within(20, 1000)
    friction_ma: float = within(0, 300)
    ma_per_n: float = within(1, 50)

    @pydantic.validator("baud")
    def _is_a_baud_rate(cls, baud: int) -> int:
        if baud not in _BAUD_RATES:
            raise ValueError(f"expected one of {', '.join(map(str, _BAUD_RATES))}, not {baud}")
        return baud

    def _check(self) -> None:
        stroke = self.open_width_mm - self.closed_width_mm
        if stroke < 20:
            raise ValueError("open_width_mm must be at least 20 more than closed_width_mm")
        # After a power cut the servo knows its angle, but not which turn it is in.
        if stroke > 0.95 * self.mm_per_turn:
            raise ValueError("the stroke must take at most 0.95 of a turn; check mm_per_turn")

    @property
    def width_per_radian(self) -> float:
        """Metres; negative if a growing angle closes the fingers."""
        return self.sign * self.mm_per_turn * MM / math.tau

    def current_for(self, force: float) -> float:
        """The amperes at which each finger presses with this force."""
        return (self.friction_ma + self.ma_per_n * force) / 1000


class GelSights(Section):
    left: Optional[str]
    right: Optional[str]

    @pydantic.validator("left", "right")
    def _serial_or_path(cls, source: Optional[str]) -> Optional[str]:
        if source is None or source.startswith("/"):
            return source
        if not _GELSIGHT_SERIAL.fullmatch(source.upper()):
            raise ValueError(
                f"expected a serial number such as 2ABC-DE34, or a path from /, not {source!r}"
            )
        return source.upper()

    def _check(self) -> None:
        source = self.left
        # One video may stand in for both sensors; one camera cannot.
        if source and source == self.right and (source[0] != "/" or source.startswith("/dev/")):
            raise ValueError(f"left and right are both {source}")


class RealSenses(Section):
    fixed: Optional[str]
    wrist: Optional[str]

    @pydantic.validator("fixed", "wrist", pre=True)
    def _serial_number(cls, given: Any) -> Optional[str]:
        if given is None:
            return None
        serial = str(given)
        # YAML takes an unquoted serial for a number, and so drops its leading zeros.
        if isinstance(given, int) and len(serial) >= _REALSENSE_DIGITS - 2:
            serial = serial.zfill(_REALSENSE_DIGITS)
        if not re.fullmatch(f"[0-9]{{{_REALSENSE_DIGITS}}}", serial):
            raise ValueError(
                f"expected the {_REALSENSE_DIGITS} digits that `rs-enumerate-devices -s` prints, "
                f"not {given!r}"
            )
        return serial

    def _check(self) -> None:
        if self.fixed and self.fixed == self.wrist:
            raise ValueError(f"fixed and wrist are both {self.fixed}")


class Exposure(Section):
    time_ms: float = within(0.1, 33)  # a frame lasts 33 ms
    gain: int = within(0, 128)


class Devices(Section):
    arm: ArmDevice
    force_sensor: ForceSensorDevice
    gripper: GripperDevice
    gelsight: GelSights
    realsense: RealSenses
    wrist_exposure: Exposure

    def _check(self) -> None:
        if self.gripper.port and self.gripper.port == self.force_sensor.port:
            raise ValueError(f"force_sensor and gripper both have the port {self.gripper.port}")
