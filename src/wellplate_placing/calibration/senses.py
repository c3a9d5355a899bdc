"""Turns a gathering's samples into the settings `senses` and `fingers.stiffness`."""

from __future__ import annotations

import contextlib
import functools
import math
from dataclasses import dataclass, field
from typing import Any, Callable, Iterator, Mapping, Sequence

from wellplate_placing.calibration import sense_mechanics, sense_noise, sense_timing
from wellplate_placing.calibration.overlay import millimetres
from wellplate_placing.calibration.sense_recording import SenseRecording, Unmeasured
from wellplate_placing.calibration.sense_samples import SenseSample, Stream
from wellplate_placing.model import urdf
from wellplate_placing.model.schema import MM, pydantic
from wellplate_placing.model.settings import Settings

_MS = 1e-3


@dataclass
class MeasuredSenses:
    """Figures go by their settings' full names, such as `senses.camera.rate_hz`."""

    figures: dict[str, Any] = field(default_factory=dict)
    unmeasured: dict[str, str] = field(default_factory=dict)  # why each keeps its present value
    problems: list[str] = field(default_factory=list)  # with any, nothing may be saved

    @property
    def changes(self) -> dict[str, Any]:
        """The figures as a settings file nests them."""
        tree: dict[str, Any] = {}
        for name, value in self.figures.items():
            *sections, key = name.split(".")
            branch = tree
            for section in sections:
                branch = branch.setdefault(section, {})
            branch[key] = value
        return tree

    def applied_to(self, settings: Settings) -> Settings:
        return Settings.parse_obj(_overlaid(settings.dict(), self.changes))


def solve_senses(samples: Sequence[SenseSample], settings: Settings) -> MeasuredSenses:
    """Of the settings it needs the tool's weight and the depth of the grip."""
    return _Solver(SenseRecording(samples), settings).solve()


