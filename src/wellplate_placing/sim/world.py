"""The physics: MuJoCo, and the truth that can be read from it."""

from __future__ import annotations

import copy
from typing import NamedTuple

import mujoco
import numpy as np

from wellplate_placing.model import urdf
from wellplate_placing.model.errors import InputError
from wellplate_placing.model.kinematics import READY, Arm
from wellplate_placing.model.pose import Pose, Vector, norm
from wellplate_placing.sim import mjcf
from wellplate_placing.sim.scenario import Scenario

_OPEN_WIDTH = 0.1
_OVERLAP = 1e-4  # more than a body sinks into what it rests on
_IMPOSSIBLE_DEPTH = 1.5e-3  # more than anything moves in a step, or gives under load
_ATTEMPTS, _NUDGE = 3, 1e-6
_LEAD_S = mjcf.JOINT_DAMPING / mjcf.JOINT_STIFFNESS


class Loads(NamedTuple):
    """Each has a row for each step."""

    support: np.ndarray  # the wrench with which the arm carries the tool
    decks: np.ndarray  # the force that carries each holder's deck, in three columns
    pressures: np.ndarray  # the sum of the normal forces on each plate
    plates: np.ndarray  # the net force on each plate but gravity, in the base's axes
    gels: np.ndarray  # the same on each gel


