"""The stage that runs the line scanner for the task: it surveys the table, and looks at a plate."""

from __future__ import annotations

import dataclasses
import logging
import math

import numpy as np

from wellplate_placing.clouds.plane import find_plane
from wellplate_placing.clouds.points import thin
from wellplate_placing.clouds.shapes import known_shapes
from wellplate_placing.clouds.tabletop import Match, identify, segment
from wellplate_placing.model import topics
from wellplate_placing.model.bus import Bus, Latest
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.kinematics import Arm
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import HolderPose, HolderPoses, Request, ScanGoal, ScanResult
from wellplate_placing.pipeline.naming import HolderNamer
from wellplate_placing.pipeline.sweeper import PERIOD_S, Sweeper
from wellplate_placing.scanning import nest, sweeps
from wellplate_placing.task.interfaces import Steps, fresh

_VOXEL, _TOLERANCE, _CLEARANCE = 2.5 * MM, 5 * MM, 8 * MM
_SIGMAS = 1 * MM, math.radians(0.5)  # assumed, for the survey's positions and headings


class ScannerStage:
    """The scanner moves only when the task asks, since our arm has to stand still meanwhile."""

    def __init__(self, bus: Bus, settings: Settings) -> None:
        self._bus, self._settings, self._arm = bus, settings, Arm()
        self._sweeper, self._namer = (
            Sweeper(bus, settings.scanner),
            HolderNamer(bus, settings, "scan"),
        )
        self._names = settings.located_by("scan")
        self._shapes = known_shapes(settings, self._names, _VOXEL)
        self._holders: list[HolderPose] = []
        self._problems = [
            f"{name}: the scanner surveys as a transfer begins" for name in self._names
        ]
        self._visits: dict[str, nest.Nest] = {}
        self._job: Steps[Pose | None] | None = None
        self._goal, self._result = (0, 0.0), ScanResult(0.0, 0, True)
        self._joints = Latest(bus, topics.JOINTS)
        self._located = bus.publisher(topics.LOCATED["scan"])
        self._results = bus.publisher(topics.SCAN_RESULT)
        bus.subscribe(topics.MEASURE, self._on_measure)
        bus.subscribe(topics.SCAN_GOAL, self._on_goal)
        bus.every(PERIOD_S, self._tick)

    def _on_measure(self, request: Request) -> None:
        poses = HolderPoses(self._bus.now(), self._holders, request.stamp, self._problems)
        self._located.publish(poses)

    def _on_goal(self, goal: ScanGoal) -> None:
        if (goal.id, goal.stamp) == self._goal:
            self._results.publish(dataclasses.replace(self._result, stamp=self._bus.now()))
            return
        if self._job:
            self._job.close()
        jobs = {
            ScanGoal.SURVEY: self._survey,
            ScanGoal.WITHDRAW: self._withdraw,
            ScanGoal.LOOK: lambda: self._look(goal, closely=True),
            ScanGoal.GLANCE: lambda: self._look(goal, closely=False),
        }
        self._goal, self._result = (goal.id, goal.stamp), ScanResult(goal.stamp, goal.id, False)
        self._job = jobs[goal.job]() if goal.job in jobs else None

    def _tick(self) -> None:
        if self._job is None:
            return
        plate, cause, message = Pose(), "", ""
        try:
            next(self._job)
            return
        except StopIteration as end:
            plate = end.value or plate
        except TransferError as error:
            cause, message = error.cause.value, str(error)
        except Exception as error:  # the task waits for an answer, even after a bug of ours
            logging.getLogger("rosout").exception("the scan failed")
            cause, message = Cause.INTERNAL_ERROR.value, f"{error!r}; please report it"
        self._job = None
        self._result = ScanResult(self._bus.now(), self._result.id, True, plate, cause, message)
        self._results.publish(self._result)

    def _grip(self) -> Steps[np.ndarray]:
        joints = yield from fresh(self._joints, 0.3, self._bus.now, Cause.SENSOR_SILENT)
        return self._arm.forward(joints.positions).position

    def _withdraw(self) -> Steps[None]:
        self._visits.clear()
        yield from self._sweeper.move(self._settings.scanner.park.pose, (yield from self._grip()))

    def _survey(self) -> Steps[None]:
        """If a holder is missed, it scans again with its camera on the laser's other side."""
        scanner, strips = self._settings.scanner, []
        plan = sweeps.survey(scanner.area, scanner.stand_off_mm * MM, scanner.line_mm * MM, _VOXEL)
        for lanes in (plan, [each.turned() for each in plan]):
            for lane in lanes:
                strips.append(thin((yield from self._sweeper.sweep(lane)), _VOXEL / 2))
            yield from self._withdraw()
            points = np.concatenate(strips)
            self._sweeper.show(points)
            named, self._problems = self._namer.name((yield from self._identify(points, plan)))
            if not self._problems:
                break
        self._holders = [
            HolderPose(name, match.fit.pose, *_SIGMAS, frames=1, settled=True, finished=True)
            for name, match in named.items()
        ]

    def _identify(self, points: np.ndarray, lanes: list[sweeps.Sweep]) -> Steps[list[Match]]:
        table, matches = find_plane(points, _TOLERANCE / 2, lanes[0].start.position), []
        if table is None:
            raise TransferError(
                Cause.HOLDER_NOT_FOUND, "the survey shows no table; check scanner.area_height_mm"
            )
        for cluster in segment(points, table, _CLEARANCE, _VOXEL):
            yield
            laser = sweeps.lit_from(lanes, table.pose.apply(cluster.mean(axis=0)))
            match = identify(cluster, self._shapes, table.pose.inverse().apply(laser), _TOLERANCE)
            matches += [match.moved(table.pose)] if match else []
        return matches

    def _look(self, goal: ScanGoal, closely: bool) -> Steps[Pose]:
        settings, holder = self._settings, self._settings.holders[goal.holder_name]
        new = nest.Nest(goal.holder_name, holder, settings.labware[goal.labware], settings.scanner)
        seeker = self._visits.setdefault(goal.holder_name, new)
        views = {
            corner: nest.corner_sweep(goal.pocket, holder, corner, settings.scanner)
            for corner in nest.corners_to_scan(goal.pocket)
        }
        here, sightings, scans = (yield from self._sweeper.pose()), [], []
        for corner in sorted(views, key=lambda each: here.distance_to(views[each].start))[
            : 1 + closely
        ]:
            scans.append((yield from self._sweeper.sweep(views[corner], (yield from self._grip()))))
            self._sweeper.show(np.concatenate(scans))
            sightings.append((yield from seeker.sight(scans[-1], corner, goal.pocket, goal.plate)))
        return seeker.middle(*sightings) if closely else sightings[0].plate
