"""Our method: one corner of the plate feels its way into one corner of the pocket.

Nose down and left side down, the plate touches with its leading left corner alone, so it can come
down well inside the pocket. It pushes with a tenth of a newton. See docs/method.md.
"""

from __future__ import annotations

import math
import statistics
from collections import deque
from typing import Callable, Iterable

import numpy as np

from wellplate_placing.control import placing
from wellplate_placing.control.contact import Contact
from wellplate_placing.control.debounce import Debounce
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
from wellplate_placing.model.settings import Feeling, Settings
from wellplate_placing.model.signals import ForceCommand, Phase

_HANGING_SAMPLES = 4
_LATE_GOAL_S = 1.0  # on a busy computer, the tare may end before the goal has arrived
_SEARCH = 20 * MM  # how far from where the camera saw it a floor or groove may lie
_STALE = 5 * MM  # the same, for the floor and the side groove of a pocket that is remembered
_SEARCH_ANGLE = math.radians(12)
_MOST_FRICTION = 0.6
_RIDGE_SLOPE = 0.35  # of a printed wall's ridges, on which the corner may catch
_ALOFT, _SURE_ALOFT_N = 9 * MM, 0.2  # there a heavy plate still swings from setting off
_ON_TIME_S = 0.055  # the contact estimate's delay for which the speeds are set
_ARM_REACTION_S = 0.065
_CAREFUL = 0.7  # the pace of a cell that was never calibrated
_LEAN_IN = math.radians(2)  # until the groove's direction is known, so as not to lose it
_FITTED = math.radians(0.35)  # the standard error at which that direction counts as known
_STUCK_YAW, _STUCK_AT_N = math.radians(1.2), 0.2  # unseen in the fingers, with this breakaway
_RUN_OUT_PRESS = 1.7  # times the usual, so that the corner does not ride up the end groove
_NEARLY_STRAIGHT = math.radians(2.5)
_STUCK_N = 0.45


