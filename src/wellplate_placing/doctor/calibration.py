"""Whether each calibration was done, and whether the sensors' present readings agree with it."""

from __future__ import annotations

import math
from typing import Any, Iterator, Mapping

import numpy as np

from wellplate_placing.control.wrench import GRAVITY
from wellplate_placing.doctor.findings import Finding, failed, ok, skipped, warning
from wellplate_placing.doctor.recording import Recording
from wellplate_placing.model import topics, urdf
from wellplate_placing.model.kinematics import Arm
from wellplate_placing.model.loading import load
from wellplate_placing.model.pose import UP, norm
from wellplate_placing.model.schema import MM
from wellplate_placing.model.sense_limits import NEVER_CALIBRATED, beyond_limits
from wellplate_placing.model.settings import Settings

_AT_REST_RAD_S = 0.01
_CLEAR_SHARE = 1 / 3  # of the weight; a reading nearer to zero is mostly bias
_NOISIEST_N = 0.4
_STEEPEST_MARKER = math.radians(5)
_POCKET_HEIGHTS = (-10 * MM, 300 * MM)  # over the table
_FARTHEST_TIP = 2 * MM
_A_GUESS = "has only round figures"


def check_calibrated(settings: Settings) -> list[Finding]:
    """A value that is still the shipped one, or all whole numbers, was not measured."""
    camera, wrist = settings.camera, settings.wrist_camera
    findings = [
        failed("payload", _measure("tool is as shipped", "payload"))
        if settings.tool == load().robot.tool
        else ok("payload", f"{settings.tool.mass_kg:.3f} kg"),
        failed("handeye_fixed", _measure(f"camera {_A_GUESS}", "handeye --camera fixed"))
        if _whole(*camera.position_mm, *camera.rpy_deg)
        else ok("handeye_fixed", f"the camera is at {list(camera.position_mm)} mm"),
    ]
    if settings.fingers.tracked:
        findings.append(
            ok("handeye_wrist", f"the camera is at {list(wrist.position_mm)} mm")
            if wrist
            else warning(
                "handeye_wrist", _measure("wrist_camera is not set", "handeye --camera wrist")
            )
        )
    drawn = [name for name, each in settings.holders.items() if _whole(*each.marker_position_mm)]
    findings.append(
        warning("pocket", _measure(f"holders.{drawn[0]} {_A_GUESS}", f"pocket --holder {drawn[0]}"))
        if drawn
        else ok("pocket", f"measured for {', '.join(settings.holders)}")
    )
    return findings


def check_senses(settings: Settings) -> Finding:
    """Whether the senses were measured, and are good enough for the placing method."""
    beyond = beyond_limits(settings)
    if beyond:
        return failed("senses", ". ".join(beyond))
    if not settings.senses.calibrated:
        return warning("senses", NEVER_CALIBRATED)
    return ok("senses", "measured, and within the method's limits")


def _whole(*values: float) -> bool:
    return all(value == round(value) for value in values)


def _measure(seen: str, command: str) -> str:
    return f"{seen}; measure it with `wellplate calibrate {command}`"


def check_in_use(given: Settings, running: Settings) -> Finding:
    """Whether the cell runs with all that the user's files change. It may have more files."""
    shipped, used = dict(_leaves(load().robot.dict())), dict(_leaves(running.dict()))
    stale = [
        key
        for key, value in _leaves(given.dict())
        if value != shipped.get(key) and value != used.get(key)
    ]
    if not stale:
        return ok("settings", "the cell runs with the given ones")
    more = f" and {len(stale) - 3} more" if len(stale) > 3 else ""
    return failed(
        "settings",
        f"the cell runs with other values of {', '.join(stale[:3])}{more}; "
        "launch it again with the given files",
    )


