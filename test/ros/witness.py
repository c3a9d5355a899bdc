"""A node in lockstep, which strikes at an exact moment of a phase and watches the arm."""

import math
from collections import deque

import numpy as np
from cell_client import wait_until

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Latest
from wellplate_placing.nodes.startup import make_bus

AT_REST_RAD_S = 0.01


class Witness:
    """The simulated clock stands still for as long as an action of this node takes."""

    def __init__(self, also=lambda bus: None):
        self.bus = bus = make_bus()
        self.status = Latest(bus, topics.STATUS)
        self.path = Latest(bus, topics.TRAJECTORY)
        self.pulses = {}
        self.phase, self._entered = "", math.inf
        self._joints = deque(maxlen=20_000)
        self._plan, self._failure = None, None
        bus.subscribe(topics.PHASE, self._on_phase)
        bus.subscribe(topics.JOINTS, self._joints.append, urgent=False)
        bus.subscribe(topics.PULSE, lambda node: self.pulses.update({node.data: bus.now()}), False)
        bus.every(0.04, self._tick)
        also(bus)
        bus.leave_clock_topic()
        bus.start()

    def plan(self, phase, after_s, action):
        self.struck_at, self._entered = None, math.inf
        self._plan = phase, after_s, action

    def stop_the_clock_for(self, action):
        self._entered, self.struck_at = 0.0, None
        self._plan = None, 0.0, action
        wait_until(lambda: self.struck, action.__name__)

    @property
    def struck(self):
        if self._failure:
            raise self._failure
        return self.struck_at is not None

    @property
    def waiting(self):
        """For its moment. A blow may end a goal before the witness has finished dealing it."""
        return self._plan is not None

    def sleep(self, seconds):
        end = self.bus.now() + seconds
        wait_until(lambda: self.bus.now() >= end, "the simulated clock")

    @property
    def positions(self):
        return self._joints[-1].positions

    def last_moved(self):
        moving = (j.stamp for j in list(self._joints) if abs(j.velocities).max() > AT_REST_RAD_S)
        return max(moving, default=0.0)

    def wandered_rad(self, since):
        return np.ptp([j.positions for j in list(self._joints) if j.stamp >= since], axis=0).max()

    def _on_phase(self, phase):
        if phase.data != self.phase:  # a latched message comes again when a node joins
            self.phase, self._entered = phase.data, self.bus.now()
            self._tick()

    def _tick(self):
        if self._plan is None:
            return
        phase, after_s, action = self._plan
        if phase in (None, self.phase) and self.bus.now() >= self._entered + after_s:
            self._plan = None
            try:
                action()
            except Exception as failure:
                self._failure = failure
            self.struck_at = self.bus.now()
