"""Transfers under a fault: what came of each, and whether it could be recovered."""

from __future__ import annotations

import dataclasses
from collections import Counter
from typing import Any, Sequence

from wellplate_placing.bench.trial import Rig, TrialResult, score, scored_transfer
from wellplate_placing.model import topics
from wellplate_placing.model.errors import Cause
from wellplate_placing.model.loading import Configuration
from wellplate_placing.model.signals import Phase, Plate, Twist
from wellplate_placing.sim.drivers import Drivers
from wellplate_placing.sim.faults.injector import FAULTS, Strike
from wellplate_placing.sim.twist_limiter import TIMEOUT_S
from wellplate_placing.task.job import Goal

_IN_CONTACT = (
    *(Phase.DESCEND, Phase.FIND_GROOVE, Phase.FOLLOW_GROOVE, Phase.TURN, Phase.FIND_END),
    *(Phase.SET_DOWN, Phase.CHECK),
)
_STAYS_S, _MENDING_S = 0.15, 2.5


@dataclasses.dataclass(frozen=True)
class FaultResult:
    transfer: TrialResult
    strike: Strike | None  # its time is from the goal
    stop_ms: float | None
    recovery: TrialResult | None


def run_fault(configuration: Configuration, images: bool, recover: bool, seed: int) -> FaultResult:
    source, target = list(configuration.robot.holders)[:2]
    rig = Rig(configuration, seed, images)
    injector, began, moves = rig.cell.injector, rig.cell.time, []
    assert injector

    def on_twist(twist: Twist) -> None:
        moves.append((rig.cell.time, bool(twist.linear.any() or twist.angular.any())))

    rig.bus.subscribe(topics.TWIST, on_twist)
    goal = Goal(source, target)
    transfer = scored_transfer(rig, goal)
    strike, stop_ms = injector.strike, None
    if strike:
        if FAULTS[configuration.sim.fault].stale and strike.phase in _IN_CONTACT:
            stop_ms = round(1000 * (stop_began(moves, strike.time) - strike.time), 1)
        strike = dataclasses.replace(strike, time=round(strike.time - began, 3))
    recovery = _recover(rig, goal) if recover and not transfer.reported_success else None
    return FaultResult(transfer, strike, stop_ms, recovery)


def _recover(rig: Rig, goal: Goal) -> TrialResult | None:
    """As an operator would, who touches neither the arm nor the plate."""
    cell, drivers = rig.cell, rig.cell.devices
    assert cell.injector
    assert isinstance(drivers, Drivers)
    if rig.task.busy:
        return None
    cell.injector.lift()
    drivers.arm.recover()
    if drivers.gripper.fault:
        drivers.gripper.recover()
    rig.wait(_MENDING_S)
    rig.recover()
    result, found_in = score(rig, goal), cell.referee.seated_in()
    if result.error == Cause.PLATE_LOST and found_in:
        rig.task.declare(Plate(found_in), empty=False, found=True)
        rig.recover()
        result = score(rig, goal)
    if result.reported_success and not rig.phases and found_in == goal.source:
        result = scored_transfer(rig, goal)  # nothing was unfinished, so the goal is sent again
    return result


def stop_began(twists: Sequence[tuple[float, bool]], since: float) -> float:
    """The first moment from `since` at which the arm is told to rest, and stays so.

    `twists` has the time of each, and whether it moves. Without any, the controller stops itself.
    """
    rest: float | None = since
    last = -float("inf")
    for time, moving in twists:
        if rest is None and time > last + TIMEOUT_S:
            rest = max(last + TIMEOUT_S, since)
        if rest is not None and time > rest + _STAYS_S:
            return rest
        if moving:
            rest = None
        elif rest is None:
            rest = max(time, since)
        last = time
    return max(last + TIMEOUT_S, since) if rest is None else rest


def summarise(results: Sequence[FaultResult]) -> dict[str, Any]:
    transfers = [each.transfer for each in results]
    recoveries = [each.recovery for each in results if each.recovery]
    runs = transfers + recoveries
    stops = [each.stop_ms for each in results if each.stop_ms is not None]
    return {
        "trials": len(results),
        "struck": sum(each.strike is not None for each in results),
        "seated": sum(each.seated for each in transfers),
        "errors": dict(Counter(each.error for each in transfers if each.error).most_common()),
        "false_successes": sum(each.reported_success and not each.seated for each in runs),
        "dropped": sum(
            each.transfer.dropped or bool(each.recovery and each.recovery.dropped)
            for each in results
        ),
        "plate_force_n": round(max(each.plate_force_n for each in runs), 2),
        "longest_s": round(max(each.cycle_time_s for each in transfers), 2),
        "stop_ms": max(stops, default=None),
        "seated_in_the_end": sum((each.recovery or each.transfer).seated for each in results),
        "results": [_flat(each) for each in results],
    }


def _flat(result: FaultResult) -> dict[str, Any]:
    strike = result.strike
    return {
        **dataclasses.asdict(result.transfer),
        "phase": strike and strike.phase,
        "struck_at_s": strike and strike.time,
        "fault": strike and strike.what,
        "stop_ms": result.stop_ms,
        "recovery": result.recovery and dataclasses.asdict(result.recovery),
    }