class World:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._models = {
            for_parts: mujoco.MjModel.from_xml_string(mjcf.build(scenario, for_parts))
            for for_parts in {bool(each.part) for each in scenario.plates}
        }
        self._for_parts = bool(scenario.plates[0].part)
        self.model = copy.copy(self._models[self._for_parts])
        self.data = mujoco.MjData(self.model)
        # Views into MuJoCo's own arrays. The arm's joints come first, then the left finger.
        self.joints, self.joint_speeds = self.data.qpos[:7], self.data.qvel[:7]
        self.joint_loads = self.data.qfrc_constraint[:7]
        self._finger = self.data.joint("left_finger_joint")
        self._qpos, self._xpos, self._xmat = self.data.qpos, self.data.xpos, self.data.xmat
        joints = map(self.model.joint, range(self.model.njnt))
        self._addresses = {joint.name: int(joint.qposadr[0]) for joint in joints}
        self._bodies = {self.model.body(index).name: index for index in range(self.model.nbody)}
        self._holders = {name: f"holder{index}" for index, name in enumerate(scenario.holders)}
        self._plates = [mjcf.plate_body(index) for index in range(len(scenario.plates))]
        loaded = [*(f"{side}_gel" for side in urdf.SIDES), *self._plates]
        self._loaded = np.array([self._bodies[name] for name in loaded])
        self._pads = [self.model.body(body).geomadr[0] for body in loaded[:2]]
        self._guides = {
            side: [self.model.joint(f"{side}_{kind}_joint").dofadr[0] for kind in mjcf.SPRINGS_N_M]
            for side in urdf.SIDES
        }
        self.hidden_markers: set[str] = set()

        park = Arm().inverse(scenario.configuration.robot.cell.park.pose, READY)
        if park is None:
            raise InputError("cell.park: the arm cannot reach this pose")
        self.joints[:] = park
        for side in urdf.SIDES:
            self.data.joint(f"{side}_finger_joint").qpos = _OPEN_WIDTH / 2
        mujoco.mj_forward(self.model, self.data)

    def advance(self, positions: np.ndarray, speeds: np.ndarray) -> Loads:
        """One step for each row of joint commands."""
        data = self.data
        if len(self._models) > 1:
            self._fit_gels()
        # The Panda's joint impedance controller compensates the arm's own dynamics.
        data.qfrc_applied[:7] = data.qfrc_bias[:7]
        controls = positions + speeds * _LEAD_S
        state = data.time, data.qpos.copy(), data.qvel.copy(), data.qacc_warmstart.copy()
        for attempt in range(1, _ATTEMPTS):
            loads, deepest = self._step(controls)
            if deepest < _IMPOSSIBLE_DEPTH:
                return loads
            # MuJoCo now and then puts a cylinder that grazes a box millimetres deep inside it, and
            # kicks the two apart with 100 N. A start that differs by a micron does not meet that.
            data.time, data.qpos[:], data.qvel[:], data.qacc_warmstart[:] = state
            for plate in self._plates:
                start = self.model.jnt_qposadr[self.model.body(plate).jntadr[0]]
                data.qpos[start : start + 3] += attempt * _NUDGE
        return self._step(controls)[0]

    def _step(self, controls: np.ndarray) -> tuple[Loads, float]:
        """Also returns the depth of the deepest contact."""
        data, deepest = self.data, 0.0
        readings = np.empty((len(controls), self.model.nsensordata))
        ctrl, sensordata, outside = data.ctrl, data.sensordata, data.cfrc_ext
        wrenches = np.empty((len(controls), *outside.shape))
        for step, control in enumerate(controls):
            ctrl[:7] = control
            mujoco.mj_step(self.model, data)
            deepest = max(deepest, -min(data.contact.dist.tolist(), default=0.0))
            readings[step] = sensordata
            wrenches[step] = outside
        forces, plates = wrenches[:, self._loaded, 3:], -len(self._plates)
        loads = Loads(
            readings[:, :6],
            readings[:, 6:plates],
            readings[:, plates:],
            forces[:, plates:],
            forces[:, :plates],
        )
        return loads, deepest

    def _fit_gels(self) -> None:
        """A plate covers a gel and a part does not, so each has its own model of the pads."""
        index = self.plate_at_hand()
        if index is not None and bool(self.scenario.plates[index].part) != self._for_parts:
            self._for_parts = not self._for_parts
            for name in mjcf.GEL_ARRAYS:
                getattr(self.model, name)[:] = getattr(self._models[self._for_parts], name)

    def drive_fingers(self, opening_speed: float, force: float) -> None:
        """`force` is the most with which each finger presses."""
        self.data.ctrl[7] = opening_speed / 2
        self.model.actuator_forcerange[7] = (-2 * force, 2 * force)

    def put(self, body: str, pose: Pose) -> bool:
        """Sets a loose body down by hand, unless something is in the way."""
        model, trial = self.model, mujoco.MjData(self.model)
        start = model.jnt_qposadr[model.body(body).jntadr[0]]
        trial.qpos[:] = self._qpos
        trial.qpos[start : start + 7] = *pose.position, *np.roll(pose.quaternion_xyzw, 1)
        mujoco.mj_kinematics(model, trial)
        mujoco.mj_collision(model, trial)
        overlapping = trial.contact.geom[trial.contact.dist < -_OVERLAP]
        if self._bodies[body] in model.geom_bodyid[overlapping]:
            return False
        self._qpos[:], self.speeds(body)[:] = trial.qpos, 0
        mujoco.mj_kinematics(model, self.data)
        return True

    def push(self, body: str, force: Vector = (0, 0, 0), torque: Vector = (0, 0, 0)) -> None:
        """At its centre of mass, until the next call."""
        self.data.xfrc_applied[self._bodies[body]] = *force, *torque

    def speeds(self, body: str) -> np.ndarray:
        """A view of a loose body's velocity, and of its spin about its own axes."""
        start = self.model.body(body).dofadr[0]
        return self.data.qvel[start : start + 6]

    @property
    def pad_friction(self) -> float:
        return float(self.model.geom_friction[self._pads[0], 0])

    def set_pad_friction(self, friction: float) -> None:
        self.model.geom_friction[self._pads, 0] = friction

    @property
    def width(self) -> float:
        return 2 * float(self._finger.qpos[0])

    @property
    def opening_speed(self) -> float:
        return 2 * float(self._finger.qvel[0])

    @property
    def finger_force(self) -> float:
        """With which the gripper drives each finger open."""
        return float(self.data.actuator_force[7]) / 2

    def pose(self, body: str) -> Pose:
        index = self._bodies[body]
        return Pose(self._xpos[index].copy(), self._xmat[index].reshape(3, 3).copy())

    def plate(self, index: int) -> Pose:
        return self.pose(self._plates[index])

    def plate_at_hand(self) -> int | None:
        """The one whose top lies between the fingers."""
        grip = self._xpos[self._bodies[urdf.GRIP]]
        for index, plate in enumerate(self.scenario.plates):
            length, _, height = plate.labware.size
            if plate.part:
                length, height = 2 * plate.part.shape.radius + 0.04, 0.0
            if norm(self.plate(index).apply((0, 0, height)) - grip) < length / 2:
                return index
        return None

    def holder_body(self, name: str) -> str:
        return self._holders[name]

    def holder(self, name: str) -> Pose:
        return self.pose(self._holders[name])

    def marker(self, name: str) -> Pose:
        return self.holder(name) @ self.scenario.holders[name].holder_T_marker

    def position(self, joint: str) -> float:
        return self._qpos.item(self._addresses[joint])

    def slid(self, side: str) -> np.ndarray:
        """A fingertip's displacement on its springs."""
        return np.array(
            [self.position(f"{side}_slide_joint"), 0.0, self.position(f"{side}_lift_joint")]
        )

    def guide_force(self, side: str) -> np.ndarray:
        """What a fingertip's springs and its guides' friction carry, forwards and upwards."""
        scale = self.scenario.imperfections.fingers[side].spring_scale
        force = self.slid(side)[::2] * tuple(mjcf.SPRINGS_N_M.values()) * scale
        dry = self.data.efc_type == mujoco.mjtConstraint.mjCNSTR_FRICTION_DOF
        friction = np.bincount(self.data.efc_id[dry], self.data.efc_force[dry], self.model.nv)
        return force - friction[self._guides[side]]

    def gel_depth(self, side: str) -> float:
        return self.position(f"{side}_gel_press") * (1 if side == "left" else -1)