def _leaves(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def check_force_sign(heard: Recording, settings: Settings) -> Finding:
    """The tool's weight must point down. In one pose, it cannot be told from the bias."""
    name, joints, wrenches = "force_sign", heard[topics.JOINTS], heard[topics.RAW_WRENCH]
    if not (joints.signals and wrenches.signals):
        return skipped(name, "needs the arm and the force sensor")
    if not np.abs([each.velocities for each in joints.signals]).mean(axis=0).max() < _AT_REST_RAD_S:
        return skipped(name, "the arm is moving; run this again when it is at rest")
    forces = np.array([each.force for each in wrenches.signals])
    if not np.isfinite(forces).all():
        return failed(name, f"{topics.RAW_WRENCH.name} is not finite; check what publishes it")
    sensor = Arm().forward(joints.last.positions) @ urdf.tool_poses(0.0)[urdf.FORCE_SENSOR]
    down, weight = -UP @ sensor.rotation @ forces.mean(axis=0), settings.tool.mass_kg * GRAVITY
    seen = f"a tool of {weight:.1f} N reads {abs(down):.1f} N {'down' if down > 0 else 'up'}wards"
    if abs(abs(down) - weight) > (1 - _CLEAR_SHARE) * weight:
        return warning(
            name, f"{seen}, so the bias hides the sign; `wellplate calibrate payload` checks it"
        )
    if down < 0:
        # That calibration refuses a wrong sign, so after it a bias is the likelier cause.
        report = failed if settings.tool == load().robot.tool else warning
        return report(
            name,
            f"{seen}; reverse devices.force_sensor.sign, unless `wellplate calibrate payload` "
            "passes with this one",
        )
    if (noise := forces.std(axis=0).max()) > _NOISIEST_N:
        return warning(
            name, f"{seen}, with {noise:.2f} N of noise; check for vibration, and its USB supply"
        )
    return ok(name, f"{seen}, bias included")


def check_holders(heard: Recording, settings: Settings) -> Finding:
    """Markers lie level and near the table, so one that seems not to gives the camera away."""
    name, frames = "holders", heard[topics.MARKERS].signals
    if not frames:
        return skipped(name, "needs the fixed camera")
    unseen = []
    for label in settings.located_by("marker"):
        holder = settings.holders[label]
        marker = f"marker {holder.marker_id} of {label}"
        if holder.marker_id in frames[-1].duplicates:
            return failed(name, f"{marker} is in view twice; take one away")
        poses = [
            settings.camera.pose @ each.pose
            for frame in frames
            for each in frame.markers
            if each.id == holder.marker_id
        ]
        if not poses:
            unseen.append(marker)
            continue
        tilt = np.median(np.arccos(np.clip([pose.rotation[2, 2] for pose in poses], -1, 1)))
        height = (
            np.median([pose.position[2] for pose in poses]) - holder.holder_T_marker.position[2]
        )
        height -= settings.cell.table_height_mm * MM
        if tilt > _STEEPEST_MARKER or not _POCKET_HEIGHTS[0] < height < _POCKET_HEIGHTS[1]:
            return failed(
                name,
                f"{marker} seems tilted by {math.degrees(tilt):.0f} degrees, and its pocket "
                f"{height / MM:.0f} mm over the table; check marker_size_mm and "
                "cell.table_height_mm, then run `wellplate calibrate handeye --camera fixed`",
            )
    if unseen:
        return warning(
            name,
            f"not in view: {', '.join(unseen)}; check that the arm hides nothing, "
            f"and that they are of {settings.camera.dictionary}",
        )
    return ok(name, f"{', '.join(settings.holders)} in view, level and on the table")


def check_fingers(heard: Recording, settings: Settings) -> Finding:
    name, fingers = "fingers", settings.fingers
    slid, gripper = heard[topics.FINGERS].last, heard[topics.GRIPPER_STATE].last
    if not fingers.tracked:
        return skipped(name, "fingers.tracked is false")
    if slid is None and not (heard[topics.WRIST_IMAGE].last and gripper):
        return skipped(name, "needs the wrist camera and the gripper")
    if slid is None:
        ids = [
            f"{each.base_marker_id}, {each.tip_marker_id}" for each in (fingers.left, fingers.right)
        ]
        return failed(
            name,
            f"the wrist camera does not see each of the markers {', '.join(ids)} just once; "
            f"look at {topics.WRIST_IMAGE.name}, or set fingers.tracked to false",
        )
    offset = max(norm(slid.left), norm(slid.right))
    seen = f"all four markers in view, the tips within {offset / MM:.1f} mm of their rest"
    if offset > _FARTHEST_TIP and not (gripper and gripper.holding):
        return warning(name, f"{seen}; free them, or put the markers where urdf/cell.urdf has them")
    return ok(name, seen)
