"""Keeps a Panda under franka_control ready: tool, load, thresholds, controllers and recovery.

franka_control's answers are no proof. A controller may be listed as running although the robot
refused it, so every step is confirmed from the robot's own state.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable, Collection, Protocol, Sequence

import numpy as np

from wellplate_placing.model import urdf
from wellplate_placing.model.errors import Cause, TransferError
from wellplate_placing.model.pose import Pose
from wellplate_placing.model.schema import MM
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import ArmStatus
from wellplate_placing.task.interfaces import Clock, Steps, pause, wait_until

CONTROLLERS = {
    ArmStatus.TRAJECTORY: "position_joint_trajectory_controller",
    ArmStatus.TWIST: "twist_controller",
}
IDLE, MOVE, GUIDING, REFLEX, USER_STOPPED = 1, 2, 3, 4, 5  # of franka_msgs/FrankaState
STARTING = "it is still starting"

_RECOVER = "clear its way, then call arm/recover"
_TROUBLE = {
    GUIDING: "it is being guided by hand; let go, then call arm/recover",
    USER_STOPPED: "the user stop is pressed; release it, then call arm/recover",
}
_OLDEST_STATE_S = 0.2
_AT_REST_RAD_S = 1e-4
_REST_TIMEOUT_S, _MODE_TIMEOUT_S = 3.0, 1.0
# franka_control 0.10.1's idle loop hardly ever lets go of the robot, so a request can take seconds.
RECOVERY_TIMEOUT_S = 60.0
_WARM_UP_S = 0.5  # a trajectory that is sent straight after a switch is pre-empted
_MASS_TOLERANCE_KG = 0.05
_GYRATION_RADIUS = 0.06  # a rough figure for the tool, which matters little at our speeds


@dataclass(frozen=True, eq=False)
class RobotState:
    stamp: float
    mode: int
    commanded_speed: float  # of the fastest joint
    errors: Sequence[str]
    flange_T_nominal: Pose  # this and the next two are set in Desk
    desk_mass: float
    desk_centre: np.ndarray
    flange_T_ee: Pose
    total_mass: float


class FrankaControl(Protocol):
    """franka_control's topic and services. A call that is refused raises TransferError."""

    def state(self) -> RobotState | None: ...

    def load(self, controller: str) -> None:
        """Does nothing if it is loaded already."""

    def running(self) -> Collection[str]: ...

    def start(self, controller: str) -> None: ...

    def stop(self, controller: str) -> None: ...

    def set_tool_frame(self, nominal_T_ee: Pose) -> None: ...

    def set_load(self, mass: float, centre: np.ndarray, inertia: np.ndarray) -> None: ...

    def set_collision_force(self, newtons: float) -> None: ...

    def recover(self) -> None: ...