class _Solver:
    def __init__(self, recording: SenseRecording, settings: Settings) -> None:
        self._recording = recording
        self._settings = settings
        self._result = MeasuredSenses()
        self._lags: dict[str, float] = {}

    def solve(self) -> MeasuredSenses:
        result = self._result
        self._time("camera", sense_timing.camera_offset)
        self._time("wrist_camera", sense_timing.wrist_camera_offset)
        for side in urdf.SIDES:
            self._time(f"{side}_gel", functools.partial(sense_timing.gel_offset, side=side))
        self._wrench()
        for side in urdf.SIDES:
            self._finger(side)
        self._springs()
        with self._measuring("senses", "arm_backlash_mm") as keep:
            keep(round(sense_mechanics.backlash(self._recording) / MM, 2))
        result.figures["senses.calibrated"] = True
        self._judge()
        return result

    @contextlib.contextmanager
    def _measuring(self, section: str, *keys: str) -> Iterator[Callable[..., None]]:
        """Gives a function that takes these figures' values, or else notes why there are none."""
        names = [f"{section}.{key}" for key in keys]
        try:
            yield lambda *values: self._result.figures.update(zip(names, values))
        except Unmeasured as reason:
            self._result.unmeasured.update(dict.fromkeys(names, str(reason)))

    def _time(self, camera: str, offset_of: Callable[[SenseRecording], float]) -> None:
        frames = self._recording.streams[camera]
        with self._measuring(f"senses.{camera}", "offset_ms", "latency_ms") as keep:
            offset = offset_of(self._recording)
            latency = max(sense_timing.latency(frames, offset), 0.0)
            keep(_rounded(offset / _MS, 1), _rounded(latency / _MS, 1))
            self._lags[camera] = offset
        with self._measuring(f"senses.{camera}", "jitter_ms", "rate_hz") as keep:
            if camera == "wrist_camera":
                frames = self._recording.tips()
            keep(
                _rounded(sense_timing.jitter(frames) / _MS, 1),
                _rounded(sense_timing.rate(frames), 1),
            )

    def _wrench(self) -> None:
        rests = self._recording.spans("free")
        with self._measuring("senses.wrench", "delay_ms") as keep:
            self._lags["wrench"] = sense_timing.wrench_delay(self._recording)
            keep(_rounded(max(self._lags["wrench"], 0.0) / _MS, 1))
        for keys, columns, digits in (
            (("force_noise_n", "force_drift_n"), (0, 1, 2), 3),
            (("torque_noise_nm", "torque_drift_nm"), (3, 4, 5), 5),
        ):
            with self._measuring("senses.wrench", *keys) as keep:
                readings = self._recording.wrench()
                keep(
                    _rounded(sense_noise.scatter(readings, rests, columns), digits),
                    _rounded(sense_noise.drift(readings, rests, columns), digits),
                )

    def _finger(self, side: str) -> None:
        recording = self._recording
        section = f"senses.{side}_finger"
        forwards = 2 * urdf.SIDES.index(side)
        with self._measuring(section, "zero_mm") as keep:
            keep(millimetres(sense_mechanics.finger_zero(recording, self._tips(), side)))
        with self._measuring(section, "noise_mm") as keep:
            rests = recording.spans("free") + recording.spans("held")
            noise = sense_noise.scatter(self._tips(), rests, (forwards, forwards + 1))
            keep(_rounded(noise / MM, 3))
        with self._measuring(section, "gel_noise_deg") as keep:
            edges = self._on_time(f"{side}_gel", recording.edges(side))
            # The grip does not pitch as it goes up and down.
            rest = (recording.span("held")[0], recording.span("lift")[1])
            keep(_rounded(math.degrees(sense_noise.scatter(edges, [rest], (0,))), 3))

    def _springs(self) -> None:
        recording = self._recording
        frictions = ("left_finger.friction_n", "right_finger.friction_n")
        guides = None
        with self._measuring("fingers.stiffness", "slide_n_per_mm", "pitch_nm_per_rad") as keep:
            guides = sense_mechanics.guides(recording, self._tips(), self._loads(), self._settings)
            keep(_rounded(guides.slide * MM, 4), _rounded(guides.pitch, 3))
        with self._measuring("fingers.stiffness", "yaw_nm_per_rad") as keep:
            keep(_rounded(sense_mechanics.yaw_stiffness(recording, self._tips(), self._loads()), 3))
        with self._measuring("senses", *frictions) as keep:
            if guides:
                keep(*(_rounded(each, 3) for each in guides.friction))
            elif len(self._tips()):  # guides too sticky to slide must not pass for the default
                keep(*[_rounded(sense_mechanics.lift_friction(recording, self._loads()), 3)] * 2)

    def _tips(self) -> Stream:
        return self._on_time("wrist_camera", self._recording.tips())

    def _loads(self) -> Stream:
        return self._on_time("wrench", self._recording.wrench())

    def _on_time(self, sense: str, readings: Stream) -> Stream:
        if sense not in self._lags:
            raise Unmeasured(f"the lag of the {sense.replace('_', ' ')} is unknown")
        return readings.earlier(self._lags[sense])

    def _judge(self) -> None:
        """A sense that placing relies on, and that was there, must have followed the arm."""
        result = self._result
        for sense in ("wrist_camera", "left_gel", "right_gel", "wrench"):
            if sense not in self._lags and (len(self._recording.streams[sense]) or "gel" in sense):
                name = f"senses.{sense}.{'delay' if sense == 'wrench' else 'offset'}_ms"
                result.problems.append(
                    f"{name}: {result.unmeasured[name]}; check that sensor with `wellplate "
                    "doctor`, and that the plate lies flat in its holder"
                )
        for name, value in list(result.figures.items()):
            try:
                MeasuredSenses({name: value}).applied_to(self._settings)
            except pydantic.ValidationError:
                del result.figures[name]
                result.unmeasured[name] = f"it comes out as {value}, which the settings refuse"


def _rounded(value: float, digits: int) -> float:
    return round(float(value), digits) + 0.0


def _overlaid(tree: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    changed = {
        key: _overlaid(tree[key], value) if isinstance(value, Mapping) else value
        for key, value in changes.items()
    }
    return {**tree, **changed}
