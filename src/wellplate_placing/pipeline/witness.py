"""Listens to a transfer and gathers what its record shows, on a live bus or from a bag."""

from __future__ import annotations

import base64
import functools
import math
import threading
from collections import deque
from dataclasses import dataclass, field
from typing import Any, Callable, Sequence, TypeVar

import numpy as np

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Topic
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.signals import (
    ForceState,
    HolderPoses,
    Phase,
    PlatePose,
    SlideGoal,
    SlideStatus,
    Snapshot,
    Text,
)
from wellplate_placing.records import format as stored
from wellplate_placing.records.format import Place, Record, rounded
from wellplate_placing.records.thinning import Thinned

ColumnsT = TypeVar("ColumnsT", bound=stored.Columns)

_TRACK_PERIOD_S, _MOST_TRACK_ROWS = 0.05, 1000
_PATH_PERIOD_S, _MOST_PATH_ROWS = 0.03, 500
_MOST_PHASES, _MOST_PLACINGS, _MOST_IMAGES = 500, 40, 12
_LARGEST_IMAGE_BYTES = 50_000
_FILTER_SETTLES_S = 0.2
_OLDEST_GRIP_S = 0.1  # to be paired with a pose of the plate
_LONGEST_DELAY_S = 1.0  # beyond it, a stamp is of another clock


@dataclass
class _Phase:
    name: str
    start: float
    readings: int = 0
    total: float = 0.0
    peak: float = 0.0


@dataclass
class _Try:
    goal: SlideGoal
    start: float
    over: bool = False
    status: SlideStatus | None = None
    path: Thinned = field(default_factory=lambda: Thinned(_PATH_PERIOD_S, _MOST_PATH_ROWS))


class _Notes:
    """Of one transfer. Every list is bounded, and what is not finite is left out."""

    def __init__(self, record: Record, now: float) -> None:
        self._record, self._now, self._elapsed = record, now, 0.0
        self._tared = 0.0
        self._phases: list[_Phase] = []
        self._tries: list[_Try] = []
        self._track = Thinned(_TRACK_PERIOD_S, _MOST_TRACK_ROWS)
        self._grips: deque[ForceState] = deque(maxlen=100)
        self._seen: dict[str, Pose] = {}
        self._images: dict[tuple[str, str], tuple[float, Snapshot]] = {}

    def advance(self, now: float) -> None:
        """The record's time runs on even if the clock jumps back."""
        self._elapsed += max(now - self._now, 0.0)
        self._now = now

    def _time_of(self, stamp: float) -> float:
        delay = self._now - stamp
        return max(self._elapsed - (delay if 0 <= delay < _LONGEST_DELAY_S else 0.0), 0.0)

    def on_phase(self, phase: Text) -> None:
        same = self._phases and self._phases[-1].name == phase.data
        if not same and phase.data != Phase.IDLE.value and len(self._phases) < _MOST_PHASES:
            self._phases.append(_Phase(phase.data, self._elapsed))

    def on_force(self, state: ForceState) -> None:
        row = [self._time_of(state.stamp), *(state.grip.position / MM).tolist()]
        row += state.force.tolist()
        if not _finite(row):
            return
        size = math.hypot(*row[4:])
        self._grips.append(state)
        self._track.add(row, size)
        if not state.tared_at:  # until the first tare, the sensor's bias is all that shows
            self._tared = self._elapsed + _FILTER_SETTLES_S
        if self._phases and self._elapsed >= self._tared:
            phase = self._phases[-1]
            phase.readings += 1
            phase.total += size
            phase.peak = max(phase.peak, size)

    def on_holders(self, poses: HolderPoses) -> None:
        for holder in poses.holders:
            if holder.name in self._record.holders:
                self._seen[holder.name] = holder.pose

    def on_slide_goal(self, goal: SlideGoal) -> None:
        if self._tries:
            self._tries[-1].over = True
        if goal.holder_name and len(self._tries) < _MOST_PLACINGS:
            self._tries.append(_Try(goal, self._elapsed))

    def on_slide_status(self, status: SlideStatus) -> None:
        for attempt in self._tries[-2:]:
            if attempt.goal.id == status.id:
                attempt.status, attempt.over = status, attempt.over or status.done

    def on_plate_pose(self, in_hand: PlatePose) -> None:
        facts = self._record.plate
        if not (self._tries and self._grips and facts.size_mm) or self._tries[-1].over:
            return
        # Images are late, so each is paired with the arm's pose when it was taken.
        arm = min(self._grips, key=lambda state: abs(state.stamp - in_hand.stamp))
        top = arm.grip @ in_hand.pose
        (length, width, height), inset = facts.size_mm, facts.corner_radius_mm
        corner = top.apply(MM * np.array([length / 2 - inset, width / 2 - inset, -height]))
        row = [self._time_of(in_hand.stamp), *(corner / MM).tolist()]
        row += map(math.degrees, (top.roll, top.pitch, top.yaw))
        if abs(arm.stamp - in_hand.stamp) < _OLDEST_GRIP_S and _finite(row):
            self._tries[-1].path.add(row)

    def on_snapshot(self, snapshot: Snapshot) -> None:
        """After a retry, the later picture of a moment takes the earlier one's place."""
        key = snapshot.moment, snapshot.side
        self._images.pop(key, None)
        if len(self._images) < _MOST_IMAGES and len(snapshot.jpeg) <= _LARGEST_IMAGE_BYTES:
            age = min(max(self._now - snapshot.stamp, 0.0), self._elapsed)
            self._images[key] = self._elapsed - age, snapshot

    def measured(self) -> dict[str, Any]:
        ends = [phase.start for phase in self._phases[1:]] + [self._elapsed]
        return {
            "duration_s": rounded(self._elapsed),
            "holders": {
                name: facts.copy(update={"seen": _place(self._seen.get(name))})
                for name, facts in self._record.holders.items()
            },
            "phases": [_span(phase, end) for phase, end in zip(self._phases, ends)],
            "placings": [_placing(each) for each in self._tries if _place(each.goal.holder)],
            "track": _columns(stored.Track, self._track),
            "tared_s": rounded(min(self._tared, self._elapsed)),
            "images": self.images(),
        }

    def images(self) -> list[stored.TactileImage]:
        return [_image(*each) for each in self._images.values()]


