"""Which faults there are, and when each strikes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Callable, Sequence

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Latest
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.signals import Phase
from wellplate_placing.model.sim_settings import SimSettings
from wellplate_placing.sim.faults import devices, mishaps
from wellplate_placing.sim.faults.victim import Ticks, Victim

# The usual phases in their order, with about how long each takes.
_SECONDS = {
    Phase.LOCATE: 0.45,
    Phase.APPROACH: 2.6,
    Phase.GRASP: 2.8,
    Phase.LIFT: 0.65,
    Phase.CARRY: 1.6,
    Phase.ORIENT: 0.18,
    Phase.DESCEND: 0.8,
    Phase.FIND_GROOVE: 0.6,
    Phase.FOLLOW_GROOVE: 0.42,
    Phase.TURN: 0.36,
    Phase.FIND_END: 0.7,
    Phase.SET_DOWN: 1.5,
    Phase.CHECK: 1.15,
    Phase.RELEASE: 0.32,
    Phase.RETREAT: 0.6,
}
_USUAL = list(_SECONDS)


def _from(first: Phase, last: Phase) -> Sequence[Phase]:
    return _USUAL[_USUAL.index(first) : _USUAL.index(last) + 1]


@dataclass(frozen=True)
class Fault:
    run: Callable[[Victim], Ticks]
    phases: Sequence[Phase] = tuple(_USUAL)  # in which it can happen; none: it is there at once
    stale: bool = False  # it ends an input that contact depends on


_BEFORE_CARRY = _from(Phase.LOCATE, Phase.LIFT)
FAULTS = {
    "wrench_silent": Fault(partial(devices.silence, [devices.WRENCH]), stale=True),
    "wrench_frozen": Fault(devices.wrench_frozen, stale=True),
    "wrench_nan": Fault(devices.wrench_nan, stale=True),
    "wrench_drift": Fault(devices.wrench_drift),
    "wrench_flipped": Fault(devices.wrench_flipped, ()),
    "wrench_spikes": Fault(devices.wrench_spikes),
    "wrench_late": Fault(devices.wrench_late),
    "camera_silent": Fault(partial(devices.silence, [devices.CAMERA])),
    "tactile_silent": Fault(partial(devices.silence, devices.GELS), stale=True),
    "tactile_frozen": Fault(partial(devices.freeze, devices.GELS), stale=True),
    "wrist_camera_silent": Fault(partial(devices.silence, [devices.WRIST_CAMERA]), stale=True),
    "wrist_camera_frozen": Fault(partial(devices.freeze, [devices.WRIST_CAMERA]), stale=True),
    "wrist_camera_misstamped": Fault(devices.wrist_camera_misstamped, stale=True),
    "joints_silent": Fault(partial(devices.silence, [devices.JOINTS]), stale=True),
    "gripper_silent": Fault(partial(devices.silence, [devices.GRIPPER]), stale=True),
    "glitch": Fault(devices.glitch),
    "clock_jump": Fault(devices.clock_jump),
    "controller_dead": Fault(devices.controller_dead),
    "reflex": Fault(devices.reflex),
    "user_stop": Fault(devices.user_stop),
    "gripper_overload": Fault(devices.gripper_overload),
    "marker_hidden": Fault(mishaps.marker_hidden),
    "holder_bumped": Fault(mishaps.holder_bumped),
    "source_empty": Fault(mishaps.source_empty, _from(Phase.LOCATE, Phase.APPROACH)),
    "target_occupied": Fault(mishaps.target_occupied, _BEFORE_CARRY),
    "pocket_blocked": Fault(mishaps.pocket_blocked, _from(Phase.LOCATE, Phase.CARRY)),
    "obstacle": Fault(mishaps.obstacle, _BEFORE_CARRY),
    "plate_slips": Fault(mishaps.plate_slips, _from(Phase.LIFT, Phase.CHECK)),
}


def check_phase(sim: SimSettings) -> None:
    phases = [phase.value for phase in FAULTS[sim.fault].phases]
    if sim.fault_phase and sim.fault_phase not in phases:
        when = f"strikes in {', '.join(phases)}" if phases else "is there from the start"
        raise InputError(f"sim.fault_phase: {sim.fault} {when}, not in {sim.fault_phase}")


@dataclass(frozen=True)
class Strike:
    time: float
    phase: str
    what: str


class Injector:
    """Strikes once: at a drawn time into a drawn phase, or as soon as that phase is over."""

    def __init__(self, victim: Victim) -> None:
        sim = victim.world.scenario.configuration.sim
        check_phase(sim)
        self._victim, self._fault = victim, FAULTS[sim.fault]
        self._phase = Latest(victim.wiring, topics.PHASE)
        self._ticks = self._run(sim.fault_phase)
        self.strike: Strike | None = None

    def step(self) -> None:
        what = next(self._ticks, None)
        if what:
            self.strike = Strike(self._victim.wiring.time, self._present, what)

    def lift(self) -> None:
        """Does what a person could. The arm and the gripper still need their `recover`."""
        self._ticks = iter(())
        self._victim.repairs.close()

    @property
    def _present(self) -> str:
        return self._phase.message.data if self._phase.message else Phase.IDLE.value

    def _run(self, pinned: str | None) -> Ticks:
        victim, phases = self._victim, self._fault.phases
        if phases:
            phase = Phase(pinned) if pinned else victim.choose(phases)
            while self._present not in _from(phase, Phase.RETREAT):
                yield None
            for _ in victim.wait(victim.random.uniform(0, _SECONDS[phase])):
                if self._present != phase:
                    break
                yield None
        yield from self._fault.run(victim)
