"""The running cell's actions, services and status, for the Python client."""

from __future__ import annotations

import dataclasses
import json
import threading
import time
from typing import Any, Callable

import actionlib
import rosgraph
import rospy
from std_srvs.srv import Trigger

from wellplate_placing import msg
from wellplate_placing.model import topics
from wellplate_placing.model.errors import Cause, InputError, NoCellError, TransferError
from wellplate_placing.model.loading import from_dict
from wellplate_placing.model.settings import Settings
from wellplate_placing.model.signals import CellStatus, Phase, Plate
from wellplate_placing.nodes.peers import Unreachable, ask
from wellplate_placing.nodes.remote_goal import POLL_S, RemoteGoal
from wellplate_placing.srv import Declare
from wellplate_placing.task.job import Goal, Outcome

_SETTINGS = "wellplate/settings"
_SIMULATION = "wellplate/internal/simulation"
_ACTIONS = ("transfer", "recover")
_DEVICES = {
    "arm": (topics.ARM_STATUS.name, msg.ArmStatus),
    "gripper": (topics.GRIPPER_STATE.name, msg.GripperState),
}
_SIGNS_OF_LIFE = (topics.STATUS, topics.JOINTS, topics.GRIPPER_STATE, topics.FORCE_STATE)
_SERVER_S = 30.0  # in which pick_and_place starts, or starts again
_DEVICE_S = 5.0
_SERVICE_S = 60.0
_TRANSFER_S = 900.0
_RETRY_S = 0.2
_STATUS_PERIOD_S = 1.0


