"""The task's gripper, eyes and touch: each speaks to the nodes that do the work."""

from __future__ import annotations

from typing import Callable, Mapping, Sequence

import numpy as np

from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.errors import Cause, Glitch, TransferError, reported
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import (
    ArmStatus,
    GripperCommand,
    GripperState,
    HolderPose,
    HolderPoses,
    Phase,
    Request,
    SlideGoal,
    SlideStatus,
    Tare,
)
from wellplate_placing.pipeline.arm import ArmLink
from wellplate_placing.pipeline.sliding import CANCEL
from wellplate_placing.task.interfaces import Steps, fresh, wait_until

_OLDEST_S = 0.5
_ASK_AGAIN_S = 1.0
_ROUNDING_S = 1e-3  # stamps pass through nanoseconds and back


class GripperProxy:
    _REACTION_S = 0.15  # until its state shows a new command
    _TIMEOUT_S = 8.0

    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        self._state = Latest(bus, topics.GRIPPER_STATE)
        self._commands = bus.publisher(topics.GRIPPER_COMMAND)

    def state(self) -> Steps[GripperState]:
        state = yield from fresh(self._state, _OLDEST_S, self._bus.now, Cause.GRIPPER_FAULT)
        if state.fault:
            raise TransferError(Cause.GRIPPER_FAULT, state.fault)
        return state

    def send(self, width: float, force: float) -> None:
        self._commands.publish(GripperCommand(self._bus.now(), width, force))

    def move(self, width: float, force: float) -> Steps[GripperState]:
        sent = self._bus.now()
        self.send(width, force)
        while self._bus.now() < sent + self._TIMEOUT_S:
            state = yield from self.state()
            if state.stamp > sent + self._REACTION_S and not state.moving:
                return state
            yield
        raise TransferError(
            Cause.GRIPPER_FAULT, "the fingers did not come to rest; check the servo"
        )


class EyesProxy:
    def __init__(self, bus: Bus, settings: Settings) -> None:
        self._bus, self._settings = bus, settings
        self._holders = Latest(bus, topics.HOLDERS)
        self._requests = bus.publisher(topics.MEASURE)

    def locate(self, needed: Sequence[str]) -> Steps[Mapping[str, Pose]]:
        asked = again = self._bus.now()
        answer = None
        while self._bus.now() < asked + self._settings.camera.timeout_s:
            if answer is None and self._bus.now() >= again:  # its node may have just started
                self._requests.publish(Request(asked))
                again += _ASK_AGAIN_S
            latest = self._holders.message
            if latest and abs(latest.since - asked) < _ROUNDING_S:
                answer = latest
                if not _unsettled(answer, needed):
                    return {holder.name: self._levelled(holder) for holder in answer.holders}
            yield
        missing = _unsettled(answer, needed) if answer else needed
        by_depth = [name for name in missing if self._settings.source_of(name) == "depth"]
        if answer is None or any(not _problem(answer, name) for name in by_depth):
            image = topics.DEPTH_IMAGE if by_depth else topics.CAMERA_IMAGE
            info = topics.DEPTH_INFO if by_depth else topics.CAMERA_INFO
            raise TransferError(
                Cause.SENSOR_SILENT,
                f"no usable {image.name} and {info.name}; "
                "check the camera and the holder_detector node",
            )
        reasons = [
            _problem(answer, name) or f"{name}: its pose did not settle; check light and vibration"
            for name in missing
        ]
        raise TransferError(Cause.HOLDER_NOT_FOUND, "; ".join(reasons))

    def _levelled(self, holder: HolderPose) -> Pose:
        """Holders stand level, and tilt is what a marker tells worst."""
        if self._settings.source_of(holder.name) != "marker":
            return holder.pose.levelled()
        holder_T_marker = self._settings.holders[holder.name].holder_T_marker
        return (holder.pose @ holder_T_marker).levelled() @ holder_T_marker.inverse()


def _problem(poses: HolderPoses, name: str) -> str | None:
    return next((text for text in poses.problems if text.startswith(f"{name}: ")), None)


def _unsettled(poses: HolderPoses, needed: Sequence[str]) -> list[str]:
    settled = {holder.name for holder in poses.holders if holder.settled}
    return [name for name in needed if name not in settled or _problem(poses, name)]


