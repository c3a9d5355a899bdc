"""What a fault has to work with."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, field
from typing import Any, Iterator, Sequence, TypeVar

import numpy as np

from wellplate_placing.model.bus import Topic
from wellplate_placing.sim.drivers import Drivers
from wellplate_placing.sim.referee import Referee
from wellplate_placing.sim.wiring import Tamper, Wiring
from wellplate_placing.sim.world import World

T = TypeVar("T")
# A fault is a generator, advanced once a tick. It says what it did in the tick in which it
# strikes, and yields None before and after.
Ticks = Iterator["str | None"]


@dataclass
class Victim:
    world: World
    wiring: Wiring
    drivers: Drivers
    referee: Referee
    random: np.random.Generator
    # What a person would do to put things right.
    repairs: contextlib.ExitStack = field(default_factory=contextlib.ExitStack)

    @property
    def source(self) -> str:
        return self.world.scenario.plates[0].source

    @property
    def target(self) -> str:
        """The first holder that starts empty."""
        scenario = self.world.scenario
        full = [plate.source for plate in scenario.plates]
        return next((name for name in scenario.holders if name not in full), self.source)

    def choose(self, choices: Sequence[T]) -> T:
        return choices[self.random.integers(len(choices))]

    def tamper(self, topics: Sequence[Topic[Any]], tamper: Tamper) -> None:
        for topic in topics:
            self.wiring.tampered[topic] = tamper
        self.repairs.callback(self.wiring.tampered.clear)

    def wait(self, seconds: float) -> Ticks:
        until = self.wiring.time + seconds
        while self.wiring.time < until:
            yield None
