"""Our method: one corner of the plate feels its way into one corner of the pocket.

Nose down and left side down, the plate touches with its leading left corner alone, so it can come
down well inside the pocket. It pushes with a tenth of a newton. See docs/method.md.
"""

from __future__ import annotations

import math
from collections import deque
from typing import Iterable

import numpy as np

from wellplate_placing.control import placing
from wellplate_placing.control.feel import Sample
from wellplate_placing.control.placing import Commands, Placing
from wellplate_placing.control.probe import Probe
from wellplate_placing.control.regression import fit_groove
from wellplate_placing.control.seat_check import SeatCheck
from wellplate_placing.control.seating import Seating
from wellplate_placing.model.errors import Cause
from wellplate_placing.model.labware import Holder, Labware
from wellplate_placing.model.pose import Pose, norm, wrap_angle
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Feeling, Stiffness
from wellplate_placing.model.signals import ForceCommand, Phase

_HANGING_SAMPLES = 4
_CALM_AFTER_S, _CALM_SAMPLES = 1.5, 8
_SEARCH = 20 * MM  # how far from where the camera saw it a floor or groove may lie
_STALE = 5 * MM  # the same, for the floor and the side groove of a pocket that is remembered
_SEARCH_ANGLE = math.radians(12)
_MOST_FRICTION = 0.6
_SURE_N = 0.06  # more than friction can explain
_ALOFT, _SURE_ALOFT_N = 5 * MM, 0.25  # there a heavy plate still swings from setting off
_RUN_OUT_TILT = math.radians(2.8)  # the tail still clears the rear groove
_ON_TIME_S = 0.035  # the images' delay for which the speeds are set
_ARM_REACTION_S = 0.065
_LEAN_IN = math.radians(2)  # until the groove's direction is known, so as not to lose it


