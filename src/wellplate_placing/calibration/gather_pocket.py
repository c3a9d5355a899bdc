"""Collects pocket samples: a plate is slid into the holder by feel, from each end in turn.

The gels cannot tell where along the plate they hold it. That error turns round with the plate, so
half the difference between the two ends measures it, along with the pocket's play.
"""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from wellplate_placing.calibration.fitting import as_matrices, mean_pose
from wellplate_placing.calibration.gathering import Gathering
from wellplate_placing.calibration.pocket import PocketSample
from wellplate_placing.control.placing import entry_pose
from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.errors import Cause, InputError, TransferError, suggest
from wellplate_placing.model.kinematics import READY, Arm
from wellplate_placing.model.pose import Pose, wrap_angle
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings
from wellplate_placing.pipeline.proxies import EyesProxy, TouchProxy
from wellplate_placing.task.interfaces import Steps
from wellplate_placing.task.layout import Layout

_ENDS = (0, 1, 1, 0)
_HALF_TURN = Pose.from_rpy(yaw=math.pi)
_WIDTH_TOLERANCE = 4 * MM
_FEELS = 5
_JOINT_MARGIN = 0.1  # rad


class PocketGathering(Gathering[PocketSample]):
    """The plate, of the default labware, starts in `source` and is left in `holder`."""

    def __init__(
        self, bus: Bus, settings: Settings, say: Callable[[str], None], holder: str, source: str
    ) -> None:
        for name in (holder, source):
            if name not in settings.holders:
                raise InputError(
                    f"the cell has no holder {name}; {suggest(name, settings.holders)}"
                )
            if not settings.holders[name].fits(settings.labware[settings.default_labware]):
                raise InputError(f"default_labware is larger than the pocket of {name}")
        super().__init__(bus, settings, say)
        self._holder, self._source = holder, source
        self._eyes = EyesProxy(bus, settings)
        self._touch = TouchProxy(bus, self._link, settings)
        self._in_hand = Latest(bus, topics.PLATE_POSE)
        self._as_felt: list[PocketSample] = []

    def _stop(self) -> Steps[None]:
        self._touch.stop()
        yield from super()._stop()

    def _gather(self) -> Steps[None]:
        if self._settings.source_of(self._holder) != "marker":
            raise TransferError(Cause.BAD_GOAL, f"{self._holder} is not located by a marker")
        layout = yield from self._look(False, self._holder, self._source)
        self._check_reach(layout)
        yield from self._pick(layout)
        for number, end in enumerate(_ENDS, start=1):
            last = number == len(_ENDS)
            plate = yield from self._seat(layout, end)
            if last:
                yield from self._open()
            yield from self._rise(layout, self._holder, holding=not last)
            # Only now, since the arm hid the marker and the slide may have moved the holder.
            layout = yield from self._look(not last, self._holder)
            marker = self._seen[self._holder] @ self._settings.holders[self._holder].holder_T_marker
            self._as_felt.append(PocketSample(plate, marker))
            self.samples = _centred(self._as_felt)
            self._say(f"placement {number} of {len(_ENDS)}")

    def _look(self, holding: bool, *needed: str) -> Steps[Layout]:
        yield from self._go(self._settings.cell.park.pose, holding)
        self._seen = yield from self._eyes.locate(list(dict.fromkeys(needed)))
        return Layout(self._settings, self._labware, self._seen)

    def _pick(self, layout: Layout) -> Steps[None]:
        grip, width = layout.pocket(self._source) @ layout.plate_T_grip, self._labware.grip_width
        yield from self._open()
        yield from self._touch.tare(loaded=False)
        yield from self._arm.travel(layout.above(grip), layout.scene(holding=False))
        yield from self._arm.straight(grip, layout.scene(holding=False, touching=self._source))
        force = self._settings.gripper.force_n
        state = yield from self._gripper.move(width - 2 * _WIDTH_TOLERANCE, force)
        if not state.holding or abs(state.width - width) > _WIDTH_TOLERANCE:
            raise TransferError(
                Cause.GRASP_MISSED,
                f"the fingers found no {self._settings.default_labware} in holder {self._source}; "
                "put one there, or name its holder with --source",
            )
        yield from self._touch.feel_plate()
        yield from self._rise(layout, self._source, holding=True)

    def _pocket_and_entry(self, layout: Layout, end: int) -> tuple[Pose, Pose]:
        settings, holder = self._settings, self._holder
        pocket = layout.pocket(holder) @ _HALF_TURN if end else layout.pocket(holder)
        return pocket, entry_pose(pocket, settings.holders[holder], self._labware, settings.entry())

    def _check_reach(self, layout: Layout) -> None:
        """Before the plate is picked. Nothing keeps a slide from turning the wrist to its stop."""
        for end in set(_ENDS):
            grips = [pose @ layout.plate_T_grip for pose in self._pocket_and_entry(layout, end)]
            if not _in_one_sweep(grips):
                raise TransferError(
                    Cause.NO_PATH,
                    f"the wrist cannot enter holder {self._holder} from both ends; stand it "
                    "400 to 600 mm from the robot's base, with a long side facing the base",
                )

    def _seat(self, layout: Layout, end: int) -> Steps[Pose]:
        """Returns the plate's pose, with the fingers still on it."""
        settings, holder = self._settings, self._holder
        pocket, entry = self._pocket_and_entry(layout, end)
        scene = layout.scene(holding=True, empty=(holder, self._source))
        yield from self._arm.travel(entry @ layout.plate_T_grip, scene)
        yield from self._touch.slide_in(pocket, holder, settings.default_labware, lambda _: None)
        yield from self._arm.stop()
        tops = []
        for _ in range(_FEELS):
            yield from self._touch.feel_plate()
            assert self._in_hand.message
            tops.append(self._in_hand.message.pose)
        grip = yield from self._arm.pose()
        return grip @ mean_pose(as_matrices(tops)) @ self._labware.plate_T_top.inverse()

    def _open(self) -> Steps[None]:
        gripper = self._settings.gripper
        width = self._labware.grip_width + 2 * gripper.clearance_mm * MM
        if (yield from self._gripper.move(width, gripper.force_n)).width < width - _WIDTH_TOLERANCE:
            raise TransferError(Cause.GRIPPER_FAULT, "the fingers did not open")

    def _rise(self, layout: Layout, holder: str, holding: bool) -> Steps[None]:
        here = yield from self._arm.pose()
        yield from self._arm.straight(layout.above(here), layout.scene(holding, touching=holder))