class LightTouch(Placing):
    def __init__(
        self,
        pocket: Pose,
        holder: Holder,
        labware: Labware,
        gains: Feeling,
        settings: Settings,
        remembered: bool,
    ) -> None:
        super().__init__(pocket, holder, labware)
        self._gains = gains
        self._settings = settings
        self._remembered = remembered
        self._nest = placing.nest(holder, labware)
        self._reach = _STALE if remembered else _SEARCH
        self._attitude = np.array(gains.attitude) + np.array([pocket.roll, pocket.pitch, 0])
        self._floor: deque[float] = deque(maxlen=3)  # the corner's latest heights on the floor
        self._drags: deque[tuple[float, float]] = deque(maxlen=100)  # and the loads behind them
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
        """Waits for the tare, and for images of the plate as it hangs."""
        feel, start = self._feel, self._feel.time
        tared = start - _LATE_GOAL_S
        hanging: deque[Sample] = deque(maxlen=2 * _HANGING_SAMPLES)
        while len(hanging) < _HANGING_SAMPLES or feel.tared_at < tared or not feel.wrenches:
            yield ForceCommand(feel.time)
            if feel.fresh and feel.fresh.stamp >= start:
                hanging.append(feel.fresh)
        # Each bump goes on until it has been felt, so a late wrench calls for a slower pace.
        self._lag = feel.time - feel.wrenches[-1].stamp
        pace = min((_ON_TIME_S + _ARM_REACTION_S) / (self._lag + _ARM_REACTION_S), 1.0)
        if not self._settings.senses.calibrated:
            pace *= _CAREFUL
        self._gains = self._gains.paced(pace)
        self._probe = Probe(feel, self._settings, self._labware, hanging, self.pocket.levelled())
        doubt = _STUCK_YAW * min(self._probe.breakaway[1] / _STUCK_AT_N, 1.0)
        self._tail_in = math.radians(self._gains.tail_in_deg) + doubt
        self._attitude[2] = max(self._attitude[2], self._tail_in)

    def _descend(self) -> Commands:
        probe, gains = self._probe, self._gains
        x, y, _ = self._nest - MM * np.array([gains.entry_back_mm, gains.entry_aside_mm, 0])
        probe.expect(Contact.LANDING)

        def descend() -> ForceCommand:
            if probe.corner[2] < -self._reach:
                raise placing.floor_not_found()
            return probe.steer((x, y, None), self._attitude, (0, 0, -gains.descent_mm_s * MM))

        def landed() -> bool:
            aloft = probe.corner[2] > _ALOFT
            return bool(-probe.push[2] > max(probe.sure_down_n, _SURE_ALOFT_N * aloft))

        def stop() -> ForceCommand:
            _, _, z = probe.pressing((None, None, -gains.down_force_n))
            return probe.steer((x, y, z), self._attitude)

        yield from self._until_contact(descend, landed, stop, confirm_s=0.025)
        self._landed_at = probe.time
        self._floor.append(probe.contact_point[2])
        self._learn(axes=(0, 0, 1))
        probe.expect(Contact.CORNER)

    def _find_groove(self) -> Commands:
        yield from self._until_contact(self._search, self._on_groove, lambda: self._slide(0.0))
        self._learn(axes=(0, 1, 1))

    def _follow_groove(self) -> Commands:
        probe, gains, seen = self._probe, self._gains, self.pocket.yaw
        heading, since = seen + self._attitude[2], probe.time
        probe.head(seen + _LEAN_IN)
        points: list[np.ndarray] = []
        length = 0.0
        while not self._fitted(length, len(points)):
            if probe.fresh and probe.reading.stamp > since and probe.seen_on_groove:
                points.append(probe.reading.plate.apply(self._corner))
                length = norm(points[-1] - points[0])
                if length > 4 * MM and len(points) > 3:
                    self.groove = fit_groove(np.array(points))
                    probe.head(self.groove.yaw)
            elif probe.fresh and probe.push[1] < probe.sure_n:
                probe.head(probe.frame.yaw + _LEAN_IN / 4)
            self._refuse_obstruction()
            self._attitude[2] = wrap_angle(heading - probe.frame.yaw)
            # Late images must not use up the way to the end.
            hurry = length > 3 * MM and self._to_end() > _SEARCH
            yield self._slide(gains.slide_mm_s * (1 if hurry else 0.5))
        askew = abs(wrap_angle(self.groove.yaw - seen))
        if askew > _SEARCH_ANGLE:
            raise placing.slid_askew(askew)
        self._learn(self.groove.yaw, axes=(0, 1, 1))

    def _fitted(self, length: float, points: int) -> bool:
        needed = self._gains.regression_mm * MM
        if self._to_end() < _SEARCH and length > needed / 2 and points > 3:
            return True
        return (
            length > needed
            and points > 5
            and (self.groove.sigma < _FITTED or length > 1.4 * needed)
        )

    def _turn(self) -> Commands:
        """To almost parallel: the tail stays clear of the groove even if the fit is off."""
        probe, gains = self._probe, self._gains
        self._attitude[2] = self._tail_in
        while abs(probe.attitude[2] - self._attitude[2]) > math.radians(1):
            self._refuse_obstruction()
            # While it is askew, the end groove would be a ramp for its front edge.
            far = self._to_end() > _SEARCH + 3 * MM
            straight = probe.attitude[2] < self._tail_in + _NEARLY_STRAIGHT
            yield self._slide(gains.slide_mm_s if far else gains.arrive_mm_s * straight)

    def _find_end(self) -> Commands:
        probe, gains = self._probe, self._gains
        if self._remembered:
            yield from self._until_contact(self._search, self._on_groove, lambda: self._slide(0.0))
        probe.expect(Contact.GROOVES)

        def run_out() -> ForceCommand:
            self._refuse_obstruction()
            speed = gains.slide_mm_s if self._to_end() > _SEARCH else gains.arrive_mm_s
            return self._slide(speed, _RUN_OUT_PRESS)

        yield from self._until_contact(
            run_out, self._stopped_ahead, lambda: self._slide(0.0, _RUN_OUT_PRESS)
        )
        self._learn()

    def _set_down(self) -> Commands:
        floor = statistics.median(self._floor)
        self._seating = Seating(self._probe, self._labware, self._gains, self._attitude, floor)
        yield from self._seating.run()
        self._learn(self._probe.frame.yaw, axes=(1, 1, 0))

    def _check(self) -> Commands:
        check = SeatCheck(self._probe, self._holder, self._labware, self._gains.check_mm_s * MM)
        yield from check.run(self._seating.floor)
        corner = check.rest.apply(self._corner)
        self.pocket = Pose(corner - check.rest.rotation @ self._nest, check.rest.rotation)

    def _until_contact(
        self,
        move: Callable[[], ForceCommand],
        touches: Callable[[], bool],
        stop: Callable[[], ForceCommand],
        confirm_s: float = 0.045,
    ) -> Commands:
        """Stops at the first sign of contact, and goes on if it passes, as over a ridge."""
        contact = Debounce(confirm_s)
        while not contact.lasts(self._probe.felt_at, touches()):
            yield stop() if contact.pending else move()

    def _slide(self, speed_mm_s: float, press: float = 1.0) -> ForceCommand:
        probe = self._probe
        forward, left, up = probe.push
        if speed_mm_s:
            self._drags.append((forward, max(left, 0) + max(-up, 0)))
        _, y, _ = probe.pressing((None, self._gains.side_force_n, None))
        place = None, y, self._follow_floor(press)
        return probe.steer(place, self._attitude, (speed_mm_s * MM, 0, 0))

    def _search(self) -> ForceCommand:
        self._refuse_missed_groove()
        forward = self._gains.arrive_mm_s * (self._remembered and self._to_end() > 4 * MM)
        speed = MM * np.array([forward, self._gains.search_mm_s, 0])
        return self._probe.steer((None, None, self._follow_floor()), self._attitude, speed)

    def _follow_floor(self, press: float = 1.0) -> float:
        """The height at which the corner presses the floor. The gels are the spring for that."""
        probe = self._probe
        if probe.fresh and probe.reading.stamp > self._landed_at and probe.seen_steady:
            self._floor.append(probe.corner_of(probe.reading.plate)[2])
        depth = press * self._gains.down_force_n * probe.compliance[2]
        return statistics.median(self._floor) - depth

    def _on_groove(self) -> bool:
        _, left, up = self._probe.push
        # As a heavy plate rebounds from the descent, its drag outlasts its weight on the floor.
        down = max(-up, self._gains.down_force_n / 2)
        return bool(left > self._probe.sure_n + _MOST_FRICTION * down)

    def _stopped_ahead(self) -> bool:
        """By more than the friction that it has met on the way, and than a ridge."""
        forward, left, up = self._probe.push
        friction = _MOST_FRICTION
        if len(self._drags) > 60:
            drag, load = np.sum(list(self._drags)[:-25], axis=0)
            friction = min(1.15 * max(drag, 0.0) / max(load, 1e-3), _MOST_FRICTION)
        drag = (friction + _RIDGE_SLOPE) * max(left, 0) + friction * max(-up, 0)
        return bool(forward > 1.2 * self._probe.sure_n + drag)

    def _to_end(self) -> float:
        return float(self._nest[0] - self._probe.corner[0])

    def _refuse_missed_groove(self) -> None:
        if self._probe.corner[1] > self._nest[1] + self._reach:
            # Most likely it came down beyond the groove, so the next try begins further in.
            self.pocket = self.pocket @ Pose.from_rpy((0, -self._gains.entry_aside_mm * MM, 0))
            raise placing.groove_not_found()

    def _refuse_obstruction(self) -> None:
        if self._to_end() < -_SEARCH:
            raise placing.end_not_found()
        forward, left, up = self._probe.push
        early = self.phase is Phase.FOLLOW_GROOVE or self._to_end() > _SEARCH + 5 * MM
        if early and forward > max(_STUCK_N, self._probe.sure_n + _MOST_FRICTION * (left - up)):
            distance = self._to_end()
            if distance < 1.5 * _SEARCH:
                self._learn()  # if that was the end after all, the next try begins further back
            raise placing.stuck(distance)

    def _learn(self, yaw: float | None = None, axes: tuple[int, int, int] = (1, 1, 1)) -> None:
        """Moves the pocket, along some of its axes, so that its corner is where the plate's is."""
        pocket = Pose.from_rpy(self.pocket.position, yaw=self.pocket.yaw if yaw is None else yaw)
        x, y, _ = self._probe.contact_point  # a groove's friction would add to its height
        corner = self._probe.frame.apply((x, y, statistics.median(self._floor)))
        felt = pocket.inverse().apply(corner)
        self.pocket = pocket @ Pose((felt - self._nest) * axes)
