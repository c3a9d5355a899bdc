"""Checks that the F/T sensor and the arm do what physics says they must."""

from __future__ import annotations

import numpy as np

from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.pose import norm
from wellplate_placing.model.schema import MM
from wellplate_placing.model.signals import Wrench

_SPIKE_N, _LONGEST_SPIKE = 3.0, 2  # from one reading to the next; readings


class ReadingFilter:
    """A live sensor is noisy, and a real force builds up and lasts."""

    def __init__(self) -> None:
        self._last = self._accepted = np.zeros(6)
        self._held_back = _LONGEST_SPIKE

    def accepts(self, reading: Wrench) -> bool:
        values = np.concatenate((reading.force, reading.torque))
        last, self._last = self._last, values
        if not np.isfinite(values).all() or not values.any() or (values == last).all():
            return False
        if norm((values - self._accepted)[:3]) > _SPIKE_N and self._held_back < _LONGEST_SPIKE:
            self._held_back += 1
            return False
        self._accepted, self._held_back = values, 0
        return True


class InertiaCheck:
    """Over one move with an empty hand, the sensor must feel the tool lag behind the arm.

    A sensor that is signed or mounted wrongly feels that the wrong way, or on another axis.
    """

    _SAMPLE_S, _MOST_SAMPLES = 0.04, 500
    _A_MOVE, _AT_REST = 50 * MM, 0.1 * MM

    def __init__(self, mass_kg: float) -> None:
        self._mass = mass_kg
        self._samples: list[tuple[float, np.ndarray, np.ndarray]] = []
        self.done = False

    def add(self, stamp: float, centre: np.ndarray, force: np.ndarray) -> None:
        """The tool's centre and the force on it, in the base frame. Raises TransferError."""
        samples = self._samples
        if samples and stamp < samples[-1][0] + self._SAMPLE_S:
            return
        resting = bool(samples) and norm(centre - samples[-1][1]) < self._AT_REST
        moved = bool(samples) and norm(centre - samples[0][1]) > self._A_MOVE
        if resting and len(samples) == 3 and norm(centre - samples[0][1]) < self._AT_REST:
            del samples[0]  # it has not set off yet
        samples.append((stamp, centre, force))
        self.done = (moved and resting) or len(samples) > self._MOST_SAMPLES
        if moved and resting and len(samples) > 10:
            self._judge()

    def _judge(self) -> None:
        stamps, centres, forces = (np.array(column) for column in zip(*self._samples))
        stamps = stamps - stamps[0]
        expected = -self._mass * np.gradient(np.gradient(centres, stamps, axis=0), stamps, axis=0)
        # Bias, drift and the pull of a cable change slowly, and are taken out of both.
        slow = np.column_stack([np.ones_like(stamps), stamps])
        both = np.hstack([expected, forces])
        both = both - slow @ np.linalg.lstsq(slow, both, rcond=None)[0]
        for axis, due, felt in zip("xyz", both.T[:3], both.T[3:]):
            size = float(np.linalg.norm(due))
            if np.abs(due).max() < 0.1:
                continue
            gain = due @ felt / size**2
            if gain + 3 * np.std(felt - gain * due) / size < 0.3:
                raise TransferError(
                    Cause.SENSOR_IMPLAUSIBLE,
                    f"along the base's {axis} axis the F/T sensor felt {gain:+.1f} times the "
                    "tool's inertia; check its mounting, and run `wellplate calibrate payload`",
                )


class FollowingCheck:
    """An arm whose twist controller has died stands still, and says nothing."""

    _WINDOW_S, _WINDOWS, _LEAST = 0.2, 3, 0.4 * MM

    def __init__(self, now: float, position: np.ndarray) -> None:
        self._began, self._start, self._last = now, position, now
        self._asked, self._ignored = np.zeros(3), 0

    def add(self, now: float, position: np.ndarray, velocity: np.ndarray) -> None:
        self._asked = self._asked + velocity * (now - self._last)
        self._last = now
        if now - self._began < self._WINDOW_S:
            return
        asked, went = norm(self._asked), norm(position - self._start)
        self._ignored = self._ignored + 1 if asked > self._LEAST and went < asked / 10 else 0
        self._began, self._start, self._asked = now, position, np.zeros(3)
        if self._ignored >= self._WINDOWS:
            raise TransferError(
                Cause.ARM_FAULT, "the arm does not follow its twists; check the twist controller"
            )


class CrossCheck:
    """The F/T sensor and the gels must agree on a lasting force, though the gels feel it later."""

    _SMOOTHING_S, _LASTING_S = 0.25, 0.25
    _APART_N, _APART_SHARE = 0.6, 0.4

    def __init__(self, now: float) -> None:
        self._last = self._agreed_at = now
        self._forces = np.zeros((2, 3))

    def add(self, now: float, sensor: np.ndarray, touch: np.ndarray) -> None:
        share, self._last = min(abs(now - self._last) / self._SMOOTHING_S, 1.0), now
        self._forces += share * (np.array([sensor, touch]) - self._forces)
        by_sensor, by_touch = map(norm, self._forces)
        apart = norm(self._forces[0] - self._forces[1])
        if apart < self._APART_N + self._APART_SHARE * max(by_sensor, by_touch):
            self._agreed_at = now
        elif now - self._agreed_at > self._LASTING_S:
            raise TransferError(
                Cause.SENSOR_IMPLAUSIBLE,
                f"the F/T sensor feels {by_sensor:.1f} N and the gels {by_touch:.1f} N, "
                f"{apart:.1f} N apart; look for what touches the fingers, and for drift",
            )
