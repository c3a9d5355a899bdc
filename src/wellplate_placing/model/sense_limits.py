"""Which of a cell's measured figures lie outside what the placing method can work with."""

from __future__ import annotations

from typing import Iterator

from wellplate_placing.model import urdf
from wellplate_placing.model.schema import MM
from wellplate_placing.model.senses import CAMERAS, Senses
from wellplate_placing.model.settings import Settings, Stiffness

NEVER_CALIBRATED = (
    "the senses were never calibrated, so plates are placed at a careful pace; "
    "measure them with `wellplate calibrate senses`"
)

# Each lies about 1.4 times beyond the worst of the real world's ranges in docs/simulation.md.
_MOST_OFFSET_MS = 175.0
_MOST_JITTER_MS = 9.0  # a delay that is uniform over 20 ms has a standard deviation of 5.8 ms
_MOST_LATENCY_MS = 190.0
_LEAST_RATE_HZ = 11.0
_MOST_FRICTION_N = 0.29
_MOST_FINGER_NOISE_MM = 0.072
_MOST_GEL_NOISE_DEG = 0.2
_FARTHEST_ZERO_MM = 1.5
_MOST_WRENCH_DELAY_MS = 85.0
_MOST_FORCE_NOISE_N = 0.4
_MOST_BACKLASH_MM = 0.5
_SLIDE_N_PER_MM = (0.067, 0.28)
_PITCH_NM_PER_RAD = (0.29, 1.7)

_FOR_A_DELAY = "shorten its exposure, give it a USB 3 port of its own, and unload the computer"


def beyond_limits(settings: Settings) -> list[str]:
    """A sentence for each figure that is too poor, with its value and what to do about it."""
    senses = settings.senses
    found = [*_stiffness(settings.fingers.stiffness), *_arm(senses)]
    if settings.fingers.tracked:
        found += _fingers(senses)
    for camera in CAMERAS:
        if camera != "wrist_camera" or settings.fingers.tracked:
            found += _timing(senses, camera)
    if not settings.by_touch:
        found += _wrench(senses)
    return found


def _over(name: str, value: float, most: float, remedy: str) -> Iterator[str]:
    if value > most:
        yield f"{name} is {value:g}, and the method works up to {most:g}; {remedy}"


def _under(name: str, value: float, least: float, remedy: str) -> Iterator[str]:
    if value < least:
        yield f"{name} is {value:g}, and the method needs at least {least:g}; {remedy}"


def _timing(senses: Senses, camera: str) -> Iterator[str]:
    timing = senses.timing(camera)
    name = f"senses.{camera}"
    yield from _over(f"{name}.latency_ms", timing.latency_ms, _MOST_LATENCY_MS, _FOR_A_DELAY)
    yield from _over(
        f"{name}.offset_ms",
        timing.offset_ms,
        _MOST_OFFSET_MS,
        "let its driver stamp images with their capture time, and synchronise the clocks",
    )
    yield from _under(f"{name}.rate_hz", timing.rate_hz, _LEAST_RATE_HZ, _FOR_A_DELAY)
    # The guess that stands in for an unmeasured jitter is more cautious than the limit.
    if timing.jitter_ms != Senses().timing(camera).jitter_ms:
        yield from _over(
            f"{name}.jitter_ms",
            timing.jitter_ms,
            _MOST_JITTER_MS,
            "let its driver stamp images with their capture time, and unload the computer",
        )


def _fingers(senses: Senses) -> Iterator[str]:
    for side in urdf.SIDES:
        finger = senses.finger(side)
        name = f"senses.{side}_finger"
        yield from _over(
            f"{name}.friction_n",
            finger.friction_n,
            _MOST_FRICTION_N,
            "clean and oil its guides, take their seals off, and slacken the gel's cable",
        )
        yield from _over(
            f"{name}.noise_mm",
            finger.noise_mm,
            _MOST_FINGER_NOISE_MM,
            "give the wrist camera steady light, and clean its lens and the finger's markers",
        )
        yield from _over(
            f"{name}.gel_noise_deg",
            finger.gel_noise_deg,
            _MOST_GEL_NOISE_DEG,
            "clean or replace the gel, and shield it from the room's light",
        )
        yield from _over(
            f"the length of {name}.zero_mm",
            round(float(finger.zero @ finger.zero) ** 0.5 / MM, 2),
            _FARTHEST_ZERO_MM,
            "put its markers where urdf/cell.urdf has them, and check its springs",
        )


def _stiffness(stiffness: Stiffness) -> Iterator[str]:
    for field, (least, most), remedy in (
        ("slide_n_per_mm", _SLIDE_N_PER_MM, "fit springs of about 0.067 N/mm to each finger"),
        ("pitch_nm_per_rad", _PITCH_NM_PER_RAD, "replace the gels, and check gripper.force_n"),
    ):
        name = f"fingers.stiffness.{field}"
        yield from _under(name, getattr(stiffness, field), least, remedy)
        yield from _over(name, getattr(stiffness, field), most, remedy)


def _wrench(senses: Senses) -> Iterator[str]:
    yield from _over(
        "senses.wrench.delay_ms",
        senses.wrench.delay_ms,
        _MOST_WRENCH_DELAY_MS,
        "raise the cut-off of the F/T sensor's filter, and give it a USB port of its own",
    )
    yield from _over(
        "senses.wrench.force_noise_n",
        senses.wrench.force_noise_n,
        _MOST_FORCE_NOISE_N,
        "check for vibration, and the F/T sensor's USB supply",
    )


def _arm(senses: Senses) -> Iterator[str]:
    yield from _over(
        "senses.arm_backlash_mm",
        senses.arm_backlash_mm,
        _MOST_BACKLASH_MM,
        "let the arm warm up, raise its joint impedance, and check the load that Desk is set to",
    )