class LightTouch(Placing):
    def __init__(
        self,
        pocket: Pose,
        holder: Holder,
        labware: Labware,
        settings: Feeling,
        stiffness: Stiffness,
        remembered: bool,
    ) -> None:
        super().__init__(pocket, holder, labware)
        self._settings, self._stiffness, self._remembered = settings, stiffness, remembered
        self._nest = placing.nest(holder, labware)
        self._reach = _STALE if remembered else _SEARCH
        self._attitude = np.array(settings.attitude) + np.array([pocket.roll, pocket.pitch, 0])
        self._track: list[np.ndarray] = []  # of the corner, on the floor
        self._given = pocket
        self._probe: Probe

    def _on_update(self) -> None:
        if self.phase is not Phase.ORIENT:
            self._probe.update()

    def _phases(self) -> Iterable[tuple[Phase, Commands, Cause]]:
        yield Phase.ORIENT, self._weigh(), Cause.PLATE_NOT_FELT
        yield Phase.DESCEND, self._descend(), Cause.FLOOR_NOT_FOUND
        if not self._remembered:
            yield Phase.FIND_GROOVE, self._find_groove(), Cause.GROOVE_NOT_FOUND
            yield Phase.FOLLOW_GROOVE, self._follow_groove(), Cause.SLIDE_BLOCKED
            yield Phase.TURN, self._turn(), Cause.SLIDE_BLOCKED
        yield Phase.FIND_END, self._find_end(), Cause.END_NOT_FOUND
        yield Phase.SET_DOWN, self._set_down(), Cause.NOT_SEATED
        yield Phase.CHECK, self._check(), Cause.NOT_SEATED

    def _weigh(self) -> Commands:
        feel, start = self._feel, self._feel.time
        hanging: list[Sample] = []
        while len(hanging) < _HANGING_SAMPLES:
            yield ForceCommand(feel.time)
            if feel.fresh and feel.fresh.stamp >= start:
                hanging.append(feel.fresh)
        # Each bump goes on until it has been seen, so late images call for a slower pace.
        late = max(feel.time - hanging[-1].stamp, _ON_TIME_S)
        pace = (_ON_TIME_S + _ARM_REACTION_S) / (late + _ARM_REACTION_S)
        self._settings = self._settings.paced(pace)
        self._probe = Probe(feel, self._stiffness, self._labware, hanging, self.pocket.levelled())

    def _descend(self) -> Commands:
        probe, settings = self._probe, self._settings
        x, y, _ = self._nest - MM * np.array([settings.entry_back_mm, settings.entry_aside_mm, 0])
        calm: list[Sample] = []
        calm_from = probe.time + _CALM_AFTER_S
        while -probe.push[2] < (_SURE_ALOFT_N if probe.corner[2] > _ALOFT else _SURE_N):
            if probe.corner[2] < -self._reach:
                raise placing.floor_not_found()
            # A tall plate still swung when it was weighed, and has the way to be weighed again.
            if self._feel.fresh and probe.time > calm_from and probe.corner[2] > 3 * _ALOFT:
                calm.append(self._feel.fresh)
                if len(calm) == _CALM_SAMPLES:
                    probe.weigh(calm)
            yield probe.steer((x, y, None), self._attitude, (0, 0, -settings.descent_mm_s * MM))
        self._track.append(probe.reading.plate.apply(self._corner))
        self._first_touch = probe.reading
        self._learn(axes=(0, 0, 1))

    def _find_groove(self) -> Commands:
        while not self._on_groove():
            yield self._search()
        self._learn(axes=(0, 1, 1))

    def _follow_groove(self) -> Commands:
        probe, settings, seen = self._probe, self._settings, self.pocket.yaw
        heading = seen + self._attitude[2]
        probe.head(seen + _LEAN_IN)
        points: list[np.ndarray] = []
        length = 0.0
        while length < settings.regression_mm * MM or len(points) < 6:
            left = probe.push[1]
            # The first bump turns the plate, which moves a corner whose place is not exact.
            if probe.fresh and 1 / 3 < left / settings.side_force_n < 2.5:
                points.append(probe.reading.plate.apply(self._corner))
                length = norm(points[-1] - points[0])
                if length > 4 * MM and len(points) > 3:
                    self.groove = fit_groove(np.array(points))
                    probe.head(self.groove.yaw)
            elif probe.fresh and left < settings.side_force_n:
                probe.head(probe.frame.yaw + _LEAN_IN / 4)
            elif probe.fresh and length < 3 * MM:
                points.clear()  # the bump may have moved a light holder since
            self._refuse_obstruction()
            self._attitude[2] = wrap_angle(heading - probe.frame.yaw)
            yield self._slide(settings.slide_mm_s * (0.6 if length < 3 * MM else 1))
        askew = abs(wrap_angle(self.groove.yaw - seen))
        if askew > _SEARCH_ANGLE:
            raise placing.slid_askew(askew)
        self._learn(self.groove.yaw, axes=(0, 1, 1))

    def _turn(self) -> Commands:
        """To almost parallel: the tail stays clear of the groove even if the fit is off."""
        probe, settings = self._probe, self._settings
        self._attitude[2] = math.radians(settings.tail_in_deg)
        while abs(probe.attitude[2] - self._attitude[2]) > math.radians(1):
            self._refuse_obstruction()
            far = self._to_end() > _SEARCH
            yield self._slide(settings.slide_mm_s if far else settings.arrive_mm_s * 0.6)

    def _find_end(self) -> Commands:
        probe, settings = self._probe, self._settings
        while self._remembered and not self._on_groove():
            yield self._search(settings.arrive_mm_s * (self._to_end() > 2 * MM))
        self._floor = floor = self._fit_floor()
        self._attitude[1] = min(self._attitude[1], floor.pitch + _RUN_OUT_TILT)
        # The height is no longer felt: giving way upwards would carry the corner over the groove.
        depth = 1.5 * settings.down_force_n * probe.compliance[2]
        drags: deque[float] = deque(maxlen=6)
        while not self._stopped_ahead(max(drags) if len(drags) > 1 else math.inf):
            self._refuse_obstruction()
            if abs(probe.attitude[1] - self._attitude[1]) > math.radians(0.1):
                drags.clear()  # the arm sways as it tilts, and that alone can stop the plate
            elif probe.fresh and (probe.keeping_up or 0) > 0.8:
                drags.append(probe.push[0])
            speed = settings.slide_mm_s if self._to_end() > _SEARCH else settings.arrive_mm_s
            _, y, _ = probe.pressing((None, settings.side_force_n, None))
            z = self._floor_height() - depth
            yield probe.steer((None, y, z), self._attitude, (speed * MM, 0, 0))
        self._learn()

    def _set_down(self) -> Commands:
        self._seating = seating = Seating(
            self._probe, self._labware, self._settings, self._attitude, self._floor
        )
        yield from seating.lower_tail(self._floor_height())
        yield from seating.lift_edge()
        yield from seating.swing_tail()
        self._learn(self._probe.frame.yaw)
        yield from seating.lower_right_side()

    def _check(self) -> Commands:
        probe, speed = self._probe, self._settings.check_mm_s * MM
        # On the track, the corner's centre rode above the floor by the tilt of its rim.
        tilt = math.hypot(*self._settings.attitude[:2])
        floor = self._floor_height() - tilt * self._labware.corner_radius_mm * MM
        check = SeatCheck(probe, self._holder, self._labware, speed)
        yield from check.run(self._seating.flush, floor)
        corner = probe.rest.apply(self._corner)
        self.pocket = Pose(corner - probe.rest.rotation @ self._nest, probe.rest.rotation)

    def _slide(self, speed_mm_s: float) -> ForceCommand:
        probe, settings = self._probe, self._settings
        self._note_floor()
        place = probe.pressing((None, settings.side_force_n, -settings.down_force_n))
        return probe.steer(place, self._attitude, (speed_mm_s * MM, 0, 0))

    def _search(self, forward_mm_s: float = 0.0) -> ForceCommand:
        probe, settings = self._probe, self._settings
        self._refuse_missed_groove()
        self._note_floor()
        place = probe.pressing((None, None, -settings.down_force_n))
        return probe.steer(
            place, self._attitude, MM * np.array([forward_mm_s, settings.search_mm_s, 0])
        )

    def _note_floor(self) -> None:
        probe = self._probe
        steady = 0.5 < -probe.push[2] / self._settings.down_force_n < 2
        fresh = probe.fresh and probe.reading is not self._first_touch
        if fresh and steady and probe.push[0] < 0.2 and probe.push[1] < 0.3:
            self._track.append(probe.reading.plate.apply(self._corner))

    def _fit_floor(self) -> Pose:
        """Its slope along the corner's track. Across, the track is too short to tell anything."""
        # The first touch is read while the plate still tips, and lies too low.
        points = self._probe.in_frame(np.array(self._track[1:] or self._track))
        middle = points.mean(axis=0)
        along, _, heights = (points - middle).T
        prior = (20 * MM if self._remembered else 3 * MM) ** 2
        pitch = (prior * self._given.pitch - along @ heights) / (prior + along @ along)
        return self._probe.frame @ Pose.from_rpy(middle, self._given.roll, pitch)

    def _floor_height(self) -> float:
        """Of the corner, if it stood on the floor where it is now."""
        corner = self._probe.corner
        above = self._floor.inverse().apply(self._probe.frame.apply(corner))[2]
        return float(corner[2] - above)

    def _on_groove(self) -> bool:
        _, left, up = self._probe.push
        # As a heavy plate rebounds from the descent, its drag outlasts its weight on the floor.
        down = max(-up, self._settings.down_force_n / 2)
        return bool(left > _SURE_N + _MOST_FRICTION * down)

    def _stopped_ahead(self, drag: float = math.inf) -> bool:
        """By more than friction: at most `drag`, the push that was just enough to slide."""
        forward, left, up = self._probe.push
        friction = min(drag, _MOST_FRICTION * (max(left, 0) + max(-up, 0)))
        keeping_up = self._probe.keeping_up
        return keeping_up is not None and keeping_up < 0.3 and bool(forward > _SURE_N + friction)

    def _to_end(self) -> float:
        return float(self._nest[0] - self._probe.corner[0])

    def _refuse_missed_groove(self) -> None:
        if self._probe.corner[1] > self._nest[1] + self._reach:
            # Most likely it came down beyond the groove, so the next try begins further in.
            self.pocket = self.pocket @ Pose.from_rpy((0, -self._settings.entry_aside_mm * MM, 0))
            raise placing.groove_not_found()

    def _refuse_obstruction(self) -> None:
        if self._to_end() < -_SEARCH:
            raise placing.end_not_found()
        early = self.phase is Phase.FOLLOW_GROOVE or self._to_end() > _SEARCH + 5 * MM
        if early and self._probe.push[0] > 0.45 and self._stopped_ahead():
            distance = self._to_end()
            if distance < 1.5 * _SEARCH:
                self._learn()  # if that was the end after all, the next try begins further back
            raise placing.stuck(distance)

    def _learn(self, yaw: float | None = None, axes: tuple[int, int, int] = (1, 1, 1)) -> None:
        """Moves the pocket, along some of its axes, so that its corner is where the plate's is."""
        pocket = Pose.from_rpy(self.pocket.position, yaw=self.pocket.yaw if yaw is None else yaw)
        felt = pocket.inverse().apply(self._probe.reading.plate.apply(self._corner))
        self.pocket = pocket @ Pose((felt - self._nest) * axes)