class RemoteCell:
    """Uses the program's ROS node, and starts one if there is none."""

    def __init__(self, namespace: str = "", wait_s: float = 0.0) -> None:
        if not rosgraph.names.is_legal_name(namespace):
            raise InputError(f"{namespace!r} is not a ROS namespace")
        self._namespace = rosgraph.names.make_global_ns(
            rosgraph.names.ns_join(rospy.get_namespace(), namespace)
        )
        self._master = rosgraph.get_master_uri()
        self._run_id: str | None = None
        deadline = time.monotonic() + wait_s
        _retry(self._check_alive, deadline)
        self._run_id = self._ask_master("getParam", "/run_id")
        if not rospy.core.is_initialized():
            # Ctrl-C stays Python's, and nothing here reads the cell's clock.
            rospy.init_node(
                "wellplate_client", [], anonymous=True, disable_signals=True, disable_rostime=True
            )
        self._clients = {
            name: actionlib.ActionClient(self._name(f"wellplate/{name}"), msg.TransferAction)
            for name in _ACTIONS
        }
        self._goals: list[RemoteGoal] = []
        self.cancels = 0
        self._listening = threading.Lock()
        rospy.on_shutdown(self.cancel)
        if wait_s:
            _retry(lambda: self._connected_server(_ACTIONS[0]), deadline)

    def settings(self) -> Settings:
        stored = self._ask_master("getParam", self._name(_SETTINGS))
        if not stored:
            raise self._no_cell()
        return from_dict(json.loads(stored)).robot

    def identity(self) -> str:
        """Stays the same for as long as the plates do: a simulated cell starts anew each time."""
        simulated = self._ask_master("getParam", "/use_sim_time")
        launch = simulated and self._ask_master("getParam", self._name(_SIMULATION))
        return f"simulation {launch} in {self._namespace}" if launch else f"cell {self._namespace}"

    def status(self) -> CellStatus:
        self._server(_ACTIONS[0])
        status = self._hear(topics.STATUS.name, msg.CellStatus, _SERVER_S)
        if status is None:
            raise NoCellError(f"{self._name(topics.STATUS.name)} is silent; see the cell's log")
        plates = [
            Plate(*(getattr(each, name) for name in each.__slots__)) for each in status.plates
        ]
        names = ("phase", "empty", "plate_is", "plate_in", "source", "target", "id")
        fields = {name: getattr(status, name) for name in names}
        return CellStatus(status.header.stamp.to_sec(), plates=plates, **fields)

    def fault(self, device: str) -> str:
        """Of the `arm` or the `gripper`; empty if it has none."""
        topic, kind = _DEVICES[device]
        state = self._hear(topic, kind, _DEVICE_S)
        return state.fault if state else f"{self._name(topic)} is silent"

    def clear_fault(self, device: str) -> None:
        reply = self._call(f"{device}/recover", Trigger)
        if not reply.success:
            cause = Cause(f"{device}_fault")
            raise TransferError(cause, f"the {device} has not recovered: {reply.message}")
        deadline = time.monotonic() + _DEVICE_S
        while self.fault(device) and time.monotonic() < deadline:
            time.sleep(_RETRY_S)

    def declare(self, plate: Plate, empty: bool, found: bool) -> None:
        self._server(_ACTIONS[0])
        said = msg.Plate(**dataclasses.asdict(plate))
        reply = self._call("wellplate/declare", Declare, said, empty, found)
        if not reply.success:
            raise InputError(reply.message)

    def transfer(self, goal: Goal, on_phase: Callable[[str], None]) -> Outcome:
        return self._pursue("transfer", goal, on_phase)

    def recover(self, target: str, on_phase: Callable[[str], None]) -> Outcome:
        return self._pursue("recover", Goal("", target), on_phase)

    def see_out(self, id: str) -> None:
        """Waits for a goal whose sender has died. Ctrl-C stops it, as if it were ours."""
        try:
            self._wait_while_running(id, _TRANSFER_S)
        except KeyboardInterrupt:
            if self.status().id in (id, ""):
                for client in self._clients.values():
                    client.cancel_all_goals()
                self._wait_while_running(id, _SERVICE_S)
            raise

    def cancel(self) -> None:
        self.cancels += 1
        for goal in list(self._goals):
            goal.stop()

    def _wait_while_running(self, id: str, patience_s: float) -> None:
        deadline = time.monotonic() + patience_s
        while time.monotonic() < deadline:
            status = self.status()
            # It gets its id only once the holders are found.
            if status.phase == Phase.IDLE or status.id not in (id, ""):
                return
            time.sleep(_STATUS_PERIOD_S)

    def _pursue(self, action: str, goal: Goal, on_phase: Callable[[str], None]) -> Outcome:
        cancels = self.cancels
        remote = RemoteGoal(self._clients[action], self._server(action))
        self._goals.append(remote)
        try:
            return remote.pursue(goal, on_phase, lambda: self.cancels > cancels)
        finally:
            self._goals.remove(remote)

    def _name(self, relative: str) -> str:
        return self._namespace + relative

    def _ask_master(self, method: str, *arguments: str) -> Any:
        try:
            return ask(self._master, method, *arguments)
        except Unreachable as error:
            raise NoCellError(
                f"no ROS master answers at {self._master}; "
                "start sim.launch or cell.launch, or check ROS_MASTER_URI"
            ) from error

    def _no_cell(self) -> NoCellError:
        return NoCellError(
            f"no cell runs in {self._namespace} on the ROS master at {self._master}; "
            "start sim.launch or cell.launch, or check ROS_NAMESPACE"
        )

    def _publishers(self, *relative: str) -> list[str]:
        """Their addresses. A node that was killed stays listed."""
        listed = dict(self._ask_master("getSystemState")[0])
        nodes = {node for topic in relative for node in listed.get(self._name(topic), ())}
        return [uri for node in nodes if (uri := self._ask_master("lookupNode", node))]

    def _check_alive(self) -> None:
        if self._run_id and self._ask_master("getParam", "/run_id") != self._run_id:
            raise NoCellError("the ROS master was restarted; start this program again too")
        for uri in self._publishers(*(topic.name for topic in _SIGNS_OF_LIFE)):
            try:
                ask(uri, "getPid")
            except Unreachable:
                continue
            return
        raise self._no_cell()

    def _server(self, action: str) -> str:
        if rospy.is_shutdown():
            raise NoCellError("this program's ROS node was shut down")
        self._check_alive()
        return _retry(lambda: self._connected_server(action), time.monotonic() + _SERVER_S)

    def _connected_server(self, action: str) -> str:
        """The server itself is asked: a link on our side may be to its dead predecessor."""
        client, we = self._clients[action], (rospy.get_name(), rospy.get_node_uri())
        parts = ("goal", "cancel", "status", "feedback", "result")
        wanted = {self._name(f"wellplate/{action}/{part}") for part in parts}
        problem = "is not running; see the cell's log"
        for uri in self._publishers(f"wellplate/{action}/status"):
            try:
                links = ask(uri, "getBusInfo") or ()
            except Unreachable:
                continue
            heard = client.last_status_msg
            server = heard and heard._connection_header["callerid"]
            if wanted <= {link[4] for link in links if link[1] in we} and all(
                each.impl.has_connection(server) for each in (client.pub_goal, client.pub_cancel)
            ):
                return uri
            problem = f"cannot reach this program at {we[1]}; check ROS_IP and the firewall"
        raise NoCellError(f"the cell's pick_and_place node {problem}")

    def _hear(self, topic: str, kind: Any, patience_s: float) -> Any:
        """Subscribes anew, so that a latched message is never older than the last result."""
        with self._listening:
            try:
                return rospy.wait_for_message(self._name(topic), kind, patience_s)
            except rospy.ROSException:
                return None

    def _call(self, service: str, kind: Any, *arguments: Any) -> Any:
        replies: list[Any] = []

        def call() -> None:
            try:
                replies.append(rospy.ServiceProxy(self._name(service), kind)(*arguments))
            except (rospy.ServiceException, rospy.ROSException, OSError) as error:
                replies.append(error)

        caller = threading.Thread(target=call, daemon=True)
        caller.start()
        caller.join(_SERVICE_S)
        reply = replies[0] if replies else TimeoutError("no answer")
        if isinstance(reply, Exception):
            message = f"{self._name(service)} failed ({reply}); see the cell's log"
            raise TransferError(Cause.NODE_LOST, message)
        return reply


def _retry(attempt: Callable[[], Any], deadline: float) -> Any:
    pause = POLL_S
    while True:
        try:
            return attempt()
        except NoCellError:
            if time.monotonic() >= deadline or rospy.is_shutdown():
                raise
        time.sleep(pause)
        pause = min(2 * pause, _RETRY_S)