class TouchProxy:
    _TIMEOUT_S, _GLANCE_S = 2.0, 0.6
    _TOUCH_N, _TWIST_READINGS = {"sensor": 0.25, "tactile": 0.45}, 10
    _TOUCH_LAG_S = 0.07  # from a finger's touch until the filtered force shows it

    def __init__(self, bus: Bus, arm: ArmLink, settings: Settings) -> None:
        self._bus, self._arm, self.settings = bus, arm, settings
        self._gripper = Latest(bus, topics.GRIPPER_STATE)
        self._widths = bus.publisher(topics.GRIPPER_COMMAND)
        self.felt_pocket = Pose()
        self._force = Latest(bus, topics.FORCE_STATE)
        self._in_hand = Latest(bus, topics.PLATE_POSE)
        self._deflection = Latest(bus, topics.DEFLECTION)
        self._tares = bus.publisher(topics.TARE)
        self._goals = bus.publisher(topics.SLIDE_GOAL)
        self._goal_id = CANCEL
        self._statuses: list[SlideStatus] = []
        bus.subscribe(topics.SLIDE_STATUS, self._on_status, urgent=False)

    def _on_status(self, status: SlideStatus) -> None:
        if status.id == self._goal_id:
            self._statuses.append(status)

    @property
    def tared(self) -> bool:
        return bool(self._force.message and self._force.message.tared_at)

    def tare(self, loaded: bool, wait: bool = True) -> Steps[None]:
        asked = self._bus.now()
        self._tares.publish(Tare(asked, loaded))
        source = topics.TOUCH_WRENCH if self.settings.by_touch else topics.RAW_WRENCH

        def done() -> bool:  # a tare from before the clock jumped back lies in the future
            state = self._force.message
            return state is not None and asked < state.tared_at <= state.stamp + _OLDEST_S

        yield from wait_until(
            lambda: not wait or done(),
            self._bus.now,
            self.settings.force.tare_s + self._TIMEOUT_S,
            Cause.SENSOR_SILENT,
            f"no usable {source.name}; check its sensor and force_controller",
        )

    def close_until_touch(self, width: float, speed: float) -> Steps[tuple[int, float]]:
        now, grip_force = self._bus.now, self.settings.gripper.force_n
        gripper = yield from fresh(self._gripper, _OLDEST_S, now, Cause.GRIPPER_FAULT)
        began, opening, forces = now(), gripper.width, []
        while gripper.width > width + 0.5 * MM and now() < began + opening / speed:
            arm = yield from fresh(self._force, _OLDEST_S, now, Cause.SENSOR_SILENT)
            if arm.cause:
                raise reported(arm.cause, arm.message)
            forces.append(arm.force @ arm.grip.rotation[:, 1])
            push = forces[-1] - np.median(forces)
            if abs(push) > self._TOUCH_N[self.settings.force_source]:
                touched_at = gripper.width + speed * self._TOUCH_LAG_S
                self._widths.publish(GripperCommand(now(), touched_at, grip_force))
                return (1 if push > 0 else -1), touched_at
            goal = max(opening - speed * (now() - began), width - MM)
            self._widths.publish(GripperCommand(now(), goal, grip_force))
            yield
            gripper = yield from fresh(self._gripper, _OLDEST_S, now, Cause.GRIPPER_FAULT)
            if gripper.fault or gripper.holding:
                break
        return 0, gripper.width

    def feel_plate(self, patient: bool = True) -> Steps[Pose]:
        asked = self._bus.now()
        yield from wait_until(
            lambda: self._in_hand.message and self._in_hand.message.stamp > asked,
            self._bus.now,
            self._TIMEOUT_S if patient else self._GLANCE_S,
            Cause.PLATE_NOT_FELT,
            "the plate's pose in the fingers is unknown: both gels must show its top edge and, "
            "if fingers.tracked, the wrist camera all four finger markers",
        )
        if self.settings.reads_dots:  # they take their zero before the plate may move
            yield from wait_until(
                lambda: self._deflection.message and self._deflection.message.gripped,
                self._bus.now,
                self._TIMEOUT_S,
                Cause.PLATE_NOT_FELT,
                "the gels' dots do not show the grip; look at both gels",
            )
        assert self._in_hand.message
        return self._in_hand.message.pose

    def feel_twist(self) -> Steps[float]:
        now, torques = self._bus.now, []
        for _ in range(self._TWIST_READINGS):
            yield
            arm = yield from fresh(self._force, _OLDEST_S, now, Cause.SENSOR_SILENT)
            torques.append(arm.torque)
        return float(np.mean(torques))

    def slide_in(
        self,
        pocket: Pose,
        holder: str,
        labware: str,
        report: Callable[[Phase], None],
        remembered: bool = False,
        missed: int = 0,
    ) -> Steps[None]:
        self.felt_pocket = pocket
        if not self.settings.feels:
            yield from self.tare(loaded=True)
        yield from self._arm.use(ArmStatus.TWIST)
        if self.settings.feels:
            # The light touch waits for this tare to end, so no slow switch may come in between.
            yield from self.tare(loaded=True, wait=False)
        heard = self._bus.now()
        self._goal_id += 1
        self._statuses.clear()
        gains = self.settings.placing.json()
        self._goals.publish(
            SlideGoal(heard, self._goal_id, pocket, holder, labware, remembered, missed, gains)
        )
        while self._bus.now() < heard + self._TIMEOUT_S:
            self._arm.check()
            while self._statuses:
                status, heard = self._statuses.pop(0), self._bus.now()
                self.felt_pocket = status.pocket
                report(Phase(status.phase))
                if status.cause:
                    raise reported(status.cause, status.message)
                if status.done:
                    return
            yield
        raise Glitch(
            Cause.SENSOR_SILENT, "the groove_sliding or the force_controller node has fallen silent"
        )

    def stop(self) -> None:
        self._goals.publish(SlideGoal(self._bus.now(), CANCEL, Pose(), "", ""))