class Witness:
    """Its callbacks only store, and may run in any thread. Between transfers it keeps nothing."""

    def __init__(self, bus: Bus) -> None:
        self._bus, self._lock = bus, threading.Lock()
        self._notes: _Notes | None = None
        listeners: tuple[tuple[Topic[Any], Callable[[_Notes, Any], None]], ...] = (
            (topics.FORCE_STATE, _Notes.on_force),
            (topics.PHASE, _Notes.on_phase),
            (topics.HOLDERS, _Notes.on_holders),
            (topics.SLIDE_GOAL, _Notes.on_slide_goal),
            (topics.PLATE_POSE, _Notes.on_plate_pose),
            (topics.SLIDE_STATUS, _Notes.on_slide_status),
            (topics.SNAPSHOT, _Notes.on_snapshot),
        )
        for topic, listener in listeners:
            bus.subscribe(topic, functools.partial(self._hear, listener), urgent=False)

    def start(self, record: Record) -> None:
        with self._lock:
            self._notes = _Notes(record, self._bus.now())

    def complete(self, record: Record) -> Record:
        """The record with all that has been measured since `start`."""
        with self._lock:
            if self._notes is None:
                return record
            self._notes.advance(self._bus.now())
            return record.copy(update=self._notes.measured())

    def stop(self) -> list[stored.TactileImage]:
        """All the pictures. Those of a sudden end arrive only after it."""
        with self._lock:
            notes, self._notes = self._notes, None
        return notes.images() if notes else []

    def _hear(self, listener: Callable[[_Notes, Any], None], signal: Any) -> None:
        with self._lock:
            if self._notes:
                self._notes.advance(self._bus.now())
                listener(self._notes, signal)


def _finite(numbers: Sequence[float]) -> bool:
    return sum(map(abs, numbers)) < stored.LARGEST_NUMBER


def _place(pose: Pose | None) -> Place | None:
    usable = pose and _finite([*pose.position / MM, *pose.rotation.ravel()])
    return Place.of(pose) if pose and usable else None


def _columns(kind: type[ColumnsT], samples: Thinned) -> ColumnsT:
    return kind(**dict(zip(kind.__fields__, rounded(np.transpose(samples.rows)))))


def _span(phase: _Phase, end: float) -> stored.Span:
    span = stored.Span(phase=phase.name, start_s=rounded(phase.start), end_s=rounded(end))
    if phase.readings:
        span.mean_force_n, span.peak_force_n = rounded([phase.total / phase.readings, phase.peak])
    return span


def _placing(attempt: _Try) -> stored.Placing:
    goal, status = attempt.goal, attempt.status
    placing = stored.Placing(
        holder=goal.holder_name,
        start_s=rounded(attempt.start),
        aimed=Place.of(goal.holder),
        path=_columns(stored.CornerPath, attempt.path),
    )
    if status:
        placing.felt = _place(status.pocket)
        placing.cause, placing.message = status.cause, status.message
        start, end = status.groove_start / MM, status.groove_end / MM
        sigma = math.degrees(status.groove_sigma)
        if _finite([*start, *end, sigma]):
            placing.groove = stored.GrooveFit(
                start_mm=rounded(start), end_mm=rounded(end), sigma_deg=rounded(sigma)
            )
    return placing


def _image(time: float, snapshot: Snapshot) -> stored.TactileImage:
    has_edge = len(snapshot.edge) == 4 and _finite(snapshot.edge)
    return stored.TactileImage(
        moment=snapshot.moment,
        side=snapshot.side,
        time_s=rounded(time),
        jpeg=base64.b64encode(snapshot.jpeg).decode(),
        edge_px=rounded(snapshot.edge) if has_edge else None,
    )