def _in_one_sweep(grips: list[Pose]) -> bool:
    """Whether the arm gets from each of these poses to the next without unwinding its wrist."""
    arm, joints = Arm(), READY.copy()
    joints[0] = math.atan2(grips[0].position[1], grips[0].position[0])
    joints[6] = wrap_angle(joints[6] + joints[0] - grips[0].yaw)
    for grip in grips:
        reached = arm.inverse(grip, joints)
        if reached is None or not arm.within_limits(reached, _JOINT_MARGIN):
            return False
        joints = reached
    return True


def _centred(samples: list[PocketSample]) -> list[PocketSample]:
    """Each plate moved to the pocket's centre, once both ends have been felt."""
    poses = [each.base_T_marker.inverse() @ each.base_T_plate.levelled() for each in samples]
    places = np.array([pose.position for pose in poses])
    as_first = np.array([pose.rotation[:, 0] @ poses[0].rotation[:, 0] > 0 for pose in poses])
    if as_first.all():
        return list(samples)
    half = (places[as_first].mean(axis=0) - places[~as_first].mean(axis=0)) / 2 * (1, 1, 0)
    return [
        PocketSample(
            each.base_T_plate.shifted(each.base_T_marker.rotation @ (-half if same else half)),
            each.base_T_marker,
        )
        for each, same in zip(samples, as_first)
    ]