class ArmSupervisor:
    """No controller runs until one is asked for, and none resumes by itself after a fault."""

    def __init__(self, control: FrankaControl, settings: Settings, clock: Clock) -> None:
        self._control, self._settings, self._clock = control, settings, clock
        self.controller = ""
        self.fault = STARTING
        self.recovering = False
        self._flange_T_grip, self._mass, self._moment = _tool(settings)
        self._wanted = ""
        self._set_up = False
        self._steps = self._run()

    def want(self, controller: str) -> None:
        if controller in CONTROLLERS and not self.fault:
            self._wanted = controller

    def recover(self) -> None:
        self.recovering = bool(self.fault)

    def step(self) -> None:
        next(self._steps)

    def _run(self) -> Steps[None]:
        while True:
            try:
                yield from self._prepare()
                self.fault, self.recovering = "", False
                while True:
                    yield from self._serve()
            except TransferError as error:
                self.controller = self._wanted = ""
                self.fault, self.recovering = str(error), False
            while not self.recovering:
                yield

    def _prepare(self) -> Steps[None]:
        # First of all: move_group waits for the one, and a missing plugin must show before a pick.
        for name in CONTROLLERS.values():
            self._control.load(name)
        while self._control.state() is None:
            yield
        # The setters block for as long as a controller runs, and one that is still running when
        # the robot recovers would move on.
        yield from self._stop_all()
        # With no error pending, franka_control 0.10.1 would keep the request for the next one.
        if self.recovering and self._state().mode == REFLEX:
            self._control.recover()
            yield from self._until(
                lambda state: state.mode == IDLE, "it did not recover", RECOVERY_TIMEOUT_S
            )
            if self._set_up and self._has_tool(self._state()):  # a reflex changes no setting
                return
        self._check_mode(IDLE)
        self._set_up = False
        yield from self._set_tool()
        self._control.set_collision_force(self._settings.devices.arm.collision_force_n)
        self._set_up = True

    def _serve(self) -> Steps[None]:
        self._check_mode(MOVE if self.controller else IDLE)
        wanted = self._wanted
        if wanted != self.controller:
            self.controller = ""
            # Two calls: stopping and starting in one fails about once in a hundred.
            yield from self._stop_all()
            self._check_mode(IDLE)
            self._control.start(CONTROLLERS[wanted])
            yield from self._until(
                lambda state: state.mode != IDLE, f"it refused {CONTROLLERS[wanted]}"
            )
            if wanted == ArmStatus.TRAJECTORY:
                yield from pause(self._clock, _WARM_UP_S)
            self._check_mode(MOVE)
            self.controller = wanted
        yield

    def _stop_all(self) -> Steps[None]:
        running = [name for name in CONTROLLERS.values() if name in self._control.running()]
        if not running:
            return
        # A controller that is stopped in motion ends with a step in speed.
        yield from self._until(
            lambda state: state.commanded_speed < _AT_REST_RAD_S,
            "it did not come to rest",
            _REST_TIMEOUT_S,
        )
        for name in running:
            self._control.stop(name)
        yield from self._until(lambda state: state.mode != MOVE, f"{running[0]} did not stop")

    def _set_tool(self) -> Steps[None]:
        state, mass, moment = self._state(), self._mass, self._moment
        # The robot adds the load to the end effector that Desk holds.
        load = mass - state.desk_mass
        if load < -_MASS_TOLERANCE_KG:
            raise _fault(
                f"Desk has an end effector of {state.desk_mass:.2f} kg, but sensor and tool weigh "
                f"{mass:.2f} kg; choose none there, then call arm/recover"
            )
        load, centre = (
            (0.0, np.zeros(3))
            if load < _MASS_TOLERANCE_KG
            else (load, (moment - state.desk_mass * state.desk_centre) / load)
        )
        self._control.set_load(load, centre, np.eye(3) * load * _GYRATION_RADIUS**2)
        self._control.set_tool_frame(state.flange_T_nominal.inverse() @ self._flange_T_grip)
        yield from self._until(self._has_tool, "it did not take the tool's frame and weight")

    def _has_tool(self, state: RobotState) -> bool:
        return (
            state.flange_T_ee.distance_to(self._flange_T_grip) < 0.01 * MM
            and abs(state.total_mass - self._mass) <= _MASS_TOLERANCE_KG
        )

    def _state(self) -> RobotState:
        state = self._control.state()
        if state is None or abs(self._clock() - state.stamp) > _OLDEST_STATE_S:
            raise _fault("its state has stopped coming; check franka_control and the network")
        return state

    def _check_mode(self, expected: int) -> None:
        state = self._state()
        if state.mode == REFLEX:
            raise _fault(f"{', '.join(state.errors) or 'a reflex'}; {_RECOVER}")
        if state.mode != expected:
            other = f"its mode is {state.mode}, not {expected}; check Desk, then call arm/recover"
            raise _fault(_TROUBLE.get(state.mode, other))

    def _until(
        self, holds: Callable[[RobotState], bool], failure: str, timeout: float = _MODE_TIMEOUT_S
    ) -> Steps[None]:
        message = f"{failure}; see franka_control's log, then call arm/recover"
        return wait_until(
            lambda: holds(self._state()), self._clock, timeout, Cause.ARM_FAULT, message
        )


def _tool(settings: Settings) -> tuple[Pose, float, np.ndarray]:
    """The grip's pose, and the mass and its first moment of all that hangs on the flange."""
    poses, tool, housing = urdf.link_poses({}), settings.tool, urdf.links()["panda_link8"]
    flange_T_base = poses["panda_link8"].inverse()
    centre = (flange_T_base @ poses[urdf.FORCE_SENSOR]).apply(np.array(tool.centre_mm) * MM)
    moment = tool.mass_kg * centre + housing.mass * housing.centre_of_mass
    return flange_T_base @ poses[urdf.GRIP], tool.mass_kg + housing.mass, moment


def _fault(message: str) -> TransferError:
    return TransferError(Cause.ARM_FAULT, message)
