"""What the task looks out for in every phase: nodes, sensors, the clock, the holder, the plate."""

from __future__ import annotations

import math

from wellplate_placing.control.elastic_hand import ElasticHand
from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.errors import Cause, Glitch, TransferError, plate_lost, reported
from wellplate_placing.model.pose import Pose, norm, wrap_angle
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import Deflection, MarkerSightings, Text
from wellplate_placing.pipeline.stand_in import needed_gels
from wellplate_placing.pipeline.stream import finger_stream
from wellplate_placing.tactile.plate_pose import edge_on_gel
from wellplate_placing.task.interfaces import Steps

# Out of contact there is time; in contact, the force loop and the slider are far stricter.
_SILENCE_S = 0.3
_PULSE_S = 0.5
_STEADY_S = 0.3
_CLOCK_STEP_S = 0.02
_MOVED, _TURNED, _FRAMES = 4 * MM, math.radians(2.5), 3
_SLIPPED = 1.0 * MM
_BYSTANDER = "bag_recorder"  # a full disk may stall it, and a transfer does not need it
_NEVER_MISSED = "groove_sliding"  # by any sensor's silence, until the plate is over the target


class CellWatch:
    def __init__(self, bus: Bus, settings: Settings) -> None:
        self._bus, self._settings = bus, settings
        self._feeling = settings.method != "simple"
        self._pulses = _Pulses(bus)
        self._holder = _HolderWatch(bus, settings)
        self._force = Latest(bus, topics.FORCE_STATE)
        self._gripper = Latest(bus, topics.GRIPPER_STATE)
        self._gels, self._fingers = needed_gels(bus, settings), finger_stream(bus)
        self._checked = -math.inf
        self._plate: tuple[float, float] | None = None
        self._edges: dict[str, float] = {}
        self._slipping_since = math.inf
        self._deflection = Latest(bus, topics.DEFLECTION)
        self._weighed: Deflection | None = None
        self._overloads = 0

    def expect_holder(self, name: str, seen: Pose) -> None:
        # The other methods push holders about by design.
        if self._settings.feels and self._settings.source_of(name) == "marker":
            self._holder.expect(name, seen)

    def expect_no_holder(self) -> None:
        self._holder.forget()

    def expect_plate(self, width: float, tolerance: float, by_edges: bool = True) -> None:
        self._plate, self._edges = (width, tolerance), self._edge_heights() if by_edges else {}
        self._overloads = 0

    def expect_no_plate(self) -> None:
        self._plate = None

    def check(self) -> None:
        before, self._checked = self._checked, self._bus.now()
        if self._checked < before - _CLOCK_STEP_S:
            raise Glitch(
                Cause.CLOCK_JUMPED,
                f"the clock jumped back by {before - self._checked:.1f} s; let NTP slew, not step",
            )
        self._check_gripper()
        if self._feeling:
            self._check_senses()
        self._pulses.check()
        self._holder.check()

    def until_well(self, patience_s: float, starting: bool = False) -> Steps[None]:
        self.expect_no_holder()
        self.expect_no_plate()
        self._checked = self._bus.now()
        waited, well = 0.0, _STEADY_S if starting else 0.0
        while True:
            step = max(self._bus.now() - self._checked, 0.0)
            waited += step
            if starting:
                self._pulses.start_anew(give_up=waited > patience_s)
            else:
                self._pulses.check()
            try:
                self.check()
            except TransferError as error:
                may_pass = isinstance(error, Glitch) or (
                    starting and error.cause is Cause.NODE_LOST
                )
                if waited > patience_s or not may_pass:
                    raise
                well = 0.0
            else:
                well += step
                if well >= _STEADY_S:
                    return
            yield

    def _check_gripper(self) -> None:
        state = self._gripper.within(_SILENCE_S)
        if state is None:
            name = topics.GRIPPER_STATE.name
            raise Glitch(Cause.GRIPPER_FAULT, f"nothing recent on {name}; check its driver")
        if state.fault:
            raise TransferError(Cause.GRIPPER_FAULT, state.fault)
        if self._plate and abs(state.width - self._plate[0]) > self._plate[1]:
            raise plate_lost()

    def _check_senses(self) -> None:
        force = self._force.within(_SILENCE_S)
        if force is None:
            raise Glitch(
                Cause.SENSOR_SILENT,
                f"the force_controller node has fallen silent, or {topics.JOINTS.name} never came",
            )
        if force.cause:
            raise reported(force.cause, force.message)
        for gel in self._gels.values():
            gel.check(_SILENCE_S)
        if self._settings.fingers.tracked and (self._plate or self._holding):
            self._fingers.check(_SILENCE_S)
        if self._plate:
            self._check_slip()
            self._check_friction()

    @property
    def _holding(self) -> bool:
        return bool(self._gripper.message and self._gripper.message.holding)

    def _check_slip(self) -> None:
        heights, now = self._edge_heights(), self._bus.now()
        slips = [abs(heights[side] - then) for side, then in self._edges.items() if side in heights]
        slip = max(slips, default=0.0)
        self._slipping_since = min(self._slipping_since, now) if slip > _SLIPPED else math.inf
        if now - self._slipping_since > 0.05:  # so it is not one bad image
            raise Glitch(
                Cause.PLATE_SLIPPED,
                f"the plate slid {slip / MM:.1f} mm in the fingers; "
                "clean and dry the gels, and check the labware's mass_kg",
            )

    def _check_friction(self) -> None:
        felt = self._deflection.message
        if felt is None or felt is self._weighed or not felt.gripped:
            return
        self._weighed, used = felt, ElasticHand(self._settings.touch, felt).friction_used
        self._overloads = self._overloads + 1 if used > 1 else 0
        if self._overloads > 1:  # so it is not one bad image
            raise Glitch(
                Cause.PLATE_SLIPPED,
                f"the load needs {used:.0%} of the gels' friction, and is about to slip; "
                "grip harder, or press less",
            )

    def _edge_heights(self) -> dict[str, float]:
        heights = {}
        for side, gel in self._gels.items():
            edge, finger = gel.message, getattr(self._settings.fingers, side)
            line = edge_on_gel(edge, finger, side) if edge and edge.reliable else None
            if line:
                heights[side] = line.height
        return heights


class _Pulses:
    """A node that was lost stays so until the next transfer: it has forgotten this one."""

    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        self._heard: dict[str, float] = {}
        self._lost = ""
        bus.subscribe(topics.PULSE, self._on_pulse, urgent=False)

    def _on_pulse(self, node: Text) -> None:
        if node.data != _BYSTANDER:
            self._heard[node.data] = self._bus.now()

    def start_anew(self, give_up: bool) -> None:
        """With `give_up`, nodes that are gone no longer count: someone has ended them."""
        self._lost = ""
        for name in self._silent() if give_up else ():
            if name != _NEVER_MISSED:
                del self._heard[name]

    def check(self) -> None:
        self._lost = self._lost or " and ".join(self._silent())
        if self._lost:
            raise TransferError(
                Cause.NODE_LOST, f"{self._lost} fell silent; see its log, and the network to it"
            )

    def _silent(self) -> list[str]:
        now = self._bus.now()
        return [name for name, heard in list(self._heard.items()) if now - heard > _PULSE_S]


class _HolderWatch:
    """A marker that the arm hides says nothing either way."""

    def __init__(self, bus: Bus, settings: Settings) -> None:
        self._settings = settings
        self._sightings = Latest(bus, topics.MARKERS)
        self._last: MarkerSightings | None = None
        self.forget()

    def expect(self, name: str, seen: Pose) -> None:
        self._name, self._frames = name, 0
        self._marker = seen @ self._settings.holders[name].holder_T_marker

    def forget(self) -> None:
        self._name = ""

    def check(self) -> None:
        sightings = self._sightings.message
        if not self._name or sightings is None or sightings is self._last:
            return
        self._last, marker_id = sightings, self._settings.holders[self._name].marker_id
        for sighting in sightings.markers:
            if sighting.id == marker_id and not sighting.ambiguous:
                marker = self._settings.camera.pose @ sighting.pose
                shift = self._shift(marker)
                turn = abs(wrap_angle(marker.yaw - self._marker.yaw))
                self._frames = self._frames + 1 if shift > _MOVED or turn > _TURNED else 0
                if self._frames >= _FRAMES:
                    raise Glitch(
                        Cause.HOLDER_MOVED,
                        f"holder {self._name} moved by {shift / MM:.0f} mm and "
                        f"{math.degrees(turn):.0f} degrees; look at it, and keep it from sliding",
                    )

    def _shift(self, marker: Pose) -> float:
        """Where the line of sight meets the marker's old height: one frame tells range badly."""
        camera, before = self._settings.camera.pose.position, self._marker.position
        sight = marker.position - camera
        if abs(sight[2]) < 0.2 * norm(sight):  # a camera at the table's height
            return norm(marker.position - before)
        return norm(camera + sight * (before[2] - camera[2]) / sight[2] - before)
